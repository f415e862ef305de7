"""Errors that refuse a request, and warnings that qualify an answer.

Both carry a stable `code`, a `reason` that names no input by its field, and `remedies` as data.
`message` joins the reason and the remedies in the API's terms. A front end that has its own names
for the inputs, such as flags or the labels of a form, joins them with `explain` in the same way.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, get_args


@dataclass(frozen=True)
class Remedy:
    """A change to one input that would settle an error or a warning.

    `field` is the dotted path of a request's field, or the name of a file option. `value` is what
    to set it to, where that is known.
    """

    action: Literal["set", "raise", "lower", "remove"]
    field: str
    value: str | None = None

    def __str__(self) -> str:
        target = f"{self.action} {self.field}"
        return target if self.value is None else f"{target} to {self.value}"


def explain(reason: str, remedies: Sequence[Remedy], phrase: Callable[[Remedy], str] = str) -> str:
    """Return the reason followed by its alternative remedies, each put into words by `phrase`."""
    advice = ", or ".join(map(phrase, remedies))
    if not advice:
        return reason
    if reason.endswith((".", "?")):
        return f"{reason} {advice[0].upper()}{advice[1:]}."
    return f"{reason}: {advice}"


class InputError(ValueError):
    """The input cannot be answered.

    Parameters
    ----------
    field : str
        The dotted path of the input at fault.
    message : str
        What is wrong with it, which becomes the attribute `reason`.
    code : str
        A stable name for this kind of error.
    remedies : sequence of Remedy
        Changes to the inputs, any one of which may settle it.

    Examples
    --------
    >>> import busyhour as bh
    >>> try:
    ...     bh.Exponential(mean=-1)
    ... except bh.InputError as error:
    ...     print(error.field, error.code)
    mean invalid_value
    """

    def __init__(
        self,
        field: str,
        message: str,
        code: str = "invalid_value",
        remedies: Sequence[Remedy] = (),
    ) -> None:
        self.field = field
        self.reason = message
        self.code = code
        self.remedies = tuple(remedies)
        self.message = explain(message, remedies)
        super().__init__(f"{field}: {self.message}" if field else self.message)

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the error with all its attributes, so that it can leave a child process."""
        return _restore, (type(self), self.args), vars(self)

    def under(self, parent: str) -> "InputError":
        """Return the same error, with its field placed inside the field `parent`."""
        path = f"{parent}.{self.field}".rstrip(".")
        return InputError(path, self.reason, self.code, self.remedies)


def _restore(kind: type[InputError], args: tuple[object, ...]) -> InputError:
    return kind.__new__(kind, *args)


@dataclass(frozen=True)
class Caveat:
    """A warning: a reason to trust an answer less, and what to do about it."""

    code: str
    reason: str
    remedies: tuple[Remedy, ...] = ()
    message: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", explain(self.reason, self.remedies))


def require(
    condition: object, field: str, message: str, *remedies: Remedy, code: str = "invalid_value"
) -> None:
    if not condition:
        raise InputError(field, message, code, remedies)


def require_choice(value: str, choices: object, field: str = "method") -> None:
    """Raise an `InputError` unless the value is a member of the Literal type `choices`."""
    if value not in get_args(choices):
        raise InputError(field, f"must be one of {', '.join(get_args(choices))}", "unknown_choice")


def ignored(method: str, parts: list[str]) -> list[Caveat]:
    """Return a warning that names the parts of the request that a method leaves out, if any."""
    return [Caveat("ignored", f"The {method} method ignores {', '.join(parts)}.")] if parts else []


@contextmanager
def within(parent: str) -> Iterator[None]:
    """Place the field of any error raised inside the block under the field `parent`."""
    try:
        yield
    except InputError as error:
        raise error.under(parent) from None
