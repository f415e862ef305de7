"""Diagnostic checks of a calibration. Each yields a warning if it fails."""

import math
from collections.abc import Iterator

import numpy as np

from busyhour.errors import Caveat, Remedy
from busyhour.files.tables.dates import label
from busyhour.files.tables.options import listed
from busyhour.fitting.availability import AVAILABILITY_RANGE, MomentFit, Observations
from busyhour.fitting.validation import HeldOut
from busyhour.numerics.arrays import Booleans, Integers

_PLAUSIBLE_AVAILABILITY = (0.7, 1.1)  # Real centres have been found between 0.87 and 0.95.
_MAX_STANDARD_ERROR = 0.05  # A vaguer availability leaves the staffing uncertain by over 5%.
# Subgroups differ in availability if the difference is this large, and this many standard errors.
_MIN_DIFFERENCE = 0.03
_SIGNIFICANCE = 3.0
_MAX_ASA_RATIO = 1.6  # Real centres come within a factor of about 1.3 of the predicted ASA.
# Calls that straddle two intervals explain contradictions in under this share of the intervals.
_MAX_CONTRADICTIONS = 0.03


def calibration_caveats(
    fit: MomentFit, outliers: Booleans, validation: HeldOut | None
) -> Iterator[Caveat]:
    """Yield the warnings about a fit, from which the days `outliers` were left out."""
    days = fit.observed.days
    yield from _exclusions(fit.observed, outliers)
    if validation and validation.day_error.erlang_c < validation.day_error.calibrated:
        reason = "Erlang C was closer on the days held out. Send more days, and check the reading."
        yield Caveat("erlang_c_better", reason)
    yield from _plausibility(fit.parameters.availability)
    if not fit.log_errors[0] < _MAX_STANDARD_ERROR:
        reason = "These days say little about availability: send more, with busy ones among them."
        yield Caveat("vague_availability", reason)
    halves = "earlier days", "later days"
    if differences := _subgroup_differences(fit, days.day * 2 // len(days.dates), halves):
        reason = f"{differences} Recent days weigh more; calibrate again soon."
        yield Caveat("availability_drifts", reason)
    thirds = "first third of the day", "middle", "last third"
    if differences := _subgroup_differences(fit, days.slot * 3 // days.intervals, thirds):
        yield Caveat("availability_by_time_of_day", f"{differences} Plans use one average.")
    if fit.observed.uses_service_level:
        yield from _threshold_consistency(fit)


def _exclusions(observed: Observations, outliers: Booleans) -> Iterator[Caveat]:
    """Name the intervals and the days that were left out of the fit."""
    days = observed.days
    exclusions = {
        "no_agents": ((days.offered > 0) & ~observed.model.is_staffed, "with calls and no agents"),
        "outage": (observed.outages, "in which agents answered almost nothing"),
    }
    for code, (is_excluded, cause) in exclusions.items():
        if starts := days.report.starts[is_excluded & (days.day >= 0)].tolist():
            intervals = listed("interval", [label(start) for start in starts])
            yield Caveat(code, f"Left out the {intervals}, {cause}.")
    if dates := [str(days.dates[day]) for day in np.flatnonzero(outliers)]:
        cause = "whose service is unlike the others' for the calls and agents"
        yield Caveat("odd_days", f"Left out the {listed('day', dates)}, {cause}.")


def is_plausible(availability: float) -> bool:
    return _PLAUSIBLE_AVAILABILITY[0] <= availability <= _PLAUSIBLE_AVAILABILITY[1]


def _plausibility(availability: float) -> Iterator[Caveat]:
    """Warn of an availability that real centres do not have, with its likely causes."""
    if is_plausible(availability):
        return
    is_at_bound = not AVAILABILITY_RANGE[0] * 1.01 < availability < AVAILABILITY_RANGE[1] / 1.01
    finding = (
        "No availability explains the report" if is_at_bound else "The availability is unusual"
    )
    cause = (
        "the agents may include those on breaks or other queues, or handle times may lack wrap-up"
        if availability < 1
        else "the report may undercount agents, or they may take several contacts at once"
    )
    reason = f"{finding} ({availability:.2f}): {cause}. Check the threshold, and the units too."
    yield Caveat("implausible_availability", reason, (Remedy("set", "answer_within"),))


def _subgroup_differences(fit: MomentFit, subgroup_of: Integers, names: tuple[str, ...]) -> str:
    """Describe the availability in each subgroup of intervals, if they differ significantly."""
    estimates = [fit.subgroup_availability(subgroup_of == index) for index in range(len(names))]
    if any(math.isnan(value) for value, _ in estimates):
        return ""
    low, low_error = min(estimates)
    high, high_error = max(estimates)
    if high - low < max(_MIN_DIFFERENCE, _SIGNIFICANCE * math.hypot(low_error, high_error)):
        return ""
    each = [f"{value:.2f} in the {name}" for name, (value, _) in zip(names, estimates, strict=True)]
    return f"Availability is about {', '.join(each)}."


def _threshold_consistency(fit: MomentFit) -> Iterator[Caveat]:
    """Warn if the reported ASA contradicts the service level, by arithmetic or by the model."""
    figures = fit.observed.days.report.figures
    threshold = fit.observed.model.level.threshold
    known = (fit.call_weights > 0) & (figures.speed_of_answer > 0) & (figures.answered > 0)
    if not known.any():
        return
    answered = figures.answered[known]
    asa = figures.speed_of_answer[known]
    late = answered - (figures.service_level * figures.offered)[known]
    # Each late call waited beyond the threshold. The halves allow for the report's rounding.
    is_too_low = (late - 0.5) * threshold > answered * (asa + 0.5)
    # Where none of five or more calls is late, the mean wait is hardly over half the threshold.
    none_late = (figures.service_level[known] > 0.999) | (np.abs(late) < 0.3)
    is_too_high = none_late & (asa > threshold / 2 + 0.5) & (answered >= 5)
    predicted = fit.observed.predict(*fit.parameters).speed_of_answer[known]
    expected, achieved = (float(np.average(each, weights=answered)) for each in (predicted, asa))
    is_far = abs(math.log((expected + 1) / (achieved + 1))) > math.log(_MAX_ASA_RATIO)
    if is_far or np.mean(is_too_low | is_too_high) >= _MAX_CONTRADICTIONS:
        reason = (
            f"The speeds of answer do not go with service levels within {threshold:g} seconds "
            f"(they average {achieved:.0f}, where {expected:.0f} would be expected). The report "
            "may count them otherwise."
        )
        remedies = Remedy("set", "answer_within"), Remedy("set", "service_level_rule")
        yield Caveat("doubtful_threshold", reason, remedies)
