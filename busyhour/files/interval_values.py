"""Read the volume, handle time and agents of each row, with NaN where a row has none."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from busyhour.errors import Remedy
from busyhour.files import handle_times, plausibility
from busyhour.files.forecast_columns import HANDLE_ROLES
from busyhour.files.tables.numbers import NumberParser
from busyhour.files.tables.table import MappedTable
from busyhour.numerics.arrays import Floats, Integers, first_index, ratio

_COUNT_ROLES = ("volume", "answered", "abandoned")
_MEAN_ROLES = ("handle_time", "talk", "hold", "wrap_up")
_DURATION_ROLES = (*_MEAN_ROLES, *(f"total_{role}" for role in _MEAN_ROLES))
_CLOSED = re.compile("closed|holiday|cerrado|fechado|ferm[eé]|geschlossen|chiuso|gesloten|dicht")


class IntervalValues(NamedTuple):
    volumes: Floats
    handle_times: Floats | None
    agents: Floats | None


def number_parser(table: MappedTable) -> NumberParser:
    return NumberParser(table, _COUNT_ROLES + _DURATION_ROLES)


def volume_role(table: MappedTable) -> str:
    return "volume" if "volume" in table.columns else "answered"


def read_values(numbers: NumberParser, queues: Iterable[Integers]) -> IntervalValues:
    """Read every row. `queues` holds the indices of each queue's rows."""
    volumes = _volumes(numbers)
    times = _handle_times(numbers, volumes, max(queues, key=len))
    return IntervalValues(volumes, times, _agents(numbers))


def require_readable(table: MappedTable, role: str, values: Floats, wanted: str) -> Floats:
    """Return the values, or raise an error for the first cell that could not be read."""
    if (index := first_index(values < 0)) is not None:
        remedy = Remedy("set", "value", "ignored=WORD")
        raise table.cell_error(
            role,
            index,
            f"is not {wanted}. Correct it, or have it read as empty",
            "file",
            remedy,
        )
    return values


def read_counts(numbers: NumberParser, role: str) -> Floats:
    """Read a column of numbers of calls, in which a word such as "closed" means 0."""
    counts = numbers.column(
        role, lambda text: 0 if _CLOSED.fullmatch(text) else numbers.parse(text)
    )
    return require_readable(numbers.table, role, counts, "a number of calls, 0 or more")


def _volumes(numbers: NumberParser) -> Floats:
    """Return the calls offered or, without that column, those answered plus those abandoned."""
    table = numbers.table
    volumes = read_counts(numbers, volume_role(table))
    if "volume" in table.columns:
        # A bad cell in these does not matter to a forecast, and so is left out of the check.
        parts = {role: numbers.column(role) for role in _COUNT_ROLES[1:] if role in table.columns}
        if parts:
            readable = {role: np.where(each < 0, np.nan, each) for role, each in parts.items()}
            plausibility.check_counts(table, volumes, readable)
        return volumes
    if "abandoned" in table.columns:
        abandoned = read_counts(numbers, "abandoned")
        return np.where(np.isnan(volumes), abandoned, volumes + np.nan_to_num(abandoned))
    message = "The volumes are calls handled, which leaves out callers who hung up."
    table.warn("handled_only", message)
    return volumes


def _handle_times(numbers: NumberParser, volumes: Floats, one_queue: Integers) -> Floats | None:
    """Return each row's mean handle time. A column of totals is divided by the calls handled.

    Totals are told from means within `one_queue`, since a busier queue may have longer calls.
    """
    table = numbers.table
    means = []
    has_totals = False
    for role, seconds in handle_times.read_parts(numbers).items():
        require_readable(table, role, seconds, "a duration, such as 258, 4:18 or 0:04:18")
        score = plausibility.totals_score(seconds[one_queue], volumes[one_queue])
        is_total = plausibility.holds_totals(table, role, score, beside_totals=has_totals)
        has_totals |= is_total
        handled_role = "answered" if "answered" in table.columns else "volume"
        means.append(ratio(seconds, read_counts(numbers, handled_role)) if is_total else seconds)
    if not means:
        return None
    main = next(filter(table.columns.get, HANDLE_ROLES))
    handle_times.require_plausible(numbers, main, means[0])
    total = handle_times.sum_parts(*means)
    plausibility.require_plausible_mean(table, main, total, volumes)
    return total


def _agents(numbers: NumberParser) -> Floats | None:
    """Return each row's agents, or None. A bad cell only warns, since staffing needs no agents."""
    table = numbers.table
    if "agents" not in table.columns:
        return None
    agents = numbers.column("agents", numbers.parse_either_mark)
    if (index := first_index(agents < 0)) is not None:
        cell = table.describe_cell("agents", index)
        table.warn("no_servers", f"The agents were not read: {cell} is not a number, 0 or more.")
        return None
    return agents if not all(map(math.isnan, agents)) else None
