"""How the library refuses a request, and how it qualifies an answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import get_args


class InputError(ValueError):
    """The input cannot be answered. `field` is a dotted path; `message` gives the remedy."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.field = field
        self.message = message

    def __reduce__(self) -> tuple[object, ...]:
        """So that it can cross from a child process."""
        return type(self), tuple(vars(self).values())

    def under(self, parent: str) -> "InputError":
        return InputError(f"{parent}.{self.field}".rstrip("."), self.message)


@dataclass(frozen=True)
class Caveat:
    """A reason to trust an answer less. `code` is stable; `message` is for people."""

    code: str
    message: str


def require(condition: object, field: str, message: str) -> None:
    if not condition:
        raise InputError(field, message)


def require_choice(value: str, choices: object, field: str = "method") -> None:
    """`choices` is a Literal type."""
    if value not in get_args(choices):
        raise InputError(field, f"must be one of {', '.join(get_args(choices))}")


def ignored(method: str, parts: list[str]) -> list[Caveat]:
    """Say which parts of the request a method leaves out."""
    message = f"The {method} method ignores {', '.join(parts)}."
    return [Caveat("ignored", message)] if parts else []


@contextmanager
def within(parent: str) -> Iterator[None]:
    """Place the field of any error raised inside under `parent`."""
    try:
        yield
    except InputError as error:
        raise error.under(parent) from None
