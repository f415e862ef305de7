"""Simulation within a request, to the precision that the answer needs and no further.

The seed is fixed, and work is counted in customers and not timed. So a request always gets the same
answer, whatever the machine and its load.
"""

import math
from dataclasses import replace
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple, TypeVar

import numpy as np

from busyhour.errors import Caveat, InputError, Remedy
from busyhour.model import measures as m
from busyhour.numerics.arrays import Booleans, Floats, floats, ratio
from busyhour.numerics.second_core import map_on_two_cores
from busyhour.prediction.prediction import Prediction
from busyhour.prediction.tolerance import Tolerance
from busyhour.progress import Progress
from busyhour.simulation.estimate import Experiment, Metric, Sums
from busyhour.simulation.run import ANSWER_SEED, MAX_CUSTOMERS, random_numbers

_Answer = TypeVar("_Answer", bound=Prediction)

# These are half-widths, as shares of the tolerance. A run aims for the first in every value, which
# puts a miss six standard errors away. It must reach the second in the main measure of all but a
# few of the callers.
_AIM = 1 / 3
_REQUIRED = 2 / 3
_FEW = 0.1
# These are sizes, in the units of `Experiment.size`, of which one core does about 20 million a
# second. Only what is required goes beyond the first, and only a job goes beyond the second.
_USUAL_WORK = 4e7
_MAX_WORK = 3e8
_WORK_PER_REPORT = 4e6
_FIRST_WORK = 1.6e6
_MIN_REPLICATIONS = 10  # Fewer estimate the variance poorly, which widens the intervals.
_FEWEST_REPLICATIONS = 4  # Long replications make up for that.
_MARGIN = 1.1  # A round is this much longer than seems needed, so that it is usually the last.
_NOTICEABLE = 0.05


class Estimates(NamedTuple):
    """The outcome of a run, with an entry for each metric. One that was not seen is NaN."""

    values: Floats
    best: Floats  # Where a value is vague, the formula's, moved into its confidence interval.
    is_vague: Booleans  # Values that may be off, since no run allowed has enough callers for them.
    tallies: Floats
    half_width: float | None  # The largest of the main measure's.
    caveats: list[Caveat]

    def _are_vague(self, metrics: list[Metric], name: str, count: int) -> Booleans:
        """Tell which of the `count` entries of a column are vague."""
        is_own = np.array([each.name == name for each in metrics])
        return self.is_vague[is_own] if is_own.any() else np.zeros(count, bool)

    def vague_entries(self, metrics: list[Metric], prefix: str, count: int) -> Booleans:
        """Tell which entries of a queue's `count` tallies are vague.

        An interval with few callers of its own may still show well how busy its agents are.
        """
        of_callers = self._are_vague(metrics, f"{prefix}delay_probability", count)
        is_vague = np.repeat(of_callers[:, None], m.TALLY_SIZE, axis=1)
        is_vague[:, m.TIME_PERSISTENT] &= self._are_vague(metrics, f"{prefix}occupancy", count)[
            :, None
        ]
        return is_vague

    def corrections(self, metrics: list[Metric], name: str) -> Floats | float:
        """Return the factors that take a column's values to the `best`."""
        is_own = np.array([each.name == name for each in metrics])
        return np.nan_to_num(ratio(self.best, self.values, 1)[is_own], nan=1) if is_own.any() else 1


def estimate(
    experiment: Experiment, formula: Any, main: str, progress: Progress | None, share: float = 1.0
) -> Estimates:
    """Simulate those values of the `formula`'s answer that exist.

    The metrics whose names end in `main` are its main measure, and those that exist are about this
    `share` of the callers. Without `progress`, work that would not fit in a request is refused as
    soon as that is clear.
    """
    metrics = experiment.metrics
    tolerance = Tolerance(metrics)
    by_formula = floats([value_of(formula, each) for each in metrics])
    exists = np.isfinite(by_formula)
    is_main = exists & [each.name.endswith(main) for each in metrics]
    usual = _USUAL_WORK / experiment.size
    fewest = min(max(usual / 2, _FEWEST_REPLICATIONS), _MIN_REPLICATIONS)
    sums: Sums | None = None
    tallies: Floats | float = 0.0
    done = 0
    required = wanted = max(_FIRST_WORK / experiment.size, fewest)
    while done < wanted:
        _require_within_limit(required * experiment.size, progress)
        step = 2 * math.ceil(_WORK_PER_REPORT / experiment.size / 2)
        for first in range(done, last := 2 * math.ceil(wanted / 2), step):
            if progress:
                progress(min(first / (last + 2 * _MIN_REPLICATIONS), 0.99))
            indices = range(first, min(first + step, last))
            found = map_on_two_cores(partial(_replicate, experiment), indices)
            sums = reduce(add, [*filter(None, [sums]), *(own for own, _ in found)])
            tallies = sum((own for _, own in found), tallies)
        assert sums
        done = last
        values, half_widths, growth = _intervals(sums, metrics, tolerance)
        weights = np.nan_to_num(sums.totals[:, 0])
        needs = done * np.nan_to_num(growth * exists)
        required = _for_nearly_all(needs[is_main], weights[is_main], share) / _REQUIRED**2
        within_reach = needs[needs <= max(usual, required)].max(initial=0) / _AIM**2
        wanted = max(min(within_reach, usual), required)
        wanted *= _MARGIN if wanted > done else 1
    is_vague = exists & ~(half_widths <= tolerance.at(values))
    is_vague &= np.isfinite(tolerance.at(values))
    widest = half_widths[is_main & ~is_vague]
    values = np.where(exists, values, np.nan)
    nearest = np.clip(by_formula, values - half_widths, values + half_widths)
    return Estimates(
        values,
        np.where(np.isnan(nearest), by_formula, np.where(is_vague, nearest, values)),
        is_vague,
        floats(tallies / done),
        float(np.nanmax(widest, initial=0)) if len(widest) else None,
        _vague_caveats(metrics, is_vague, weights * exists, share),
    )


