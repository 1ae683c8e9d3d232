"""What the figures ask of a model, and the words in which they show classes or ages."""

from functools import singledispatch
from itertools import pairwise
from numbers import Integral
from typing import Any, cast

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree.estimators import MaturityModel, Regressor, State, TreeModel
from bayestree.plots._style import literal, shorten
from bayestree.posterior import AgeBins


def state_of(model: TreeModel) -> State:
    """Return the parts of a fitted model, and refuse anything else."""
    if not isinstance(model, TreeModel):
        raise BayestreeError(
            "model must be a fitted BayesianTreeClassifier, MaturityModel, BARTClassifier or "
            f"BARTRegressor, such as bayestree.load returns; got {type(model).__name__}."
        )
    return model._fitted()


def require_maturity(model: TreeModel, what: str) -> None:
    """Refuse anything but a fitted maturity model."""
    state_of(model)
    if not isinstance(model, MaturityModel):
        kind = "a BARTRegressor" if isinstance(model, Regressor) else "a classifier"
        raise BayestreeError(f"{what} needs a MaturityModel, and this model is {kind}.")


class Words:
    """How figures and reports speak of a classifier's results."""

    noun, result = "class", "prediction"
    report_title = "Classification report"
    directions = "against", "in favour"
    reference = "the training rows"
    edges: np.ndarray  # of the age groups, if there are any
    effect_factor = 100  # what a contribution is multiplied by

    def __init__(self, model: TreeModel) -> None:
        self._model, self.weighted = model, state_of(model).statistics.classes_weighted
        self._classes = state_of(model).model.classes
        # Under class weights, what the model gives a class is not how often that class occurs.
        self.chance, self.probability = (
            ("weighted score", "weighted score") if self.weighted else ("chance", "probability")
        )
        self.quantity = self.probability
        self.likeliest = "highest-scoring" if self.weighted else "most probable"

    def names(self) -> list[str]:
        """Name each class as briefly as can be."""
        classes = self._classes
        return [str(label).removesuffix(".0" * (classes.dtype.kind == "f")) for label in classes]

    def names_with_unit(self) -> list[str]:
        """Name each class, for use after `noun`."""
        return self.names()

    def leaf_names(self) -> list[str]:
        """Name each class so that it stands alone in a small box."""
        return [f"class {name}" if len(name) <= 11 else shorten(name, 18) for name in self.names()]

    def axis(self, title: str) -> str:
        """Return the title of an axis of results."""
        return title

    def effect(self, move: float) -> str:
        """Spell a feature's contribution."""
        return f"{100 * move:+z.1f}"

    def effect_heading(self) -> str:
        """Head a column of contributions."""
        return "Effect (points)"

    def effect_titles(self, row: Any, baseline: float, result: float) -> tuple[str, str]:
        """Return the title and the axis label of a figure of a case's contributions."""
        name = literal(shorten(self.names()[self._model.predict_proba(row).argmax()], 24))
        less, more = ("lower", "higher") if self.weighted else ("less likely", "more likely")
        return (
            f"{self.chance.capitalize()} of {name}: from a typical {baseline:.0%} to {result:.0%}",
            f"← {less}      {more} →   (percentage points)",
        )

    def usual_heading(self, age: float) -> str:
        """Head a column of the features' usual ranges."""
        return "Usual in training"


class AgeWords(Words):
    """How they speak of ages, or of other numbers."""

    noun, result = "age", "estimate"
    report_title = "Maturity report"
    directions = "younger", "older"
    reference = "normal cases of this age"
    effect_factor = 1

    def __init__(self, model: Regressor) -> None:
        super().__init__(model)
        self._scale, self.edges = (
            model.age_scale_,
            cast(AgeBins, state_of(model).model.target).edges,
        )
        self.quantity, self.noun = "estimate", self._scale.noun
        if not isinstance(model, MaturityModel):
            self.report_title, self.reference = "Regression report", f"cases of this {self.noun}"
        if self.noun != "age":
            self.directions = "lower", "higher"
        self._unit = f"({self._scale.unit})" * bool(self._scale.unit)

    def names(self) -> list[str]:
        """An age group is named by its ends, unless it is one whole age."""
        if self._classes.dtype.kind != "f":
            return super().names()
        decimals = max(0, int(np.ceil(-np.log10(np.diff(self.edges).min() / 2))))
        return list(map("–".join, pairwise(f"{edge:z.{decimals}f}" for edge in self.edges)))

    def names_with_unit(self) -> list[str]:
        return [f"{name} {self._scale.unit or ''}".strip() for name in self.names()]

    def leaf_names(self) -> list[str]:
        return ["age " * (not self._unit) + name for name in self.names_with_unit()]

    def axis(self, title: str) -> str:
        return self._scale.label(title)

    def effect(self, move: float) -> str:
        return f"{move:+z.{self._scale.decimals + 1}f}"

    def effect_heading(self) -> str:
        return f"Effect {self._unit}".strip()

    def effect_titles(self, row: Any, baseline: float, result: float) -> tuple[str, str]:
        title = f"From a typical {self._scale.gap(baseline)} to {self._scale.gap(result)}"
        return title, f"← {'      '.join(self.directions)} →   {self._unit}".strip()

    def usual_heading(self, age: float) -> str:
        return f"Usual at {self._scale.gap(age)}"


@singledispatch
def words_of(model: TreeModel) -> Words:
    """Return the words that suit a fitted model."""
    return Words(model)


words_of.register(Regressor, AgeWords)


def check_limit(name: str, value: Any) -> None:
    """Refuse a limit that is neither None nor a count."""
    if value is not None and not (isinstance(value, Integral) and int(value) >= 1):
        raise BayestreeError(f"{name} must be None or a whole number from 1; got {value!r}.")


def one_row(case: Any) -> Any:
    """Return a case as a table of one row."""
    if isinstance(case, pd.Series):
        return case.to_frame().T.infer_objects()
    row = case if hasattr(case, "columns") else np.atleast_2d(np.asarray(case, object))
    if len(row) != 1:
        raise BayestreeError(f"case must be one row, such as X.iloc[0]; got {len(row):,} rows.")
    return row


def feature_title(model: TreeModel, name: str) -> str:
    """Say an EEG feature in plain words. Any other keeps its name, even if it looks like one."""
    schema = state_of(model).model.schema
    if name not in schema.names or (quantity := schema.quantity(schema.names.index(name))) is None:
        return name
    unit = quantity.unit if quantity.antilog is None else f"log {quantity.unit}".removesuffix(" %")
    return f"{quantity.title}, {unit}" if unit else quantity.title
