"""The maturity model."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin

from bayestree._errors import BayestreeError
from bayestree._files import PathLike, check_writable
from bayestree.bayes._growth import GrowthChart, sample_growth_chart, warn_if_unconverged
from bayestree.estimators._age_errors import Errors, cross_validate
from bayestree.estimators._age_groups import AgeGroups, check_age_groups, form_groups
from bayestree.estimators._age_inputs import age_sample, known_ages, stated_ages, warn_if_reordered
from bayestree.estimators._age_range import feature_ranges, validate_ranges
from bayestree.estimators._age_sampling import check_likelihood_power, fit_with_power
from bayestree.estimators._age_scores import match_scores, spread_table
from bayestree.estimators._age_verdicts import Assessor
from bayestree.estimators._base import TreeModel
from bayestree.estimators._fitting import draw_seed
from bayestree.estimators._inputs import Sample, read_sample
from bayestree.estimators._parameters import check_parameters
from bayestree.explain._uncertainty import uncertainty
from bayestree.posterior._posterior import Posterior
from bayestree.posterior._validation import require


@dataclass(kw_only=True, repr=False, eq=False)
class MaturityModel(RegressorMixin, TreeModel):
    """Estimates age by Bayesian averaging over decision trees, and assesses stated ages.

    Parameters
    ----------
    age_groups : int or sequence of float, optional
        The number of age groups that the trees tell apart, or their edges, the outer ones
        included. A group holds its lower edge. By default, up to 25 whole ages are each their own
        group, and other ages are cut into 4 to 16 groups.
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
        For each distinct training row, its `age`, the `estimate` from trees that had not seen its
        subject, how far their 10th and 90th percentiles lie from that (`spread_below` and
        `spread_above`), its `weight` and a number for its `subject`. Not in the order of X.
    """

    age_groups: int | Sequence[float] | None = None
    likelihood_power: float = 1.5
    min_samples_leaf: float = 5

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """Return a model with the settings of Schetinin and Jakaite, but for `overrides`."""
        return super().published(**{"likelihood_power": 1.0, **overrides})

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Sample the trees, and calibrate the intervals by five-fold cross-validation.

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
        """
        check_parameters(self)
        check_age_groups(self.age_groups)
        check_likelihood_power(self.likelihood_power)
        sample = age_sample(read_sample(X, y, sample_weight, groups))
        n_subjects = len(sample.y if sample.groups is None else np.unique(sample.groups))
        bins = form_groups(self.age_groups, sample.y, sample.weights, n_subjects)
        seed = draw_seed(self.random_state)
        posterior = self._sample(sample, bins.centres, bins.labels(sample.y), seed)
        held_out = cross_validate(self, posterior, sample, bins, seed)
        settings = {"edges": bins.edges.tolist()}
        parts = {"held_out": held_out, "ranges": feature_ranges(sample.columns)}
        return self._adopt(posterior.replace(settings={"ages": settings}, groups=parts))

    def _sample(
        self, sample: Sample, classes: np.ndarray, labels: np.ndarray, seed: int
    ) -> Posterior:
        return fit_with_power(self, sample, classes, labels, seed)

    def _adopt(self, posterior: Posterior) -> Self:
        check_age_groups(self.age_groups)
        check_likelihood_power(self.likelihood_power)
        tree, settings = posterior.tree, posterior.settings["ages"]
        edges, centres = np.array(settings["edges"], float), posterior.classes
        require(edges.shape == (len(centres) + 1,), "the age groups do not match the classes")
        for ages in (edges, centres):
            rising = np.isfinite(ages).all() and (np.diff(ages) > 0).all()
            require(rising, "the age groups do not rise")
        validate_ranges(tree["ranges"].to_dataset(), len(posterior.schema.names))
        held_out = tree["held_out"].to_dataset()
        self._errors = Errors(held_out)
        self._groups = AgeGroups(edges, centres)
        charted = "growth_chart" in tree.children
        self._chart = GrowthChart(tree["growth_chart"].to_dataset()) if charted else None
        self.age_edges_, self.held_out_ = edges.copy(), held_out.to_dataframe().copy()
        return super()._adopt(posterior)

    def _labels(self, y: Any, n_rows: int) -> np.ndarray:
        return self._groups.labels(known_ages(y, n_rows, "y"))

    def _estimates(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's estimate, and the spreads of its probabilities below and above that."""
        probabilities = self._posterior.proba(columns, self.n_jobs)
        estimates = self._groups.estimate(probabilities)
        return estimates, self._groups.spreads(probabilities, estimates)

    def predict(self, X: Any) -> np.ndarray:
        """Return each row's estimated age, in the unit of the training ages."""
        probabilities = self.predict_proba(X)
        return self._groups.estimate(probabilities)

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """Return lower and upper limits, shape (rows, 2), that hold the age with `coverage`.

        They are calibrated on held-out training rows, and are wider where the trees are less sure.
        """
        _check_coverage(coverage)
        estimates, spreads = self._estimates(self._columns(X))
        return self._errors.interval(estimates, spreads, coverage)

    def assess(
        self, X: Any, stated_age: Any, tolerance: float = 2, coverage: float = 0.9
    ) -> pd.DataFrame:
        """Say of each case whether its features agree with its stated age.

        The first call on a new model samples the growth chart, which takes some seconds.

        Parameters
        ----------
        X : DataFrame or array, shape (rows, features)
            Cases that the model was not fitted on.
        stated_age : array, shape (rows,), or one age for all
            In the order of the rows. A missing age makes its case inconclusive.
        tolerance : float
            The largest gap that counts as normal, in the unit of the ages.
        coverage : float
            That of the interval, and of the usual centiles: 0.9 means the 5th to the 95th.

        Returns
        -------
        DataFrame
            A row for each case, with the index of X and these columns.

            - `stated_age`, `estimate`, and the interval from `lower` to `upper`.
            - `gap`: the estimate less the stated age.
            - `corrected_gap`: the estimate less the median estimate at that stated age.
            - `centile`: the percentage of cases of that stated age with a lower estimate.
            - `p_delayed`, `p_advanced`: the probability that the age which the features show is
              more than `tolerance` below, or above, the stated one. `p_exceeds` is their sum.
            - `entropy`, `noise`, `disagreement`, `skew`: see `uncertainty`.
            - `verdict`: "consistent", "delayed", "advanced" or "inconclusive".
            - `outside_range`: whether the stated age or the features lie outside those seen in
              training. `note` says which, and marks the rows that the model was fitted on.
        """
        _check_coverage(coverage)
        if not isinstance(tolerance, Real) or not 0 <= float(tolerance) < np.inf:
            raise BayestreeError(f"tolerance must be a number of at least 0; got {tolerance!r}.")
        posterior, columns = self._fitted(), self._columns(X)
        stated = stated_ages(stated_age, columns.shape[1])
        warn_if_reordered(X, stated_age)
        assessor = Assessor(
            posterior, self._errors, self.growth_chart(), self._age_range(), tolerance, coverage
        )
        table = assessor.table(columns, *self._estimates(columns), stated)
        doubt = uncertainty(posterior, columns, self._groups.labels(stated))
        doubt.loc[np.isnan(stated), "skew"] = np.nan
        table = pd.concat([table.loc[:, :"p_exceeds"], doubt, table.loc[:, "verdict":]], axis=1)
        return table.set_axis(X.index) if isinstance(X, pd.DataFrame) else table

    def _age_range(self) -> tuple[float, float]:
        """Return the span of the training ages, which allows for their rounding."""
        ages = np.unique(self._posterior.array("held_out/age"))
        margin = np.diff(ages).min() / 2
        return ages[0] - margin, ages[-1] + margin

    def growth_chart(self) -> GrowthChart:
        """Return the distribution of held-out estimates by stated age.

        PyMC samples it when it is first needed: here, in `assess` or in `save`. It follows from
        the seed of the fit, and stays with the model.
        """
        posterior = self._fitted()
        if self._chart is None:
            names = ("age", "estimate", "weight", "subject")
            ages, estimates, weights, subjects = (posterior.array(f"held_out/{n}") for n in names)
            seed = posterior.settings["sampler"]["seed"] % 2**32
            self._chart = sample_growth_chart(ages, estimates, weights, subjects, seed)
            self._posterior = posterior.replace(groups={"growth_chart": self._chart.posterior})
            self.posterior_ = self._posterior.tree
        warn_if_unconverged(self._chart)
        return self._chart

    def save(self, path: PathLike) -> None:
        """Write the model, with its growth chart, to one netCDF file that `bayestree.load` reads.

        If the write fails or is interrupted, a previous file of that name stays intact.
        """
        check_writable(path)
        self.growth_chart()
        super().save(path)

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
        return spread_table(*self._compared(X, y), self._groups)

    def _compared(self, X: Any, y: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return ages, estimates and weights."""
        if (X is None) != (y is None):
            raise BayestreeError("Give both X and y, or neither for the held-out training rows.")
        if X is None:
            array = self._fitted().array
            return array("held_out/age"), array("held_out/estimate"), array("held_out/weight")
        estimates = self.predict(X)
        return known_ages(y, len(estimates), "y"), estimates, None


def _check_coverage(coverage: Any) -> None:
    if not isinstance(coverage, Real) or not 0 < float(coverage) < 1:
        raise BayestreeError(f"coverage must lie between 0 and 1, such as 0.9; got {coverage!r}.")
