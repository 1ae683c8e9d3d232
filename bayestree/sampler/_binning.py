"""The training rows as the sampler sees them: one byte per value, and the rules of each column."""

from typing import NamedTuple

import numpy as np

from bayestree.sampler._compile import entry, inline

MAX_BINS = 255
MISSING = 255

VARIABLE = np.dtype(
    [
        ("column", np.int32),
        ("n_cuts", np.int32),
        ("n_rules", np.int32),
        ("categorical", np.bool_),
        ("has_missing", np.bool_),
        ("log_n_rules", np.float64),
    ],
    align=True,
)


class Data(NamedTuple):
    """Binned training rows. A variable is a column that varies, and so has a rule to split on.

    A numeric variable's rule `r` sends the codes above `r % n_cuts` to the right, and missing
    values too if `r >= n_cuts`. A categorical variable's rule `r` sends code `r` to the right.
    Its last rule, if it has missing values, sends those alone, as does the only rule of a column
    that is constant wherever it is present.
    """

    codes: np.ndarray  # uint8 (variable, row)
    variables: np.ndarray  # VARIABLE (variable,)
    thresholds: np.ndarray  # float64 (variable, cut)
    labels: np.ndarray  # uint8 (row,)
    weights: np.ndarray  # float64 (row,)


def bin_columns(
    columns: np.ndarray,
    categorical: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    max_bins: int,
    first_column: int = 0,
) -> Data:
    """Bin `columns` (column, row), in which NaN is missing and categories count from zero."""
    codes = np.empty(columns.shape, np.uint8)
    thresholds = np.zeros((len(columns), MAX_BINS))
    variables = np.zeros(len(columns), VARIABLE)
    variables["column"] = first_column + np.arange(len(columns))
    variables["categorical"] = categorical
    _bin(columns, np.argsort(columns, axis=1), weights, max_bins, variables, thresholds, codes)
    varies = variables["n_rules"] > 0
    return Data(codes[varies], variables[varies], thresholds[varies], labels, weights)


def join(data: Data, more: Data) -> Data:
    """Return `data` with the variables of `more` after its own."""
    variables = np.empty(len(data.variables) + len(more.variables), VARIABLE)
    variables[: len(data.variables)] = data.variables
    variables[len(data.variables) :] = more.variables
    return data._replace(
        codes=np.concatenate([data.codes, more.codes]),
        variables=variables,
        thresholds=np.concatenate([data.thresholds, more.thresholds]),
    )


@inline
def right_codes(data: Data, variable: int, rule: int) -> tuple[int, int]:
    """Return the lowest and the highest code that a rule sends to the right."""
    about = data.variables[variable]
    if about.categorical or about.n_cuts == 0:
        code = rule if rule < about.n_cuts else MISSING
        return code, code
    if rule < about.n_cuts:
        return rule + 1, MISSING - 1
    return rule - about.n_cuts + 1, MISSING


@entry
def _bin(
    columns: np.ndarray,
    order: np.ndarray,
    weights: np.ndarray,
    max_bins: int,
    variables: np.ndarray,
    thresholds: np.ndarray,
    codes: np.ndarray,
) -> None:
    for v in range(len(columns)):
        about, values = variables[v], columns[v]
        n_present = len(values)
        while n_present > 0 and np.isnan(values[order[v, n_present - 1]]):
            n_present -= 1
            codes[v, order[v, n_present]] = MISSING
        about.has_missing = n_present < len(values)
        if n_present == 0:
            continue
        present = order[v, :n_present]
        if about.categorical:
            n_cuts = _code_categories(values, present, thresholds[v], codes[v])
            if not about.has_missing and n_cuts <= 2:
                n_cuts -= 1  # of two categories, either one makes the same split
            n_cuts = 0 if values[present[0]] == values[present[-1]] else n_cuts
            about.n_rules = n_cuts + about.has_missing
        else:
            n_cuts = _code_numbers(values, present, weights, max_bins, thresholds[v], codes[v])
            about.n_rules = max(1, 2 * n_cuts) if about.has_missing else n_cuts
        about.n_cuts = n_cuts
        about.log_n_rules = np.log(max(1, about.n_rules))


@inline
def _code_categories(
    values: np.ndarray, order: np.ndarray, categories: np.ndarray, codes: np.ndarray
) -> int:
    """Number the categories that occur. Those past the bin limit share a code that has no rule."""
    code, previous = -1, -1.0
    for row in order:
        if values[row] != previous and code < MAX_BINS - 1:
            code += 1
            previous = categories[code] = values[row]
        codes[row] = code
    return min(code + 1, MAX_BINS - 1)


@inline
def _code_numbers(
    values: np.ndarray,
    order: np.ndarray,
    weights: np.ndarray,
    max_bins: int,
    thresholds: np.ndarray,
    codes: np.ndarray,
) -> int:
    """Cut between all distinct values or, if there are too many, at weighted quantiles."""
    n_distinct, total, previous = 1, 0.0, values[order[0]]
    for row in order:
        n_distinct += values[row] != previous
        total += weights[row]
        previous = values[row]
    n_cuts, passed, quantile, previous = 0, 0.0, 0, values[order[0]]
    for row in order:
        value = values[row]
        if value != previous:
            reached = min(int(passed * max_bins / total), max_bins - 1)
            # A column whose top value holds nearly all the weight must still get its one cut.
            last_chance = n_cuts == 0 and value == values[order[-1]]
            if n_distinct <= max_bins or reached > quantile or last_chance:
                middle = previous / 2 + value / 2
                thresholds[n_cuts] = middle if previous <= middle < value else previous
                n_cuts += 1
                quantile = reached
        codes[row] = n_cuts
        passed += weights[row]
        previous = value
    return n_cuts
