"""The exact steady state of a Markovian queue whose callers redial after an exponential delay.

Callers who failed together come back while it is still busy, so their attempts are not Poisson. The
state is therefore (k, o), with k callers in the system and o in the orbit, waiting to redial (Falin
and Templeton 1997). No transition moves either by more than one, so the generator is banded.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from busyhour.model import measures as m
from busyhour.model.balking import apply_balking
from busyhour.model.measures import ServiceLevel
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats

_MAX_WORK = 2e9  # States times the squared bandwidth, over all rates. This takes about 0.3 s.
_DEVIATIONS = 6  # Each count is first followed this many Poisson standard deviations from its mean.
_EDGE = 1e-6  # The window is widened while an edge that cuts the chain holds this much probability.


class _Window(NamedTuple):
    """The states that are solved: k from `fewest` to `most`, and o from 0 to `orbit`."""

    fewest: int
    most: int
    orbit: int

    @property
    def work(self) -> float:
        phases = self.most - self.fewest + 1
        return float(phases * (self.orbit + 1) * min(phases, self.orbit + 1) ** 2)


def has_markov_orbit(scenario: Scenario) -> bool:
    redial = scenario.redial
    is_delayed = redial and redial.max_probability and redial.delay and redial.delay.is_exponential
    is_even = len(set(scenario.concurrency)) == 1
    return bool(is_delayed) and scenario.is_markovian and is_even and scenario.has_waiting_room


def orbit_tallies(
    scenario: Scenario, rates: Floats, agents: float, level: ServiceLevel, if_poisson: Floats
) -> Floats | None:
    """Return a tally for each rate of first attempts, or None if the chains are too large.

    `if_poisson` are the tallies with Poisson redials, which show where the probability lies. A
    fraction of an agent is interpolated.
    """
    whole, fraction = divmod(agents, 1)
    if fraction:
        both = [orbit_tallies(scenario, rates, whole + i, level, if_poisson) for i in (0, 1)]
        if both[0] is None or both[1] is None:
            return None
        return (1 - fraction) * both[0] + fraction * both[1]
    if not agents or not np.isfinite(if_poisson).all():
        return None
    servers = int(agents) * scenario.slots
    windows = [_first_window(scenario, tally, servers) for tally in if_poisson]
    tallies = []
    work = 0.0
    for index, (rate, window) in enumerate(zip(rates.tolist(), windows, strict=True)):
        while True:
            work += window.work
            if work + sum(each.work for each in windows[index + 1 :]) > _MAX_WORK:
                return None
            pmf = _stationary_pmf(scenario, rate, servers, window)
            if (wider := _widened(scenario, window, pmf)) == window:
                break
            window = wider
        tallies.append(_tally(scenario, rate, servers, level, window, pmf))
    return np.array(tallies)


def _delay(scenario: Scenario) -> float:
    assert scenario.redial
    assert scenario.redial.delay
    return scenario.redial.delay.mean


def _hazard(scenario: Scenario) -> float:
    return 1 / scenario.patience.mean if scenario.patience else 0.0


def _first_window(scenario: Scenario, tally: Floats, servers: int) -> _Window:
    def reach(mean: float) -> float:
        return _DEVIATIONS * math.sqrt(mean + 2)

    busy, queue = tally[m.BUSY_TIME], tally[m.QUEUE_TIME]
    most = min(servers + 1 + queue + reach(busy + queue), scenario.lines or math.inf)
    orbit = tally[m.REDIALS] * _delay(scenario)
    return _Window(int(max(busy - reach(busy), 0)), int(most), int(2 * (orbit + reach(orbit))))


def _widened(scenario: Scenario, window: _Window, pmf: Floats) -> _Window:
    fewest, most, orbit = window
    width = most - fewest
    return _Window(
        max(fewest - width // 2 * (pmf[0].sum() > _EDGE), 0),
        int(min(most + width * (pmf[-1].sum() > _EDGE), scenario.lines or math.inf)),
        orbit + orbit * (pmf[:, -1].sum() > _EDGE),
    )


def _stationary_pmf(scenario: Scenario, rate: float, servers: int, window: _Window) -> Floats:
    """Return the probabilities of the states, with a row for each k and a column for each o."""
    assert scenario.redial
    after_abandon = scenario.redial.after_abandon
    k, o = np.mgrid[window.fewest : window.most + 1, : window.orbit + 1]
    is_blocked = k >= (scenario.lines or math.inf)
    balks = scenario.balking * (k >= servers) * ~is_blocked
    joins = ~is_blocked - balks
    retries = is_blocked * scenario.redial.after_blocking + balks * after_abandon
    redialling = o / _delay(scenario)
    abandoning = np.maximum(k - servers, 0) * _hazard(scenario)
    moves = {
        (1, 0): rate * joins,
        (0, 1): rate * retries,
        (1, -1): redialling * joins,
        (0, -1): redialling * (1 - joins - retries),
        (-1, 0): np.minimum(k, servers) / scenario.service.mean + abandoning * (1 - after_abandon),
        (-1, 1): abandoning * after_abandon,
    }
    # Numbering the states along the shorter side first makes the band narrow.
    is_wide = k.shape[1] > k.shape[0]
    strides = (1, k.shape[0]) if is_wide else (k.shape[1], 1)
    index = (k - window.fewest) * strides[0] + o * strides[1]
    band = max(strides)
    balance = np.zeros((2 * band + 1, k.size))
    for (dk, do), rates in moves.items():
        is_inside = (k + dk >= window.fewest) & (k + dk <= window.most)
        flows = rates * is_inside * (o + do >= 0) * (o + do <= window.orbit)
        balance[band + dk * strides[0] + do * strides[1], index] -= flows
        balance[band, index] += flows
    # The matrix is singular. Shifted a little, one step of inverse iteration finds its null vector.
    balance[band] += 1e-12 * balance[band].max()
    pmf = scipy.linalg.solve_banded((band, band), balance, np.ones(k.size), check_finite=False)
    return np.asarray(pmf[index] / pmf.sum())


def _tally(
    scenario: Scenario, rate: float, servers: int, level: ServiceLevel, window: _Window, pmf: Floats
) -> Floats:
    """Tally the attempts by the number that they find ahead of them in the queue."""
    k = np.arange(window.fewest, window.most + 1)
    attempts = pmf @ (rate + np.arange(window.orbit + 1) / _delay(scenario))
    admitted = attempts * (k < (scenario.lines or math.inf))
    delayed = admitted[k >= servers]
    places = k[k >= servers] - servers + 1
    capacity = servers / scenario.service.mean
    hazard = _hazard(scenario)
    served = delayed * capacity / (capacity + places * hazard)

    def passing(time: float, first_rate: float) -> Floats:
        """Return the cdf of the time to pass each place, at rates that rise by the hazard."""
        if not hazard:
            return np.asarray(scipy.special.gammainc(places, first_rate * time))
        share = -math.expm1(-hazard * time)
        return np.asarray(scipy.special.betainc(places, first_rate / hazard, share))

    def abandoned_by(time: float) -> float:
        waiting = math.exp(-hazard * time) * delayed @ (1 - passing(time, capacity))
        return max(float(delayed.sum() - served @ passing(time, capacity + hazard) - waiting), 0.0)

    threshold, short = level.limits
    at_once = admitted.sum() - delayed.sum()
    times_to_pass = np.cumsum(1 / (capacity + hazard * np.arange(1, places.max(initial=0) + 1)))
    tally = np.zeros(m.TALLY_SIZE)
    tally[[m.OFFERED, m.DELAYED]] = admitted.sum(), delayed.sum()
    tally[m.BLOCKED] = attempts.sum() - admitted.sum()
    tally[m.ABANDONED] = delayed.sum() - served.sum()
    tally[m.ANSWERED_IN_TIME] = at_once + served @ passing(threshold, capacity + hazard)
    tally[m.OFFERED_IN_TIME] = at_once + delayed @ passing(threshold, capacity)
    tally[[m.ABANDONED_IN_TIME, m.SHORT_ABANDONED]] = abandoned_by(threshold), abandoned_by(short)
    tally[m.WAIT] = served @ places / capacity
    tally[m.ANSWERED_WAIT] = served @ times_to_pass[places - 1]
    apply_balking(tally, float(scenario.balking), short)
    tally[m.REDIALS] = attempts.sum() - rate
    tally[[m.DURATION, m.AGENT_TIME, m.QUEUE_TIME]] = 1, servers, tally[m.WAIT]
    tally[m.BUSY_TIME] = pmf.sum(axis=1) @ np.minimum(k, servers)
    tally[m.SERVICE_STARTS] = tally[m.OFFERED] - tally[m.ABANDONED]
    tally[m.ABANDONMENTS] = tally[m.ABANDONED]
    return tally
