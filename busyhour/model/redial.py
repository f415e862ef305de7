"""Callers who try again."""

from dataclasses import dataclass

from busyhour.errors import require
from busyhour.model.distribution import Distribution


@dataclass(frozen=True)
class Redial:
    """The chance of calling again after hanging up, and after a busy signal, at every attempt.

    Without `delay`, redials join the Poisson stream of the interval in which the attempt failed.
    """

    after_abandon: float = 0.0
    after_blocking: float = 0.0
    delay: Distribution | None = None

    def __post_init__(self) -> None:
        for name in ("after_abandon", "after_blocking"):
            require(0 <= getattr(self, name) <= 1, name, "must be from 0 to 1: 40% is 0.4")

    @property
    def likeliest(self) -> float:
        return max(self.after_abandon, self.after_blocking)
