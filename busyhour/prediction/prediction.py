"""What every prediction says of how it was made, and the choice between formula and simulation."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TypeVar

from busyhour.errors import Caveat, Remedy
from busyhour.model.scenario import Scenario
from busyhour.result import Result


@dataclass(frozen=True, repr=False, kw_only=True)
class Prediction(Result):
    method: str
    warnings: tuple[Caveat, ...]
    half_width: float | None = None
    """The widest 95% half-width of the main measure, if it was simulated."""


_Answer = TypeVar("_Answer", bound=Prediction)


def with_caveats(answer: _Answer, caveats: list[Caveat]) -> _Answer:
    return replace(answer, warnings=(*answer.warnings, *caveats)) if caveats else answer


def choose(
    method: str, unproven: Collection[str], scenario: Scenario | None = None
) -> tuple[bool, list[Caveat]]:
    """Tell whether a method simulates what is `unproven`, and otherwise how its formula warns."""
    if not unproven:
        return False, []
    reason = f"The formula is not proven for {'; '.join(dict.fromkeys(unproven))}."
    if scenario and scenario.dependence and not scenario.dependence.can_be_sampled:
        reason += " Nor can it be simulated, since no runs of equal times have these correlations."
        return False, [Caveat("outside_range", reason, (Remedy("set", "dependence.type"),))]
    if method == "auto":
        return True, []
    return False, [Caveat("outside_range", reason, (Remedy("set", "method", "auto"),))]
