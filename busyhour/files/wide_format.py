"""Recognise forecasts in wide format, with a column for each day, time of day or queue."""

import re

from busyhour.files.day_headings import days_of
from busyhour.files.lexicon import LEXICON
from busyhour.files.tables.cell_types import QUANTITY, CellType, infer_cell_type
from busyhour.files.tables.detection import is_a_run
from busyhour.files.tables.mapping import ColumnGroup, ColumnMapping, ColumnSample, names_of
from busyhour.files.tables.options import FileOptions
from busyhour.files.tables.reading import Basis

_MEASURES = ("volume", "answered", "abandoned", "handle_time", "talk", "hold", "wrap_up", "agents")
_MIN_MONTHS = 3


def group_by_time(mapping: ColumnMapping, options: FileOptions) -> None:
    """Make a column group of the figures that each day, month or time of day heads."""
    if mapping.basis("volume") == "option" or "volume" in mapping.repeated:
        return
    figures = [
        each
        for each in mapping.columns
        if each.types & (QUANTITY | CellType.EMPTY) and mapping.bases.get(each.index) != "option"
    ]
    hours = [each.heading for each in figures if each.heading.isdigit()]
    labelled = dict[str, dict[int, tuple[str, str]]]()
    for column in figures:
        kind, label = infer_cell_type(column.heading), column.heading
        if label.isdigit() and is_a_run(hours) and int(hours[-1]) <= 24 and mapping.lacks("time"):
            kind, label = CellType.CLOCK, f"{label}:00"
        for role, wanted in _ROLE_OF_HEADING.items():
            if wanted in kind and not label.endswith(" 00:00:00"):
                labelled.setdefault(role, {})[column.index] = label, ""
    if len(labelled.get("month", ())) < _MIN_MONTHS:
        labelled.pop("month", None)
    labelled = labelled or {"date": days_of(mapping, figures, options)}
    role, labels = max(labelled.items(), key=lambda each: len(each[1]))
    groups = dict[object, ColumnGroup]()
    for index, (label, rest) in labels.items():
        column = mapping.columns[index]
        if measure := _measure(mapping, column, rest):
            key = index if measure in groups.get(label, ColumnGroup({}, {})).columns else label
            groups.setdefault(key, ColumnGroup({}, {role: label})).columns[measure] = column
    if len(groups) < 2 or not all("volume" in each.columns for each in groups.values()):
        return
    mapping.unassign("volume", role)
    mapping.group(list(groups.values()), "heading")
    left = mapping.unclaimed(CellType.NUMBER, "name")
    if left := [each for each in left if not each.is_serial and each.index > min(labels)]:
        text = f"The {names_of(left)} may be a day or a time, but is not headed as one. Correct "
        mapping.ask(text + "the heading, or is it to be left out?", mapping.ignoring(*left))


_ROLE_OF_HEADING = {"start": CellType.TIMESTAMP, "time": CellType.CLOCK, "month": CellType.MONTH}


def _measure(mapping: ColumnMapping, column: ColumnSample, words: str) -> str | None:
    """Return the role that a column has within its group, given the rest of its heading."""
    parsed = LEXICON.parse(words)
    if not parsed.concepts:
        return "volume"
    alone = ColumnSample(column.index, (words,), column.cells, parsed)
    matches = [(mapping.schema.roles[role].match(alone), role) for role in _MEASURES]
    return max(((found, role) for found, role in matches if found), default=(None, None))[1]


def group_by_queue(mapping: ColumnMapping, volumes: list[ColumnSample], basis: Basis) -> None:
    """Make a column group of each of `volumes`, with the columns that share its queue's name."""
    names = {each.parsed_heading.unknown_words for each in volumes} - {()}
    for role, column in list(mapping.roles.items()):
        if role == "volume" or (role in _MEASURES and column.parsed_heading.unknown_words in names):
            mapping.unassign(role)
    groups = [ColumnGroup({"volume": each}, {"queue": _queue_name(each)}) for each in volumes]
    mapping.group(groups, basis)
    for group in groups:
        name = group.columns["volume"].parsed_heading.unknown_words
        for column in mapping.unmapped(QUANTITY):
            is_its_own = name and column.parsed_heading.unknown_words == name
            if is_its_own and (role := _measure(mapping, column, column.heading) or ""):
                group.columns.setdefault(role, column)
                mapping.bases[column.index] = "heading"
    if "queue" in mapping.roles:
        mapping.move("queue", "skill_set")


def _queue_name(column: ColumnSample) -> str:
    """Return the heading without its words for volume: "Sales calls" gives "Sales"."""
    words = re.split(r"[\s_:()]+", column.name)
    kept = [word for word in words if word and not _is_about_volume(word)]
    return " ".join(kept).strip(" -") if 0 < len(kept) < len(words) else column.name


def _is_about_volume(word: str) -> bool:
    concepts, unknown_words = LEXICON.parse(word)
    return not unknown_words and not concepts.isdisjoint({"call", "volume", "offered", "forecast"})
