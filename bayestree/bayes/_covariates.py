"""What a growth chart knows of a case besides its age, such as its site and sex."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError, warn
from bayestree._wording import count, quote, quoted
from bayestree.storage import require
from bayestree.tables import stray_values, suspected_code

UNSEEN = -1
_MOST_LEVELS = 200
# Whole numbers are codes, as for sites, if there are this few, or if each is shared by this many.
_FEW_CODES, _ROWS_PER_CODE = 5, 5
_FARTHEST = 4


class Covariate(NamedTuple):
    """Labels, with the share of training rows that had each; or a number, with no `levels`."""

    name: str
    levels: list[str]
    shares: list[float]
    mean: float = 0.0
    sd: float = 1.0
    low: float | None = None  # a number's range in training, unless the model's file is old
    high: float | None = None

    @classmethod
    def learn(cls, name: str, values: pd.Series) -> Self:
        """Take text and codes as labels, and measurements as a number."""
        known = values.dropna()
        if known.empty:
            raise BayestreeError(f"The covariate {quote(name)} is empty.")
        if pd.api.types.is_numeric_dtype(known) and known.nunique() > _FEW_CODES:
            numbers = _numbers(name, known)
            if (numbers % 1).any() or known.nunique() > len(known) / _ROWS_PER_CODE:
                if doubt := suspected_code(numbers) or stray_values(numbers):
                    warn(f"The covariate {quote(name)}: {doubt}.")
                size = np.abs(numbers).max()  # so that squares cannot overflow
                moments = size * (numbers / size).mean(), size * (numbers / size).std()
                return cls(name, [], [], *map(float, (*moments, numbers.min(), numbers.max())))
        labels = known.astype(object).map(_label)
        by_key = labels.groupby(labels.map(_key).to_numpy())
        if by_key.ngroups > min(_MOST_LEVELS, max(len(known) / 2, _FEW_CODES)):
            raise BayestreeError(
                f"The covariate {quote(name)} has {by_key.ngroups:,} different labels in "
                f"{len(known):,} rows. A covariate is shared by many cases, as a site is. If it "
                "names the subject, give it as the groups."
            )
        return cls(name, by_key.min().tolist(), (by_key.size() / len(known)).tolist())

    def encode(self, values: pd.Series) -> np.ndarray:
        """Return each level's position or UNSEEN, or the number's z-score; NaN if missing."""
        if not self.levels:
            z = self._z(_numbers(self.name, values)).clip(-_FARTHEST, _FARTHEST)
            return np.where(self.is_far(values), np.nan, z)
        codes = {_key(level): code for code, level in enumerate(self.levels)}
        keys = values.astype(object).map(lambda value: _key(_label(value)))
        return np.where(values.isna(), np.nan, [codes.get(key, UNSEEN) for key in keys])

    def is_far(self, values: pd.Series) -> np.ndarray:
        """Mark the numbers that the chart cannot allow for: beyond training, and by many SDs."""
        if self.levels:
            return np.zeros(len(values), bool)
        numbers = _numbers(self.name, values)
        seen = self.low is not None and (self.low <= numbers) & (numbers <= self.high)
        return (np.abs(self._z(numbers)) > _FARTHEST + 1e-6) & np.logical_not(seen)

    def _z(self, numbers: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (numbers - self.mean) / self.sd

    def decode(self, codes: np.ndarray) -> pd.Series:
        """Undo `encode`, for cases of training."""
        if not self.levels:
            return pd.Series(self.mean + self.sd * codes)
        return pd.Series(codes).map(dict(enumerate(self.levels)))

    def design(self, codes: np.ndarray) -> np.ndarray:
        """Return (case, effect) multipliers that average zero in training, and are 0 if unknown."""
        if not self.levels:
            return np.nan_to_num(codes)[:, None]
        marks = codes[:, None] == np.arange(len(self.levels))
        return (marks - np.array(self.shares)) * (codes >= 0)[:, None]

    @property
    def effects(self) -> list[str]:
        """The names of the columns of `design`."""
        return [f"{self.name}={level}" for level in self.levels] or [self.name]


class Covariates(tuple[Covariate, ...]):
    """A chart's covariates. Their codes for some cases are an array (case, covariate)."""

    @classmethod
    def learn(cls, frame: pd.DataFrame) -> Self:
        """Learn each column of a frame from `covariate_frame`."""
        return cls(Covariate.learn(str(name), values) for name, values in frame.items())

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Undo `to_json`, for text that may come from a damaged file."""
        covariates = cls(Covariate(*fields) for fields in json.loads(text))
        for name, levels, shares, mean, sd, low, high in covariates:
            require(
                all(isinstance(label, str) for label in (name, *levels))
                and len(levels) == len(shares)
                and all(0 < share <= 1 for share in shares)
                and np.isfinite(mean)
                and 0 < sd < np.inf
                and (low is high is None or np.isfinite(np.array([low, high], float)).all()),
                "a covariate is not described properly",
            )
        return covariates

    def to_json(self) -> str:
        return json.dumps(self)

    @property
    def names(self) -> list[str]:
        return [covariate.name for covariate in self]

    def select(self, values: Any, n_rows: int) -> pd.DataFrame:
        """Return a column for each covariate, empty for those that `values` leaves out."""
        if values is None:
            return pd.DataFrame(np.nan, range(n_rows), self.names)
        if not self:
            raise BayestreeError("This model was fitted without covariates, so it can use none.")
        frame = covariate_frame(values, n_rows, self.names)
        if not frame.columns.isin(self.names).any():
            raise BayestreeError(
                f"covariates has the {quoted(frame, 'column')}, but the model was fitted with the "
                f"{quoted(self.names, 'covariate')}."
            )
        return frame.reindex(columns=self.names)

    def encode(self, values: Any, n_rows: int) -> np.ndarray:
        """Return the codes of some cases."""
        frame = self.select(values, n_rows)
        return np.reshape([c.encode(frame[c.name]) for c in self], (len(self), n_rows)).T

    def decode(self, codes: np.ndarray) -> pd.DataFrame:
        """Undo `encode`, for cases of training."""
        return pd.DataFrame({c.name: c.decode(x) for c, x in zip(self, codes.T, strict=True)})

    def notes(self, values: Any, n_rows: int) -> list[np.ndarray]:
        """Say, for each covariate, of which cases the chart does not know it; "" for the others."""
        frame, notes = self.select(values, n_rows), []
        for covariate in self:
            name, column = covariate.name, frame[covariate.name]
            codes, note = covariate.encode(column), np.full(n_rows, "", object)
            note[column.isna().to_numpy()] = (
                f"{quote(name)} not given, so the limits are for all together"
            )
            for row in np.flatnonzero((codes == UNSEEN) & bool(covariate.levels)):
                note[row] = (
                    f"{name} {quote(_label(column.iloc[row]))} not seen in training, so the limits "
                    "are wider"
                )
            notes.append(note)
        return notes

    def flags(self, values: Any, n_rows: int) -> np.ndarray:
        """Warn of covariates that are too far out for a verdict. Return a text a case, or ""."""
        frame, flags = self.select(values, n_rows), np.full(n_rows, "", object)
        for covariate in self:
            if (far := covariate.is_far(column := frame[covariate.name])).any():
                name, advice = quote(covariate.name), "check the unit, and for a missing-value code"
                flags[far] = f"covariate {name} far outside the range in training ({advice})"
                warn(
                    f"The covariate {name} is far outside its range in training in "
                    f"{count(far.sum(), 'case')}: it is {_label(column[far].iloc[0])}, and was "
                    f"{covariate.mean:.4g} on average. It is taken as not known: {advice}."
                )
        return flags


def covariate_frame(values: Any, n_rows: int, names: list[str] | None = None) -> pd.DataFrame:
    """Return a frame, series, array or mapping as a frame of `n_rows` rows.

    In a mapping, one value stands for all rows. Columns that have no names take `names`.
    """
    if isinstance(values, pd.Series) and values.name is not None and len(names or ()) != 1:
        values = values.to_frame()
    try:
        if isinstance(values, Mapping):
            columns = {k: v.array if isinstance(v, pd.Series) else v for k, v in values.items()}
            frame = pd.DataFrame(columns, range(n_rows))
        elif isinstance(values, pd.DataFrame):
            frame = values
        else:
            frame = pd.DataFrame(values).infer_objects()
            frame.columns = names or [f"covariate {i + 1}" for i in range(frame.shape[1])]
    except (TypeError, ValueError) as error:
        raise BayestreeError(
            f"covariates must be a table with a row for each of the {n_rows} cases, such as "
            f"table[['site', 'sex']]: {error}"
        ) from None
    if len(frame) != n_rows:
        raise BayestreeError(
            f"covariates has {len(frame)} rows, but there are {n_rows} cases. Give the values, "
            "such as table[['site', 'sex']]."
        )
    frame = frame.rename(columns=str).reset_index(drop=True)
    if frame.columns.has_duplicates:
        raise BayestreeError("Two of the covariates have the same name.")
    return frame


def _numbers(name: str, values: pd.Series) -> np.ndarray:
    numbers = pd.to_numeric(values.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    if (wrong := ~np.isfinite(numbers) & values.notna().to_numpy()).any():
        raise BayestreeError(
            f"The covariate {quote(name)} must hold numbers; got {quote(values[wrong].iloc[0])}."
        )
    return numbers


def _label(value: Any) -> str:
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value).strip()


def _key(label: str) -> str:
    """Make the spellings of one label equal: 2 and 2.0, True and 1, Leeds and LEEDS."""
    key = label.casefold()
    try:
        return repr(float({"true": "1", "false": "0"}.get(key, key)))
    except ValueError:
        return key