def _replicate(experiment: Experiment, index: int) -> tuple[Sums, Floats | float]:
    observed = experiment.replicate(random_numbers(ANSWER_SEED, index))
    return Sums.of(observed), observed.tallies


def _intervals(sums: Sums, metrics: list[Metric], tolerance: Tolerance) -> tuple[Floats, ...]:
    """Return the estimates, their half-widths, and the growth that would bring each to tolerance.

    A few callers who all fare alike show no spread, so the rule of three bounds that of a share.
    """
    values, half_widths = sums.estimates(metrics)
    least = 3 / np.fmax(sums.totals[:, 0], 3) * tolerance.is_share_of_callers
    allowed = tolerance.at(values)
    growth = np.fmax((half_widths / allowed) ** 2, least / allowed)
    return values, np.where(least > 0, np.fmax(half_widths, least), half_widths), growth


def _for_nearly_all(needs: Floats, callers: Floats, share: float) -> float:
    """Return the replications that leave only `_FEW` of all callers with less than they need."""
    if share <= _FEW or not callers.any():
        return float(needs.max(initial=0)) * (share > _FEW)
    return float(np.quantile(needs, 1 - _FEW / share, weights=callers, method="inverted_cdf"))


def _require_within_limit(work: float, progress: Progress | None) -> None:
    if work <= (MAX_CUSTOMERS * 10 if progress else _MAX_WORK):
        return
    reason = "No formula is proven for this scenario, and simulating it would pass the work limit"
    reason += (
        " even for a job. Split it."
        if progress
        else " for one request. Post it to /jobs, or in Python pass progress."
    )
    reason += " Or take an unproven answer at once, whose warning gives the causes."
    raise InputError("", reason, "work_limit", [Remedy("set", "method", "formula")])


def _vague_caveats(
    metrics: list[Metric], is_vague: Booleans, callers: Floats, share: float
) -> list[Caveat]:
    """Warn of each measure that is vague for a noticeable part of all callers."""
    names = np.array([each.name for each in metrics])
    vague = [
        name
        for name in dict.fromkeys(names[is_vague].tolist())
        if share * callers[is_vague & (names == name)].sum()
        >= _NOTICEABLE * callers[names == name].sum()
    ]
    reason = (
        f"The simulation ended before it had settled {', '.join(vague[:3])}. For more, use "
        "/simulations, --simulate or bh.simulate."
    )
    return [Caveat("imprecise", reason)] * bool(vague)


def value_of(answer: Any, metric: Metric) -> float:
    """Return the value that a metric names within a result, or NaN if it does not exist."""
    value = answer
    for step in metric.name.split("."):
        value = value and (value[int(step)] if step.isdecimal() else getattr(value, step))
    value = value if metric.position is None or value is None else value[metric.position]
    return math.nan if value is None else float(value)


def with_estimates(
    answer: _Answer, experiment: Experiment, main: str, progress: Progress | None
) -> _Answer:
    """Return a formula's result with the values that `estimate` finds in place of its own."""
    _, values, _, _, half_width, caveats = estimate(experiment, answer, main, progress)
    metrics = experiment.metrics
    changes: dict[str, Any] = {"method": "simulation", "half_width": half_width}
    changes["warnings"] = (*answer.warnings, *caveats)
    for metric, value in zip(metrics, values.tolist(), strict=True):
        if metric.position is None:
            changes |= {} if math.isnan(value) else {metric.name: value}
        else:
            changes.setdefault(metric.name, []).append(value)
    return reduce(lambda whole, name: _replaced(whole, name, changes[name]), changes, answer)


def _replaced(whole: Any, path: str, value: Any) -> Any:
    """Return a dataclass with another value at a dotted path. A list becomes an array."""
    name, _, rest = path.partition(".")
    if rest:
        value = _replaced(getattr(whole, name), rest, value)
    return replace(whole, **{name: floats(value) if isinstance(value, list) else value})


def simulated_tallies(formula: Floats, simulated: Floats, is_vague: Booleans | bool) -> Floats:
    """Return the simulated tallies, except for their vague entries.

    Whether waits have a limit is the formula's to say, since it can turn on the rarest of days.
    """
    tallies = np.where(np.isinf(formula) | np.isnan(simulated), math.inf, simulated)
    stranded = tallies[..., m.STRANDED]
    tallies[..., m.STRANDED] = np.where(stranded > 0, stranded, formula[..., m.STRANDED])
    return np.where(is_vague, formula, tallies)
