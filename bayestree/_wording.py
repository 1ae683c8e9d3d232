"""Pieces of messages. Users' text is quoted and escaped, so it cannot act on a terminal."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_WIDTH = 100


def quote(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def some(items: Sequence[object], limit: int = 5) -> str:
    """The first few items, and a count of the others."""
    shown = ", ".join(map(str, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def quote_some(texts: Iterable[object], limit: int = 5) -> str:
    return some([quote(text) for text in texts], limit)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def name_rows(numbers: Iterable[int]) -> str:
    listed = list(numbers)
    return f"row{'' if len(listed) == 1 else 's'} {some(listed)}"


def quoted(items: Iterable[object], noun: str, most: int = 5) -> str:
    """Name a few things, as in "columns 'a', 'b' and 3 more"."""
    listed = list(items)
    return f"{noun}{'s' * (len(listed) > 1)} {quote_some(listed, most)}"


def grid(table: "pd.DataFrame") -> str:
    """Columns flush left, continued in a new block when they pass the width of a terminal."""
    headings = _padded([table.index.name, *table.index])
    blocks = [headings]
    for name, cells in table.items():
        column = _padded([name, *cells])
        if blocks[-1] is not headings and len(blocks[-1][0]) + len(column[0]) > _WIDTH + 2:
            blocks.append(headings)
        blocks[-1] = [left + right for left, right in zip(blocks[-1], column, strict=True)]
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks)


def _padded(cells: Sequence[str]) -> list[str]:
    width = max(map(len, cells)) + 2
    return [cell.ljust(width) for cell in cells]
