"""Writing reports and tables as an Excel file. Text stays text, whatever it starts with."""

import datetime as dt
import io
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from busyhour.model.time_units import DAY
from busyhour.reports.table import (
    BY_DAY,
    BY_INTERVAL,
    BY_QUEUE,
    SUMMARY,
    Cell,
    Report,
    Style,
    Table,
    height,
    queue_column,
    stacked,
)

_NUMBER_FORMATS = {
    "general": "General",
    "whole": "#,##0",
    "decimal": "#,##0.0",
    "percent": "0.0%",
    "duration": "[m]:ss",
}
_MOMENT_FORMATS = {dt.datetime: "ddd yyyy-mm-dd hh:mm", dt.date: "ddd yyyy-mm-dd", dt.time: "hh:mm"}
_AXIS_FORMATS = {dt.datetime: "ddd hh:mm", dt.date: "ddd d mmm", dt.time: "hh:mm"}
_FIRST_YEAR = 1900  # Excel has no earlier dates, so those are written as text.
_COLOURS = ("#0B63CE", "#B85200", "#0D8A72", "#7B4BC4", "#C2307B", "#6B7500")
_BAR_COLOUR = "#C5CED8"
_HEADING_COLOUR = "#E4EBF3"
_MAX_CHARTED_ROWS = 1400  # A longer plan than two weeks of quarter hours is charted by day.
_LABELS_ON_AXIS = 7
_SUMMARY_WIDTHS = (30, 20, 44)  # In characters, as are the next three.
_MIN_WIDTH = 10
_MAX_WIDTH = 40
_BLANK_WIDTH = 20  # A column of empty texts is to be filled in.
_LINE_HEIGHT = 15  # In points.
# Excel forbids the first of these in a sheet's name, and XML forbids the rest anywhere.
_NOT_IN_SHEET_NAME = re.compile(r"[\[\]:*?/\\'\x00-\x1f\ud800-\udfff\ufffe\uffff]")
# Excel allows 31 UTF-16 code units in a sheet's name. The rest are left for a number in brackets.
_MAX_SHEET_NAME_UNITS = 25


def write_workbook(reports: Sequence[Report], tables: Mapping[str, Table] | None = None) -> bytes:
    """Return a workbook of the reports, whose tables of one name share a sheet, and more tables."""
    import xlsxwriter  # Most commands write no workbook, and start sooner without it.

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        writer = _Writer(book)
        summary = writer.add_sheet(SUMMARY) if reports else None
        names = dict.fromkeys(name for report in reports for name in report.tables)
        sheets = {name: _of_all_queues(reports, name) for name in names}
        for name, table in (*sheets.items(), *(tables or {}).items()):
            writer.write_table(writer.add_sheet(name), table)
        if summary:
            writer.write_summary(summary, reports)
            writer.add_chart(summary, reports[0], sheets)
    return file.getvalue()


def _of_all_queues(reports: Sequence[Report], name: str) -> Table:
    having = [(each.queue, each.tables[name]) for each in reports if name in each.tables]
    if name == BY_QUEUE or not any(queue for queue, _ in having):
        return stacked([table for _, table in having])
    return stacked([[own[0], queue_column(own, queue), *own[1:]] for queue, own in having])


