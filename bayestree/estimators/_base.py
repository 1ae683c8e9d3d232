"""What all the estimators have in common: they check input, and delegate."""

import copy
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from bayestree import __version__
from bayestree._errors import BayestreeError
from bayestree._files import PathLike, check_writable
from bayestree.eeg import feature_settings
from bayestree.estimators._inputs import read_labelled, read_rows
from bayestree.estimators._parameters import (
    check_coverage,
    to_json,
)
from bayestree.estimators._state import State
from bayestree.estimators.recordings._flags import check_same_settings, warn_of_signals
from bayestree.explain import Dependence, Explainer, Rules, Scorecard, cure, partial_dependence
from bayestree.posterior import (
    AdditiveParameters,
    Diagnostics,
    Hyperparameters,
    Sample,
)
from bayestree.storage import Stored, write_model
from bayestree.tables import aligned, as_table, named_table

_MOST_DRAW_BYTES = 4 * 1024**3
_OVER_CHAINS = (
    "sd, low and high are differences between the sampler's chains on the same rows. They are no "
    "confidence limits: another sample would move the importance further."
)
_SOMETIMES = ("feature_names_in_", "curing_", "curing_check_", "curing_summary_", "weak_features_")


class TreeModel(BaseEstimator, ABC):
    """An estimator whose whole fitted state is one frozen `State`."""

    n_jobs: int | None
    _state: State

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __dir__(self) -> Iterable[str]:
        # A notebook shows a model by reading all that is listed here, which must sample no chart.
        return [
            name for name in object.__dir__(self) if name != "posterior_" and hasattr(self, name)
        ]

    @abstractmethod
    def _parameters(self) -> Hyperparameters | AdditiveParameters:
        """Return the parameters, checked."""

    @abstractmethod
    def _read(self, stored: Stored) -> State:
        """Return the state that a file holds."""

    @abstractmethod
    def predict(self, X: Any) -> np.ndarray:
        """Return each row's class or age."""

    @abstractmethod
    def _target(self, y: Any, n_rows: int) -> np.ndarray:
        """Return target values as a `Sample` holds them."""

    @abstractmethod
    def _predict_recordings(self, X: pd.DataFrame, coverage: float) -> pd.DataFrame:
        """Do the work of `predict_recordings`."""

    @abstractmethod
    def _lack_of_skill(self) -> str:
        """Say, as the start of a sentence, that the model does not beat guessing; or nothing."""

    @abstractmethod
    def _curves(self, most: int | None) -> list[int] | None:
        """Return the positions of the classes that partial dependence shows; None for the age."""

    @abstractmethod
    def _named_class(self, positive: Any) -> int | None:
        """Return the position of the class whose risk rules and cards give; None for ages."""

    def _intervals(self, columns: np.ndarray, coverage: float) -> np.ndarray | None:
        """Return the limits (row, 2) of encoded cases' ages; None for classes."""
        return None

    def _doubts(self) -> list[str]:
        """Return what else the fit warned of, and holds for every result."""
        return []

    def _stated_ages(self, stated_age: Any, n_rows: int) -> np.ndarray:
        raise BayestreeError("stated_age is for a maturity model; this is a classifier.")

    def _covariates(self, X: Any, covariates: Any) -> Any:
        """Return the covariates of new cases: those that are given, or else those in X."""
        if covariates is not None:
            raise BayestreeError("covariates are for a maturity model.")

    def _for_resampling(
        self, rows: Sample, X: Any, covariates: Any, used: np.ndarray
    ) -> tuple[State, Sample]:
        """Return the state and the rows of a cure by sampling again, with any covariates."""
        _refuse_covariates(covariates)
        return self._state, rows

    def _set_fitted(self, state: State, metadata: dict[str, Any]) -> Self:
        """Take on a state, and set the fitted attributes from it."""
        for name in _SOMETIMES:
            self.__dict__.pop(name, None)
        model, curing = state.model, state.curing
        self._state, self.metadata_ = state, dict(metadata)
        self.n_features_in_ = len(model.schema.names)
        if model.schema.named:
            self.feature_names_in_ = np.array(model.schema.names, object)
        if curing is not None:
            self.curing_, self.curing_check_ = curing.table.copy(), curing.check.copy()
            self.curing_summary_, self.weak_features_ = curing.summary(), curing.weak_features
        return self

    def _fitted(self) -> State:
        check_is_fitted(self)
        return self._state

    def _columns(self, X: Any) -> np.ndarray:
        """Return new rows as (feature, row) numbers, matched to the training columns."""
        state, X = self._fitted(), named_table(X)
        check_same_settings(self.metadata_, feature_settings(X))
        warn_of_signals(state.recordings, X, state.whole_recordings)
        return read_rows(state.model, X, type(self).__name__)

    def _labels(self, y: Any, n_rows: int) -> np.ndarray:
        """Return the positions in `classes_` of target values."""
        return self._fitted().model.target.labels(self._target(y, n_rows))

    @property
    def posterior_(self) -> xr.DataTree:
        """All that the model has learned, as its file holds it. Treat it as read-only.

        That includes a maturity model's growth chart, which takes some seconds the first time.
        """
        return (self._fitted().stored() | Stored({"metadata": self.metadata_})).to_tree()

    @property
    def feature_importances_(self) -> np.ndarray:
        """Each feature's share of the model, as in `importance`, shape (features,)."""
        return self._fitted().model.importance() * (not self._lack_of_skill())

    def importance(self) -> pd.DataFrame:
        """Return each feature's share of the model, the largest first.

        Averaged trees share out their splits and their trend. Additive trees share out how much
        their mean changes if a feature is shuffled. A model that does not beat guessing (see
        `skill_`) ranks no features: every figure is 0.

        Returns
        -------
        DataFrame
            `importance`, and how it differs between the sampler's chains: their standard deviation
            `sd`, and their 5th and 95th percentiles `low` and `high`. These are no confidence
            limits. All chains see the same rows, and another sample would move it further.
            ``attrs["note"]`` says so too.
        """
        table, note = self._fitted().model.importance_table(), _OVER_CHAINS
        if lack := self._lack_of_skill():
            table.loc[:], note = 0.0, f"No feature is ranked, because {lack}."
        table.attrs["note"] = note
        return table.sort_values("importance", ascending=False, kind="stable")

    def partial_dependence(
        self,
        X: Any,
        feature: str | int,
        *,
        values: Any = None,
        label: Any = None,
        coverage: float = 0.9,
    ) -> pd.DataFrame:
        """Return the mean prediction as one feature is set to each of its values in every row.

        This describes the model, which shrinks small effects towards none, so the true change is
        often larger. With averaged trees it lies outside its limits more often than `coverage`
        says. For a risk factor's effect, use `BARTClassifier` or `BARTRegressor`.

        Parameters
        ----------
        X : DataFrame or array, shape (rows, features)
            Up to 200 of them are averaged over.
        feature : str or int
            A name or a position.
        values : list, optional
            By default, the feature's 12 commonest categories in X, or its distinct numbers or, if
            those are over 25, even steps from its 2nd to its 98th percentile.
        label : class or age, optional
            Give the probability of this class or age group. By default, a maturity model gives its
            estimate, and a classifier the second of two classes, or else every class.
        coverage : float
            The share of the draws that the limits hold.

        Returns
        -------
        DataFrame
            A row for each `value`: the `estimate`, from `lower` to `upper`, and its `change` from
            the first value, from `change_lower` to `change_upper`. A probability has its `class`.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from bayestree import BayesianTreeClassifier
        >>> X, y = load_iris(return_X_y=True, as_frame=True)
        >>> model = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X, y)
        >>> curve = model.partial_dependence(X, "petal width (cm)", values=[1, 2.5], label=2)
        >>> (curve["change"] > 0).tolist()
        [False, True]
        """
        check_coverage(coverage)
        return self._dependence(self._columns(X), feature, values, label).table(coverage)

    def _dependence(
        self, columns: np.ndarray, feature: Any, values: Any, label: Any, most: int | None = None
    ) -> Dependence:
        shown = self._curves(most) if label is None else self._labels([label], 1).tolist()
        return partial_dependence(
            self._fitted().model, columns, feature, values, shown, self.n_jobs
        )

    @abstractmethod
    def diagnostics(self, X: Any = None) -> Diagnostics:
        """Return R-hat, ESS, acceptance and Monte Carlo error; print the result to read them."""

    def _draws(self, X: Any, by_chain: bool, classes: np.ndarray | None) -> xr.DataArray:
        """Return the draws of the `classes`' probabilities or, without any, of the estimate."""
        model, columns = self._fitted().model, self._columns(X)
        n_bytes = 8 * model.n_draws * columns.shape[1] * (1 if classes is None else len(classes))
        if n_bytes > _MOST_DRAW_BYTES:
            raise BayestreeError(
                f"The draws for {columns.shape[1]:,} rows would take {n_bytes / 1024**3:.0f} GiB. "
                f"Ask for fewer rows at a time, or use predict{'_proba' * (classes is not None)}."
            )
        flat = isinstance(X, pd.DataFrame) and X.index.nlevels == 1
        coords = {"row": X.index.to_numpy() if flat else np.arange(columns.shape[1])}
        if classes is None:
            name, draws = "estimate", model.result_draws(columns)[..., 0]
        else:
            name, draws, coords = "probability", model.draws(columns), coords | {"class": classes}
        if by_chain:
            n_chains, n_draws = model.chain_shape
            coords = {"chain": np.arange(n_chains), "draw": np.arange(n_draws)} | coords
            draws = draws.reshape(n_chains, n_draws, *draws.shape[1:])
            return xr.DataArray(draws, coords, tuple(coords), name=name)
        dim, labels, chains = self._origins()
        origins = {dim: labels, "chain": (dim, chains)}
        return xr.DataArray(draws, origins | coords, (dim, *coords), name=name)

    def _origins(self) -> tuple[str, np.ndarray, np.ndarray]:
        """Return what the draws are called, their numbers, and the chain of each."""
        model = self._fitted().model
        numbers = np.arange(model.n_draws)
        return "draw", numbers, numbers // model.chain_shape[1]

    def predict_recordings(self, X: pd.DataFrame, coverage: float = 0.9) -> pd.DataFrame:
        """Return one result for each recording, from a table with a row for each of its epochs.

        Parameters
        ----------
        X : DataFrame
            EEG features with their column ``recording``, as `bayestree.eeg` returns them.
        coverage : float
            For a maturity model, that of the interval.

        Returns
        -------
        DataFrame
            Indexed by recording. For a maturity model, `prediction` is the median epoch's age, and
            the interval from `lower` to `upper` is calibrated on whole held-out recordings. For a
            classifier, ``p_CLASS`` is the share of the epochs expected in each class, and
            `prediction` is the class with the largest share.

        Examples
        --------
        >>> from bayestree import BayesianTreeClassifier
        >>> from bayestree.eeg import hjorth_features, simulate_eeg
        >>> eeg = [simulate_eeg(grade=g, seconds=100, n_channels=1, random_state=g) for g in (0, 6)]
        >>> epochs = hjorth_features(eeg, rate=100, band=(0.5, 30), n_jobs=1)
        >>> model = BayesianTreeClassifier(n_chains=8, random_state=0)
        >>> model = model.fit(epochs, ["normal"] * 10 + ["inactive"] * 10)
        >>> model.predict_recordings(epochs)["prediction"].to_dict()
        {'recording 1': 'normal', 'recording 2': 'inactive'}
        """
        return self._predict_recordings(X, coverage)

    def cure(
        self,
        X: Any,
        y: Any,
        *,
        threshold: float | None = None,
        cautious: bool = True,
        refit: bool = False,
        held_out: bool | None = None,
        sample_weight: Any = None,
        groups: Any = None,
        resample: bool = False,
        covariates: Any = None,
    ) -> Self:
        """Return a new model that does without the weak features.

        With `resample=True`, a feature is weak if it does no better than shuffled copies, and the
        model is fitted again without those. That is the cure that can make a model more accurate.
        Cross-validation of the whole procedure says whether it did. It takes about as long as ten
        fits.

        Otherwise the trees that use weak features are discarded, as Schetinin and Jakaite do.
        Features are taken from the least important up, until accuracy or entropy leaves a 2-sigma
        band round the uncured ensemble's. Half of the rows choose that threshold, and the other
        half judge the result. If nothing can be discarded, a warning says so. Additive trees
        cannot be discarded.

        Parameters
        ----------
        X, y : DataFrame or array, shapes (rows, features) and (rows,)
            The training rows or, for discarding trees, also rows that the model has not seen.
        threshold : float, optional
            Discard by the features whose importance is at most this, and choose nothing.
        cautious : bool
            Also stop discarding before fewer than 5% of the trees are left, or log loss rises by
            over 5%. False gives the rule of Schetinin and Jakaite alone.
        refit : bool
            Compare discarding with sampling again without the same features, by cross-validation.
        held_out : bool, optional
            Whether the rows are new to the model. By default it recognises its own. Training
            rows cannot test the model itself, so the cure is tried on five cross-validated models.
        sample_weight, groups : array, shape (rows,), optional
            As in `fit`. A group's rows stay in one fold and one half. A model remembers the groups
            of its own training table; if it was fitted with groups, other tables need theirs.
        resample : bool
            Sample a full ensemble again, with its own intervals and growth chart.
        covariates : DataFrame, optional
            As in `fit`, for that chart. A model remembers those of its own training table.

        Returns
        -------
        model
            It has `weak_features_`, the scores before and after in `curing_check_`, and all that in
            words as `curing_summary_`. `curing_` has a row for each threshold or, after resampling,
            for each feature: its `use` by the trees and its `association` with the outcome, what
            each had to beat, whether it is `weak`, and the share of folds in which it was.

        References
        ----------
        Schetinin and Jakaite (2017) cure an ensemble by discarding trees.

        Examples
        --------
        >>> import numpy as np
        >>> from sklearn.datasets import load_iris
        >>> from bayestree import BayesianTreeClassifier
        >>> X, y = load_iris(return_X_y=True, as_frame=True)
        >>> X["noise"] = np.random.default_rng(0).normal(size=len(X))
        >>> model = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X, y)
        >>> model.cure(X, y, resample=True).weak_features_
        ['noise']
        """
        state, columns = self._fitted(), self._columns(X)
        target = self._target(aligned(y, X, "y"), columns.shape[1])
        weights, groups = aligned(sample_weight, X, "sample_weight"), aligned(groups, X, "groups")
        rows, used = read_labelled(columns, target, weights, groups)
        if resample:
            state, rows = self._for_resampling(rows, X, covariates, used)
        else:
            _refuse_covariates(covariates)
        cured = cure(
            replace(state.model, parameters=self._parameters()),  # type: ignore[type-var]
            state.statistics,
            rows,
            threshold=threshold,
            held_out=held_out,
            refit=refit,
            cautious=cautious,
            resample=resample,
        )
        return clone(self)._set_fitted(state.cured(*cured, rows), self.metadata_)

    def scorecard(
        self, X: Any = None, max_terms: int = 8, *, y: Any = None, positive: Any = None
    ) -> Scorecard:
        """Return a few lines of points that imitate the model; print the result to read them.

        Parameters
        ----------
        X : DataFrame or array, shape (rows, features), optional
            The training rows, which bring the card closer to the model. Without them, it is fitted
            on simulated cases like them. Other rows leave the card as it is, and it is measured on
            them.
        max_terms : int
            The most lines. A card has up to 16, and none that adds next to nothing.
        y : array, shape (rows,), optional
            The classes or ages of new cases in X, to measure the card's accuracy on.
        positive : label, optional
            Of two classes, the one whose risk the card gives. By default, the one whose name says
            so, such as 1, "yes" or "abnormal", or else the rarer.

        Returns
        -------
        Scorecard

        Examples
        --------
        >>> from bayestree import MaturityModel
        >>> from bayestree.datasets import load_infants
        >>> X, weeks, infant = load_infants()
        >>> model = MaturityModel(age_unit="weeks", n_chains=8, random_state=0)
        >>> card = model.fit(X, weeks, groups=infant).scorecard(max_terms=4)
        >>> len(card), card.table().columns.tolist()
        (4, ['estimate', 'lower', 'upper'])
        """
        state, target = self._fitted(), self._outcomes(X, y)
        fixed = copy.copy(self)  # It keeps the card working if this model is fitted again.
        return Scorecard(
            state.model,
            state.statistics,
            fixed._columns,
            None if X is None else Sample.of(self._columns(X), target),
            max_terms=max_terms,
            positive=self._named_class(positive),
            intervals=self._intervals,
            lack_of_skill=self._lack_of_skill(),
            n_jobs=self.n_jobs,
            source=fixed,
        )

    def _outcomes(self, X: Any, y: Any) -> np.ndarray | None:
        """Return an optional `y` as a `Sample` holds it."""
        if X is None and y is not None:
            raise BayestreeError("y needs X, the cases that it belongs to.")
        return None if y is None else self._target(aligned(y, X, "y"), len(as_table(X)))

    def rules(
        self, X: Any = None, max_rules: int | None = None, *, y: Any = None, positive: Any = None
    ) -> Rules:
        """Return the model as probabilistic rules; print the result to read them.

        Parameters
        ----------
        X : DataFrame or array, shape (rows, features), optional
            New cases, on which to measure how closely the rules follow the model.
        max_rules : int, optional
            Give at most this many short rules, which stand for the whole model, in single features
            and round thresholds. Eight suit most tables, and a model keeps up to 16. By default,
            there is a rule for each leaf of the most probable tree, which leaves out the trend.
            Additive trees have no such tree.
        y : array, shape (rows,), optional
            The classes or ages of X, to measure what the rules cost in accuracy.
        positive : label, optional
            The class whose probability every printed rule gives. By default, as in `scorecard` or,
            of more than two, the highest grade or number, or else the rarest.

        Returns
        -------
        Rules

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from bayestree import BayesianTreeClassifier
        >>> X, y = load_iris(return_X_y=True, as_frame=True)
        >>> model = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X[::2], y[::2])
        >>> rules = model.rules(X[1::2], max_rules=3, y=y[1::2])
        >>> len(rules), rules.fidelity_["agreement"] > 0.9
        (3, True)
        """
        # The copy keeps the rules working if this model is fitted again.
        state, encode = self._fitted(), copy.copy(self)._columns
        return Rules(
            state.model,
            encode,
            X,
            max_rules=max_rules,
            results=partial(state.model.predict, n_jobs=self.n_jobs),
            target=self._outcomes(X, y),
            positive=self._named_class(positive),
            statistics=state.statistics,
        )

    def explain(self, X: Any, *, background: Any = None) -> pd.DataFrame:
        """Return each feature's contribution to each case's result.

        The result is the estimated age, or the probability of the predicted class. Contributions
        are Shapley values of the whole model: exact for up to eight features, and sampled for more.
        They say what the model went by, not what caused the outcome.

        Parameters
        ----------
        X : DataFrame or array, shape (rows, features)
            The cases. Each takes some tenths of a second.
        background : DataFrame or array, optional
            Cases to compare with, of which up to 200 are used. By default, simulated cases with
            the distribution of the training rows.

        Returns
        -------
        DataFrame
            A row for each case, with the index of X. The `baseline`, which is the background's mean
            result, and a column for each feature add up to the case's result.

        References
        ----------
        Lundberg and Lee (2017) explain predictions by Shapley values.

        Examples
        --------
        >>> import numpy as np
        >>> from sklearn.datasets import load_iris
        >>> from bayestree import BayesianTreeClassifier
        >>> X, y = load_iris(return_X_y=True, as_frame=True)
        >>> model = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X, y)
        >>> parts = model.explain(X[:2])
        >>> np.allclose(parts.sum(axis=1), model.predict_proba(X[:2]).max(axis=1))
        True
        """
        return self._explainer(X, background).contributions()

    def reasons(
        self,
        X: Any,
        stated_age: Any = None,
        top: int = 5,
        *,
        background: Any = None,
        covariates: Any = None,
    ) -> pd.DataFrame:
        """Return each case's largest contributions, with its values against the normal range.

        Parameters
        ----------
        X, background : DataFrame or array
            As in `explain`.
        stated_age : array, shape (rows,), or one age for all, optional
            The age whose normal range a maturity model gives. By default, the estimated one.
        top : int
            How many features to give for each case.
        covariates : DataFrame, or dict of one value each, optional
            For a maturity model's normal range, as in `assess`.

        Returns
        -------
        DataFrame
            A row for each `case` and `feature`, the largest `contribution` first. The case's
            `value` and `unit`; the 5th, 50th and 95th centiles of training cases of that age (or,
            for a classifier, of all), as `low`, `median` and `high`; the value's `position`:
            "below", "within" or "above"; and the case's `baseline` and `result`. Categories, and
            ages outside the training range, have no normal range.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from bayestree import BayesianTreeClassifier
        >>> X, y = load_iris(return_X_y=True, as_frame=True)
        >>> model = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X, y)
        >>> model.reasons(X[:1], top=2)["feature"].sort_values().tolist()
        ['petal length (cm)', 'petal width (cm)']
        """
        usual = partial(self._fitted().usual, covariates=self._covariates(X, covariates))
        if stated_age is not None:
            stated_age = self._stated_ages(aligned(stated_age, X, "stated_age"), len(as_table(X)))
        return self._explainer(X, background).reasons(stated_age, top, usual)

    def _explainer(self, X: Any, background: Any) -> Explainer:
        model, columns = self._fitted().model, self._columns(X)
        index = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(columns.shape[1])
        background = None if background is None else self._columns(background)
        return Explainer(model, columns, index, background, self.n_jobs)

    def save(self, path: PathLike) -> None:
        """Write the model to one netCDF file, which `bayestree.load` reads.

        If the write fails or is interrupted, a previous file of that name stays intact.
        """
        check_writable(path)
        tree = self.posterior_
        kind: Any = next(c for c in type(self).__mro__ if c.__module__.startswith("bayestree."))
        parameters = {name: to_json(getattr(self, name)) for name in kind._get_param_names()}
        tree.attrs["estimator"] = json.dumps({"class": kind.__name__, "parameters": parameters})
        tree.attrs["written_by"] = f"bayestree {__version__}"
        write_model(tree, path)


def _refuse_covariates(covariates: Any) -> None:
    if covariates is not None:
        raise BayestreeError("covariates are for a maturity model's cure with resample=True.")
