"""The requests of /workbook and /report: answers, or a client's own tables, to be shown."""

import json
import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from busyhour.errors import InputError, require, within
from busyhour.files.forecasts import MAX_INTERVALS
from busyhour.model.routing import require_distinct
from busyhour.reports import table as model
from busyhour.reports.csv import as_csv
from busyhour.reports.planner import answers
from busyhour.reports.planner.calibration import calibration_report
from busyhour.reports.planner.routes import REPORTS, report_on
from busyhour.reports.text import cell_text
from busyhour.reports.workbook import write_workbook
from schemas.base import MeanRoster, Schema, build_field, encode, list_length
from schemas.catalogue import BY_KIND
from schemas.files.calibration import CalibrateAnswer
from schemas.question import Versioned, example, versioned

Text = Annotated[str, Field(max_length=1000)]
ReportKind: Any = Literal[(*REPORTS, "calibrate")]

_PERCENTAGE_HEADING = re.compile(
    r"(service.level|occupancy|probability|hang up|abandonment|busy signal|shrinkage)$", re.I
)


class Answered(Schema):
    """A route's answer, with the request that gave it. Times must be in seconds."""

    model_config = example(
        {
            "kind": "shift-cover",
            "request": {
                "length": 3600,
                "required_agents": [2],
                "shift_types": [{"name": "hour", "length": 3600}],
            },
            "answer": {
                "shifts": [{"type": "hour", "start": 0, "breaks": [], "count": 2}],
                **{"times": [0], "required_agents": [2], "on_duty": [2], "shortfall": [0]},
                **{"cost": 7200, "lower_bound": 7200},
                **{"method": "set_cover", "warnings": [], "scenario_hash": ""},
            },
        }
    )

    kind: ReportKind
    """The name of the route."""
    request: dict[str, Any] = Field(default={})
    """The body that was posted. /calibrate has none."""
    answer: dict[str, Any]
    queue: Text | None = None
    """Its name, which tells several answers apart."""
    labels: Annotated[list[Text], list_length(MAX_INTERVALS)] | None = None
    """The intervals' starts, as /forecast gives them. By default they follow from `start`."""
    notes: Annotated[list[Text], list_length(100, 0)] = Field(default=[])
    """Further warnings, such as those of the forecast."""
    needed_agents: MeanRoster | None = None
    """For /delay-profile: the `agents` of /staffing, to be shown beside the roster."""
    assumed: Annotated[list[Text], list_length(100, 0)] = Field(default=[])
    """The defaults in use, as /assemble words them."""
    target: Annotated[float, Field(ge=0, le=1)] | None = None
    """For a roster's check: the target service level, to be shown among the inputs."""

    def report(self) -> model.Report:
        """Return the report, and refuse an answer that is not that of the request."""
        given = versioned(self.kind) | self.answer
        try:
            if self.kind == "calibrate":
                return calibration_report(_completed(CalibrateAnswer, given))
            question = BY_KIND[self.kind]
            request = _completed(question, self.request)
            answer = _completed(question.answer_schema, given)
            shown = self.queue, self.labels, self.notes, self.needed_agents, self.assumed
            answered = answers.Answered(self.kind, request, answer, *shown, self.target)
            return report_on(answered).report()
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
            reason = (
                f"must be what /{self.kind} answered to this request, for a rate or by intervals: "
                "send both unchanged"
            )
            raise InputError("answer", reason) from None

    def tables(self) -> bytes:
        tables = self.report().tables.items()
        shown = [{"name": name, "columns": list(map(_shown, own))} for name, own in tables]
        return encode(versioned("report") | {"tables": shown})


def _shown(column: model.Column) -> dict[str, Any]:
    is_text = any(not isinstance(cell, int | float | None) for cell in column.cells)
    texts = [None if cell is None else cell_text(cell, column.style) for cell in column.cells]
    cells = {"texts": texts} if is_text else {"numbers": column.cells}
    return {"heading": column.heading_with_unit, "is_percentage": column.style == "percent"} | cells


def _completed(schema: type[BaseModel], fields: dict[str, Any]) -> dict[str, Any]:
    """Validate the fields, and return them with all their defaults."""
    return schema.model_validate_json(json.dumps(fields)).model_dump(mode="json")


class Column(Schema):
    """Give texts or numbers."""

    heading: Text
    texts: Annotated[list[Text | None], list_length(MAX_INTERVALS, 0)] | None = None
    numbers: Annotated[list[float | None], list_length(MAX_INTERVALS, 0)] | None = None
    is_percentage: bool | None = None
    """Whether the numbers are shares. By default its heading tells."""

    def build(self) -> model.Column:
        require(not (self.texts and self.numbers), "", "give either texts or numbers")
        is_share = (
            _PERCENTAGE_HEADING.search(self.heading)
            if self.is_percentage is None
            else self.is_percentage
        )
        cells = self.texts or self.numbers or []
        return model.Column(self.heading, self.heading, cells, "percent" if is_share else "general")


class Table(Schema):
    """One sheet of a workbook."""

    name: Text
    columns: Annotated[list[Column], list_length(10_000)]

    def build(self) -> model.Table:
        require_distinct([each.heading for each in self.columns], "columns.{}.heading")
        table = [build_field(f"columns.{i}", each) for i, each in enumerate(self.columns)]
        for index, column in enumerate(table):
            is_even = len(column.cells) == model.height(table)
            require(is_even, f"columns.{index}", "must be as long as the table's first column")
        return table


class ReportAnswer(Versioned):
    """The tables of an answer's workbook, with times as text and durations in seconds."""

    tables: list[Table]


class WorkbookRequest(Schema):
    """What to write: the workbook of some answers, tables of your own, or both."""

    model_config = example(
        {
            "tables": [
                {
                    "name": "Plan",
                    "columns": [
                        {"heading": "Start", "texts": ["08:00"]},
                        {"heading": "Agents", "numbers": [14]},
                    ],
                }
            ]
        }
    )

    answers: Annotated[list[Answered], list_length(2000)] | None = None
    """They get a summary with a chart, sheets by day and by interval, and any shifts."""
    tables: Annotated[list[Table], list_length(100)] | None = None
    """A sheet is made for each."""

    def workbook(self) -> bytes:
        require(self.answers or self.tables, "answers", "give answers or tables")
        reports = []
        for index, each in enumerate(self.answers or ()):
            with within(f"answers.{index}"):
                reports.append(each.report())
        return write_workbook(reports, self.sheets())

    def first_sheet(self) -> str:
        require(self.tables, "tables", "are needed for CSV: ask a route itself for its answer's")
        return as_csv(next(iter(self.sheets().values())))

    def sheets(self) -> dict[str, model.Table]:
        sheets = dict[str, model.Table]()
        for index, table in enumerate(self.tables or ()):
            with within(f"tables.{index}"):
                require(table.name not in sheets, "name", "is given twice: give it once")
                sheets[table.name] = table.build()
        return sheets
