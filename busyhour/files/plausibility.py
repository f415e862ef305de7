"""Checks that an interval file's figures make sense together, whatever their headings say."""

import math

import numpy as np

from busyhour.files.handle_times import median_index
from busyhour.files.lexicon import LEXICON
from busyhour.files.tables.cells import PLAUSIBLE_SECONDS
from busyhour.files.tables.numbers import unit_question
from busyhour.files.tables.options import quoted
from busyhour.files.tables.reading import question
from busyhour.files.tables.table import MappedTable
from busyhour.numerics.arrays import Floats

# These are standard normal scores of `totals_score`. Means reach the first far less than once in
# 400 files, and above the second totals are clearly the likelier.
_SURELY_TOTALS = 2.8
_PERHAPS_TOTALS = 1.0
_TOTALS_LIKE_THE_REST = -1.0  # beside a part that is totals, another needs evidence to be means
_SHORTEST_PART = 0.5  # a smaller total for each call is not one, even in minutes
_ROWS_COMPARED = 400  # the test compares every pair of rows
# Calls carry over between intervals, overflow or go to voicemail, so counts agree only roughly.
_USUAL_ACCOUNTED_SHARE = (0.8, 1.05)
_MAX_ACCOUNTED_SHARE = 1.25


def totals_score(times: Floats, calls: Floats) -> float:
    """Return a standard normal score that is large if the times are totals, and not means.

    The elasticity of time to calls is 1 for totals and 0 for means. This is Kendall's rank test
    that it is above one half, which a few wild rows cannot sway.
    """
    known = np.flatnonzero((times > 0) & (calls > 0))
    known = known[:: len(known) // _ROWS_COMPARED + 1]
    log_calls = np.log(calls[known])
    residuals = np.log(times[known]) - log_calls / 2
    products = np.subtract.outer(log_calls, log_calls) * np.subtract.outer(residuals, residuals)
    concordance = np.sign(products).sum() / 2
    n = len(known) * bool(len(known) and np.median(times[known] / calls[known]) >= _SHORTEST_PART)
    return float(concordance / math.sqrt(n * (n - 1) * (2 * n + 5) / 18)) if n > 1 else 0.0


def holds_totals(table: MappedTable, role: str, score: float, *, beside_totals: bool) -> bool:
    """Return whether a column of durations holds totals for each interval, given its score.

    A heading or an option decides, and the values only where neither does. Values that contradict
    a heading, or only suggest totals, are asked about.
    """
    heading = table.columns[role].heading
    concepts = LEXICON.parse(heading).concepts
    is_called_a_total = role != "handle_time" and "total" in concepts and "average" not in concepts
    if role.startswith("total") or is_called_a_total:
        return True
    is_inferred = table.mapping.basis(role) not in ("option", None)
    is_silent = is_inferred and "average" not in concepts
    if is_silent and score > (_TOTALS_LIKE_THE_REST if beside_totals else _SURELY_TOTALS):
        table.columns[f"total_{role}"] = table.columns.pop(role)
        table.mapping.infer(f"total_{role}", table.mapping.roles.pop(role))
        return True
    if is_inferred and score > (_PERHAPS_TOTALS if is_silent else _SURELY_TOTALS):
        text = f"Column {quoted(heading)} rises with the calls. Is it a total for each interval?"
        proposals = table.naming(role, f"total_{role}", role)
        raise question("column", text, "implausible_values", proposals)
    return False


def require_plausible_mean(table: MappedTable, role: str, seconds: Floats, calls: Floats) -> None:
    """Ask about handle times whose average is too long for any call, unless they have a unit."""
    known = (seconds > 0) & (calls > 0)
    if table.options.duration_unit or not known.any():
        return
    mean = float(np.average(seconds[known], weights=calls[known]))
    if mean > PLAUSIBLE_SECONDS[1]:
        median = median_index(seconds) or 0
        worst = median if seconds[median] > PLAUSIBLE_SECONDS[1] else int(np.nanargmax(seconds))
        as_totals = [] if role.startswith("total") else table.naming(role, f"total_{role}")
        raise unit_question(table, role, worst, ["seconds"], *as_totals)


def check_counts(table: MappedTable, offered: Floats, parts: dict[str, Floats]) -> None:
    """Check that the calls answered and abandoned, in `parts`, add up to about those offered."""
    volume = table.columns["volume"].heading
    known = ~np.isnan(offered + sum(parts.values()))
    if LEXICON.mentions(volume, "forecast expected") or not offered[known].any():
        return
    share = float(sum(each[known].sum() for each in parts.values()) / offered[known].sum())
    least, most = _USUAL_ACCOUNTED_SHARE
    if share <= most and (share >= least or len(parts) < 2):
        return
    named = " and ".join(table.quoted_heading(role) for role in parts)
    reason = f"The calls in {named} come to {share:.0%} of those in {quoted(volume)}."
    is_confirmed = any(table.mapping.basis(role) == "option" for role in ("volume", *parts))
    if share > _MAX_ACCOUNTED_SHARE and not is_confirmed:
        proposals = [
            table.mapping.naming(volume=None, answered=table.mapping.roles.get("answered"))
        ]
        proposals += table.naming("volume", "volume")
        raise question("column", f"{reason} Which are the calls?", "implausible_values", proposals)
    table.note(reason)
