"""How many agents are on duty.

When the number drops, those who leave are a random choice, and each finishes the call in hand.
A fraction of an agent is one more, who is there for that share of the calls.
Outside a schedule that does not repeat, its nearest entry holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from busyhour.errors import require
from busyhour.model.profiles import Intervals, Profile
from busyhour.model.scenario import MAX_SERVERS
from busyhour.numerics.arrays import Floats, floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """`servers` has one entry per interval of the profile, or one entry for all time."""

    profile: Profile
    servers: Sequence[float]
    closes: Sequence[bool] = ()
    """For each entry, whether its agents finish the queue at its end. See hours.py."""

    def __post_init__(self) -> None:
        count = len(self.profile.volumes) if isinstance(self.profile, Intervals) else 1
        wanted = "one entry" if count == 1 else f"one entry for all, or one per interval: {count}"
        require(len(self.servers) in (1, count), "servers", f"must have {wanted}")
        in_range = all(0 <= count <= MAX_SERVERS for count in self.servers)
        require(in_range, "servers", f"must be from 0 to {MAX_SERVERS:,}")

    @property
    def is_whole(self) -> bool:
        return not np.any(floats(self.servers) % 1)

    def at(self, t: Floats) -> Floats:
        servers = floats(self.servers)
        if isinstance(self.profile, Intervals) and len(servers) > 1:
            return servers[self.profile.place(t)]
        return np.full(len(t), servers[0])
