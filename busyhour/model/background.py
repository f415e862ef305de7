"""Work between calls, under the threshold policy of Bhulai and Koole (2003): call blending."""

from dataclasses import dataclass, replace

from busyhour.arguments import checked
from busyhour.errors import InputError, require
from busyhour.model.distribution import Distribution


@checked
@dataclass(frozen=True)
class Background:
    """Other work that never runs out, such as email or outbound calls.

    Parameters
    ----------
    service : distribution
        The time that a task takes. It is not interrupted.
    reserve : int, optional
        The most agents who stay idle, ready for calls. Any other starts a task. Only `capacity`
        does without it, and finds the least that meets the targets.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Background(bh.Exponential(300), reserve=3).reserve
    3
    """

    service: Distribution
    reserve: int | None = None

    def __post_init__(self) -> None:
        is_whole = self.reserve is None or (self.reserve >= 0 and self.reserve % 1 == 0)
        require(is_whole, "reserve", "must be a whole number of agents, 0 or more")

    def required_reserve(self) -> int:
        if self.reserve is None:
            reason = "is needed: give the agents kept free for calls, or ask /capacity for it"
            raise InputError("background.reserve", reason, "missing")
        return int(self.reserve)

    def stretched(self, factor: float) -> "Background":
        return replace(self, service=self.service.with_mean(self.service.mean * factor))
