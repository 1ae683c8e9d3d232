"""A model of each rater's confusions, after Dawid and Skene."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from bayestree._errors import BayestreeError, warn
from bayestree._wording import quote_some
from bayestree.bayes._grades import Ratings, find_label, read_ratings
from bayestree.bayes._rater_model import log_joint, rater_model
from bayestree.bayes._sampling import sample

if TYPE_CHECKING:
    import pymc

_MOST_UNKNOWNS = 2000
_LABEL_DRAWS = 200


class RaterModel(BaseEstimator):
    """Each row has one true class, which each rater reports with confusions of their own.

    The raters are taken to err independently of each other, given the true class, and the rows
    to be independent. It takes three raters to learn the confusions from the ratings alone.

    Parameters
    ----------
    pooled : bool
        Whether all raters share one confusion matrix. Use it when a column is not one person.
    not_gradable : label, optional
        A code, such as 999, that counts as no label.
    prior_accuracy : float
        How often a rater is expected to be right, before seeing the ratings. The prior weighs as
        much as two ratings for each class, in each row of a confusion matrix.
    n_draws, n_tune, n_chains : int
        Kept draws and tuning steps of each NUTS chain, and the number of chains.
    random_state : int or None

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
    confusions_ : xarray.DataArray (rater, true, given)
        The posterior mean probability that a rater gives a label to a row of a true class.
    prevalence_ : Series
        The posterior mean share of each true class.
    posterior_ : xarray.Dataset
        Draws of `prevalence` and `confusion`, with the attributes `max_rhat`, `min_ess` and
        `divergences`.

    References
    ----------
    Dawid AP, Skene AM (1979). Maximum likelihood estimation of observer error-rates using the EM
    algorithm. Applied Statistics 28:20-28.

    Examples
    --------
    Three simulated raters, who are wrong 5, 10 and 30 times in 100:

    >>> import numpy as np
    >>> from bayestree.bayes import RaterModel
    >>> rng = np.random.default_rng(0)
    >>> truth = rng.random((600, 1)) < 0.4
    >>> ratings = truth ^ (rng.random((600, 3)) < [0.05, 0.1, 0.3])
    >>> model = RaterModel(n_draws=200, n_tune=50, random_state=0).fit(ratings)
    >>> int(model.confusions_.sel(true=True, given=True).idxmin())  # who misses the most
    2
    """

    def __init__(
        self,
        *,
        pooled: bool = False,
        not_gradable: Any = None,
        prior_accuracy: float = 0.7,
        n_draws: int = 500,
        n_tune: int = 200,
        n_chains: int = 2,
        random_state: int | None = None,
    ) -> None:
        self.pooled = pooled
        self.not_gradable = not_gradable
        self.prior_accuracy = prior_accuracy
        self.n_draws = n_draws
        self.n_tune = n_tune
        self.n_chains = n_chains
        self.random_state = random_state

    def fit(self, ratings: Any) -> Self:
        """Sample the posterior, from labels of shape (rows, raters), which may have gaps."""
        given = read_ratings(ratings, self.not_gradable)
        model = self._model(given)
        self.classes_, self.raters_ = given.classes, given.raters
        self.posterior_ = sample(
            model,
            name="rater model",
            n_draws=self.n_draws,
            n_tune=self.n_tune,
            n_chains=self.n_chains,
            target_accept=0.8,
            var_names=["prevalence", "confusion"],
            random_state=self.random_state,
        )
        means = self.posterior_.mean(("chain", "draw"))
        self.confusions_, self.prevalence_ = means["confusion"], means["prevalence"].to_series()
        return self

    def predict_proba(self, ratings: Any) -> NDArray:
        """Soft labels (rows, classes): the probability of each true class, given the ratings."""
        check_is_fitted(self)
        tallies = self._tally(self._codes(ratings), self.classes_)
        patterns, rows = np.unique(tallies, axis=0, return_inverse=True)
        draws = self.posterior_.stack(sample=("chain", "draw")).transpose("sample", ...)
        draws = draws.isel(sample=slice(None, None, max(1, draws.sizes["sample"] // _LABEL_DRAWS)))
        logs = (np.log(draws[name].values) for name in ("prevalence", "confusion"))
        total = sum(softmax(log_joint(patterns, *draw), axis=1) for draw in zip(*logs, strict=True))
        return np.asarray(total)[rows.ravel()] / draws.sizes["sample"]

    def pymc_model(self, ratings: Any) -> "pymc.Model":
        """Return the `pymc.Model` that `fit` samples, to read, to extend or to sample yourself."""
        return self._model(read_ratings(ratings, self.not_gradable))

    def _model(self, given: Ratings) -> "pymc.Model":
        n_classes, most = len(given.classes), (given.codes >= 0).sum(axis=1).max()
        if n_classes < 2 or most < 2:
            raise BayestreeError("The rater model needs two classes, and rows with two ratings.")
        if not 1 / n_classes < self.prior_accuracy < 1:
            raise BayestreeError(
                f"prior_accuracy must be above chance, {1 / n_classes:.2g}, and below 1; "
                f"got {self.prior_accuracy!r}."
            )
        n_unknowns = (1 if self.pooled else len(given.raters)) * n_classes * (n_classes - 1)
        if n_unknowns > _MOST_UNKNOWNS:
            raise BayestreeError(
                f"The rater model would have {n_unknowns:,} confusions to learn; the limit is "
                f"{_MOST_UNKNOWNS:,}. Pool the raters, or merge grades."
            )
        if most == 2:
            warn("Two raters cannot show which of them errs, so the confusions lean on the prior.")
        return rater_model(
            self._tally(given.codes, given.classes),
            ["all"] if self.pooled else given.raters,
            given.classes.tolist(),
            self.prior_accuracy,
        )

    def _codes(self, ratings: Any) -> NDArray:
        given = read_ratings(ratings, self.not_gradable)
        if not self.pooled and set(given.raters) != set(self.raters_):
            raise BayestreeError(
                f"The raters must be {quote_some(self.raters_)}; got {quote_some(given.raters)}."
            )
        known = [find_label(label, self.classes_) for label in given.classes.tolist()]
        if None in known:
            unseen = given.classes[[position is None for position in known]]
            raise BayestreeError(f"The rater model has never seen the label {quote_some(unseen)}.")
        order = slice(None) if self.pooled else [given.raters.index(name) for name in self.raters_]
        return np.array([*known, -1])[given.codes[:, order]]

    def _tally(self, codes: NDArray, classes: NDArray) -> NDArray:
        """How often each rater gave each label, of shape (rows, raters, classes)."""
        given = codes[:, :, None] == np.arange(len(classes))
        return given.sum(axis=1, keepdims=True) if self.pooled else given.astype(np.int8)
