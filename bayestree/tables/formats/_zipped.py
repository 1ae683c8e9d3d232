"""The cell formats of xlsx and ods sheets, which the reader of their values does not give.

That reader also ends the process if it cannot have the memory that a file asks for. So sizes are
checked here first.
"""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from bayestree._errors import BayestreeError
from bayestree._limits import check_table_size
from bayestree.tables._cell_formats import Area, CellFormats
from bayestree.tables._grid import check_bytes

_MOST_EMPTY_CELLS = 10_000_000
_LONGEST_CELL, _SHORT_TEXT = 32_767, 16
_PLACE = re.compile(r"\$?([A-Za-z]{1,7})\$?(\d+)")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')
_TRUE = ("1", "true")


def shows_percent(number_format: str) -> bool:
    """Whether an Excel format multiplies by 100. A % in quotation marks is only printed."""
    return "%" in _LITERAL.sub("", number_format)


class Extent:
    """How far a sheet's values reach. Every cell up to there takes memory."""

    def __init__(self, source: str) -> None:
        self._source, self._far, self._n_values, self._n_bytes = source, Area(0, 0), 0, 0

    def add(self, row: int, column: int, n_bytes: int = 0) -> None:
        """`n_bytes` is the text that the cell shares with others in the file, but not once read."""
        self._n_values += 1
        self._n_bytes += n_bytes
        if row > self._far.top or column > self._far.left:
            self._far = Area(max(row, self._far.top), max(column, self._far.left))

    def check(self) -> None:
        rows, columns = self._far.top + 1, self._far.left + 1
        check_table_size(rows - 1, columns, f"A sheet of {self._source}, up to its last value,")
        check_bytes(self._n_bytes, self._source)
        if rows * columns > _MOST_EMPTY_CELLS + 20 * self._n_values:
            raise BayestreeError(
                f"A sheet of {self._source} is nearly empty, but reaches cell {self._far.name}. "
                "Delete the stray values that lie far from the table."
            )