def _typed(cell: Cell, style: Style) -> Cell | dt.time:
    """Return a time's label as a time on its own clock, and any other cell as it is."""
    if style != "time" or not isinstance(cell, str):
        return cell
    for kind in (dt.datetime, dt.time):
        with suppress(ValueError):
            return kind.fromisoformat(cell).replace(tzinfo=None)
    return cell.removesuffix(":00")


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._names = {"history"}  # Excel reserves this name for a sheet of its own.
        self._formats = dict[str, Any]()

    def _format(self, **properties: object) -> Any:
        key = repr(properties)
        if key not in self._formats:
            self._formats[key] = self._book.add_format(properties)
        return self._formats[key]

    def add_sheet(self, name: str) -> Any:
        """Add a sheet, with what Excel forbids in its name as spaces."""
        units = _NOT_IN_SHEET_NAME.sub(" ", name).encode("utf-16-le")
        title = units[: 2 * _MAX_SHEET_NAME_UNITS].decode("utf-16-le", "ignore").strip() or "Sheet"
        if title.casefold() in self._names or title.endswith(")"):
            title += f" ({len(self._names)})"
        self._names.add(title.casefold())
        sheet = self._book.add_worksheet(title)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def _write(
        self, sheet: Any, row: int, column: int, value: Cell, style: Style, **more: object
    ) -> None:
        cell = _typed(value, style)
        if isinstance(cell, dt.date) and cell.year < _FIRST_YEAR:
            cell = cell.isoformat()
        if isinstance(cell, str):
            sheet.write_string(row, column, cell, self._format(**more))
        elif isinstance(cell, dt.date | dt.time):
            form = self._format(num_format=_MOMENT_FORMATS[type(cell)], **more)
            sheet.write_datetime(row, column, cell, form)
        elif cell is not None and math.isfinite(cell):
            form = self._format(num_format=_NUMBER_FORMATS.get(style, "General"), **more)
            sheet.write_number(row, column, cell / DAY if style == "duration" else cell, form)

    def write_table(self, sheet: Any, table: Table) -> None:
        for place, column in enumerate(table):
            cells = [_typed(cell, column.style) for cell in column.cells]
            is_text = place == 0 or any(isinstance(cell, str) for cell in cells)
            look = {"align": "left" if is_text else "right", "indent": int(is_text and place > 0)}
            heading = {"bold": True, "bg_color": _HEADING_COLOUR, "bottom": 1}
            self._write(sheet, 0, place, column.heading, "general", **heading, **look)
            for row, cell in enumerate(column.cells, 1):
                self._write(sheet, row, place, cell, column.style, **look)
            widest = max(map(_width, (column.heading, *cells)))
            sheet.set_column(place, place, min(max(widest + 3, _MIN_WIDTH), _MAX_WIDTH))
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)

    def write_summary(self, sheet: Any, reports: Sequence[Report]) -> None:
        sheet.hide_gridlines(2)
        for place, width in enumerate(_SUMMARY_WIDTHS):
            sheet.set_column(place, place, width)
        row = 0
        for report in reports:
            title = ": ".join(filter(None, (report.title, report.queue)))
            self._write(sheet, row, 0, title, "general", bold=True, font_size=15)
            sheet.set_row(row, 22)
            row += 2
            for heading, figures in (("Totals", report.totals), ("Inputs", report.inputs)):
                row = self._write_heading(sheet, row, heading)
                for name, value, style, note in figures:
                    self._write(sheet, row, 0, name, "general")
                    self._write(
                        sheet, row, 1, value, style, align="right", bold=heading == "Totals"
                    )
                    self._write(sheet, row, 2, note, "general", font_color="#566573", indent=1)
                    row += 1
                row += 1
            for heading, texts in (
                ("Assumptions", report.assumptions),
                ("Warnings", report.warnings),
            ):
                row = self._write_heading(sheet, row, heading)
                for text in texts or ["None."]:
                    sheet.merge_range(row, 0, row, 2, "")
                    self._write(sheet, row, 0, text, "general", text_wrap=True, valign="top")
                    sheet.set_row(row, _LINE_HEIGHT * math.ceil(len(text) / sum(_SUMMARY_WIDTHS)))
                    row += 1
                row += 1

    def _write_heading(self, sheet: Any, row: int, heading: str) -> int:
        for place, text in enumerate((heading, "", "")):
            self._write(sheet, row, place, text, "general", bold=True, bg_color=_HEADING_COLOUR)
        return row + 1

    def add_chart(self, summary: Any, report: Report, sheets: Mapping[str, Table]) -> None:
        """Chart the first report's marked columns, with its bars on an axis of their own."""
        charted = [
            name
            for name in (BY_INTERVAL, BY_DAY)
            if any(column.chart for column in report.tables.get(name, ()))
            and 0 < height(report.tables[name]) <= _MAX_CHARTED_ROWS
        ]
        if not charted:
            return
        name = charted[0]
        table = sheets[name]
        rows = height(report.tables[name])
        places = {
            form: [i for i, each in enumerate(table) if each.chart == form]
            for form in ("column", "line")
        }
        charts = {form: self._book.add_chart({"type": form}) for form in places if places[form]}
        for form, chart in charts.items():
            for number, place in enumerate(places[form]):
                series = {
                    "name": [name, 0, place],
                    "categories": [name, 1, 0, rows, 0],
                    "values": [name, 1, place, rows, place],
                    "y2_axis": form == "line" and len(charts) > 1,
                }
                colour = _COLOURS[number % len(_COLOURS)]
                look = (
                    {"line": {"color": colour, "width": 1.5}}
                    if form == "line"
                    else {"fill": {"color": _BAR_COLOUR}, "gap": 20}
                )
                chart.add_series(series | look)
        first, *others = charts.values()
        axis: dict[str, object] = {
            "major_gridlines": {"visible": True, "line": {"color": "#E4EBF3"}}
        }
        if "column" not in charts:
            axis["num_format"] = _NUMBER_FORMATS[table[places["line"][0]].style]
        first.set_y_axis(axis | {"name": "Calls"} if "column" in charts else axis)
        for chart in others:
            chart.set_y2_axis({"name": "Agents" if name == BY_INTERVAL else "Hours", "min": 0})
            first.combine(chart)
        form = _AXIS_FORMATS.get(type(_typed(table[0].cells[0], table[0].style)), "General")
        first.set_x_axis(
            {
                "text_axis": True,
                "num_format": form,
                "interval_unit": -(-rows // _LABELS_ON_AXIS),
                "major_tick_mark": "none",
            }
        )
        first.set_title({"name": name, "name_font": {"size": 12}})
        first.set_legend({"position": "bottom"})
        first.set_size({"width": 820, "height": 400})
        summary.insert_chart(2, len(_SUMMARY_WIDTHS), first, {"x_offset": 20})


def _width(cell: Cell | dt.time) -> int:
    if isinstance(cell, dt.date | dt.time):
        return len(_MOMENT_FORMATS[type(cell)])
    return (len(cell) or _BLANK_WIDTH) if isinstance(cell, str) else 0
