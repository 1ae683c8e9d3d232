"""What differs between explaining classes and explaining ages: the losses, and the words."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, cast

import numpy as np
from scipy.special import entr, xlogy

from bayestree.explain.rules._wording import spell
from bayestree.posterior import AgeBins, Model, Target

MEASURES = ("accuracy", "entropy_per_row", "log_loss")


def score_classes(probabilities: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the `MEASURES` (measure, row): entropy is in bits, and log loss in nats."""
    given = np.maximum(probabilities[np.arange(len(labels)), labels], 1e-15)
    entropy = entr(probabilities).sum(axis=1) / np.log(2)
    return np.array([probabilities.argmax(axis=1) == labels, entropy, -np.log(given)])


class Task(ABC):
    """`results` are (row, value), as `Model.predict` gives them, and `target` is a `Sample`'s."""

    by_entropy: ClassVar[bool]  # whether a small tree is grown by entropy, or by squared error
    measures: ClassVar[tuple[str, ...]]  # of `score`; the last is the loss
    n_scores: ClassVar[int]  # of `held_out_scores`
    calibrated: ClassVar[str]  # what rests on the held-out errors, and so outlives a discarding

    n_values: int
    edges: np.ndarray | None = None  # of the age groups
    noun = "class"
    unit = ""  # what follows an age, such as " weeks"

    def __init__(self, target: Target) -> None:
        self.classes = target.classes

    @property
    def spans(self) -> np.ndarray | None:
        """The ends (class, 2) of the age groups, unless each is one whole age."""
        if self.edges is None or self.classes.dtype.kind != "f":
            return None
        return np.column_stack([self.edges[:-1], self.edges[1:]])

    @abstractmethod
    def name(self, position: int, span: bool = True) -> str:
        """Name a class in a rule."""

    @abstractmethod
    def truth(self, target: np.ndarray) -> np.ndarray:
        """Return a perfect model's results."""

    @abstractmethod
    def target_of(self, results: np.ndarray) -> np.ndarray:
        """Return the target that the results point to."""

    @abstractmethod
    def score(self, results: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Return the `measures` (measure, row)."""

    @abstractmethod
    def change_in_words(self, before: Mapping[str, float], after: Mapping[str, float]) -> str:
        """Say how the means of the `measures` changed."""

    @abstractmethod
    def node_fits(self, sums: np.ndarray) -> np.ndarray:
        """Score how well nodes' means fit their rows, from `sums` (..., 1 + value)."""

    @abstractmethod
    def root_loss(self, fit: float, variance: float) -> float:
        """Return a row's loss with no split, from the root's mean fit and the target's variance."""

    @abstractmethod
    def class_sums(self, counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Return what nodes' class probabilities follow, from their rows' classes and results."""

    @abstractmethod
    def of_rules(self, predictions: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """Return the results (rule, value) of some rules."""

    @abstractmethod
    def second_moments(self, results: np.ndarray) -> np.ndarray:
        """Return what, summed beside the results, tells how far any rule is from them."""

    @abstractmethod
    def held_out_scores(self, results: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """Return the scores (row, score) whose means `estimate_fidelity` needs."""

    @abstractmethod
    def fidelity(self, ours: np.ndarray, theirs: np.ndarray) -> dict[str, float]:
        """Say how close the results of rules are to a model's."""

    @abstractmethod
    def accuracy(self, results: np.ndarray, target: np.ndarray) -> dict[str, float]:
        """Say how close results are to the target."""

    def compare(
        self, ours: np.ndarray, theirs: np.ndarray, target: np.ndarray | None
    ) -> dict[str, float]:
        """Return `fidelity` and, if the target is known, the `accuracy` of both."""
        figures = self.fidelity(ours, theirs)
        if target is not None:
            figures |= self.accuracy(ours, target)
            figures |= {f"model_{name}": v for name, v in self.accuracy(theirs, target).items()}
        return {name: float(figure) for name, figure in figures.items()}

    @abstractmethod
    def estimate_fidelity(
        self, ours: np.ndarray, shares: np.ndarray, moments: np.ndarray, scores: np.ndarray
    ) -> dict[str, float]:
        """Return `fidelity`, and the `accuracy` of rules and model, as far as the fit can tell.

        Each rule has the results `ours`, its share of the held-out rows, and their first and second
        `moments` (2, rule, value) under the model. `scores` are the means of `held_out_scores`.
        """


class Classification(Task):
    by_entropy, measures, n_scores, calibrated = True, MEASURES, 4, ""

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.n_values = len(self.classes)

    def name(self, position: int, span: bool = True) -> str:
        label = self.classes.tolist()[position]
        return f"class {spell(label) if isinstance(label, str) else str(label).removesuffix('.0')}"

    def truth(self, target: np.ndarray) -> np.ndarray:
        return np.eye(self.n_values)[target.astype(np.int64)]

    def target_of(self, results: np.ndarray) -> np.ndarray:
        return results.argmax(axis=1).astype(np.float64)

    def score(self, results: np.ndarray, target: np.ndarray) -> np.ndarray:
        return score_classes(results, target.astype(np.int64))

    def change_in_words(self, before: Mapping[str, float], after: Mapping[str, float]) -> str:
        return (
            f"accuracy went from {before['accuracy']:.1%} to {after['accuracy']:.1%}, and log "
            f"loss from {before['log_loss']:.3f} to {after['log_loss']:.3f}"
        )

    def node_fits(self, sums: np.ndarray) -> np.ndarray:
        return xlogy(sums[..., 1:], _means(sums)).sum(axis=-1)

    def root_loss(self, fit: float, variance: float) -> float:
        return -fit

    def class_sums(self, counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
        return sums[:, 1:]

    def of_rules(self, predictions: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        return probabilities

    def second_moments(self, results: np.ndarray) -> np.ndarray:
        return self.truth(self.target_of(results))

    def held_out_scores(self, results: np.ndarray, truth: np.ndarray) -> np.ndarray:
        right, bits, loss = score_classes(results, truth.argmax(axis=1))
        return np.column_stack([right, loss, bits * np.log(2), results.max(axis=1)])

    def fidelity(self, ours: np.ndarray, theirs: np.ndarray) -> dict[str, float]:
        return {"agreement": (ours.argmax(axis=1) == theirs.argmax(axis=1)).mean()}

    def accuracy(self, results: np.ndarray, target: np.ndarray) -> dict[str, float]:
        right, _, loss = self.score(results, target)
        return {"accuracy": right.mean(), "log_loss": loss.mean()}

    def estimate_fidelity(
        self, ours: np.ndarray, shares: np.ndarray, moments: np.ndarray, scores: np.ndarray
    ) -> dict[str, float]:
        (sums, picks), (accuracy, loss, entropy, confidence) = moments, scores
        chosen = np.arange(len(sums)), ours.argmax(axis=1)
        return {
            "agreement": picks[chosen].sum(),
            "accuracy": max(accuracy - (confidence - sums[chosen].sum()), 0),
            "log_loss": loss - (sums * np.log(ours.clip(1e-15))).sum() - entropy,
            "model_accuracy": accuracy,
            "model_log_loss": loss,
        }


class Regression(Task):
    by_entropy, measures, n_scores = False, ("error",), 2
    calibrated = "intervals and growth chart"
    n_values = 1

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.edges, _, unit, _, self.noun = cast(AgeBins, target)
        self.unit = f" {unit}" if unit else ""

    def name(self, position: int, span: bool = True) -> str:
        if span and self.spans is not None:
            return "{} {:.4g} to {:.4g}".format(self.noun, *self.spans[position])
        return f"{self.noun} {self.classes[position]:g}"

    def truth(self, target: np.ndarray) -> np.ndarray:
        return target[:, None]

    def target_of(self, results: np.ndarray) -> np.ndarray:
        return results[:, 0]

    def score(self, results: np.ndarray, target: np.ndarray) -> np.ndarray:
        return np.abs(results.T - target)

    def change_in_words(self, before: Mapping[str, float], after: Mapping[str, float]) -> str:
        return f"the mean error went from {before['error']:.3g} to {after['error']:.3g}{self.unit}"

    def node_fits(self, sums: np.ndarray) -> np.ndarray:
        return (sums[..., 1:] * _means(sums)).sum(axis=-1)

    def root_loss(self, fit: float, variance: float) -> float:
        return variance

    def class_sums(self, counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
        return counts + 1e-3 * counts[0].mean()

    def of_rules(self, predictions: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        return predictions[:, None]

    def second_moments(self, results: np.ndarray) -> np.ndarray:
        return results**2

    def held_out_scores(self, results: np.ndarray, truth: np.ndarray) -> np.ndarray:
        return np.abs(results - truth) ** [1, 2]

    def fidelity(self, ours: np.ndarray, theirs: np.ndarray) -> dict[str, float]:
        return {"distance": np.sqrt(((ours - theirs) ** 2).mean())}

    def accuracy(self, results: np.ndarray, target: np.ndarray) -> dict[str, float]:
        return {"error": self.score(results, target).mean()}

    def estimate_fidelity(
        self, ours: np.ndarray, shares: np.ndarray, moments: np.ndarray, scores: np.ndarray
    ) -> dict[str, float]:
        (sums, squares), (error, squared), ages = moments[..., 0], scores, ours[:, 0]
        distance = np.sqrt(max((squares - 2 * ages * sums + shares * ages**2).sum(), 0))
        added = distance * (error / np.sqrt(squared) if squared else 1)
        return {"distance": distance, "error": np.hypot(error, added), "model_error": error}


_TASKS: dict[str, type[Task]] = {"classification": Classification, "regression": Regression}


def task_of(model: Model) -> Task:
    """Return the task that suits a model's target."""
    return _TASKS[model.target.task](model.target)


def _means(sums: np.ndarray) -> np.ndarray:
    return sums[..., 1:] / np.maximum(sums[..., :1], 1e-300)
