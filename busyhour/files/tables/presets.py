"""The layouts of vendors' exports, which are kept as data in presets.json."""

import json
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from busyhour.errors import require
from busyhour.files.tables.headings import heading_key
from busyhour.files.tables.layout import Layout, parse_layout
from busyhour.files.tables.options import FileOptions, quoted


class Preset(NamedTuple):
    """A vendor's export. Its columns may be absent, and any others go by their headings."""

    name: str
    kinds: Sequence[str]
    """The kinds of file that it reads: forecast, report or calls."""
    signature: Sequence[str]
    """The headings by which it is recognised."""
    columns: Mapping[str, str]
    """For each heading, its role or else the reason to set it aside."""
    decisions: Mapping[str, Any] = {}
    first_row: str = ""
    """For an export without headings, a regular expression for a row that is joined by tabs."""
    headings: str = ""
    """The headings that such an export is given, separated by commas."""

    def matches_row(self, row: list[str]) -> bool:
        return bool(self.first_row and re.match(self.first_row, "\t".join(row)))


@cache
def presets() -> dict[str, Preset]:
    saved = json.loads(Path(__file__).with_name("presets.json").read_bytes())
    return {name: Preset(name, **each) for name, each in saved.items()}


def named_preset(options: FileOptions) -> Preset | None:
    """Return the preset that the option `layout` names, or None if that is not a name."""
    name = options.layout
    if not isinstance(name, str) or name.lstrip().startswith("{"):
        return None
    message = f"{quoted(name)} is not a saved layout or a preset: leave it out, or use one of "
    require(name in presets(), "layout", message + ", ".join(presets()), code="unknown_choice")
    return presets()[name]


def recognised_preset(headings: Sequence[str], kind: str) -> Preset | None:
    keys = set(map(heading_key, headings))
    known = (each for each in presets().values() if kind in each.kinds)
    return next((each for each in known if set(map(heading_key, each.signature)) <= keys), None)


def given_layout(options: FileOptions) -> Layout:
    """Return the layout that the option `layout` holds or names, or else an empty one."""
    if preset := named_preset(options):
        return Layout(**preset.decisions)
    if options.layout is None or isinstance(options.layout, Layout):
        return options.layout or Layout()
    return parse_layout(options.layout)
