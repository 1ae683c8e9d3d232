"""The one summary of a training table, and recognising its rows by their fingerprints.

A fingerprint is a hash of a row's features. The rows themselves are not kept.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np
from scipy.stats import betabinom

from bayestree.posterior._legacy import version_2_keys
from bayestree.posterior._sample import Sample, emptied, fingerprints
from bayestree.posterior.training._population import Population
from bayestree.posterior.training._schema import Schema
from bayestree.storage import Array, Stored, as_group, require

# What new rows would do with a smaller probability counts as evidence that they are not new.
_SIGNIFICANCE = 1 / 150
_PRIOR = 0.25  # pseudo-counts of rows that match another, and of those that do not
# Features with few values are often mostly one value, so they rule out no chance match.
_FEW_VALUES, _NO_CHANCE = 16, 1e-4


class Fingerprints(NamedTuple):
    """One for each distinct pair of features and target, in rising order."""

    fingerprint: Annotated[np.ndarray, Array("row", dtype=np.int64)]
    copies: Annotated[np.ndarray, Array("row")]

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """Take the rows' fingerprints."""
        pairs = np.rec.fromarrays([fingerprints(sample.columns), sample.target])
        distinct, place = np.unique(pairs, return_inverse=True)
        return cls(np.array(distinct["f0"]), np.bincount(place, sample.copies))

    def totals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the distinct fingerprints, with the number of targets and of rows of each."""
        distinct, place = np.unique(self.fingerprint, return_inverse=True)
        return distinct, np.bincount(place), np.bincount(place, self.copies)


class Subjects(NamedTuple):
    """The subject of each distinct row, in the order of the rows' keys, and the keys' sum.

    Only someone who has the whole table can tell which row a number belongs to.
    """

    subject: Annotated[np.ndarray, Array("row", dtype=np.int64)]
    checksum: Annotated[int, Array(dtype=np.int64)]

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """Note the subjects of rows that are `shuffled`."""
        keys, first = np.unique(sample.keys(), return_index=True)
        return cls(sample.subjects[first], int(keys.view(np.int64).sum()))

    def recall(self, keys: np.ndarray) -> np.ndarray | None:
        """Return each row's subject, if these are the keys of all the rows, in any order."""
        keys, place = np.unique(keys, return_inverse=True)
        if len(keys) != len(self.subject) or keys.view(np.int64).sum() != self.checksum:
            return None
        return np.unique(self.subject, return_inverse=True)[1][place]


@dataclass(frozen=True, eq=False)
class TrainingSummary:
    """All that a model knows of its training table. None is what an old file did not keep."""

    schema: Schema
    left_out: tuple[int, ...]  # features that were emptied before the fit, by a cure
    grouped: bool  # whether some subject had several rows
    rows_per_subject: float
    population: Population | None
    fingerprints: Fingerprints | None
    subjects: Subjects | None  # only if `grouped`
    subjects_v2: Subjects | None = None  # the same, by the keys of format version 2

    @classmethod
    def of(cls, sample: Sample, schema: Schema, left_out: Sequence[int]) -> Self:
        """Summarise rows whose features `left_out` are empty."""
        rows = sample.shuffled()[0]
        return cls(
            schema,
            tuple(map(int, left_out)),
            rows.grouped,
            rows.n_rows / rows.n_subjects,
            Population.of(rows, schema.categorical),
            Fingerprints.of(rows),
            Subjects.of(rows) if rows.grouped else None,
        )

    def contains(self, columns: np.ndarray) -> np.ndarray:
        """Mark the training rows. Features that went with several targets single out no row."""
        if self.fingerprints is None:
            return np.zeros(columns.shape[1], bool)
        known, n_targets, _ = self.fingerprints.totals()
        return np.isin(self.fingerprints_of(columns), known[n_targets == 1])

    def n_recognised(self, columns: np.ndarray) -> int:
        """Count the training rows, if the features are too finely measured to match by chance."""
        if self.population is None or self.fingerprints is None:
            return 0
        n_values = 1 + (np.diff(self.population.quantiles) > 0).sum(axis=1)
        n_pairs = len(self.fingerprints.copies) * columns.shape[1]
        is_fine = np.log(n_values[n_values > _FEW_VALUES]).sum() > np.log(n_pairs / _NO_CHANCE)
        return int(self.contains(columns).sum()) * bool(is_fine)

    def fingerprints_of(self, columns: np.ndarray) -> np.ndarray:
        """Return the fingerprints that these rows would have had in training."""
        return fingerprints(emptied(columns, self.left_out))

    def overlap(self, sample: Sample) -> str:
        """Return the end of a sentence such as "These cases ...", or "" if they may all be new.

        Where features take few values, new rows match training rows too. They do so about as often
        as training rows matched each other (the Good–Turing estimate).
        """
        assert self.fingerprints is not None
        known, n_targets, n_rows = self.fingerprints.totals()
        given, _, n_given = Fingerprints.of(sample.without(self.left_out)).totals()
        same_counts = any(np.array_equal(n_given, counts) for counts in (n_rows, n_targets))
        if np.array_equal(given, known) and same_counts:
            return "are the model's training rows"
        n_rows = n_rows / self.fingerprints.copies.min(initial=np.inf)
        # A match takes two rows, so each row is half an observation of the chance.
        chance = n_rows[n_rows > 1].sum() / 2 + _PRIOR, (n_rows == 1).sum() / 2 + _PRIOR
        n_seen = int(np.isin(given, known).sum())
        if betabinom.sf(n_seen - 1, len(given), *chance) > _SIGNIFICANCE:
            return ""
        if n_seen == len(given):
            return "seem to be training rows of the model"
        return "seem to include the model's training rows"

    def subjects_of(self, sample: Sample) -> np.ndarray | None:
        """Return each row's subject if these are all the training rows, in any order."""
        sample = sample.without(self.left_out)
        if self.subjects_v2 is not None:
            return self.subjects_v2.recall(version_2_keys(sample))
        return None if self.subjects is None else self.subjects.recall(sample.keys())

    def stored(self) -> Stored:
        """Return the stored form."""
        names = ("population", "fingerprints", "subjects", "subjects_v2")
        parts = {name: part for name in names if (part := getattr(self, name)) is not None}
        about = {name: getattr(self, name) for name in ("left_out", "grouped", "rows_per_subject")}
        settings = {"features": asdict(self.schema), "training": about}
        return Stored(settings, {name: as_group(part) for name, part in parts.items()})

    @classmethod
    def read(cls, stored: Stored) -> Self:
        """Undo `stored`, and check what is found."""
        schema, about = Schema.read(stored.settings["features"]), stored.settings["training"]
        require(about["rows_per_subject"] >= 1, "a subject has less than a row")
        prints = stored.optional(Fingerprints, "fingerprints")
        require(prints is None or (prints.copies >= 1).all(), "a fingerprint has no row")
        return cls(
            schema,
            schema.positions(about["left_out"]),
            bool(about["grouped"]),
            float(about["rows_per_subject"]),
            Population.read(stored, schema) if "population" in stored.groups else None,
            prints,
            stored.optional(Subjects, "subjects"),
            stored.optional(Subjects, "subjects_v2"),
        )
