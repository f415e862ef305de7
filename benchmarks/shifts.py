"""Shifts: their simulated service, their cost against a bound, and beside pyworkforce."""

import resource
import time
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import scenarios
from benchmarks.scenarios import IN_20_SECONDS
from benchmarks.truth import simulate
from busyhour import Break, Intervals, ShiftType, Targets, Tour, shift_cover, shifts, staffing
from busyhour.model.hours import hours_of
from busyhour.planning.shifts.set_cover import SetCover
from busyhour.planning.shifts.variables import ShiftVariables
from busyhour.simulation.experiments.waiting import DayWaiting

HOUR, OPEN_HOURS, WEEK = 3600, 14, (1, 0.9, 0.85, 0.85, 0.8, 0.5, 0.4)
PEAKS = {20: 16.5, 100: 96, 500: 515}  # agents, and the Erlangs that need about so many
REPLICATIONS = 2000  # at least: with 500 agents, that gives an interval to half a point
TEA = Break(900, 1.5 * HOUR, 2.5 * HOUR)
BREAKS = {
    4: [TEA],
    6: [TEA, Break(1800, 3.5 * HOUR, 4.5 * HOUR)],
    8: [TEA, Break(1800, 3.5 * HOUR, 5 * HOUR), Break(900, 6 * HOUR, 7 * HOUR)],
}


