"""How long work tells its caller how far it has come."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called often with the share that is done. An exception that it raises ends the work."""


def part_of(progress: Progress | None, start: float, size: float) -> Progress | None:
    """For a piece of the work, which begins at the share `start`."""
    return progress and (lambda share: progress(min(start + size * share, 0.99)))
