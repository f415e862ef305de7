"""Read a sheet of stations: a row for each, with a column for each station that it transfers to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from busyhour.errors import Caveat, InputError, require
from busyhour.files.tables.options import listed, quoted
from busyhour.files.tables.settings_sheets import (
    Cell,
    cells_below,
    numbered_rows,
    plain_words,
    role_of,
    roster_by_interval,
    seconds_into_day,
)

_ROLES = {
    "name": "(station|step|stage|team|queue|name)s?( name)?",
    "servers": "agents|servers|staff|headcount|people",
    "handle_time": "(aht|(mean |average |avg )?(handle|handling|service) time|time)( s| seconds)?",
    "scv": "(service |handle time )?scv",
    "patience": "(mean |average )?patience( s| seconds)?",
    "answer_within": "(answer within|threshold|within)( s| seconds)?",
    "max_wait": "(max(imum)? wait|time ?out|overflow after)( s| seconds)?",
    "overflow": "overflows?( to)?",
    "target": "(service level )?target|service level",
}
_NO_QUEUE = frozenset(("none", "no queue", "unlimited", "∞", "-", "–", "—", "n/a"))
_DASHES = frozenset(("-", "–", "—"))
_SHARE = re.compile(r"(\d{1,3}(?:[.,]\d{1,20})?(?:[eE][-+]?0?\d)?|[.,]\d{1,20})\s*(%)?")


@dataclass
class StationRow:
    """What the sheet says of a station. Times are in seconds, and a blank cell is None."""

    name: str
    has_queue: bool = True
    servers: list[float] | None = None
    handle_time: float | None = None
    scv: float | None = None
    patience: float | None = None
    answer_within: float | None = None
    target: float | None = None
    max_wait: float | None = None
    overflow: str | None = None
    """The station that takes those who time out."""
    routes: dict[str, float] = field(default_factory=dict)


def read_stations(
    data: bytes, clocks: Sequence[float | None]
) -> tuple[list[StationRow], list[Caveat]]:
    """Return the stations in a sheet, and any warnings. `clocks` are as in `read_groups`."""
    for rows in numbered_rows(data):
        if table := cells_below(rows, _are_headings):
            return _stations([sorted(row, key=_is_not_name) for row in table], clocks)
    raise InputError(
        "file",
        "needs a row for each station, under headings such as Station, Agents and Handle time",
        "wrong_kind_of_file",
    )


def _are_headings(row: list[str]) -> bool:
    return any(role_of(each, _ROLES) == "name" for each in row) and sum(map(bool, row)) > 1


def _is_not_name(cell: Cell) -> bool:
    return role_of(cell.heading, _ROLES) != "name"


def _stations(
    table: list[list[Cell]], clocks: Sequence[float | None]
) -> tuple[list[StationRow], list[Caveat]]:
    for name, *_ in table:
        if _is_not_name(name):
            raise name.error("is in a row with no station's name: give it one")
    names = {plain_words(name.text): name.text for name, *_ in table}
    transfers = [cell for row in table for cell in row[1:] if _destination(cell, names)]
    are_percentages = any(_exceeds_one(cell) for cell in transfers)
    stations = []
    unused = dict[str, None]()
    for name, *cells in table:
        station = StationRow(name.text)
        roster = {}
        for cell in cells:
            if destination := _destination(cell, names):
                if cell.text not in _DASHES and (share := _share(cell, are_percentages)):
                    station.routes[destination] = share
            elif (clock := seconds_into_day(cell.heading)) is not None:
                roster[clock] = cell.number()
            elif (role := role_of(cell.heading, _ROLES)) not in ("name", None):
                _set(station, role or "", cell, names)
            else:
                if _SHARE.fullmatch(cell.text):  # Leaving out a transfer would change the plan.
                    raise cell.error("is under no station's name: mend or remove that column")
                unused[quoted(cell.heading)] = None
        station.servers = roster_by_interval(roster, clocks) if roster else station.servers
        stations.append(station)
    message = f"The sheet of stations has the {listed('column', list(unused))}, which was not read."
    return stations, [Caveat("unused_columns", message)] if unused else []


def _destination(cell: Cell, names: dict[str, str]) -> str | None:
    """Return the station that a cell's heading names, as in "Expert" or "To expert"."""
    key = plain_words(cell.heading)
    if role_of(cell.heading, _ROLES):  # A station called Agents needs the heading "To agents".
        return None
    return names.get(key) or names.get(key.removeprefix("to "))


def _exceeds_one(cell: Cell) -> bool:
    found = _SHARE.fullmatch(cell.text)
    return bool(found and not found[2] and float(found[1].replace(",", ".")) > 1)


def _share(cell: Cell, is_percentage: bool) -> float:
    """Parse a share. `is_percentage` says what a number means if it has no per cent sign."""
    if not (found := _SHARE.fullmatch(cell.text)):
        raise cell.error("is not a share, such as 25% or 0.25")
    share = float(found[1].replace(",", ".")) / (100 if found[2] or is_percentage else 1)
    if share > 1:
        raise cell.error("is over 100%")
    return share


def _set(station: StationRow, role: str, cell: Cell, names: dict[str, str]) -> None:
    if role == "servers":
        station.has_queue = cell.text.casefold() not in _NO_QUEUE
        station.servers = [cell.number()] if station.has_queue else None
    elif cell.text in _DASHES:
        return
    elif role == "overflow":
        if plain_words(cell.text) not in names:
            raise cell.error("is not a station: name the one that takes those who time out")
        station.overflow = names[plain_words(cell.text)]
    elif role == "target":
        station.target = _share(cell, _exceeds_one(cell))
    else:
        setattr(station, role, cell.number() if role == "scv" else cell.duration())


def entry_points(queues: Sequence[str | None], stations: Sequence[StationRow]) -> list[int]:
    """Return the station that each of a forecast's queues enters, which is the one of its name.

    A single queue that names no station enters the first.
    """
    indices = {plain_words(station.name): index for index, station in enumerate(stations)}
    if len(queues) == 1:
        return [indices.get(plain_words(queues[0] or ""), 0)]
    missing = [quoted(queue or "") for queue in queues if plain_words(queue or "") not in indices]
    message = f"has no row for the forecast's {listed('queue', missing)}: give each a station"
    require(not missing, "stations", message)
    return [indices[plain_words(queue or "")] for queue in queues]
