"""Checks on a zipped workbook that its reader does not make."""

import io
import re
import zipfile
from typing import IO

from bayestree._errors import warn
from bayestree._limits import check_table_size
from bayestree.tables._grid import check_bytes

_VALUE = re.compile(rb' r="([A-Z]+)(\d+)"[^<>]*(?<!/)><(?!/)')
_UNCOMPUTED = re.compile(rb' r="(\w+)"(?![^<>]*"str")[^<>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def check_archive(data: bytes, source: str) -> None:
    """Refuse a workbook that would unpack to too much, and note formulas without results."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(entry.file_size for entry in archive.infolist()), source)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as sheet:
                    _check_xlsx_sheet(sheet, source)


def _check_xlsx_sheet(sheet: IO[bytes], source: str) -> None:
    """The reader allocates every cell up to the farthest value, and aborts if it cannot."""
    last_row, letters, uncomputed, rest = 0, set(), None, b""
    while block := sheet.read(2**22):
        # The overlap keeps a cell that lies across two blocks.
        block, rest = rest + block, block[-1000:]
        cells = _VALUE.findall(block)
        letters |= {column for column, _ in cells}
        last_row = max([last_row, *(int(row) for _, row in cells[-1:])])
        uncomputed = uncomputed or (b"<f>" in block and _UNCOMPUTED.search(block))
    width = max(map(_column_number, letters), default=0)
    check_table_size(last_row - 1, width, f"A sheet of {source}, up to its last value,")
    if uncomputed:
        warn(
            f"{source} has formulas without results, as in cell {uncomputed[1].decode()}, which "
            "are read as missing. Open it in a spreadsheet program and save it again."
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
