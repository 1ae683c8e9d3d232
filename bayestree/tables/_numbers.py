"""What a cell says: nothing, a number or an age."""

import re

# In a column of text, a dash or a full stop may be a category, as in "+" and "-".
MISSING_TEXT = frozenset(
    {"", "?", "na", "n/a", "n.a.", "nan", "<na>", "null", "#n/a"}
    | {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)
DASHES = frozenset({"-", "--", "---", "–", "—", "−", "."})
_MISSING = MISSING_TEXT | DASHES

_SPACES = " '’"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands}{_SPACES}])\d{{3}}(?:(?P=mark)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+−]?(?:(?:{digits})(?:[eE][-+]?\d+)?|(?ai:inf|infinity))")


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", "," + _SPACES),
    ",": str.maketrans("−,", "-.", "." + _SPACES),
}
_AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_WEEKS_AND_DAYS = re.compile(
    r"(\d{1,3}) *(?:\+|w(?:ks?|eeks?)? *\+?) *([0-6]) *(?:/7|d|days?)?|(\d{1,3}) +([0-6])/7",
    re.IGNORECASE,
)
_WEEKS = re.compile(r"(\d{1,3}(?:[.,]\d{1,2})?) *(?:w|wks?|weeks?)?", re.IGNORECASE)
_RANGE = re.compile(r" *(?:to|-|–) *", re.IGNORECASE)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return any(grammar.fullmatch(cell) for grammar in _GRAMMAR.values())


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def is_ambiguous(cell: str) -> bool:
    """Whether the one mark in `cell` may be decimal or stand between thousands, as in 1.234."""
    return _AMBIGUOUS.fullmatch(cell) is not None


def decimal_mark(cell: str) -> str | None:
    """The decimal mark, if `cell` is a number with only one of the two."""
    marks = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(cell)]
    return marks[0] if len(marks) == 1 else None


def standardize(number: str, decimal: str) -> str:
    """Spell a number as Python does. `decimal` counts only where the cell leaves it open."""
    mark = decimal if _GRAMMAR[decimal].fullmatch(number) else "." if decimal == "," else ","
    return number.translate(_TO_PYTHON[mark])


def write_unambiguously(value: float) -> str:
    """Spell a workbook's number so that it reads back the same under either decimal mark."""
    text = repr(value).removesuffix(".0")
    return text + "0" if is_ambiguous(text) else text


def read_age(cell: str) -> float | None:
    """Read weeks and days (38+3), or the middle of a range (38 to 39); None for anything else."""
    ends = [_read_weeks(end) for end in _RANGE.split(" ".join(cell.split()))]
    first, last = ends[0], ends[-1]
    # A falling range such as 38-3 is more likely weeks and days than anything near 20.
    if len(ends) > 2 or first is None or last is None or first > last:
        return None
    return (first + last) / 2


def _read_weeks(text: str) -> float | None:
    if match := _WEEKS_AND_DAYS.fullmatch(text):
        weeks, days = filter(None, match.groups())
        return int(weeks) + int(days) / 7
    match = _WEEKS.fullmatch(text)
    return float(match[1].replace(",", ".")) if match else None
