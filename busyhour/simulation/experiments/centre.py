"""The experiments that check an answer about a centre."""

import math

import numpy as np
from numpy.random import Generator

from busyhour.model import measures as m
from busyhour.model.centre import Centre
from busyhour.model.centre_tallies import CentreTallies, journey_through, with_overall
from busyhour.model.journey import as_numbers
from busyhour.numerics.arrays import Booleans
from busyhour.simulation.centre import CentreSimulator
from busyhour.simulation.estimate import Experiment, Metric, Observation, sample_rows
from busyhour.simulation.experiments.waiting import measure_rows, measures_of, min_scale_of
from busyhour.simulation.run import MAX_METRICS
from busyhour.simulation.single_queue import EVENT_COST

# The whole journey is a ratio within each replication, which is biased if that has fewer calls.
_MIN_CALLS = 300


class _CentreExperiment(Experiment):
    def __init__(self, centre: Centre, is_open: Booleans | None = None) -> None:
        self.centre = centre
        self.roster = centre.on_duty(is_open)
        self.simulator = CentreSimulator(centre, is_open, self.roster)
        self._templates = self.simulator.simulator_templates([self.roster])
        self.repeats = 1
        if centre.profile:
            calls = self.simulator.strata * centre.external_rates.sum() * centre.profile.length
            self.repeats = math.ceil(_MIN_CALLS / max(calls, 1))
        self.size = EVENT_COST * self.simulator.size * self.repeats

    def totals(self, random: Generator) -> tuple[CentreTallies, int]:
        """Return a replication's totals by interval, and its number of calls."""
        days = (
            day for _ in range(self.repeats) for day in self.simulator.days(self._templates, random)
        )
        [totals], calls = self.simulator.totals(days)
        return totals.by_interval(len(self.roster)), calls


class CentreWaiting(_CentreExperiment):
    """The experiment on every overall measure, and on each interval's unless they are too many."""

    def __init__(self, centre: Centre, is_open: Booleans | None = None) -> None:
        super().__init__(centre, is_open)
        scenarios = centre.effective_scenarios
        self.names = measures_of(*scenarios, has_lines=bool(centre.lines))
        per_interval = len(scenarios) * (len(self.names) + 1) + len(centre.groups)
        count = len(self.roster)
        self.shown = count if (count + 2) * per_interval <= MAX_METRICS else 0
        shown = range(self.shown)
        self.metrics = []
        for index, rate in enumerate(centre.rates.mean(axis=0).tolist()):
            queue = f"queues.{index}"
            for name in self.names:
                min_scale = min_scale_of(name, scenarios[index])
                self.metrics += [Metric(f"{queue}.{name}", i, min_scale) for i in shown]
                self.metrics.append(Metric(f"{queue}.overall.{name}", None, min_scale))
            self.metrics += [Metric(f"{queue}.arrival_rate", i, rate) for i in shown]
            self.metrics.append(Metric(f"{queue}.visits", None, 0.05))
        for name in self.names:
            self.metrics.append(Metric(f"overall.{name}", None, min_scale_of(name, scenarios[0])))
        for i in shown:
            groups = range(len(centre.groups))
            self.metrics += [Metric(f"groups.{index}.occupancy", i, 1.0) for index in groups]
        longest = max(centre.given, key=lambda each: each.service.mean)
        for name, like in (
            ("completion_probability", "service_level"),
            ("mean_total_wait", "mean_wait"),
            ("mean_total_time", "mean_wait"),
        ):
            self.metrics.append(Metric(f"end_to_end.{name}", None, min_scale_of(like, longest)))

    def replicate(self, random: Generator) -> Observation:
        centre = self.centre
        totals, calls = self.totals(random)
        combined = with_overall(centre, *totals, self.roster)
        visits, end_to_end = journey_through(centre, totals)
        samples = []
        for index, level in enumerate(centre.levels[:-1]):
            shown = combined[: self.shown, index]
            samples += [
                measure_rows(level, np.vstack((shown, combined[:, index].sum(axis=0))), self.names),
                sample_rows(shown[:, m.DURATION], shown[:, m.OFFERED]),
                sample_rows(1.0, visits[index : index + 1]),
            ]
        on_duty = self.roster * centre.slots * totals.tallies[:, :1, m.DURATION]
        samples += [
            measure_rows(centre.levels[-1], combined[:, -1].sum(axis=0, keepdims=True), self.names),
            sample_rows(on_duty[: self.shown].ravel(), totals.busy[: self.shown].ravel()),
            sample_rows(1.0, as_numbers(end_to_end)),
        ]
        days = self.simulator.strata * self.repeats
        scale = days if centre.profile else totals.tallies[0, 0, m.DURATION]
        return Observation(np.concatenate(samples), calls, combined[:, :-1] / scale)

    def as_stations(self) -> Experiment:
        """Return the experiment on what a network's answer has, under the names that it has."""
        is_kept = [each.name.startswith(("queues.", "end_to_end.")) for each in self.metrics]
        kept = self.subset(np.flatnonzero(is_kept))
        kept.metrics = [
            each._replace(name=each.name.replace("queues.", "stations.")) for each in kept.metrics
        ]
        return kept


class SeriesWaiting(_CentreExperiment):
    """The experiment on stations in series that have several servers, with /tandem-wait's names."""

    def __init__(self, line: Centre) -> None:
        super().__init__(line)
        rate = float(line.external_rates.sum())
        scales = [scenario.service.mean / 10 for scenario in line.given]
        self.metrics = [
            *(Metric("mean_wait", i, scale) for i, scale in enumerate(scales)),
            *(Metric("mean_queue_length", i, rate * scale) for i, scale in enumerate(scales)),
            Metric("total_wait", None, sum(scales)),
        ]

    def replicate(self, random: Generator) -> Observation:
        ([tally], _), calls = self.totals(random)
        samples = (
            sample_rows(tally[:, m.OFFERED], tally[:, m.WAIT]),
            sample_rows(tally[:, m.DURATION], tally[:, m.QUEUE_TIME]),
            sample_rows(tally[:1, m.OFFERED], tally[:, m.WAIT].sum()),
        )
        return Observation(np.concatenate(samples), calls)
