"""The estimators that add up small trees (BART)."""

from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayestree import _arviz
from bayestree._errors import BayestreeError, warn
from bayestree.assessment import AgeScale, Norms, Skill
from bayestree.bayes import Covariates
from bayestree.estimators._base import TreeModel
from bayestree.estimators._classes import Classifier
from bayestree.estimators._inputs import (
    Training,
    class_ranks,
    read_labelled,
    read_training,
    training_ages,
)
from bayestree.estimators._parameters import check_coverage, checked, draw_seed
from bayestree.estimators._state import State
from bayestree.estimators._values import Regressor
from bayestree.estimators.recordings._summary import RecordingSummary
from bayestree.explain import RuleStatistics
from bayestree.posterior import (
    AdditiveParameters,
    AdditiveTrees,
    AgeBins,
    Continuous,
    Diagnostics,
    Fit,
    Model,
    Sample,
    additive_posterior,
    additive_row_groups,
    class_outcome,
    diagnose_additive,
)
from bayestree.storage import Stored, require
from bayestree.tables import aligned

_N_DRAWS = 250


@dataclass(repr=False, eq=False)
class AdditiveModel(TreeModel):
    """An estimator whose fitted model is `AdditiveTrees`."""

    n_trees: int = 30
    smooth: bool = True
    n_chains: int = 4
    n_jobs: int | None = -1
    random_state: int | np.random.RandomState | np.random.Generator | None = None
    n_draws: int | None = _N_DRAWS
    max_sweeps: int | None = None

    def _parameters(self) -> AdditiveParameters:
        given = checked(self)
        given["n_draws"] = self.n_draws or _N_DRAWS
        return AdditiveParameters(**given)

    def _sum(self) -> AdditiveTrees:
        return cast(AdditiveTrees, self._fitted().model)

    def _read(self, stored: Stored) -> State:
        model = AdditiveTrees.read(stored, self._parameters())
        suits = isinstance(model.outcome, Continuous) == isinstance(self, Regressor)
        require(suits, "its outcome is not of the model's kind")
        return State.read(stored, model)

    def _set_fitted(self, state: State, metadata: dict[str, Any]) -> Self:
        run = cast(AdditiveTrees, state.model).run
        self.converged_, self.n_sweeps_ = run.convergence.is_reached, run.n_sweeps
        return super()._set_fitted(state, metadata)

    def _doubts(self) -> list[str]:
        return list(filter(None, [self._sum().run.convergence.doubt(self.n_sweeps_)]))

    def diagnostics(self, X: Any = None) -> Diagnostics:
        """Return R-hat, ESS, acceptance and Monte Carlo error; print the result to read them.

        With rows `X`, the error is that of their results, whose worst R-hat and ESS are added.
        """
        return diagnose_additive(self._sum(), None if X is None else self._columns(X))

    def to_arviz(
        self, X: Any = None, y: Any = None, groups: Any = None, *, log_likelihood: bool = True
    ) -> Any:
        """Return the draws as InferenceData (ArviZ 0) or a DataTree (ArviZ 1).

        The posterior has each part's amplitude, any noise, spread of the subjects and cut points,
        and the mean number of splits in a tree. For the results' own draws, see `predict_draws`.

        Parameters
        ----------
        X, y : DataFrame or array, shapes (rows, features) and (rows,), optional
            The training rows. They add the groups `observed_data` and `posterior_predictive`, for
            `arviz.plot_ppc`. Both hold `y` or, for labels that are no numbers, `y_index`: the
            positions in `classes_`.
        groups : array, shape (rows,), optional
            As in `fit`. A model remembers those of its own training table.
        log_likelihood : bool
            Add the log-likelihood too, for `arviz.loo` and `arviz.compare`. With groups it is that
            of each whole subject, so that those leave out subjects.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from bayestree import BARTRegressor
        >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
        >>> draws = BARTRegressor(random_state=0).fit(X, y).to_arviz(X, y)
        >>> draws["log_likelihood"]["y"].shape
        (4, 250, 442)
        """
        model = self._sum()
        if (X is None) != (y is None) or (X is None and groups is not None):
            raise BayestreeError("The groups on the rows need both X and y.")
        found = {"posterior": additive_posterior(model)}
        if X is not None:
            found |= additive_row_groups(model, self._training_rows(X, y, groups))
            if not log_likelihood:
                del found["log_likelihood"]
        return _arviz.to_arviz(xr.DataTree.from_dict(found))

    def _training_rows(self, X: Any, y: Any, groups: Any) -> Sample:
        training, columns = self._sum().training, self._columns(X)
        target = self._target(aligned(y, X, "y"), columns.shape[1])
        rows = read_labelled(columns, target, None, aligned(groups, X, "groups"))[0]
        if groups is not None or not training.grouped:
            return rows
        if (subjects := training.subjects_of(rows)) is None:
            raise BayestreeError(
                "The model was fitted with groups, and these are not its training rows. Give "
                "their groups too, so that whole subjects can be left out."
            )
        return rows._replace(groups=subjects)


