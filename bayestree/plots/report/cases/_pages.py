"""The sections on a report's cases, which come before those on the model."""

from collections.abc import Sequence
from functools import singledispatch

import numpy as np
import pandas as pd

from bayestree.eeg import bookkeeping
from bayestree.estimators import BARTRegressor, Classifier, MaturityModel, TreeModel
from bayestree.plots._models import words_of
from bayestree.plots.cases import _case
from bayestree.plots.report._html import Block, Image, Notice, Section
from bayestree.plots.report._sheets import panels
from bayestree.plots.report.cases import _ages
from bayestree.plots.report.cases._age_sheet import age_sheet, no_skill
from bayestree.plots.report.cases._classes import Predictions, caveats
from bayestree.plots.report.cases._estimates import Estimates
from bayestree.plots.report.cases._recording import Views
from bayestree.plots.report.cases._rows import ReportCases

_NO_CASES = "No cases were given, so this report describes the model alone."
_SEE_SUMMARY = "Read the cautions in the summary: they may apply to this case."


class NoCases:
    """The opening of a report on a model alone. Its subclasses have cases."""

    drawn: Sequence[int] = ()  # the positions of the cases that have a page

    def __init__(self, model: TreeModel) -> None:
        self._model = model

    def recordings(self) -> list[str]:
        """Name the recordings whose signal is shown."""
        return []

    def sections(
        self, cautions: Sequence[str], views: Views, performance: str, preface: str
    ) -> list[Section]:
        """Return the sections. `performance` is a sentence on the model's accuracy."""
        return [_summary(self._model, [_NO_CASES, performance], [*caveats(self._model), *cautions])]

    def draws(self) -> list[Image]:
        """Return figures for the statistician."""
        return []


class _NoAgeCases(NoCases):
    _model: MaturityModel

    def sections(
        self, cautions: Sequence[str], views: Views, performance: str, preface: str
    ) -> list[Section]:
        return [_ages.model_summary(self._model, _NO_CASES, cautions, preface)]


class _SomeCases(NoCases):
    def __init__(self, model: TreeModel, rows: ReportCases) -> None:
        super().__init__(model)
        self._rows = rows

    def recordings(self) -> list[str]:
        origins = bookkeeping(self._rows.X.iloc[list(self.drawn)])
        return list(origins.get("recording", pd.Series()).dropna().unique())


class PredictedCases(_SomeCases):
    """The cases of a model that gives no verdicts."""

    def __init__(self, model: TreeModel, rows: ReportCases, found: Predictions | Estimates) -> None:
        super().__init__(model, rows)
        self._predictions = found
        self.drawn = self._predictions.examples()

    def sections(
        self, cautions: Sequence[str], views: Views, performance: str, preface: str
    ) -> list[Section]:
        found, of_model = self._predictions, caveats(self._model)
        of_cases = [*self._rows.cautions, *cautions]
        cautions = [*of_model, *of_cases]
        if len(self._rows.X) == 1:
            return [found.case_sheet(0, cautions, views, preface)]
        pointer = of_model + [_SEE_SUMMARY] * bool(of_cases)
        return [
            _summary(self._model, [found.tally(), performance, *found.by_recording()], cautions),
            found.case_list(),
            *(found.case_sheet(i, pointer, views, preface) for i in self.drawn),
        ]


class AssessedCases(_SomeCases):
    """A maturity model's cases."""

    _model: MaturityModel

    def __init__(self, model: MaturityModel, rows: ReportCases, tolerance: float | None) -> None:
        super().__init__(model, rows)
        self._tolerance = tolerance
        self._assessment = table = model.assess(
            rows.X, rows.stated, tolerance, covariates=rows.covariates, groups=rows.subjects
        )
        self.drawn = list(_ages.examples(table))
        # One case, or the latest of one subject's visits, opens the report.
        alone = len(table) == 1 or (rows.subjects is not None and table["subject"].nunique() == 1)
        self._leading = int(np.nan_to_num(rows.stated, nan=-np.inf).argmax()) if alone else None
        if self._leading is not None:
            self.drawn = list(dict.fromkeys([self._leading, *self.drawn]))[: len(self.drawn)]

    def sections(
        self, cautions: Sequence[str], views: Views, performance: str, preface: str
    ) -> list[Section]:
        model, rows, table, tolerance = self._model, self._rows, self._assessment, self._tolerance
        cautions = [*rows.cautions, *cautions]
        pointer = [_SEE_SUMMARY] * bool(cautions)
        sheets = [
            age_sheet(
                *(model, rows, table, i),
                tolerance=tolerance,
                cautions=[*no_skill(model), *(cautions if i == self._leading else pointer)],
                views=views,
                preface=preface,
            )
            for i in self.drawn
        ]
        if self._leading is None:
            cautions = [*no_skill(model), *cautions]
            first = _ages.batch_summary(model, rows, table, tolerance, cautions, preface)
        else:
            first = sheets.pop(0)
        listed = [_ages.case_list(model, rows, table, tolerance)] if len(table) > 1 else []
        return [first, *listed, *sheets]

    def draws(self) -> list[Image]:
        position = self.drawn[0]
        name, stated = self._rows.names[position], self._rows.stated[position]
        figure, axes = panels(_case.SIZE, _case.WIDTHS)
        _case.plot_case(self._model, self._rows.row(position), stated, axes)
        what = words_of(self._model).probability
        caption = (
            f"The draws behind the result for {name}. Left: the {what} of each age group. "
            "Middle and right: what the single draws give to the marked group; a pile near zero "
            "means that most of them speak against it."
        )
        return [Image(figure, f"Probabilities for {name}", caption)]


@singledispatch
def case_pages(model: Classifier, rows: ReportCases | None, tolerance: float | None) -> NoCases:
    """Put the cases to the model, which may warn of them."""
    return NoCases(model) if rows is None else PredictedCases(model, rows, Predictions(model, rows))


@case_pages.register
def _(model: BARTRegressor, rows: ReportCases | None, tolerance: float | None) -> NoCases:
    return NoCases(model) if rows is None else PredictedCases(model, rows, Estimates(model, rows))


@case_pages.register
def _(model: MaturityModel, rows: ReportCases | None, tolerance: float | None) -> NoCases:
    return _NoAgeCases(model) if rows is None else AssessedCases(model, rows, tolerance)


def _summary(model: TreeModel, findings: list[Block], cautions: Sequence[str]) -> Section:
    target = model.metadata_.get("target")
    purpose = (
        f"From {model.n_features_in_:,} measurements of a case, the model predicts "
        f"{f'“{target}”' if target else f'its {words_of(model).noun}'}"
    )
    purpose += (
        f", which is one of {len(model.classes_):,}." if isinstance(model, Classifier) else "."
    )
    return Section("Summary", purpose, [*map(Notice, cautions), *filter(None, findings)])
