"""A table as CSV."""

import csv
import io
import re

from busyhour.reports.table import Table, for_programs

# Where a spreadsheet splits on semicolons or tabs, what follows one of those starts a cell too.
_FORMULA = re.compile(r"""^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@＝＋－＠])""")


def as_csv(table: Table) -> str:
    """Return the CSV, with a byte-order mark if Excel would otherwise garble its letters."""
    columns = for_programs(table)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows(zip(*(map(_cell, cells) for cells in columns.values()), strict=True))
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()


def _cell(value: object) -> object:
    """Round a number. A leading apostrophe keeps text from being run as a formula."""
    if isinstance(value, str):
        return _FORMULA.sub("'", value)
    return round(value, 6) if isinstance(value, float) else value
