"""The scenarios whose work is so bounded that the API's event loop may do it.

This lists what is allowed, so anything new goes to a child process until it is added here.
"""

from schemas.parts.dependence import RandomlyRepeated
from schemas.parts.distributions import Distribution, Interarrival, Triangular, Uniform
from schemas.parts.scenario import Scenario

# Between these values of the scv, a distribution is tabulated in at most about 200 cells.
_MIN_SCV = 0.02
_MAX_SCV = 10
_MAX_REPEAT_PROBABILITY = 0.8  # Longer runs of equal times need tables of over 60 lags.
_MAX_BATCH_SIZE = 10  # Larger batches need tables of over 300 sizes.
# Each steady state sums at most a term for each server. Forecast error takes up to 54 of them, and
# redials up to 113. With lines, one of them sums at most a term for each line at each of its nodes.
_MAX_SERVERS = 100_000
_MAX_REPEATED_SERVERS = 10_000
_MAX_LINES = 1000


def has_small_tables(scenario: Scenario) -> bool:
    arrivals = scenario.arrivals
    batch = arrivals.batch_size
    runs = scenario.dependence
    has_short_runs = runs is None or (
        isinstance(runs, RandomlyRepeated) and 0 < (runs.p or 0) <= _MAX_REPEAT_PROBABILITY
    )
    has_small_batches = (
        batch is None
        or (batch.type == "geometric" and batch.mean <= _MAX_BATCH_SIZE)
        or (batch.type == "fixed" and batch.size <= _MAX_BATCH_SIZE)
    )
    times = scenario.service, scenario.patience, arrivals.interarrival
    has_renewal_arrivals = arrivals.profile is None and arrivals.dependence is None
    return (
        has_short_runs and has_small_batches and has_renewal_arrivals and all(map(is_small, times))
    )


def has_short_sums(scenario: Scenario, servers: float) -> bool:
    """Return whether a steady state takes a bounded number of terms.

    Lines, redials, background work and forecast error each multiply the work, so one is allowed.
    Redials with a delay may take a far larger chain.
    """
    if scenario.redial and scenario.redial.delay:
        return False
    error = scenario.arrivals.forecast_cv
    multipliers = scenario.lines, scenario.redial, scenario.background, error
    count = sum(map(bool, multipliers))
    slots = servers * len(scenario.concurrency or [1])
    is_small = slots <= (_MAX_REPEATED_SERVERS if count else _MAX_SERVERS)
    return count <= 1 and is_small and (scenario.lines or 0) <= _MAX_LINES


def is_small(times: Distribution | Interarrival | None) -> bool:
    if times is None or times.type in ("exponential", "deterministic"):
        return True
    if isinstance(times, Uniform | Triangular):
        return 2 * times.min <= times.max  # Its scv is then 0.018 or more.
    return _MIN_SCV <= getattr(times, "scv", 0) <= _MAX_SCV
