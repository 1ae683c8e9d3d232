"""A reader of a printed scorecard, who knows nothing but its text and works in exact fractions."""

import json
import math
import re
from fractions import Fraction

import numpy as np
import pandas as pd

NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)(?: ?(?:µV²/Hz|µV²|%))?"


def printed_tables(text, first):
    """Join the blocks whose heading starts with `first` into one table of text cells."""
    parts = []
    for block in (b.splitlines() for b in text.split("\n\n") if re.match(rf"{first}  ", b)):
        starts = [found.start() for found in re.finditer(r"(?<!\S)(?<!\S )\S", block[0])]
        ends = [*starts[1:], None]
        heading, *lines = [
            [line[a:b].strip() for a, b in zip(starts, ends, strict=True)] for line in block
        ]
        rows = []
        for cells in lines:
            if cells[0]:
                rows.append(cells)
            elif any(cells):
                rows[-1] = [f"{a} {b}".strip() for a, b in zip(rows[-1], cells, strict=True)]
        parts.append(pd.DataFrame(rows, columns=heading).set_index(heading[0]))
    return pd.concat(parts, axis=1) if parts else pd.DataFrame()


def share(finding, case):
    """How much of a line's points a case has; None if it lacks a value."""
    if finding == "every case":
        return 1
    if len(halves := finding.split(" and ")) == 2:
        first, second = (share(half, case) for half in halves)
        return None if None in (first, second) else first * second
    name = max((n for n in case if finding.startswith((f"{n} ", f'"{n}" '))), key=len)
    value, test = case[name], finding.removeprefix(f'"{name}"').removeprefix(name).strip()
    if test.endswith("missing"):
        return int(pd.isna(value) == (test == "is missing"))
    if pd.isna(value):
        return None
    if found := re.fullmatch(r"is( not)?(?: in)? \{?(.+?)\}?", test):
        return int((value in json.loads(f"[{found[2]}]")) != bool(found[1]))
    value = Fraction(str(value))
    if found := re.fullmatch(rf"from {NUMBER} (?:up|down) to {NUMBER}", test):
        start, end = map(Fraction, found.groups())
        return min(max((value - start) / (end - start), 0), 1)
    sign, limit = re.fullmatch(rf"(>|<=) {NUMBER}", test).groups()
    return int((value > Fraction(limit)) == (sign == ">"))


def totals(text, case):
    """Add up each column of points."""
    lines = printed_tables(text, "Line")
    columns = [name for name in lines if name.startswith("Class ")] or ["Points"]
    found = [0] * len(columns)
    for _, line in lines.iterrows():
        part = share(line["Finding"], case)
        for at, column in enumerate(columns):
            full, usual = re.fullmatch(r"(?:0 to )?(-?\d+)(?: \[(-?\d+)\])?", line[column]).groups()
            missing = int(line.get("If missing") or usual or 0)
            found[at] += missing if part is None else math.floor(int(full) * part + Fraction(1, 2))
    return found


def look_up(table, total):
    """Return each column's figure and limits (column, 3), in proportion between the lines."""
    at = [int(label.split()[0].replace("any", "0")) for label in table.index]
    cells = np.array(
        table.map(lambda cell: re.findall(r"-?[\d.]+", cell)).to_numpy().tolist(), float
    )
    return np.apply_along_axis(lambda figures: np.interp(total, at, figures), 0, cells)


def work(text, case):
    """Return the figures (column, 3) of a card with one total, or else each class's probability."""
    found = totals(text, case)
    if len(found) == 1:
        return look_up(printed_tables(text, "Total"), found[0])
    table = printed_tables(text, "Points behind")
    weights = np.array([look_up(table, max(found) - total)[0, 0] for total in found])
    return weights / weights.sum()
