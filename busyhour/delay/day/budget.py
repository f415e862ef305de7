"""The limits on what one question may cost. See forward.MOST_WORK for the unit of work."""

import math

from busyhour.delay.day.forward import MOST_WORK
from busyhour.errors import InputError, require
from busyhour.model.scenario import MAX_SERVERS, Scenario

MAX_WORK = 4e9
"""About a minute."""

_MOST_PER_CALL = 3e7
_BEFORE_JUDGING = 8e7


class Budget:
    """Work is counted, not timed, so whether a question is refused does not depend on the load."""

    def __init__(self, expected_calls: int) -> None:
        self.expected_calls, self.calls, self.spent = expected_calls, 0, 0.0

    def spend(self, work: float) -> None:
        """Refuse as soon as the pace so far shows that the budget will not last."""
        self.spent += work
        whole = min(MAX_WORK, _MOST_PER_CALL * self.expected_calls)
        share = min((self.calls + 1) / self.expected_calls, 1)
        if work >= MOST_WORK or self.spent > _BEFORE_JUDGING + share * whole:
            raise InputError(
                "arrivals.profile",
                "solving this would pass the work limit for one request: send a shorter profile, "
                "check its time units, or use a method that treats each interval alone",
            )


def require_solvable(scenario: Scenario) -> None:
    """Scales this far apart nearly always come from mixed time units."""
    profile, handles = scenario.arrivals.profile, scenario.handle_times
    first, last = profile.span(scenario.service.mean_excess)
    load, cycle = scenario.peak_load, profile.cycle or math.inf
    limits = {
        f"peaks above the limit of {2 * MAX_SERVERS:,} Erlangs": load > 2 * MAX_SERVERS,
        "lasts beyond the limit of ten million handle times": last - first > 1e7 * handles.min(),
        "repeats beyond the limit of fifty times per handle time": cycle < handles.mean() / 50,
    }
    for limit, is_passed in limits.items():
        require(not is_passed, "arrivals.profile", f"{limit}: check the time units")
