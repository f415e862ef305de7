"""A file's question on the command line: asked in place at a terminal, and listed elsewhere."""

import shlex
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from busyhour.files.tables.options import FileOptions, quoted
from busyhour.files.tables.reading import FileError, Question
from busyhour.reports.text import printable
from service.cli.subprocess_reader import read_in_subprocess

_Result = TypeVar("_Result")
_OF_ONE_FILE = ("column", "value", "sheet")


def read_asking(
    file: Path, reader: Callable[..., _Result], options: FileOptions, flag_prefix: str = ""
) -> _Result:
    """Return `reader` applied to a file's bytes and `options`, once its questions are answered."""
    while True:
        try:
            return read_in_subprocess(file, partial(reader, options=options))
        except FileError as error:
            if not error.question:
                raise
            _show(file, error.question, flag_prefix)
            is_at_a_terminal = sys.stdin.isatty() and sys.stderr.isatty()
            if not (is_at_a_terminal and (answered := _answer(error.question, options))):
                refusal = FileError("file", f"{file.name} needs an answer to the question above")
                refusal.reading = error.reading
                raise refusal from None
            options = answered


def _show(file: Path, question: Question, flag_prefix: str) -> None:
    def flag(field: str, value: str | None) -> str:
        name = flag_prefix * (field in _OF_ONE_FILE) + field.replace("_", "-")
        switches = {"true": f"--{name}", "false": f"--no-{name}"}
        return switches.get(value or "") or f"--{name} {shlex.quote(value or '')}"

    lines = [f"{file.name}: {question.text}"]
    for number, choice in enumerate(question.choices, 1):
        flags = " ".join(flag(each.field, each.value) for each in choice.settings)
        lines += [f"  {number}. {choice.label}", f"     {choice.summary}", f"     {flags}"]
    if question.words:
        example = flag("value", f"MEANING={question.words[0]}")
        lines.append(f"  {'Or explain' if question.choices else 'Explain'} each word: {example}")
    print(*map(printable, lines), sep="\n", file=sys.stderr)


def _answer(question: Question, options: FileOptions) -> FileOptions | None:
    """Return the options with the user's answer, or None if they give none."""
    numbers = {str(number): each for number, each in enumerate(question.choices, 1)}
    otherwise = "explain the words" if question.words else "stop"
    while numbers and (typed := _prompt(f"Choose 1 to {len(numbers)}, or Enter to {otherwise}")):
        if typed in numbers:
            return replace(options, layout=numbers[typed].layout, strict=False)
    values = {meaning: list(words) for meaning, words in options.values.items()}
    for word in question.words:
        if not (meaning := _prompt(f"{quoted(word)} means ({', '.join(question.meanings)})")):
            return None
        values.setdefault(meaning, []).append(word)
    return replace(options, values=values) if question.words else None


def _prompt(text: str) -> str:
    print(printable(f"{text}: "), end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip()
