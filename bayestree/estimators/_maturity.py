"""The maturity model."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import clone

from bayestree._errors import BayestreeError, BayestreeWarning, warn
from bayestree._files import PathLike, check_writable
from bayestree._process import caught
from bayestree.assessment import (
    AgeScale,
    Cases,
    Chart,
    Norms,
    Skill,
    assessment,
    match_scores,
    spread_table,
)
from bayestree.bayes import GrowthChart, growth_model, sample_growth_chart, warn_if_unconverged
from bayestree.eeg import SETTINGS_COLUMN
from bayestree.estimators._adapting import align_source, same_features
from bayestree.estimators._averaged import AveragedModel
from bayestree.estimators._covariates import (
    covariates_in,
    recall_covariates,
    set_apart,
    with_covariates,
)
from bayestree.estimators._inputs import read_training, training_ages
from bayestree.estimators._parameters import check_coverage, check_parameters, draw_seed
from bayestree.estimators._state import AgeState, State
from bayestree.estimators._values import Regressor
from bayestree.estimators.recordings._background import BackgroundNorms
from bayestree.estimators.recordings._flags import ASSUMED, known_settings, signal_flags
from bayestree.estimators.recordings._joined import (
    assumed_settings,
    eeg_features_only,
    warn_of_mixed_states,
)
from bayestree.estimators.recordings._summary import RecordingSummary
from bayestree.estimators.recordings._whole import median_rows, recording_names
from bayestree.explain import RuleStatistics
from bayestree.posterior import AgeModel, Sample
from bayestree.storage import Stored
from bayestree.tables import aligned, as_table, named_table

if TYPE_CHECKING:
    import pymc

CAUTION = "caution"  # the key in `metadata_` of what a reader of any result must be told


@dataclass(kw_only=True, repr=False, eq=False)
class MaturityModel(Regressor, AveragedModel):
    """Estimates age by Bayesian averaging over decision trees, and assesses stated ages.

    Fit it on cases that developed normally: every verdict is relative to them.

    Parameters
    ----------
    age_unit : {"days", "weeks", "months", "years"}, optional
        The unit of the ages. It is shown wherever an age is, and ages typed in another unit, such
        as "6m", are converted to it.
    age_kind : {"postmenstrual", "postnatal", "corrected"}, optional
        Whether ages count from the mother's last period, from birth or from the due date. It is
        shown with the unit. An age that names its kind, such as "40w PMA", is converted between
        postmenstrual and corrected.
    extra_features : sequence of str, optional
        Columns that were joined to a table of EEG features, and are to be learnt from as well.
        Others are left out with a warning: body weight would tell the age of a delayed brain.
    age_groups : int or sequence of float, optional
        The number of age groups that the trees tell apart, or their edges, the outer ones
        included. A group holds its lower edge. By default they follow from the training ages.
    likelihood_power : float
        The trees are sampled as if each row were this many rows. The likelihood ignores the order
        of the age groups, and with 1 it grows too few splits. The leaves count each row once.
    min_samples_leaf : float
        Higher than the classifier's: splits of a few rows make rules long and importance noisy.
    **others
        As for `BayesianTreeClassifier`, whose classes are here the age groups.

    Attributes
    ----------
    classes_ : array, shape (groups,)
        The mean training age of each group, which names the columns of `predict_proba`.
    age_edges_ : array, shape (groups + 1,)
        The edges of the groups.
    held_out_ : DataFrame
        For each distinct training row, its `age`, the `estimate` from a model that had not seen
        its subject, how far its 10th and 90th percentiles lie from that (`spread_below` and
        `spread_above`), its `weight` and a number for its `subject`. Not in the order of X.
    skill_ : named tuple
        The mean absolute `error` on those rows, the `guess_error` of the median age, `n_subjects`,
        and whether the model clearly `beats_guessing`. If not, it gives no verdicts and ranks no
        features.

    Examples
    --------
    >>> from bayestree import MaturityModel
    >>> from bayestree.datasets import load_infants
    >>> X, weeks, infant = load_infants()
    >>> model = MaturityModel(age_unit="weeks", age_kind="postnatal", n_chains=8, random_state=0)
    >>> model.fit(X, weeks, groups=infant).skill_.beats_guessing
    True
    """

    age_groups: int | Sequence[float] | None = None
    likelihood_power: float = 1.5
    min_samples_leaf: float = 5
    age_unit: str | None = None
    age_kind: str | None = None
    extra_features: Sequence[str] | None = None

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """Return a model with the settings of Schetinin and Jakaite, but for `overrides`."""
        return super().published(**{"likelihood_power": 1.0, **overrides})

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, covariates: Any = None
    ) -> Self:
        """Learn age from normal cases, and calibrate the intervals on held-out subjects.

        Parameters
        ----------
        X : DataFrame or array, shape (rows, features)
            Numbers in any unit, text or categories. Missing values are allowed.
        y : array, shape (rows,)
            Ages in any one unit, whole or continuous. Text such as "38+3" is weeks and days.
        sample_weight : array, shape (rows,), optional
            How many rows each row counts as: 2 is a repeated row, 0 an absent one.
        groups : array, shape (rows,), optional
            The subject of each row. Give it if subjects have several rows, or the intervals will
            be too narrow.
        covariates : DataFrame, or names of columns of X, optional
            What shifts the growth chart's centre and spread, such as site and sex. They play no
            part in the estimate, so columns that are named here are no features.
        """
        return self._fit(X, y, sample_weight, groups, covariates)

    def adapt(self, X: Any, y: Any, groups: Any = None, covariates: Any = None) -> Self:
        """Return a new model for a new site, from a few dozen of that site's normal cases.

        The site's features may be shifted and scaled otherwise than in training. This model's
        estimate, on features brought back to its own scale, is the new model's starting point.
        The new cases say how far to trust it, correct it, and give the intervals and the growth
        chart. This model is left as it is, and its training rows are not needed.

        Parameters
        ----------
        X, y : DataFrame or array, shapes (rows, features) and (rows,)
            The normal cases and their ages. They should span the ages that are to be assessed.
        groups : array, shape (rows,), optional
            The subject of each row, as in `fit`.
        covariates : DataFrame, or names of columns of X, optional
            As in `fit`. By default, those of this model's that are in X and vary there.

        Returns
        -------
        MaturityModel

        Examples
        --------
        >>> from bayestree import MaturityModel
        >>> from bayestree.datasets import load_infants
        >>> X, weeks, infant = load_infants()
        >>> here = infant.isin(infant.unique()[::2])
        >>> model = MaturityModel(n_chains=8, random_state=0)
        >>> model = model.fit(X[here], weeks[here], groups=infant[here])
        >>> elsewhere = 2 * X[~here] + 1  # as if from another device
        >>> adapted = model.adapt(elsewhere, weeks[~here], groups=infant[~here])
        >>> adapted.predict(elsewhere[:3]).shape
        (3,)
        """
        state, X, (unit, kind, *_) = self._fitted(), named_table(X), self.age_scale_
        if covariates is None:
            covariates = [n for n in covariates_in(state.chart, X) if X[n].nunique() > 1] or None
        features, covariates = same_features(state.model.schema, X), set_apart(X, covariates)[1]
        afresh = {"trend": True, "calibrate": True, "age_groups": None, "class_weight": None}
        new = clone(self).set_params(age_unit=unit, age_kind=kind, **afresh)
        return new._fit(features, y, None, groups, covariates, (state, self.metadata_))

    def _fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        groups: Any,
        covariates: Any,
        adapted_from: tuple[AgeState, dict[str, Any]] | None = None,
    ) -> Self:
        """Do the work of `fit` or, given another site's state and its metadata, of `adapt`."""
        parameters, scale = check_parameters(self), AgeScale.named(self.age_unit, self.age_kind)
        X, covariates = set_apart(X, covariates)
        if adapted_from is None:
            X = eeg_features_only(X, self.extra_features)
            warn_of_mixed_states(X, covariates is not None)
        training = read_training(X, y, sample_weight, groups)
        ages = training_ages(y, training, scale)
        sample, covariates = with_covariates(training.sample(ages), covariates, training.used)
        source = adapted_from and align_source(*adapted_from, training, sample)
        seed = draw_seed(self.random_state)
        fit = AgeModel.fit(
            sample, training.schema, parameters, seed, scale=scale[:2], source=source
        )
        state = AgeState(
            model=fit.model,
            statistics=RuleStatistics.of(fit),
            recordings=RecordingSummary.of(X, training.used, ages),
            norms=Norms.fit(fit.model, sample, covariates),
            chart=Chart.of(fit.model, covariates),
            background=BackgroundNorms.fit(X, training.used, sample),
        )
        metadata = dict(adapted_from[1]) if adapted_from else assumed_settings(X)
        metadata.pop(CAUTION, None)
        if SETTINGS_COLUMN in training.metadata:
            metadata.pop(ASSUMED, None)
        self._set_fitted(state, metadata | training.metadata)
        if lack := self._lack_of_skill():
            warn(f"On held-out subjects, {lack}. It will give no verdicts, and rank no features.")
        return self

    def _set_fitted(self, state: State, metadata: dict[str, Any]) -> Self:
        model = cast(AgeState, state).model
        AgeScale.named(model.target.unit, model.target.kind)  # refuses what a damaged file names
        columns = model.held_out._asdict()
        del columns["covariates"], columns["fingerprint"]
        self.held_out_ = pd.DataFrame(columns).rename_axis("case")
        self.age_edges_, self.skill_ = model.target.edges.copy(), Skill.of(model.held_out)
        return super()._set_fitted(state, metadata)

    def _read(self, stored: Stored) -> AgeState:
        model = AgeModel.read(stored, self._parameters())
        chart, background = Chart.read(stored, model), BackgroundNorms.read(stored)
        return AgeState(**vars(State.read(stored, model)), chart=chart, background=background)

    def _fitted(self) -> AgeState:
        return cast(AgeState, super()._fitted())

    def _for_resampling(
        self, rows: Sample, X: Any, covariates: Any, used: np.ndarray
    ) -> tuple[State, Sample]:
        """The new chart's covariates are those given, or those in X, or the model's own."""
        state = self._fitted()
        names = state.chart.covariates.names
        if covariates is None and names and covariates_in(state.chart, X) != names:
            return state, recall_covariates(state.chart, rows, state.model.training.left_out)
        given = (names or None) if covariates is None else covariates
        rows, learnt = with_covariates(rows, set_apart(X, given)[1], used)
        return replace(state, chart=replace(state.chart, covariates=learnt)), rows

    @property
    def age_scale_(self) -> AgeScale:
        """The `unit` and `kind` of the ages, with methods that put ages into words."""
        model = self._fitted().model
        # A model that was not told them, as none of format version 1 was, takes `set_params`.
        scale = AgeScale.named(
            model.target.unit or self.age_unit, model.target.kind or self.age_kind
        )
        return scale.for_model(model.held_out.age, self.skill_.error)

    def predict(self, X: Any) -> np.ndarray:
        """Return each row's estimated age, in the unit of the training ages."""
        return self._fitted().model.estimates(self._columns(X), self.n_jobs)[0]

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """Return lower and upper limits, shape (rows, 2), that hold the age with `coverage`.

        They are calibrated on held-out training rows, and are wider where the model is less sure.
        """
        check_coverage(coverage)
        return self._intervals(self._columns(X), coverage)

    def _intervals(self, columns: np.ndarray, coverage: float) -> np.ndarray:
        model = self._fitted().model
        return model.conformal.interval(*model.estimates(columns, self.n_jobs), coverage)

    def scores(self, X: Any = None, y: Any = None) -> pd.Series:
        """Score the estimates for X against the ages y; by default, the held-out training rows.

        Returns
        -------
        Series
            `exact`, `within_1` and `within_2`: the share of cases whose error, rounded to a whole
            unit of age, is at most 0, 1 and 2. `mae`: the mean absolute error.
        """
        return match_scores(*self._compared(X, y))

    def spread_table(self, X: Any = None, y: Any = None) -> pd.DataFrame:
        """Count cases by age group (rows) and by estimate less age, rounded (columns).

        The cases are those of `scores`. Errors beyond ±20 units count as ±20.
        """
        return spread_table(*self._compared(X, y), self._fitted().model.target)

    def _compared(self, X: Any, y: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return ages, estimates and weights."""
        if (X is None) != (y is None):
            raise BayestreeError("Give both X and y, or neither for the held-out training rows.")
        if X is None:
            held_out = self._fitted().model.held_out
            return held_out.age, held_out.estimate, held_out.weight
        estimates = self.predict(X)
        return self._target(aligned(y, X, "y"), len(estimates)), estimates, None

    def assess(
        self,
        X: Any,
        stated_age: Any,
        tolerance: float | None = None,
        coverage: float = 0.9,
        covariates: Any = None,
        groups: Any = None,
        by_recording: bool = False,
    ) -> pd.DataFrame:
        """Say of each case whether its features agree with its stated age.

        A case is flagged if few normal cases of its age get so low, or so high, an estimate. It is
        never called consistent if its features are atypical of that age, or its EEG's background is
        unusual. The first call on a new model samples the growth chart, which takes some seconds.

        Parameters
        ----------
        X : DataFrame or array, shape (rows, features)
            The cases. A training row gets its held-out estimate and atypicality, which come from
            fits without its subject, so it can be compared with new cases.
        stated_age : array, shape (rows,), or one age for all
            Numbers in the model's unit, or text such as "38+3", "6m" or "26w corrected". A missing
            age makes its case inconclusive.
        tolerance : float, optional
            The largest gap that does not matter to you, in the unit of the ages. A flag then also
            needs a gap that is probably larger, and "consistent" one that is probably not.
        coverage : float
            That of the interval, and of the usual centiles: 0.9 means the 5th to the 95th.
        covariates : DataFrame, or dict of one value each, optional
            The cases' own, if the model was fitted with any. By default, those columns of X.
        groups : array, shape (rows,), optional
            The subject of each row, to judge the change between a subject's visits.
        by_recording : bool
            For a model of EEG epochs: give one result for each recording, that of its median
            epoch, with an interval and a chart that are calibrated for recordings.

        Returns
        -------
        DataFrame
            A row for each case, with the index of X and these columns.

            - `verdict`: "consistent", "delayed", "advanced" or "inconclusive". `sentence` puts it
              into words. `note` says why a case is inconclusive and what would settle it, and
              what could not be checked. It marks the training rows.
            - `findings`: what is unusual in the case, in words; "" if nothing was found.
            - `atypicality`: the percentage of normal cases whose `deviations` are less unusual,
              taken together. `atypical` says whether that is over 97.5.
            - `stated_age`, `estimate`, and the interval from `lower` to `upper`; `age_unit` and
              `age_kind` if the model has them.
            - `gap`: the estimate less the stated age. `corrected_gap`: the estimate less the
              median estimate at that stated age.
            - `centile`: the percentage of normal cases of that stated age with a lower estimate.
              A case that looks younger or older than nearly all in training is placed by a linear
              score, if that is more extreme. `z` is the same as a standard normal score.
            - `detectable_delay`, `detectable_advance`: the smallest gap that would put a case of
              this stated age outside the usual centiles four times in five; NaN if none would.
            - `p_delayed`, `p_advanced`: the probability that the age which the features show is
              more than `tolerance` below, or above, the stated one. `p_exceeds` is their sum. If
              no tolerance was given, that column holds half the span of the usual estimates.
            - `entropy`, `noise`, `disagreement`, `skew`: see `uncertainty`.
            - `outside_range`: whether the stated age or the features lie outside those seen in
              training.
            - With `groups`: `subject`; `change_z`, the change in `z` since the previous visit as
              a normal score; and `change_verdict`, "usual", "slower" or "faster". They are empty
              at a first visit.

        Examples
        --------
        >>> from bayestree import MaturityModel
        >>> from bayestree.datasets import load_infants
        >>> X, weeks, infant = load_infants()
        >>> model = MaturityModel(age_unit="weeks", n_chains=8, random_state=0)
        >>> model = model.fit(X, weeks, groups=infant)
        >>> youngest = X.iloc[[weeks.argmin()]]
        >>> model.assess(youngest, "10m")["verdict"].tolist()
        ['delayed']
        """
        check_coverage(coverage)
        if not (tolerance is None or (isinstance(tolerance, Real) and 0 <= tolerance < np.inf)):
            raise BayestreeError(
                f"tolerance must be None or a number of at least 0; got {tolerance!r}."
            )
        cases, chosen = self._cases(X, stated_age, covariates, groups), self
        if by_recording:
            chosen, rows = self._by_recording(X, held_out=True)
            cases = cases.take(rows)
        return chosen._assess(cases, tolerance, coverage, expect_normal=True)

    def _assess(
        self, cases: Cases, tolerance: float | None, coverage: float, *, expect_normal: bool
    ) -> pd.DataFrame:
        state, scale = self._fitted(), self.age_scale_
        warn_if_unconverged(state.chart.growth)
        return assessment(
            state.model,
            state.chart,
            state.norms,
            scale,
            cases,
            signal_flags(state.recordings, cases.X, state.whole_recordings, voltage=False),
            partial(state.background.observe, cases.X, scale=scale, schema=state.model.schema),
            tolerance=tolerance,
            coverage=coverage,
            n_jobs=self.n_jobs,
            expect_normal=expect_normal,
        )

    def deviations(self, X: Any, stated_age: Any, covariates: Any = None) -> pd.DataFrame:
        """Return each feature's z-score among normal cases of the stated age.

        Nine in ten normal values lie from -1.64 to 1.64, whatever the feature's unit and skew.

        Parameters
        ----------
        X, stated_age, covariates
            As in `assess`.

        Returns
        -------
        DataFrame
            The index of X, and a column for each feature. A category's z says how rare it is at
            that age, from 0 for the commonest. It is NaN for a missing value, for a feature that a
            cure has removed, and for an age over a tenth of their range outside the training ages.

        Examples
        --------
        >>> from bayestree import MaturityModel
        >>> from bayestree.datasets import load_infants
        >>> X, weeks, infant = load_infants()
        >>> model = MaturityModel(n_chains=8, random_state=0)
        >>> model = model.fit(X[1:], weeks[1:], groups=infant[1:])
        >>> weak = X[:1].assign(log_abs_theta_central=X["log_abs_theta_central"] - 1.5)
        >>> model.deviations(weak, weeks[0]).iloc[0].idxmin()
        'log_abs_theta_central'
        """
        state, cases = self._fitted(), self._cases(X, stated_age, covariates, None)
        if state.norms is None:
            raise BayestreeError(
                "This model's file is from before features had charts. Fit it again, or adapt it."
            )
        state.chart.covariates.flags(cases.covariates, len(cases.stated))  # for its warning
        z = state.norms.deviations(state.model, cases.columns, cases.stated, cases.covariates)
        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(z.T, index, list(state.model.schema.names))

    def _covariates(self, X: Any, covariates: Any) -> Any:
        covariates = self._set_apart(X, covariates)[1]
        self._fitted().chart.covariates.flags(covariates, len(as_table(X)))  # for its warning
        return covariates

    def _set_apart(self, X: Any, covariates: Any) -> tuple[Any, Any]:
        """Return new cases' features and covariates. A column may be both."""
        state, X = self._fitted(), named_table(X)
        if covariates is None:
            covariates = covariates_in(state.chart, X) or None
        features, covariates = set_apart(X, covariates)
        names = state.model.schema.names if isinstance(X, pd.DataFrame) else ()
        return X if any(name not in features for name in names) else features, covariates

    def _cases(
        self, X: Any, stated_age: Any, covariates: Any, groups: Any, trained: Any = None
    ) -> Cases:
        """Read cases. `trained` marks the training rows, which are otherwise recognised."""
        X = named_table(X)
        features, covariates = self._set_apart(X, covariates)
        columns = self._columns(features)
        stated = self._stated_ages(aligned(stated_age, X, "stated_age"), columns.shape[1])
        held_out = self._fitted().held_out(columns, stated, trained)
        return Cases(X, columns, stated, covariates, aligned(groups, X, "groups"), held_out)

    def _is_of_epochs(self) -> bool:
        settings = known_settings(self.metadata_.get(SETTINGS_COLUMN))
        return settings is not None and settings.by_epoch and not self._fitted().whole_recordings

    def _knows_recordings(self) -> bool:
        """Whether this is a model of epochs that held out whole recordings or subjects."""
        return self._is_of_epochs() and bool(self.held_out_["subject"].duplicated().any())

    def _by_recording(self, X: Any, *, held_out: bool) -> tuple[Self, np.ndarray]:
        """Return a model for recordings, and the positions of the rows that stand for them.

        The recordings are in the order of their first rows in X. With `held_out`, training rows
        are ranked by their held-out estimates.
        """
        names = recording_names(X)
        if not self._is_of_epochs():
            if names.duplicated().any():
                raise BayestreeError(
                    "The model was not fitted on a table of epochs from `bayestree features`, so "
                    "it has no interval for a recording of several rows."
                )
            return self, np.arange(len(X))
        if not self._knows_recordings():
            raise BayestreeError(
                "The model was fitted without knowing which epochs belong together, so it has "
                "no interval for a recording. Fit it again, with the subjects as --groups."
            )
        with caught(BayestreeWarning):  # Whatever is asked of the chosen rows will say it again.
            cases = self._cases(X, np.nan, None, None, None if held_out else False)
        estimates = cases.estimates(self._fitted().model, self.n_jobs)[0]
        whole = copy.copy(self)._set_fitted(self._fitted().of_recordings, self.metadata_)
        return whole, median_rows(estimates, pd.factorize(names)[0])

    def _predict_recordings(self, X: pd.DataFrame, coverage: float) -> pd.DataFrame:
        whole, rows = self._by_recording(X, held_out=False)
        lower, upper = whole.predict_interval(X.iloc[rows], coverage).T
        table = {"prediction": whole.predict(X.iloc[rows]), "lower": lower, "upper": upper}
        return pd.DataFrame(table, pd.Index(X["recording"].to_numpy()[rows], name="recording"))

    def growth_model(self, priors: Mapping[str, Callable[..., Any]] | None = None) -> "pymc.Model":
        """Return the growth chart's statistical model, unsampled, to read, check or alter.

        Its ages and estimates are on a scale where the training ages span 0 to 1.

        Parameters
        ----------
        priors : dict, optional
            Priors to use in place of the default ones, by name, such as
            ``{"skew": functools.partial(pymc.Normal, mu=0, sigma=0.1)}``.

        Returns
        -------
        pymc.Model
            Give it to `growth_chart` to have the verdicts rest on it.
        """
        chart = self._fitted().chart
        return growth_model(chart.rows, chart.seed, priors)

    def growth_chart(self, pymc_model: "pymc.Model | None" = None) -> GrowthChart:
        """Return the distribution of held-out estimates by stated age.

        PyMC samples it when it is first needed: here, in `assess` or in `save`. It follows from
        the seed of the fit, so it is the same whenever that is.

        Parameters
        ----------
        pymc_model : pymc.Model, optional
            An altered `growth_model`, which is sampled and takes the place of the chart.
        """
        state = self._fitted()
        if pymc_model is not None:
            given = sample_growth_chart(state.chart.rows, state.chart.seed, pymc_model)
            self._state = state = replace(state, chart=replace(state.chart, given=given))
        warn_if_unconverged(state.chart.growth)
        return state.chart.growth

    def save(self, path: PathLike) -> None:
        """Write the model, with its growth chart, to one netCDF file that `bayestree.load` reads.

        If the write fails or is interrupted, a previous file of that name stays intact.
        """
        check_writable(path)
        self.growth_chart()  # which warns if it has not converged
        super().save(path)