class BARTClassifier(Classifier, AdditiveModel):
    """Bayesian additive regression trees with smooth parts, for classes or ordered grades.

    The log odds are a sum of small trees, a Gaussian process and a linear part. All are sampled
    together, so the draws are those of one posterior, and ArviZ's checks apply to it. A run that
    has not converged goes on for twice as long, again and again, up to a limit; then it warns.

    Parameters
    ----------
    n_trees : int, default 30
        The trees in the sum. With over two unordered classes, each class has so many.
    smooth : bool, default True
        Add the Gaussian process and the linear part. False gives plain BART.
    n_chains : int, default 4
        Independent chains.
    n_jobs : int, default -1
        Threads for chains and prediction; -1 means all cores. It does not change the model.
    random_state : int or NumPy generator, optional
        The same seed gives the same model, in any order of the rows.
    n_draws : int, default 250
        The draws that are kept of each chain. The shortest run has 2.5 sweeps for each.
    max_sweeps : int, optional
        A run is not doubled past this many sweeps a chain. By default it is 25,000, or fewer for a
        table of over 2,400 rows times classes.

    Attributes
    ----------
    classes_ : array, shape (classes,)
        The sorted labels, which name the columns of `predict_proba`.
    converged_ : bool
        Whether R-hat is at most 1.007 for the median training row, and 1.05 for the worst row and
        for each amplitude. `diagnostics` gives the figures.
    n_sweeps_ : int
        How long each chain ran.
    skill_ : named tuple
        The `log_loss` in four-fold cross-validation by subject, the `guess_log_loss` of the
        classes' shares, and whether the model clearly `beats_guessing`. If not, `fit` warns and no
        features are ranked.
    feature_importances_, posterior_, metadata_
        As for `BayesianTreeClassifier`.

    References
    ----------
    Chipman, George and McCulloch (2010).

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from bayestree import BARTClassifier
    >>> X, y = load_iris(return_X_y=True, as_frame=True)
    >>> model = BARTClassifier(random_state=0).fit(X[::2], y[::2])
    >>> model.converged_, model.score(X[1::2], y[1::2]) > 0.9
    (True, True)
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Sample the posterior.

        Parameters
        ----------
        X : DataFrame or array, shape (rows, features)
            Numbers in any unit, text or categories. Missing values are allowed.
        y : array, shape (rows,)
            Labels: text, whole numbers or booleans. Those of an ordered pandas categorical are
            grades, which share one function and lie between cut points.
        sample_weight : array, shape (rows,), optional
            How many rows each row counts as: 2 is a repeated row, 0 an absent one.
        groups : array, shape (rows,), optional
            The subject of each row. Each subject gets a random intercept, and predictions are for
            a new subject. If no subject's class ever changes, its rows count as one instead.
        """
        return self._fit_rows(X, y, sample_weight, groups)

    def _fit_classes(self, training: Training, sample: Sample, classes: np.ndarray) -> Fit[Model]:
        outcome = class_outcome(classes, class_ranks(classes, training.levels))
        seed = draw_seed(self.random_state)
        return AdditiveTrees.fit(sample, training.schema, outcome, self._parameters(), seed)


