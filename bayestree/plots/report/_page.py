"""The HTML report on a model and, if there are any, its cases."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

from bayestree._errors import BayestreeError, BayestreeWarning, warn
from bayestree._files import PathLike
from bayestree._outputs import check_output
from bayestree._parallel import one_blas_thread
from bayestree._process import caught
from bayestree.eeg import SETTINGS_COLUMN, features_for_model, view_recordings
from bayestree.estimators import CAUTION, MaturityModel, TreeModel
from bayestree.plots._models import state_of, words_of
from bayestree.plots.report._accuracy import accuracy
from bayestree.plots.report._html import page_style, render_page, write_page
from bayestree.plots.report._model import curing, features
from bayestree.plots.report._rules import rules
from bayestree.plots.report._sampling import sampling
from bayestree.plots.report._scorecard import scorecard
from bayestree.plots.report._suits import suits
from bayestree.plots.report.cases._pages import case_pages
from bayestree.plots.report.cases._rows import read_rows


def write_report(
    model: TreeModel,
    path: PathLike,
    X: Any = None,
    *,
    y: Any = None,
    stated_age: Any = None,
    ids: Any = None,
    tolerance: float | None = None,
    title: str | None = None,
    note: str | None = None,
    covariates: Any = None,
    groups: Any = None,
    recordings: PathLike | None = None,
    by_recording: bool = True,
    unit: str | None = None,
    force_unit: str | None = None,
    cautions: Sequence[str] = (),
    spans: Any = None,
) -> None:
    """Write one self-contained HTML file on a model and its cases, to read in a browser or print.

    Its first page stands alone: the result for one case, or a summary of several. The model's
    scorecard, rules, accuracy and features follow, and the details of the sampler come last.

    Parameters
    ----------
    model : any of bayestree's fitted models
    path : path
        The file to write. If the write fails, a previous file of that name stays intact.
    X : DataFrame or array of shape (rows, features), or path, optional
        Cases to report on. All are counted, up to 5,000 are listed, and five get a page. For a
        model of EEG features, it may be a recording or a folder of them.
    y : array, shape (rows,), optional
        Their true classes or ages, to measure accuracy on. Missing ones are left out of that.
    stated_age : array, shape (rows,), or one age for all, optional
        For a maturity model: the ages to assess, as in `assess`. By default, `y`.
    ids : array, shape (rows,), or DataFrame, optional
        What to call each case. By default, its recording, or its label in the index of X.
    tolerance : float, optional
        The largest gap that counts as normal, as in `assess`.
    title : str, optional
        The page's title.
    note : str, optional
        Shown prominently under the title, such as "This data is simulated."
    covariates : DataFrame, or dict of one value each, optional
        The cases' site, sex and so on, for a maturity model that was fitted with them.
    groups : array, shape (rows,), optional
        The subject of each case, so that a subject's visits are joined on the chart, and the
        limits of the accuracy count subjects.
    recordings : path, optional
        The file or folder that the features in X were computed from. The cases' pages then show
        their EEG.
    by_recording : bool
        With a maturity model of epochs, give one result for each recording. False gives one for
        each epoch.
    unit, force_unit : str, optional
        The unit of recordings whose header does not say, or whatever it says.
    cautions : sequence of str
        Warnings to show beside the result, such as those from reading the table. The model's own
        are always shown.
    spans : DataFrame or "whole", optional
        For a model of one sleep state: when the recordings were in it, as in `extract_features`.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from bayestree import BayesianTreeClassifier
    >>> from bayestree.plots import write_report
    >>> X, y = load_wine(return_X_y=True, as_frame=True)
    >>> model = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X[1:], y[1:])
    >>> write_report(model, "wine.html", X[:1], ids=["the first wine"])

    With a maturity model of EEG features, X can be the recording itself:

    >>> write_report(age_model, "baby.html", "baby.edf", stated_age="26w")  # doctest: +SKIP
    """
    state_of(model)
    check_output(path, recordings, X if isinstance(X, str | os.PathLike) else None)
    cautions = [*filter(None, [model.metadata_.get(CAUTION)]), *cautions]
    title = title or words_of(model).report_title
    units: dict[str, Any] = {"unit": unit, "force_unit": force_unit, "spans": spans}
    described = {"y": y, "stated_age": stated_age, "ids": ids}
    described |= {"covariates": covariates, "groups": groups}
    with caught(BayestreeWarning) as about_cases:
        if isinstance(X, str | os.PathLike):
            recordings, X = X, features_for_model(_settings(model), X, **units)
        kept = None
        if (
            X is not None
            and by_recording
            and isinstance(model, MaturityModel)
            and model._knows_recordings()
        ):
            model, kept = model._by_recording(X, held_out=True)
        rows = read_rows(model, X, kept, **described)
        pages = case_pages(model, rows, tolerance)
    said = list(dict.fromkeys(map(str, about_cases)))
    # Each figure reads some of the cases again, which would repeat those warnings in other words.
    with caught(Warning) as later, caught(BayestreeWarning), page_style(), one_blas_thread():
        views = {}
        if recordings is not None and (names := pages.recordings()):
            views = view_recordings(_settings(model), recordings, names, **units)
        performance, scores = accuracy(model, rows)
        sections = [
            *pages.sections([*cautions, *said], views, performance, title + (note or "")),
            *scorecard(model, rows, pages.drawn),
            *suits(model),
            rules(model, rows),
            *scores,
            features(model, rows),
            *curing(model),
            sampling(model, pages.draws()),
        ]
        page = render_page(title, sections, note=note or "")
    write_page(path, page)
    _warn_once([*about_cases, *later])


def _settings(model: TreeModel) -> str:
    if SETTINGS_COLUMN not in model.metadata_:
        raise BayestreeError(
            "The model was not fitted on a table of EEG features from bayestree, so it cannot "
            "read recordings. Give X as a table."
        )
    return model.metadata_[SETTINGS_COLUMN]


def _warn_once(found: list[Warning]) -> None:
    """Matplotlib warns of each letter that it lacks, in each figure."""
    distinct = {str(warning): warning for warning in found}
    of_fonts = {text for text in distinct if text.startswith(("Glyph ", "Matplotlib currently"))}
    for text, warning in distinct.items():
        if text not in of_fonts:
            warnings.warn(warning, stacklevel=3)
    if of_fonts:
        warn("Some letters are boxes in the figures, whose font lacks them. The text has them.")
