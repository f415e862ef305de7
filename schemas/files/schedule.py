"""The options and the answer of /schedule."""

import datetime as dt
from contextlib import suppress
from typing import Annotated, Literal

from pydantic import Field

from busyhour.errors import InputError
from busyhour.files.forecasts import MAX_INTERVALS
from busyhour.files.interval_rows import DEFAULT_INTERVAL
from busyhour.files.schedules import read_schedule
from busyhour.files.tables.options import FIRST_YEAR, LAST_YEAR
from busyhour.model.time_units import DAY
from schemas.files.reading import FileAnswer
from schemas.files.uploads import FileQuery
from schemas.question import Answer, Json

_LABEL = (
    "^([0-9]{4}-[0-9]{2}-[0-9]{2}T|(Mon|Tue|Wed|Thu|Fri|Sat|Sun) )?"
    "([01][0-9]|2[0-3])(:[0-5][0-9]){1,2}$"
)


class ScheduleQuery(FileQuery):
    interval: Annotated[int, Field(ge=1, le=DAY)] = DEFAULT_INTERVAL
    """The length of an interval in seconds."""
    start: Annotated[str, Field(pattern=_LABEL)] | None = None
    """The first of a forecast's `labels`. By default the intervals start with the first shift."""
    intervals: Annotated[int, Field(ge=1, le=MAX_INTERVALS)] | None = None
    """How many intervals to give. By default they run to the end of the last shift."""
    queue: str | None = None
    """Count only this queue's shifts, if the schedule names queues."""

    @staticmethod
    def answer_schema() -> type[Answer]:
        return ScheduleAnswer

    def read(self, data: bytes) -> Json:
        self._require_real_date()
        schedule = read_schedule(data, self.options(), [self.queue] if self.queue else [])
        labels = schedule.labels(self.interval, self.start, self.intervals)
        return {
            "length": self.interval,
            "labels": labels,
            "servers": schedule.agents(labels, self.interval, self.queue),
            "shrinkage_taken": schedule.shrinkage_taken,
            "method": "table",
            "warnings": schedule.warnings,
            "reading": schedule.reading,
        }

    def _require_real_date(self) -> None:
        if self.start and self.start[:4].isdigit():
            with suppress(ValueError):
                if FIRST_YEAR <= dt.datetime.fromisoformat(self.start).year <= LAST_YEAR:
                    return
            raise InputError("start", "must be a real date and time, such as 2026-03-23T08:00:00")


class ScheduleAnswer(FileAnswer):
    """The agents that a schedule puts in each interval."""

    kind: Literal["schedule"]
    length: float
    """The length of an interval, in seconds."""
    labels: list[str]
    """Each interval's start on the schedule's own clock, without any clock change."""
    servers: list[float]
    """The mean agents on shift and not on a break, ready for /delay-profile."""
    shrinkage_taken: float | None = None
    """If the file states its shrinkage: the share of paid time that is already off `servers`."""
