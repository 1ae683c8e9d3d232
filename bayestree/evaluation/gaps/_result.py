"""The result of a study of gaps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayestree import __version__
from bayestree._wording import count, quote
from bayestree.evaluation._regression import Estimate
from bayestree.evaluation._summaries import plain, records
from bayestree.evaluation.gaps._associations import Outcome, association
from bayestree.evaluation.gaps._cohort import Cohort
from bayestree.evaluation.gaps._differences import difference
from bayestree.evaluation.gaps._words import in_text, methods

_COLUMNS = list(Estimate._fields)


class GapStudy:
    """Groups against a reference group, and an outcome against the gap. Print it for a summary.

    `bayestree.studies.gap_study` makes one, and `bayestree.plots.write_gap_study` writes its page.

    Attributes
    ----------
    cases : DataFrame
        What `MaturityModel.assess` gives, for every row of X in its order. No case was judged by a
        model that had seen its subject. `left_out` says why a case is in no comparison, and any
        `diagnosis` and `outcome` follow.
    differences : DataFrame
        By (diagnosis, measure), each group less the reference: the `estimate`, and its 95% limits
        `lower` and `upper`. The measure "z" is the place on the growth chart. "age" is how much
        older the group looks than it is, so a delay is negative. "atypicality" is in centiles. A
        figure that the cases cannot give is NaN, and a limit that they cannot set is infinite.
    associations : DataFrame
        By measure, with the same columns: how much the outcome rises with one unit of it. For a yes
        or no, that is the logarithm of the odds ratio.
    counts : DataFrame
        By diagnosis: the `rows` and `subjects`, the `youngest` and `oldest` age, how many subjects
        were `compared`, and the shares of the rows that are `delayed`, `advanced` and `atypical`.
    notes : list of str
        Who was left out, and what limits the conclusions.
    reference : label
        The diagnosis that the others are compared with; None if there was no diagnosis.
    model : MaturityModel
        As it was fitted on the reference group. Its `skill_` sets its error beside guessing.

    Examples
    --------
    >>> from bayestree.datasets import load_infants
    >>> from bayestree.studies import gap_study
    >>> X, weeks, infant = load_infants()
    >>> study = gap_study(X, weeks, groups=infant, random_state=0)
    >>> len(study.cases), study.model.skill_.beats_guessing
    (48, True)
    """

    def __init__(
        self,
        cohort: Cohort,
        diagnosis: pd.Series | None,
        reference: Any,
        outcome: Outcome | None,
        notes: Sequence[str],
    ) -> None:
        self.model, self.reference, self._cohort = cohort.model, reference, cohort
        labels = pd.Series("all", range(len(cohort.ages))) if diagnosis is None else diagnosis
        names = labels.astype("category").cat.remove_unused_categories().cat.categories
        self._groups = {
            name: labels.isin([name]).to_numpy()
            for name in sorted(names, key=lambda n: n != reference)
        }
        (_, controls), *others = self._groups.items()
        self._differences = {n: difference(cohort, own, controls, quote(n)) for n, own in others}
        self._association = outcome and association(cohort, outcome, pd.factorize(labels)[0])

        found = self._differences.items()
        by_group = {(name, k): v for name, own in found for k, v in own.estimates.items()}
        index = pd.MultiIndex.from_tuples(by_group, names=["diagnosis", "measure"])
        self.differences = _table(by_group, index)
        slopes = self._association.estimates if self._association else {}
        self.associations = _table(slopes, pd.Index(list(slopes), name="measure"))

        left_out = np.select([np.isnan(cohort.ages), labels.isna()], ["no age", "no diagnosis"], "")
        left_out = sum((own.left_out for _, own in found), left_out.astype(object))
        self.cases = cohort.cases.assign(left_out=left_out)
        if diagnosis is not None:
            self.cases["diagnosis"] = diagnosis.to_numpy()
        if outcome is not None:
            self.cases["outcome"] = outcome.values
        self.counts = self._counts()
        self.notes = [*notes, *self._left_out(), *(n for _, own in found for n in own.notes)]

    @property
    def methods(self) -> str:
        """A paragraph for a paper, with this study's own settings."""
        return methods(self._cohort, self.reference, self._differences, self._association)

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the cases as plain values for JSON; None is NaN or no limit."""
        scale, outcome = self.model.age_scale_, self._association and self._association.outcome
        found = {
            "version": __version__,
            "seed": self.model.random_state,
            "age_unit": scale.unit,
            "age_kind": scale.kind,
            "reference": self.reference,
            "covariates": self.model.growth_chart().covariates,
            "outcome": outcome and {"name": outcome.name, "positive": outcome.event},
            "accuracy": self.model.skill_._asdict(),
            "counts": records(self.counts),
            "differences": records(self.differences),
            "associations": records(self.associations),
            "notes": self.notes,
            "methods": self.methods,
        }
        return plain(found)

    def __str__(self) -> str:
        return in_text(self._cohort, self.reference, self._differences, self._association)

    def __repr__(self) -> str:
        return (
            f"<GapStudy of {count(len(self.cases), 'case')} in {count(len(self.counts), 'group')}>"
        )

    @property
    def _compared(self) -> np.ndarray:
        """Mark the cases that are in some difference."""
        compared = np.zeros(len(self.cases), bool)
        for own in self._differences.values():
            compared |= own.compared
        return compared

    def _counts(self) -> pd.DataFrame:
        rows = {}
        for name, group in self._groups.items():
            cases = self.cases[group]
            rows[name] = {
                "rows": len(cases),
                "subjects": self._cohort.n_subjects(group),
                "youngest": cases["stated_age"].min(),
                "oldest": cases["stated_age"].max(),
                "compared": self._cohort.n_subjects(group & self._compared),
                **{flag: (cases["verdict"] == flag).mean() for flag in ("delayed", "advanced")},
                "atypical": cases["atypical"].mean(),
            }
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="diagnosis"))

    def _left_out(self) -> list[str]:
        reasons = self.cases["left_out"].to_numpy()
        notes = [
            f"Left out {n:,} of {count(group.sum(), 'case')} of {quote(name)}: {why}."
            for name, group in self._groups.items()
            for why, n in pd.Series(reasons[group]).value_counts().items()
            if why
        ]
        if n_unnamed := np.sum(~np.any(list(self._groups.values()), axis=0)):
            notes.append(
                f"Left out of the differences: {count(n_unnamed, 'case')} without a diagnosis."
            )
        if (slopes := self._association) is None:
            return notes
        name, known = quote(slopes.outcome.name), ~np.isnan(slopes.outcome.values)
        lost = {"without it": ~known, "without an age on the chart": known & ~slopes.used}
        notes += [
            f"Left out of the association with {name}: {count(rows.sum(), 'case')} {why}."
            for why, rows in lost.items()
            if rows.any()
        ]
        if np.isnan(slopes.estimates["z"].estimate):
            notes.append(f"Too few subjects differ in {name} to give its association with the gap.")
        return notes


def _table(estimates: Mapping[Any, Estimate], index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(list(estimates.values()), index, _COLUMNS, dtype=float)
