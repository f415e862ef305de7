"""The targets of a centre, by the index of their queue. One past the last is for all the calls."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from busyhour.errors import Caveat, Remedy, require, within
from busyhour.model.by_interval import thresholds_of
from busyhour.model.centre import Centre
from busyhour.model.centre_tallies import with_overall
from busyhour.model.profiles import Intervals
from busyhour.numerics.arrays import Booleans, Floats, floats
from busyhour.planning.caveats import paced_threshold
from busyhour.planning.targets import Targets
from busyhour.prediction.centre.answer import RosterEstimate


def by_index(
    centre: Centre, targets: Mapping[str, Targets], overall: Targets | None
) -> dict[int, Targets]:
    """Return the targets by index, and refuse any that cannot be measured."""
    scenarios = [
        replace(each, lines=each.lines or centre.lines) for each in centre.effective_scenarios
    ]
    for name in targets:
        require(name in centre.queue_indices, "targets", f"are for {name!r}, which is not a queue")
    found = {centre.queue_indices[name]: own for name, own in targets.items()}
    for index, queue in enumerate(centre.queues):
        if queue.by_interval.service_level is not None:
            found.setdefault(index, Targets(0.0))
    require(found or overall, "targets", "are needed, at the top or in a queue")
    found = dict(sorted(found.items()))
    for index, own in found.items():
        with within(f"queues.{index}"):
            found[index] = own = own.on(centre.profile, centre.queues[index].by_interval)
            reason = "are for a queue that no group serves: give one its skill"
            require(centre.has_team[index], "targets", reason)
            own.require_window_within(len(centre.rates))
            own.require_measurable(centre.levels[index], scenarios[index])
    if overall is None:
        return found
    for index in np.flatnonzero(centre.has_team & overall.has_service_level).tolist():
        has_threshold = centre.levels[index].answer_within is not None
        reason = "is needed for the overall service level"
        require(has_threshold, f"queues.{index}.answer_within", reason)
    overall = overall.on(centre.profile)
    overall.require_window_within(len(centre.rates))
    overall.require_measurable(
        centre.levels[-1], max(scenarios, key=lambda each: (each.has_abandonment, each.blocks))
    )
    return found | {len(centre.queues): overall}


def in_open_hours(centre: Centre, is_open: Booleans | None, estimate: RosterEstimate) -> Floats:
    """Return the tallies by interval and index, without transfers that come after closing."""
    tallies = with_overall(centre, *estimate.totals, centre.on_duty(is_open))
    if is_open is None:
        return tallies
    is_held = centre.is_held(is_open) & (centre.external_rates > 0)
    counts = np.column_stack((is_held, is_held.any(axis=1))) | is_open[:, None]
    return np.where(counts[..., None], tallies, 0.0)


def slack_by_queue(
    centre: Centre,
    is_open: Booleans | None,
    estimate: RosterEstimate,
    targets: Mapping[int, Targets],
) -> dict[int, Floats]:
    """Return the slack on each of the targets, by interval."""
    tallies = in_open_hours(centre, is_open, estimate)
    return {
        index: own.slack_by_window(centre.levels[index], tallies[:, index])
        for index, own in targets.items()
    }


def shortfall_caveats(
    centre: Centre,
    is_open: Booleans | None,
    estimate: RosterEstimate,
    targets: Mapping[int, Targets],
) -> list[Caveat]:
    """Warn of each target that a plan misses by more than the half-width."""
    names = [*(queue.name for queue in centre.queues), "All calls"]
    serving = np.vstack((centre.has_skill, centre.has_skill.any(axis=0)))
    caveats = []
    for index, slack in slack_by_queue(centre, is_open, estimate, targets).items():
        if missed := np.count_nonzero(slack < -estimate.half_width):
            when = f" in {missed:,} of the intervals" * bool(centre.profile)
            remedies = [
                Remedy("raise", f"groups.{place}.{group.by_interval.limit_field}")
                for place, group in enumerate(centre.groups)
                if group.is_capped and serving[index, place]
            ]
            reason = f"{names[index]}: the targets are out of reach{when}."
            caveats.append(Caveat("shortfall", reason, (*remedies, Remedy("lower", "targets"))))
    return caveats


def require_few_timeouts(
    centre: Centre,
    is_open: Booleans | None,
    estimate: RosterEstimate,
    targets: Mapping[int, Targets],
) -> None:
    tallies = in_open_hours(centre, is_open, estimate)
    for index, own in targets.items():
        with within(f"queues.{index}") if index < len(centre.queues) else nullcontext():
            own.require_few_timeouts(centre.levels[index], tallies[:, index])


def keeping_pace(
    centre: Centre, indices: Iterable[int], is_open: Booleans | None
) -> tuple[Centre, list[Caveat]]:
    """Return the centre to plan for, in which none of these queues can leave its work undone.

    Long thresholds are shortened, and work that waits for an opening is moved to after it.
    """
    queues = list(centre.queues)
    is_held = centre.is_held(is_open)
    caveats = []
    for index in indices:
        queue, level = queues[index], centre.levels[index]
        scenario = centre.effective_scenarios[index]
        threshold, own = paced_threshold(queue.name, level.answer_within, scenario)
        if not own:
            continue
        caveats += own
        queue = replace(queue, answer_within=threshold)
        if is_open is not None and threshold is not None:
            profile = queue.scenario.arrivals.intervals
            due = thresholds_of(level, profile)
            paced = np.where(due >= profile.length, threshold, due).tolist()
            moved = _after_opening(profile, due, is_held[:, index], is_open)
            queue = replace(
                queue,
                scenario=queue.scenario.with_profile(moved),
                by_interval=replace(queue.by_interval, answer_within=paced),
            )
        queues[index] = queue
    return replace(centre, queues=queues), caveats


def _after_opening(
    profile: Intervals, due: Floats, is_held: Booleans, is_open: Booleans
) -> Intervals:
    """Spread each held interval's work over the open intervals until it is due, or the first."""
    volumes = floats(profile.volumes) * ~is_held
    count = len(volumes)
    opens = np.flatnonzero(np.tile(is_open, 1 + profile.periodic))
    for interval in np.flatnonzero(is_held & (profile.rates > 0)).tolist():
        first, end = np.searchsorted(opens, [interval, interval + due[interval] / profile.length])
        later = opens[first : max(end, first + 1)] % count
        np.add.at(volumes, later, profile.volumes[interval] / len(later))
    handle_times = profile.handle_times and [
        each or max(profile.handle_times) for each in profile.handle_times
    ]
    return replace(profile, volumes=volumes.tolist(), handle_times=handle_times)
