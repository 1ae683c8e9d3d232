"""The values and the cell formats of the sheets in an xls file, from Excel 2003 or earlier."""

import io
from typing import Any

import xlrd

from bayestree.tables._cell_formats import Area, CellFormats
from bayestree.tables.formats._zipped import shows_percent


class OldWorkbook:
    """Gives one sheet at a time."""

    def __init__(self, data: bytes) -> None:
        self._book = xlrd.open_workbook(
            file_contents=data,
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            # Some record systems write files that fail this check, and that Excel opens.
            ignore_workbook_corruption=True,
        )
        self.visible = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}
        formats = self._book.format_map
        self._percent_styles = {
            index
            for index, style in enumerate(self._book.xf_list)
            if style.format_key in formats
            and shows_percent(formats[style.format_key].format_str or "")
        }

    def read(self, name: str) -> tuple[list[list[Any]], CellFormats]:
        sheet = self._book.sheet_by_name(name)
        formats = CellFormats(
            [range(i, i + 1) for i, row in sheet.rowinfo_map.items() if row.hidden],
            [range(i, i + 1) for i, column in sheet.colinfo_map.items() if column.hidden],
            [Area(top, left, low - top, end - left) for top, low, left, end in sheet.merged_cells],
        )
        rows = [
            [self._value(cell, Area(row, column), formats) for column, cell in enumerate(cells)]
            for row, cells in enumerate(sheet.get_rows())
        ]
        # A formula that was never worked out holds empty text, as one that gives "" does. But the
        # second seldom does so in a whole column.
        empty = {area.left for area in formats.uncomputed}
        unused = {c for c in empty if sum(row[c] != "" for row in rows if c < len(row)) <= 1}
        formats.uncomputed = [area for area in formats.uncomputed if area.left in unused]
        return rows, formats

    def _value(self, cell: Any, place: Area, formats: CellFormats) -> Any:
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_900_000:
            moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
            formats.uncomputed.append(place)
        elif cell.xf_index in self._percent_styles:
            formats.percent.append(place)
        return cell.value
