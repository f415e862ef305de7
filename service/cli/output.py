"""Where a command's plans go, and in what form."""

import io
import json
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Literal

from busyhour.errors import InputError, require
from busyhour.files.forecasts import Forecasts
from busyhour.reports.csv import as_csv
from busyhour.reports.planner.routes import report_on
from busyhour.reports.table import Table, queue_column, stacked
from busyhour.reports.text import figures_text, printable, table_text
from busyhour.reports.workbook import write_workbook
from service.cli import options as flag
from service.cli import printing
from service.cli.answers import Plan

_STYLE_OF_SUFFIX = {".json": "json", ".xlsx": "xlsx"}


@dataclass(frozen=True)
class OutputFlags:
    """The flags that say where to write, and in what format."""

    style: Annotated[
        Literal["table", "csv", "json", "xlsx"] | None,
        flag.option("Output", "By default a table, or as --output ends.", "--format"),
    ] = None
    output: flag.Output = None

    def __post_init__(self) -> None:
        require(self.output or self.style != "xlsx", "format", "xlsx needs a file: add --output")

    @property
    def chosen_style(self) -> str:
        by_name = (
            _STYLE_OF_SUFFIX.get(self.output.suffix.lower(), "csv") if self.output else "table"
        )
        return self.style or by_name

    def write(self, read: Forecasts, plans: list[Plan]) -> None:
        """Write the plans for a file's queues, in the format that the flags choose."""
        style = self.chosen_style
        printing.show_defaults(each for plan in plans for each in plan.answered.assumed)
        if style == "table":
            write("\n".join(map(_text, plans)), self.output)
        elif style == "json":
            warnings = list(map(asdict, read.warnings))
            whole = {"plans": [plan.json for plan in plans], "warnings": warnings}
            write(json.dumps(whole | {"reading": asdict(read.reading)}) + "\n", self.output)
        elif style == "csv":
            write(as_csv(stacked(list(map(_sheet, plans)))), self.output)
        else:
            reports = [report_on(plan.answered).report() for plan in plans]
            write(write_workbook(reports), self.output)


def _text(plan: Plan) -> str:
    report = report_on(plan.answered)
    title = f"{printable(plan.answered.queue)}\n" if plan.answered.queue else ""
    return title + "\n".join([*map(table_text, report.overview()), figures_text(report.summary())])


def _sheet(plan: Plan) -> Table:
    sheet = report_on(plan.answered).sheet()
    return [queue_column(sheet, plan.answered.queue), *sheet] if "queue" in plan.json else sheet


def write(content: str | bytes, output: Path | None) -> None:
    if output is None:
        if content[:1] == "\ufeff" and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # The mark says that this CSV is UTF-8.
        print(content, end="")
        return
    is_misnamed = output.suffix.lower() == ".xlsx" and isinstance(content, str)
    require(not is_misnamed, "output", "is named as a workbook, which this is not: rename it")
    try:
        output.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError("output", f"cannot write to {output} ({error.strerror})") from None
