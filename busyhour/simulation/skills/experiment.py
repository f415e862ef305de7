"""The experiment that checks an answer about a centre with skills."""

import numpy as np
from numpy.random import Generator

from busyhour.model import measures as m
from busyhour.model.measures import MEASURES, WAITING_MEASURES
from busyhour.model.skill_tallies import with_overall
from busyhour.model.skills import Centre
from busyhour.numerics.arrays import Booleans, Floats
from busyhour.simulation.estimate import Experiment, Metric, rows
from busyhour.simulation.run import MAX_METRICS
from busyhour.simulation.skills.days import Days
from busyhour.simulation.waiting import floor_of, measure_rows


class SkillsWaiting(Experiment):
    """Every overall measure, and those of each interval unless they would be too many."""

    def __init__(self, centre: Centre, roster: Floats, is_open: Booleans | None) -> None:
        self.centre, self.roster, self.days = centre, roster, Days(centre, is_open)
        self.names = MEASURES if centre.lines else WAITING_MEASURES
        per_interval = len(centre.queues) * len(self.names) + len(centre.groups)
        self.shown = len(roster) if (len(roster) + 2) * per_interval <= MAX_METRICS else 0
        self.size, self.metrics = 2 * self.days.size, []
        for place, scenario in enumerate([*centre.worked, centre.worked[0]]):
            prefix = f"queues.{place}." if place < len(centre.queues) else ""
            for name in self.names:
                floor = floor_of(name, scenario)
                shown = range(self.shown if prefix else 0)
                self.metrics += [Metric(prefix + name, i, floor) for i in shown]
                self.metrics.append(Metric(f"{prefix}overall.{name}", None, floor))
        for i in range(self.shown):
            groups = range(len(centre.groups))
            self.metrics += [Metric(f"groups.{place}.occupancy", i, 1.0) for place in groups]

    def replicate(self, random: Generator) -> tuple[Floats, int]:
        [outcome], calls = self.days.replicate([self.roster], random)
        tallies, busy = outcome.by_interval(len(self.roster))
        whole, samples = with_overall(self.centre, tallies, busy, self.roster), []
        for place, level in enumerate(self.centre.levels):
            shown = whole[: self.shown * (place < len(self.centre.queues)), place]
            own = np.vstack((shown, whole[:, place].sum(axis=0)))
            samples.append(measure_rows(level, own, self.names))
        on_duty = self.roster * tallies[:, :1, m.DURATION]
        samples.append(rows(on_duty[: self.shown].ravel(), busy[: self.shown].ravel()))
        return np.concatenate(samples), calls
