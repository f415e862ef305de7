"""A fraction of an agent: the formulas against the exact Markov chain of its definition."""

from itertools import product

import numpy as np

import busyhour as bh
from benchmarks.scenarios import IN_20_SECONDS
from benchmarks.truth import simulate
from busyhour.simulation.experiments.waiting import SteadyWaiting

HANDLE_TIME = 300
AGENTS = (1.5, 2.5, 3.2, 6.5, 12.4)
UTILIZATIONS = (0.5, 0.65, 0.8)
PATIENCES = {"none": None, "two thirds of a handle time": 200, "a quarter": 75}


def exact_measures(servers, load, hazard):
    """Solve the Markov chain on (busy, waiting, absent) that a fractional number is defined as."""
    whole = int(servers)
    presence, speed = (servers - whole) * (whole + 1) / servers, min(servers, 1)

    def after_starts(busy, waiting, absent):
        if not waiting or busy >= whole + 1 - absent:
            return [((busy, waiting, absent), 1)]
        return [
            (end, drawn * further)
            for absent, drawn in enumerate((presence, 1 - presence) if whole else (1,))
            for end, further in after_starts(busy + 1, waiting - 1, absent)
        ]

    states = list(product(range(whole + 2), range(80), range(2 if whole else 1)))
    states = {state: i for i, state in enumerate(s for s in states if after_starts(*s) == [(s, 1)])}
    rates = np.zeros((len(states), len(states)))
    for (busy, waiting, absent), i in states.items():
        moves = (load * (waiting < 79), 0, 1), (busy * speed, -1, 0), (waiting * hazard, 0, -1)
        for rate, more_busy, more_waiting in moves:
            for end, share in (
                after_starts(busy + more_busy, waiting + more_waiting, absent) if rate else ()
            ):
                rates[states[end], i] += rate * share
    balance = np.vstack((rates - np.diag(rates.sum(axis=0)), np.ones(len(states))))
    pmf = np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0]
    busy, waiting, absent = np.array(list(states)).T
    return {
        "delay_probability": pmf @ (busy >= whole + 1 - absent),
        "abandon_probability": pmf @ waiting * hazard / load,
        "occupancy": pmf @ busy * speed / servers,
    }


def _largest_error(agents, patience):
    """In points of delay probability, in steady state or through a day at a constant rate."""
    errors = []
    for load in agents * np.array(UTILIZATIONS):
        exact = exact_measures(agents, load, HANDLE_TIME / patience if patience else 0)
        steady = bh.Scenario(
            bh.Arrivals(bh.Constant(load / HANDLE_TIME)),
            bh.Exponential(HANDLE_TIME),
            patience=patience and bh.Exponential(patience),
        )
        day = steady.with_profile(bh.Intervals(3 * HANDLE_TIME, [3 * load], periodic=True))
        answers = bh.delay_probability(steady, agents), bh.delay_profile(day, [agents]).overall
        errors += [abs(each.delay_probability - exact["delay_probability"]) for each in answers]
    return round(100 * float(max(errors)), 2)


def _chat_error(agents):
    """In points of service level above simulation, with three chats each."""
    times = bh.Exponential(HANDLE_TIME)
    arrivals = bh.Arrivals(bh.Constant(1.7 * agents / HANDLE_TIME))
    chats = bh.Scenario(arrivals, times, patience=times, concurrency=(1, 1.2, 1.5))
    truth, _ = simulate(SteadyWaiting(chats, agents, IN_20_SECONDS), 0, 0.001, 1e7)
    formula = bh.delay_probability(chats, agents, IN_20_SECONDS).service_level
    return round(100 * (formula - truth["service_level", None]), 2)


def fractional_agents():
    found = {
        f"patience: {name}": {agents: _largest_error(agents, patience) for agents in AGENTS}
        for name, patience in PATIENCES.items()
    }
    return found | {"chat": {agents: _chat_error(agents) for agents in AGENTS}}