@dataclass(kw_only=True, repr=False, eq=False)
class BARTRegressor(Regressor, AdditiveModel):
    """Bayesian additive regression trees with smooth parts, for an age or any other number.

    The outcome, after a rising curve that suits its skew, is a sum of small trees, a Gaussian
    process, a linear part and normal noise. For centiles and verdicts, use `MaturityModel`.

    Parameters
    ----------
    age_unit, age_kind : str, optional
        If the outcome is an age: as for `MaturityModel`.
    **others
        As for `BARTClassifier`. With `smooth=False`, the outcome is not curved either.

    Attributes
    ----------
    skill_ : named tuple
        The mean absolute `error` in four-fold cross-validation by subject, the `guess_error` of the
        median, `n_subjects`, and whether the model clearly `beats_guessing`.
    converged_, n_sweeps_, feature_importances_, posterior_, metadata_
        As for `BARTClassifier`.

    References
    ----------
    Chipman, George and McCulloch (2010).

    Examples
    --------
    >>> from bayestree import BARTRegressor
    >>> from bayestree.datasets import load_infants
    >>> X, weeks, infant = load_infants()
    >>> model = BARTRegressor(age_unit="weeks", random_state=0).fit(X, weeks, groups=infant)
    >>> model.skill_.beats_guessing, model.predict_interval(X[:3]).shape
    (True, (3, 2))
    """

    age_unit: str | None = None
    age_kind: str | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Sample the posterior.

        Parameters
        ----------
        X, sample_weight : DataFrame or array
            As for `BARTClassifier`.
        y : array, shape (rows,)
            Numbers in any one unit. Text such as "38+3" is weeks and days.
        groups : array, shape (rows,), optional
            The subject of each row. Each subject gets a random intercept, and predictions are for
            a new subject. A subject's rows with the same outcome count as one.
        """
        parameters, (unit, kind, *_) = (
            self._parameters(),
            AgeScale.named(self.age_unit, self.age_kind),
        )
        training = read_training(X, y, sample_weight, groups)
        values = training_ages(y, training, AgeScale(unit, kind), doubt=bool(unit or kind))
        sample, seed = training.sample(values), draw_seed(self.random_state)
        if sample.n_subjects == 1 < sample.n_rows:
            raise BayestreeError(
                "All rows belong to one subject, which says nothing of how subjects differ. Add "
                "subjects, or give no groups."
            )
        outcome = Continuous.of(sample.distinct()[0], unit, kind)
        fit = AdditiveTrees.fit(sample, training.schema, outcome, parameters, seed)
        state = State(
            model=fit.model,
            statistics=RuleStatistics.of(fit),
            recordings=RecordingSummary.of(X, training.used, values),
            norms=Norms.fit(fit.model, sample, Covariates(), profiles=False),
        )
        if lack := self._set_fitted(state, training.metadata)._lack_of_skill():
            warn(f"On held-out subjects, {lack}. It will rank no features.")
        return self

    def _set_fitted(self, state: State, metadata: dict[str, Any]) -> Self:
        self.skill_ = Skill.of_errors(cast(AdditiveTrees, state.model).held_out_losses)
        super()._set_fitted(state, metadata).age_scale_  # noqa: B018  It refuses a damaged file's.
        return self

    @property
    def age_scale_(self) -> AgeScale:
        """The `unit` and `kind` of the ages, with methods that put results into words."""
        bins = cast(AgeBins, self._sum().target)
        scale = AgeScale.named(bins.unit, bins.kind)._replace(noun=bins.noun)
        return scale.for_model(bins.edges, self.skill_.error)

    def predict(self, X: Any) -> np.ndarray:
        """Return each row's estimate: the posterior mean of the median outcome of such cases."""
        return self._sum().predict(self._columns(X), self.n_jobs)[:, 0]

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """Return lower and upper limits, shape (rows, 2), that hold the outcome with `coverage`.

        They are those of the posterior predictive distribution, so they include the noise.
        """
        check_coverage(coverage)
        return self._intervals(self._columns(X), coverage)

    def _intervals(self, columns: np.ndarray, coverage: float) -> np.ndarray:
        return self._sum().interval(columns, coverage, self.n_jobs)

    def predict_draws(self, X: Any, by_chain: bool = False) -> xr.DataArray:
        """Return posterior draws (draw, row) of the estimate, whose mean is `predict`.

        They leave out the noise. With `by_chain`, they are (chain, draw, row), which ArviZ reads.
        """
        return self._draws(X, by_chain, None)

    def _predict_recordings(self, X: pd.DataFrame, coverage: float) -> pd.DataFrame:
        raise BayestreeError(
            "A BARTRegressor has no interval for a recording of several epochs. Use a "
            "MaturityModel, or fit on one row for each recording."
        )