def shift_types(*, with_breaks=True):
    """4 to 9 hours, starting on the half hour, and costing their hours."""
    return [
        ShiftType(
            f"{hours} hours",
            hours * HOUR,
            0,
            (OPEN_HOURS - hours) * HOUR,
            1800,
            24 * HOUR,
            hours,
            None,
            BREAKS[hours // 2 * 2] * with_breaks,
        )
        for hours in range(4, 10)
    ]


def centre(erlangs, days=(1,), seed=0):
    """Quarter hours with two peaks, whose places and heights the seed sets."""
    random, hours = np.random.default_rng([13, seed]), (np.arange(4 * OPEN_HOURS) + 0.5) / 4
    peaks = zip(random.uniform([2.5, 7.5], [4.5, 10]), (1, random.uniform(0.6, 1)), strict=True)
    shape = 0.15 + sum(height * np.exp(-(((hours - at) / 1.9) ** 2) / 2) for at, height in peaks)
    day = np.append(
        3 * erlangs * shape / shape.max(), np.zeros(4 * (24 - OPEN_HOURS) * (len(days) > 1))
    )
    return scenarios.plain(Intervals(900, np.outer(days, day).ravel().tolist()))


def _timed(work):
    started = time.perf_counter()
    return work(), round(time.perf_counter() - started, 1)


def _simulated(scenario, on_duty):
    """The service level in each open interval, and overall."""
    hours = hours_of(scenario, scenario.arrivals.profile.rates > 0)
    experiment = DayWaiting(scenario, hours.schedule(on_duty), IN_20_SECONDS)
    truth = simulate(experiment, 1, 0.005, max(6e7, REPLICATIONS * experiment.size))[0]
    levels = [truth["service_level", place] for place in np.flatnonzero(hours.is_open)]
    return np.array(levels), truth["overall.service_level", None]


def _fractional_cost(scenario, need, types=None):
    variables = ShiftVariables.of(types or shift_types(), scenario.arrivals.profile, need > 0)
    return variables.costs @ SetCover(variables, need * 1.0).relaxation[: variables.count]


def _planned(scenario, targets, types):
    return _timed(lambda: shifts(scenario, types, targets, IN_20_SECONDS, progress=lambda _: None))


def shift_plans():
    found = {}
    _planned(centre(5), Targets(0.8), shift_types())
    for peak, erlangs in PEAKS.items():
        for name, days, seeds in (("day", (1,), 3), ("week", WEEK, 1)):
            rows = []
            for scenario in (centre(erlangs, days, seed) for seed in range(seeds)):
                plan, seconds = _planned(scenario, Targets(0.8), shift_types())
                levels = _simulated(scenario, plan.on_duty)[0]
                above = plan.cost / _fractional_cost(scenario, plan.required_agents) - 1
                daily = Targets(
                    0.8, window=min(96, len(plan.times)), min_interval_service_level=0.5
                )
                traded, traded_seconds = _planned(scenario, daily, shift_types())
                saving = 1 - traded.cost / plan.cost
                rows.append(
                    [
                        seconds,
                        100 * above,
                        100 * np.mean(levels >= 0.78),
                        100 * saving,
                        traded_seconds,
                    ]
                )
            names = (
                "s",
                "% above the bound",
                "% reach 78%",
                "% saved by a daily target",
                "s for that",
            )
            found[f"{name}, {peak} agents"] = dict(
                zip(names, np.round(rows, 2).T.tolist(), strict=True)
            )
    return found


def _pyworkforce(scenario, types):
    """Its scheduler of least cost, on Erlang C's requirement. It has no movable breaks."""
    from pyworkforce.scheduling import MinRequiredResources

    need = staffing(scenario, Targets(0.8), IN_20_SECONDS, method="erlang_c").agents
    starts = ShiftVariables.of(types, scenario.arrivals.profile, need > 0).starts
    covers = {
        str(i): np.isin(range(len(need)), each.coverable_steps()).astype(int).tolist()
        for i, each in enumerate(starts)
    }
    costs = {name: sum(cover) // 4 for name, cover in covers.items()}
    most = 2 * int(need.max())
    solved = MinRequiredResources(
        1, len(need), covers, [need.tolist()], most, most, cost_dict=costs, max_search_time=20
    ).solve()
    counts = {each["shift"]: each["resources"] for each in solved["resources_shifts"]}
    on_duty = sum(count * np.array(covers[name]) for name, count in counts.items())
    return on_duty, sum(count * costs[name] for name, count in counts.items())


def shifts_beside_pyworkforce():
    found, types = {}, shift_types(with_breaks=False)
    for peak, erlangs in PEAKS.items():
        scenario = centre(erlangs)
        plan, seconds = _planned(scenario, Targets(0.8), types)
        theirs, their_seconds = _timed(lambda scenario=scenario: _pyworkforce(scenario, types))
        for name, on_duty, hours, took in (
            ("Busyhour", plan.on_duty, plan.cost, seconds),
            ("pyworkforce", *theirs, their_seconds),
        ):
            levels, overall = _simulated(scenario, on_duty)
            found[f"{peak} agents, {name}"] = (
                f"{hours:,.0f} hours; {overall:.1%} overall, worst {levels.min():.1%}; {took} s"
            )
    return found


def tour_types(varies_by=0, consecutive=False):
    """Full-timers with three breaks on five days, and part-timers with one."""
    part, _, _, _, full, _ = shift_types()
    return [replace(each, tour=Tour(5, consecutive, varies_by)) for each in (full, part)]


def tours():
    """A week of tours, with the same start every day or one that varies by two hours."""
    found = {}
    _planned(centre(5), Targets(0.8), shift_types())
    for peak, erlangs in PEAKS.items():
        scenario = centre(erlangs, WEEK)
        for name, types in (("fixed", tour_types(0, True)), ("varying", tour_types(2 * HOUR))):
            plan, seconds = _planned(scenario, Targets(0.8), types)
            levels = _simulated(scenario, plan.on_duty)[0]
            above = plan.cost / _fractional_cost(scenario, plan.required_agents, types) - 1
            found[f"{peak} agents, {name} starts"] = (
                f"{plan.headcount} people; {above:.2%} above the bound; "
                f"{np.mean(levels >= 0.78):.1%} reach 78%; {seconds} s"
            )
    found["peak memory, MB"] = round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    return found


def _rostered_by_pyworkforce(need, types, profile):
    """Its two steps: each day's cheapest shifts, and then the fewest people who can work them.

    It is given the headcount to try. Returns the first that it can roster, and the paid hours.
    """
    from pyworkforce.rostering import MinHoursRoster
    from pyworkforce.scheduling import MinRequiredResources

    starts = [each for each in ShiftVariables.of(types, profile, need > 0).starts if each.day == 0]
    covers = {
        str(i): np.isin(range(96), each.coverable_steps()).astype(int).tolist()
        for i, each in enumerate(starts)
    }
    most = 2 * int(need.max())
    days = need.reshape(7, 96).tolist()
    solved = MinRequiredResources(7, 96, covers, days, most, most, max_search_time=20).solve()
    counts = {name: [0] * 7 for name in covers}
    for each in solved["resources_shifts"]:
        counts[each["shift"]][each["day"]] = each["resources"]
    by_day = np.sum(list(counts.values()), axis=0)
    for people in range(max(by_day.max(), -(-by_day.sum() // 5)), 2 * by_day.max()):
        names = list(map(str, range(people)))
        roster = MinHoursRoster(
            7, names, list(covers), [8] * len(covers), 40, [], 2, counts, max_search_time=60
        ).solve()
        if roster["status"] in ("OPTIMAL", "FEASIBLE"):
            return people, roster["shifted_hours"]
    return None, None


def tours_beside_pyworkforce():
    """Five days of eight hours with any starts and no breaks, which is all that it can express."""
    found = {}
    types = [replace(tour_types(OPEN_HOURS * HOUR)[0], breaks=[])]
    for peak in (20, 100):
        scenario = centre(PEAKS[peak], WEEK)
        profile = scenario.arrivals.profile
        need = staffing(scenario, Targets(0.8), IN_20_SECONDS).agents
        ours, seconds = _timed(partial(shift_cover, 900, need.tolist(), types))
        (people, hours), theirs = _timed(partial(_rostered_by_pyworkforce, need, types, profile))
        found[f"{peak} agents, Busyhour"] = (
            f"{ours.headcount} people; {ours.cost:,.0f} hours; {seconds} s"
        )
        found[f"{peak} agents, pyworkforce"] = f"{people} people; {hours} hours; {theirs} s"
    return found
