"""One reading, or a question.

A reader never chooses between two readings. It stops, and proposes answers as options. Each is
then tried on the whole file, through any further questions, and those that work are offered.
"""

import heapq
import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, Protocol, TypeVar

import numpy as np

from busyhour.errors import InputError, Remedy
from busyhour.files.tables.mapping import IGNORED
from busyhour.files.tables.options import FileOptions, listed, parse_columns, parse_values, quoted
from busyhour.files.tables.presets import given_layout
from busyhour.files.tables.reading import (
    Choice,
    FileError,
    Proposal,
    Question,
    Reading,
    proposal,
    question,
)

_MAX_CHOICES = 10
_MAX_TRIALS = 60
_SECONDS_FOR_TRIALS = 3  # a large file gets only the likeliest two choices
_MAX_WORDS = 60  # a layout that explains them has to fit in a query string


class _Read(Protocol):
    @property
    def reading(self) -> Reading: ...


_Result = TypeVar("_Result", bound=_Read)


def settled(read: Callable[[FileOptions], _Result], options: FileOptions) -> _Result:
    """Return a file's only reading, or raise a `FileError` with the choices that work.

    A question is not asked if every answer to it gives the same result.
    """
    asked: list[FileError] = []
    failures: list[InputError] = []
    choices: dict[int, Choice] = {}
    first_result = None
    # The search is best first: a proposal costs more the later it, or its question, comes.
    order = count()
    paths: list[tuple[int, int, tuple[Proposal, ...]]] = [(0, 0, ())]
    deadline = time.monotonic() + _SECONDS_FOR_TRIALS
    for _ in range(_MAX_TRIALS):
        is_late = time.monotonic() > deadline and len(choices) + len(failures) >= 2
        if not paths or is_late or len(choices) == _MAX_CHOICES:
            break
        cost, _, path = heapq.heappop(paths)
        settings = tuple(setting for each in path for setting in each.settings)
        try:
            result = read(_with_settings(options, settings))
        except InputError as error:
            error.__context__ = error.__traceback__ = None  # They hold the whole table.
            if (
                isinstance(error, FileError)
                and error.proposals
                and set(path).isdisjoint(error.proposals)
            ):
                asked.append(error)
                for place, each in enumerate(error.proposals):
                    heapq.heappush(
                        paths, (cost + place * (2 + len(path)), -next(order), (*path, each))
                    )
            else:
                failures.append(error)
            continue
        if not path:
            return result
        label = ", and ".join(each.label for each in path)
        choice = Choice(label, result.reading.summary, settings, result.reading.layout)
        if choices.setdefault(_fingerprint(result), choice) is not choice:
            first_result = first_result or result
    is_moot = len(choices) == 1 and not (paths or failures) and not options.strict
    if first_result and is_moot and not any(_question_of(each).words for each in asked):
        return first_result
    raise _refusal(asked, failures, tuple(choices.values()))


def _with_settings(options: FileOptions, settings: Sequence[Remedy]) -> FileOptions:
    """Return the options with a choice's, which are texts as in a query string."""
    given = dict[str, list[str]]()
    for each in settings:
        given.setdefault(each.field, []).append(each.value or "")
    columns = parse_columns(given.pop("column", []))
    if earlier := options.columns.get(IGNORED):
        columns[IGNORED] = [
            *([earlier] if isinstance(earlier, str) else earlier),
            *columns.get(IGNORED, ()),
        ]
    values = parse_values([*options.value_pairs(), *given.pop("value", [])])
    plain: dict[str, Any] = {name: texts[-1] for name, texts in given.items()}
    for name in plain.keys() & {"year", "interval", "strict", "talk_includes_wait"}:
        plain[name] = json.loads(plain[name])
    # A forecast's interval and hours are arguments of its reader, which a layout can also give.
    if of_layout := {name: plain.pop(name) for name in plain.keys() - vars(options).keys()}:
        plain["layout"] = replace(given_layout(options), **of_layout)
    return replace(options, columns={**options.columns, **columns}, values=values, **plain)


def _question_of(error: FileError) -> Question:
    return error.question or Question(error.reason)


def _fingerprint(result: object) -> int:
    def plain(value: object) -> object:
        if isinstance(value, np.ndarray):
            return hash(value.tobytes())
        return None if isinstance(value, Reading) else vars(value)

    return hash(json.dumps(result, default=plain))


def _refusal(
    asked: list[FileError], failures: list[InputError], choices: tuple[Choice, ...]
) -> InputError:
    """Join the questions that were met. If no answer works, say what stops the likeliest."""
    if not asked:
        return failures[0]
    first = asked[0]
    if not choices and failures and not _question_of(first).words:
        stop = failures[0]
        if isinstance(stop, FileError) and stop.question:
            return stop
        text = f"{first.reason} No likely answer reads the file: {stop.reason}"
    else:
        text = " ".join([*dict.fromkeys(each.reason for each in asked)][:3])
    remedies = [each.settings[0] for each in choices if len(each.settings) == 1]
    if len(remedies) < len(choices):
        remedies = []
    labels = "; ".join(f"({number}) {each.label}" for number, each in enumerate(choices[:3], 1))
    listing = f" Each choice of the question has a layout to read it with: {labels}."
    refusal = FileError(
        first.field, text + listing * bool(choices and not remedies), first.code, remedies
    )
    refusal.reading = first.reading
    refusal.question = replace(_question_of(first), text=text, choices=choices)
    return refusal


def word_question(
    place: str, likely: Mapping[str, str], meanings: Sequence[str], *others: Proposal
) -> FileError:
    """Ask what some words mean, given the `likely` meaning of each, or "" where there is none."""
    words = list(likely)[:_MAX_WORDS]
    shown = listed("word", list(map(quoted, words)), 12)
    text = f"What is meant by the {shown} in {place}: {', '.join(meanings[:-1])} or {meanings[-1]}?"
    is_proposed = all(likely.values()) and len(likely) <= _MAX_WORDS
    proposals = list(dict.fromkeys(map(_explained, _variants(likely)))) if is_proposed else []
    proposals[1:1] = others
    return question("value", text, "unknown_value", proposals, words, meanings)


def _variants(likely: Mapping[str, str]) -> Iterator[Mapping[str, str]]:
    """Yield the likely meanings, and then those that differ in one word, or in all but one.

    A likely meaning may list its alternatives, as in "answered|ignored".
    """
    ranked = {word: meanings.split("|") for word, meanings in likely.items()}
    first = {word: meanings[0] for word, meanings in ranked.items()}
    last = {word: meanings[-1] for word, meanings in ranked.items()}
    yield from (first, last)
    yield from (last | {word: first[word]} for word in ranked)
    yield from (first | {word: each} for word in ranked for each in ranked[word][1:])


def _explained(meanings: Mapping[str, str]) -> Proposal:
    by_meaning = dict[str, list[str]]()
    for word, meaning in meanings.items():
        by_meaning.setdefault(meaning, []).append(quoted(word))
    label = "; ".join(f"{meaning}: {', '.join(words)}" for meaning, words in by_meaning.items())
    return proposal(label, "value", *(f"{meaning}={word}" for word, meaning in meanings.items()))
