"""One run of the event simulator, fed with calls a block at a time."""

import copy
import math

import numpy as np

from busyhour.errors import Remedy, require
from busyhour.numerics.arrays import Records, floats
from busyhour.simulation.events import engine
from busyhour.simulation.events.inputs import Calls, Periods, System
from busyhour.simulation.events.internal import NO_INTERNAL_ARRIVALS, InternalSource
from busyhour.simulation.events.state import SimulationState, Statistics
from busyhour.simulation.histogram import NO_HISTOGRAM, WaitHistogram

# This many customers (about 500 MB) may wait or be in orbit, or as many as one block has.
_MAX_CUSTOMERS = 1 << 23
_END = Calls(np.zeros(1, np.int64), floats(math.inf), floats(0), floats([]))


class EventSimulator:
    """A run from an empty system. `seed` decides which agents leave, and where customers go next.

    A system with retrials or transfers needs a source of `internal` arrivals. If a list `exits` is
    given, it gains arrays with a record for each customer who leaves.
    """

    def __init__(
        self,
        system: System,
        periods: Periods,
        seed: int,
        waits: WaitHistogram = NO_HISTOGRAM,
        exits: list[Records] | None = None,
        internal: InternalSource | None = None,
    ) -> None:
        self._internal = internal
        self._exits = exits
        self._system = system
        self._periods = periods
        self._state = SimulationState.empty(
            system, periods, seed, waits, logs_exits=exits is not None
        )

    def with_seed(self, seed: int, internal: InternalSource | None) -> "EventSimulator":
        """Return another run like this one, which must not have begun."""
        run = copy.copy(self)
        run._internal = internal
        run._state = self._state.with_seed(seed)
        return run

    def serve(self, calls: Calls) -> None:
        """Simulate until the last of these calls has arrived."""
        done = 0
        internal = self._internal.arrivals if self._internal else NO_INTERNAL_ARRIVALS
        while True:
            done = engine.run(calls, done, self._state, self._system, self._periods, internal)
            was_log_full = self._empty_log()
            was_refilled = self._internal and self._internal.refill()
            if done == len(calls.arrival):
                return
            if was_log_full or was_refilled:
                continue
            require(
                len(self._state.queues.customers) < max(_MAX_CUSTOMERS, len(calls.arrival)),
                "",
                "the queue or the redials grow beyond what can be simulated",
                Remedy("raise", "servers"),
                code="size_limit",
            )
            self._state = self._state.enlarged()

    def _empty_log(self) -> bool:
        """Hand over the logged exits, and tell whether they had filled their half of the log."""
        if self._exits is None:
            return False
        log = self._state.statistics.exits
        count = int(self._state.clock["exits"][0])
        self._exits.append(log[:count].copy())
        self._state.clock["exits"] = 0
        return count > len(log) // 2

    def finish(self, last_calls: Calls = _END) -> Statistics:
        """Simulate until nothing is left to happen. The last of the calls must come at time ∞."""
        self.serve(last_calls)
        return self._state.statistics