class XlsxFormats:
    """Finds the cell formats of one sheet at a time."""

    def __init__(self, archive: ZipFile, source: str) -> None:
        self._archive, self._source = archive, source
        links = self._all("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link["Id"]: link["Target"].lstrip("/").removeprefix("xl/") for link in links}
        self._parts = {
            sheet["name"]: f"xl/{targets.get(sheet.get('id', ''))}"
            for sheet in self._all("xl/workbook.xml", "sheet")
        }
        settings = self._all("xl/workbook.xml", "calcPr")
        self._never_opened = any(entry.get("fullCalcOnLoad") in _TRUE for entry in settings)
        self._percent_styles = self._find_percent_styles()
        self._text_sizes = self._measure_strings()

    def __call__(self, sheet: str) -> CellFormats:
        formats, extent, row = CellFormats(), Extent(self._source), -1
        zeros: list[Area] | None = [] if self._never_opened else None
        for kind, element in _elements(self._archive, self._parts[sheet]):
            if kind == "row":
                row = int(element.get("r", row + 2)) - 1
                if element.get("hidden") in _TRUE or element.get("ht") == "0":
                    formats.hidden_rows.append(range(row, row + 1))
                for place, result in self._scan_row(element, row, formats, extent):
                    if result != "0":
                        zeros = None
                    elif zeros is not None:
                        zeros.append(place)
                element.clear()
            elif kind == "col" and (element.get("hidden") in _TRUE or element.get("width") == "0"):
                first, last = int(element.attrib["min"]), int(element.attrib["max"])
                formats.hidden_columns.append(range(first - 1, last))
            elif kind == "mergeCell":
                start, *_, end = map(_place, element.attrib["ref"].split(":") * 2)
                formats.merged.append(Area(*start, end[0] - start[0] + 1, end[1] - start[1] + 1))
        extent.check()
        # Programs that write formulas without working them out store 0 for each.
        formats.uncomputed += zeros or []
        return formats

    def _scan_row(
        self, cells: Element, row: int, formats: CellFormats, extent: Extent
    ) -> Iterator[tuple[Area, str]]:
        """Add a row to `formats` and `extent`, and yield its formulas' places and results."""
        column = -1
        for cell in cells:
            row, column = _place(cell.attrib["r"]) if "r" in cell.attrib else (row, column + 1)
            if not len(cell):
                continue
            parts = {_local(part.tag): part.text or "" for part in cell}
            value, kind = parts.get("v", ""), cell.get("t")
            extent.add(row, column, self._text_sizes.get(value, 0) if kind == "s" else 0)
            if kind == "e":
                formats.errors.append((Area(row, column), value))
            elif cell.get("s", "0") in self._percent_styles:
                formats.percent.append(Area(row, column))
            if "f" in parts and value:
                yield Area(row, column), value
            elif "f" in parts and "is" not in parts and (kind != "str" or "v" not in parts):
                formats.uncomputed.append(Area(row, column))

    def _all(self, part: str, kind: str) -> list[dict[str, str]]:
        found = _elements(self._archive, part)
        return [_attributes(element) for name, element in found if name == kind]

    def _find_percent_styles(self) -> set[str]:
        formats, styles = {"9": "0%", "10": "0.00%"}, []
        for kind, element in _elements(self._archive, "xl/styles.xml"):
            if kind == "numFmts":
                formats |= {own.attrib["numFmtId"]: own.get("formatCode", "") for own in element}
            elif kind == "cellXfs":
                styles = [style.get("numFmtId", "0") for style in element]
        return {str(i) for i, style in enumerate(styles) if shows_percent(formats.get(style, ""))}

    def _measure_strings(self) -> dict[str, int]:
        """Return the lengths of the long shared texts, by their numbers."""
        n_strings, sizes = 0, {}
        for kind, element in _elements(self._archive, "xl/sharedStrings.xml"):
            if kind == "si":
                if (size := sum(map(len, element.itertext()))) > _SHORT_TEXT:
                    sizes[str(n_strings)] = size
                n_strings += 1
                element.clear()
            elif kind == "sst" and int(element.get("uniqueCount") or 0) > n_strings + 1_000_000:
                raise ValueError("it declares more texts than it holds")
        return sizes


def ods_formats(archive: ZipFile, source: str) -> dict[str, CellFormats]:
    """The cell formats of every sheet, by name."""
    by_sheet, formats, extent, row, column = {}, CellFormats(), Extent(source), 0, 0
    for kind, element in _elements(archive, "content.xml"):
        if kind not in ("table", "table-row", "table-column", "s"):
            continue
        given = _attributes(element)
        hidden = given.get("visibility", "visible") != "visible"
        if kind == "table":
            extent.check()
            by_sheet[given.get("name", "")] = formats
            formats, extent, row, column = CellFormats(), Extent(source), 0, 0
        elif kind == "table-row":
            height = _repeats(given, "number-rows-repeated")
            formats.hidden_rows += [range(row, row + height)] * hidden
            _scan_ods_row(element, Area(row, 0, height, 0), formats, extent)
            row += height
            element.clear()
        elif kind == "table-column":
            width = _repeats(given, "number-columns-repeated")
            formats.hidden_columns += [range(column, column + width)] * hidden
            column += width
        elif _repeats(given, "c") > _LONGEST_CELL:
            raise ValueError("a cell holds too many spaces")
    return by_sheet


def _scan_ods_row(cells: Element, place: Area, formats: CellFormats, extent: Extent) -> None:
    for cell in cells:
        given = _attributes(cell)
        width = _repeats(given, "number-columns-repeated")
        place = place._replace(left=place.left + place.width, width=width)
        # LibreOffice gives a second type, in a namespace of its own.
        kinds = {kind for name, kind in cell.attrib.items() if _local(name) == "value-type"}
        if len(cell) or given.keys() & {"value-type", "formula", "value"}:
            n_bytes = place.height * place.width * sum(map(len, cell.itertext()))
            extent.add(place.top + place.height - 1, place.left + place.width - 1, n_bytes)
        spans = _repeats(given, "number-rows-spanned"), _repeats(given, "number-columns-spanned")
        if spans != (1, 1):
            formats.merged.append(Area(place.top, place.left, *spans))
        if "error" in kinds:
            shown = "".join(cell.itertext()).strip()
            formats.errors.append((place, shown if shown.startswith("#") else "#VALUE!"))
        elif "formula" in given and not len(cell) and given.get("value", "0") in ("0", "0.0"):
            formats.uncomputed += [place] * ("string" not in kinds)
        elif "percentage" in kinds:
            formats.percent.append(place)


def _repeats(attributes: dict[str, str], name: str) -> int:
    if (number := int(attributes.get(name, 1))) not in range(2**24):
        raise ValueError(f"{name} is {number}")
    return number


def _elements(archive: ZipFile, part: str) -> Iterator[tuple[str, Element]]:
    """Each element of a part, if the archive has it, as the element ends."""
    for name in archive.namelist():
        if name.replace("\\", "/").lower() == part.lower():
            with archive.open(name) as stream:
                for _, element in iterparse(stream):
                    yield _local(element.tag), element


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


def _place(reference: str) -> tuple[int, int]:
    """The row and column of a cell such as D2, from 0."""
    if not (match := _PLACE.fullmatch(reference)) or not int(match[2]):
        raise ValueError(f"{reference!r} is no cell")
    column = 0
    for letter in match[1].upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]) - 1, column - 1
