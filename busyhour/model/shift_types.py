"""The kinds of shift that may be worked."""

from collections.abc import Sequence
from dataclasses import dataclass

from busyhour.errors import require

MAX_TYPES, MAX_BREAKS = 100, 8


@dataclass(frozen=True)
class Break:
    """`earliest` and `latest` bound its start, from the start of its shift."""

    length: float
    earliest: float
    latest: float


@dataclass(frozen=True)
class ShiftType:
    """Times count from the profile's start, and are multiples of its interval.

    By default a shift may start in any interval. `repeat_every` offers the same starts again on
    each day, and `max_count` then holds for each day. `cost` defaults to `length`.
    """

    name: str
    length: float
    first_start: float = 0.0
    last_start: float | None = None
    start_every: float | None = None
    repeat_every: float | None = None
    cost: float | None = None
    max_count: int | None = None
    breaks: Sequence[Break] = ()

    def __post_init__(self) -> None:
        require(self.cost is None or self.cost > 0, "cost", "must be above 0")
        require((self.max_count or 0) >= 0, "max_count", "must be 0 or more")
        require(len(self.breaks) <= MAX_BREAKS, "breaks", f"may be {MAX_BREAKS} at most")

    @property
    def price(self) -> float:
        return self.length if self.cost is None else self.cost
