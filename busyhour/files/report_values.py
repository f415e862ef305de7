"""Read a report's metrics from counts, shares, means or totals, with NaN where unknown."""

import numpy as np

from busyhour.files.interval_rows import IntervalRows, read_counts
from busyhour.files.lexicon import LEXICON
from busyhour.files.tables.cells import SECONDS_PER_UNIT
from busyhour.files.tables.headings import unit_in
from busyhour.files.tables.options import quoted
from busyhour.numerics.arrays import Floats, ratio

_USUAL_OCCUPANCY = 0.7  # units differ by a factor of 24 or more, so a rough value tells them apart
_MAX_SHARE_ABOVE_ONE = 0.01  # with more values than this above 1, a column holds percentages
# A count of calls answered in time can exceed those offered, by calls from the interval before.
_MAX_COUNT_RATIO = 1.1
_MIN_CONSISTENT_SHARE = 0.98


class MetricReader:
    """Reads each metric of an interval report, as an array with a value for each row."""

    def __init__(self, intervals: IntervalRows) -> None:
        self.numbers = intervals.numbers
        self.table = intervals.table
        self.columns = intervals.table.columns
        self.offered = intervals.volumes
        times, agents = intervals.handle_times, intervals.agents
        self.handle_times = self._unknown() if times is None else times
        self.stated_agents = self._unknown() if agents is None else agents
        self.abandoned = self._abandoned()
        self.answered = self.counts("answered")
        if "answered" not in self.columns:
            self.answered = np.maximum(self.offered - np.nan_to_num(self.abandoned), 0)

    def _unknown(self) -> Floats:
        return np.full(len(self.offered), np.nan)

    def counts(self, role: str) -> Floats:
        return read_counts(self.numbers, role) if role in self.columns else self._unknown()

    def _abandoned(self) -> Floats:
        if "abandon_rate" in self.columns:
            return self.offered * self._shares("abandon_rate")
        if "abandoned" not in self.columns and {"volume", "answered"} <= self.columns.keys():
            return np.maximum(self.offered - self.counts("answered"), 0)
        return self.counts("abandoned")

    def _figures(self, role: str) -> Floats:
        return self.numbers.percentages(role, "a number or a percentage")

    def _shares(self, role: str) -> Floats:
        figures = self._figures(role)
        has_sign = any("%" in cell for cell in set(self.columns[role].cells))
        is_percentage = has_sign or np.sum(figures > 1) > _MAX_SHARE_ABOVE_ONE * np.sum(figures > 0)
        # A call answered in the interval after its own can take a share a little above 1.
        return np.minimum(figures / (100 if is_percentage else 1), 1)

    def service_level(self) -> tuple[Floats, bool]:
        """Return the service levels, and whether they were counts, now divided by calls offered."""
        if "service_level" not in self.columns:
            return self._unknown(), False
        figures = self._figures("service_level")
        if self._are_counts(figures):
            return np.minimum(ratio(figures, self.offered), 1), True
        return self._shares("service_level"), False

    def _are_counts(self, figures: Floats) -> bool:
        """Tell counts from percentages: they are whole, at most the calls, and vary with them."""
        heading, cells = self.columns["service_level"]
        known = (figures > 0) & (self.offered > 0)
        if "%" in heading + "".join(set(cells)) or not known.any() or np.any(figures[known] % 1):
            return False
        figures = figures[known]
        offered = self.offered[known]
        is_consistent = figures <= _MAX_COUNT_RATIO * offered + 1
        if np.mean(is_consistent) < _MIN_CONSISTENT_SHARE or figures.max() <= 1:
            return False
        is_steadier = np.log(figures / offered).std() < np.log(figures).std()
        is_named = LEXICON.mentions(heading, "answered call contact count")
        return bool(figures.max() > 100 or is_steadier or is_named)

    def mean_time(self, role: str, calls: Floats) -> Floats:
        """Return a mean time in seconds. A column of totals is divided by `calls`."""
        if role not in self.columns:
            return self._unknown()
        seconds = self.numbers.durations(role)
        # A mean that a system corrects for short calls can fall a little below 0.
        is_negative = [cell.startswith("-") for cell in self.columns[role].cells] & (seconds < 0)
        if 0 < is_negative.sum() <= max(1, len(seconds) // 20):
            cell = self.table.describe_cell(role, int(np.argmax(is_negative)))
            self.table.note(f"A negative time, as in {cell}, is read as unknown.")
            seconds[is_negative] = np.nan
        self.table.require_readable(role, seconds, "a duration")
        concepts = LEXICON.parse(self.columns[role].heading).concepts
        is_total = "total" in concepts and concepts.isdisjoint({"average", "speed"})
        return ratio(seconds, calls) if is_total else seconds

    def agents(self, length: float) -> Floats:
        """Return the mean agents in each interval, from staffed time, occupancy or a count."""
        busy = self.answered * self.handle_times / length
        if "staffed_time" in self.columns:
            return self._agents_from_staffed_time(length, busy)
        if "occupancy" in self.columns:
            self.table.note("Agents are taken as the work over the occupancy.")
            return ratio(busy, self._shares("occupancy"))
        return self.stated_agents

    def _agents_from_staffed_time(self, length: float, busy: Floats) -> Floats:
        """Convert staffed time to agents.

        Bare numbers with no stated unit are taken in the unit that gives the most usual occupancy.
        """
        role = "staffed_time"
        heading = self.columns["staffed_time"].heading
        known = (self.numbers.column(role) > 0) & (busy > 0)
        is_inferred = bool(known.any()) and not unit_in(heading)
        times = self.numbers.durations(role, uses_option=not is_inferred)
        agents = self.table.require_readable(role, times, "a time") / length
        if not is_inferred:
            return agents
        occupancy = np.median(busy[known] / agents[known]) / _USUAL_OCCUPANCY
        scales = SECONDS_PER_UNIT
        decided = self.table.decisions.staffed_time_unit
        likeliest = min(scales, key=lambda name: abs(np.log(occupancy / scales[name])))
        unit = decided or likeliest
        self.table.decide(staffed_time_unit=unit)
        if unit != "seconds" and not decided:
            self.table.infer(f"By the occupancy that it gives, {quoted(heading)} is in {unit}.")
        return agents * scales[unit]
