"""Read each call's `Disposition` from a log's columns of outcomes, directions and channels."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from busyhour.files.dispositions import (
    NOT_OFFERED,
    Disposition,
    DispositionClassifier,
    application_outcome,
)
from busyhour.files.lexicon import LEXICON
from busyhour.files.tables.cell_types import FALSE_WORDS, TRUE_WORDS
from busyhour.files.tables.headings import normalise
from busyhour.files.tables.options import listed, quoted
from busyhour.files.tables.questions import word_question
from busyhour.files.tables.reading import Proposal, proposal, question
from busyhour.files.tables.table import MappedTable
from busyhour.numerics.arrays import Booleans, Integers

OUTCOME_ROLES = ("abandoned", "answered", "outcome")
_EXTENSION = re.compile(r"[^\d)] \(\d{2,5}\)$|^Ext\.\d")


def from_answered(answered: Booleans) -> Integers:
    return np.where(answered, Disposition.ANSWERED, Disposition.ABANDONED).astype(np.int8)


def _classified(cells: list[str], meaning: Callable[[str], int]) -> Integers:
    meanings = {cell: int(meaning(cell)) for cell in set(cells)}
    return np.fromiter(map(meanings.__getitem__, cells), np.int8, len(cells))


def stated_outcomes(table: MappedTable, classifier: DispositionClassifier) -> Integers | None:
    """Read the outcomes from flags, or else from a column of words. Return None without either."""
    roles = [role for role in OUTCOME_ROLES if role in table.columns]
    stated = {role: _read_outcome_column(table, role, classifier) for role in roles}
    if not stated:
        return None
    dispositions = stated[roles[0]]
    if {"abandoned", "answered"} <= stated.keys():
        is_unanswered = stated["answered"] == Disposition.ABANDONED
        dispositions[(dispositions == Disposition.ANSWERED) & is_unanswered] = Disposition.NEITHER
    # Words can say more than a flag does: "not abandoned" covers voicemail too.
    others = [stated["outcome"]] if "outcome" in roles[1:] else []
    if "application" in table.columns:
        others.append(_classified(table.cells("application"), application_outcome))
    for worded in others:
        np.copyto(
            dispositions, worded, where=np.isin(worded, [*NOT_OFFERED, Disposition.TIMED_OUT])
        )
    return dispositions


def _read_outcome_column(
    table: MappedTable, role: str, classifier: DispositionClassifier
) -> Integers:
    def meaning(cell: str) -> Disposition:
        if role != "outcome" and _is_boolean(cell, classifier):
            is_answered = (normalise(cell) in TRUE_WORDS) == (role == "answered")
            return Disposition.ANSWERED if is_answered else Disposition.ABANDONED
        return classifier.outcome(cell)

    return _classified(table.columns[role].cells, meaning)


def ask_about_outcomes(table: MappedTable, is_unknown: Booleans, has_talk: Booleans) -> None:
    """Ask what unknown outcomes mean. Those of calls that have a talk time are likely answers."""
    role = table.first_role(*OUTCOME_ROLES) or ""
    spoken = _word_counts(table, role, is_unknown & has_talk)
    likely = {
        word: "answered|ignored|abandoned" if 2 * spoken[word] > count else "abandoned|ignored"
        for word, count in _word_counts(table, role, is_unknown).most_common()
    }
    if likely:
        meanings = ("answered", "abandoned", "timed_out", "ignored")
        raise word_question(f"column {table.quoted_heading(role)}", likely, meanings)


def read_directions(table: MappedTable, classifier: DispositionClassifier) -> Integers:
    """Return each row's direction, with `ANSWERED` for inbound, or else that it is ignored."""
    heading = table.columns["direction"].heading if "direction" in table.columns else ""
    flagged = LEXICON.parse(heading).concepts & {"inbound", "outbound"}

    def meaning(cell: str) -> Disposition:
        if len(flagged) == 1 and _is_boolean(cell, classifier):
            is_inbound = (normalise(cell) in TRUE_WORDS) == ("inbound" in flagged)
            return Disposition.ANSWERED if is_inbound else Disposition.OUTBOUND
        return classifier.direction(cell) if cell else Disposition.ANSWERED

    directions = _classified(table.cells("direction"), meaning)
    is_inside = table.where("caller", _EXTENSION.search)  # 3CX names an extension as Ann (101).
    if not heading and not is_inside.all():
        directions[is_inside] = Disposition.INTERNAL
    for role in ("queue", "agent", "caller", "channel") if classifier.user_meanings else ():
        is_ignored = table.where(role, lambda cell: cell and classifier.explains([cell], "ignored"))
        directions[is_ignored] = Disposition.IGNORED
    return directions


def ask_about_directions(table: MappedTable, is_unknown: Booleans) -> None:
    """Ask what unknown directions mean, unless the whole column is one word."""
    counts = _word_counts(table, "direction", is_unknown)
    if counts and len(set(table.cells("direction"))) > 1:
        likely = {word: "inbound|ignored" for word, _ in counts.most_common()}
        meanings = ("inbound", "outbound", "internal", "ignored")
        raise word_question(f"column {table.quoted_heading('direction')}", likely, meanings)


def ask_about_channels(
    table: MappedTable, classifier: DispositionClassifier, inbound: Booleans
) -> None:
    """Ask which channel is wanted if there are several, unless each has been called inbound."""
    if "channel" not in table.columns:
        return
    names = [name for name, _ in _word_counts(table, "channel", inbound).most_common()]
    if len(set(map(normalise, names))) < 2 or all(map(classifier.user_meaning, names)):
        return

    def keeping(*kept: str) -> Proposal:
        pairs = (f"{'inbound' if name in kept else 'ignored'}={name}" for name in names)
        return proposal(f"only {' and '.join(map(quoted, kept))}", "value", *pairs)

    shown = listed("channel", list(map(quoted, names)))
    text = f"Which of the {shown} in column {table.quoted_heading('channel')} is to be read?"
    proposals = [*map(keeping, names), keeping(*names)._replace(label="all, as one queue")]
    raise question("value", text, "several_channels", proposals, names, ("inbound", "ignored"))


def warn_of_unmatched_words(table: MappedTable) -> None:
    """Warn of the words that an option explains and no cell has. A layout's need not occur."""
    unseen = DispositionClassifier(table.given).user_meanings
    for role in table.columns.keys() - {"start", "time", "call_id"} if unseen else ():
        for word in map(normalise, set(table.cells(role))):
            unseen.pop(word, None)
    for word, meaning in unseen.items():
        message = f"The word {quoted(word)}, given as {meaning}, is in no column that was read."
        table.warn("value_unmatched", f"{message} Check its spelling.")


def _is_boolean(cell: str, classifier: DispositionClassifier) -> bool:
    """Return whether the cell is a word for yes or no, to which the user gave no other meaning."""
    return not classifier.user_meaning(cell) and normalise(cell) in TRUE_WORDS | FALSE_WORDS


def _word_counts(table: MappedTable, role: str, rows: Booleans) -> Counter[str]:
    cells = table.columns[role].cells if rows.any() else []
    return Counter(map(cells.__getitem__, np.flatnonzero(rows).tolist()))
