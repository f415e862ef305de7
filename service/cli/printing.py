"""Notes and progress on standard error."""

import math
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict

from busyhour.errors import Caveat
from busyhour.files.tables.options import counted
from busyhour.files.tables.reading import ColumnReading, Reading
from busyhour.reports.planner.inputs import defaults_line
from busyhour.reports.text import printable
from schemas.question import Json
from service.cli.messages import warning_text

_SECONDS_BETWEEN_REPORTS = 2


def show_reading(reading: Reading) -> None:
    """Print on standard error what was read, and what became of each column and row."""
    by_role = defaultdict[str | None, list[ColumnReading]](list)
    by_reason = by_role.copy()
    for column in reading.columns:
        (by_role if column.role else by_reason)[column.role or column.reason].append(column)
    sheet = f" the sheet {reading.sheet}" if reading.sheet else ""
    preset = f" by the preset {reading.preset}" if reading.preset else ""
    lines = [f"read{sheet}{preset}: {reading.summary or 'so far'}"]
    for role, (first, *others) in by_role.items():
        more = (
            f" and {len(others):,} more" if others else f"  ({first.sample})" * bool(first.sample)
        )
        lines.append(f"  {role:<18}{first.heading}{more}")
    for reason, columns in by_reason.items():
        lines.append(f"  {'not used':<18}{', '.join(each.heading for each in columns)}: {reason}")
    for each in reading.set_aside:
        lines.append(f"  {'set aside':<18}{counted(each.count, 'row')}: {each.reason}")
    print(
        *map(printable, [*lines, *(f"  {each}" for each in reading.notes)]),
        sep="\n",
        file=sys.stderr,
    )


def warn(caveats: Sequence[Json], queue: str | None = None) -> None:
    """Print warnings on standard error, after the name of their queue if there is one."""
    for caveat in caveats:
        note(warning_text(caveat), queue)


def show_caveats(caveats: Iterable[Caveat], queue: str | None = None) -> None:
    for caveat in caveats:
        note(warning_text(asdict(caveat)), queue)


def note(text: str, queue: str | None = None) -> None:
    print(printable(f"note: {f'{queue}: ' if queue else ''}{text}"), file=sys.stderr)


def show_defaults(assumed: Iterable[str]) -> None:
    """Print the defaults in use on standard error, as one line."""
    for line in defaults_line(dict.fromkeys(assumed)):
        print(line, file=sys.stderr)


def progress(step: str, share: float) -> None:
    print(f"[{share:4.0%}] {step}", file=sys.stderr, flush=True)


class ProgressPrinter:
    """A progress callback that prints every few seconds, so that short work prints nothing."""

    def __init__(self, doing: str) -> None:
        self.doing = printable(doing)
        self.due = math.inf

    def __call__(self, share: float) -> None:
        now = time.monotonic()
        if now >= self.due:
            progress(self.doing, share)
        if now >= self.due or self.due == math.inf:
            self.due = now + _SECONDS_BETWEEN_REPORTS
