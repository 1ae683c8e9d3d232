"""The evidence for a rule: the rows behind it, and whether resampling finds it again."""

import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from bayestree._parallel import one_blas_thread
from bayestree._process import release_freed_memory
from bayestree.explain._tasks import task_of
from bayestree.explain.cards._cases import Strata
from bayestree.explain.cards._rivals import Rivals
from bayestree.explain.rules._conditions import Branch
from bayestree.explain.rules._outcomes import Rule, outcome, path
from bayestree.explain.rules._support import Support, SupportCounter
from bayestree.explain.short._distilled import Distilled
from bayestree.posterior import AveragedTrees, Fit, Model, single_trees
from bayestree.storage import Array, Stored, as_group, require

# Two rules are one if meeting the first and meeting the second correlate this well.
_SAME_RULE = 0.7
_MOST_CASES, _FEWEST_CASES, _MOST_CELLS = 4096, 512, 2_000_000
_SUPPORT = Array("node", "measure", dtype=np.float32, also=(np.inf,))


class RuleStatistics(NamedTuple):
    """What rules and scorecards need of the training rows. It is counted during the fit.

    A file of format version 1 has none of it, and one of version 2 only what rules need.
    """

    distilled: Distilled | None = None
    support: np.ndarray | None = None  # (node, measure), unless the trees' own counts say it all
    classes_weighted: bool = False
    rivals: Rivals | None = None
    strata: Strata | None = None
    grades: tuple[int, ...] | None = None  # the classes from lowest to highest, if y had an order

    @classmethod
    @one_blas_thread()
    def of(cls, fit: Fit[Model], grades: tuple[int, ...] | None = None) -> Self:
        """Distil the short rules, and count the rows and subjects behind every node."""
        release_freed_memory(fit.sample.columns.nbytes)
        model, (rows, origins) = fit.model, fit.sample.shuffled()
        factors = fit.class_weights[model.target.labels(rows.target)]
        if not (used := factors > 0).all():
            rows, origins, factors = rows.take(used), origins[used], factors[used]
        truth = task_of(model).truth(rows.target)
        held_out = np.full_like(truth, np.nan) if fit.held_out is None else fit.held_out[origins]
        known = None if fit.held_out is None else held_out
        counter = SupportCounter(rows, factors * rows.weights, truth, known)
        support = None
        if isinstance(model, AveragedTrees) and counter.is_needed:
            support = counter.of_trees(model.ensemble.trees)
        weighted = not np.allclose(factors, 1, atol=0)
        distilled = Distilled.of(model, rows, counter, held_out)
        rivals = Rivals.of(model, rows._replace(weights=counter.weights), distilled.trees.rank)
        return cls(distilled, support, weighted, rivals, Strata.of(model, rows), grades)

    @property
    def n_rows(self) -> float:
        """The number of training rows; NaN if an old file does not say."""
        return math.nan if self.distilled is None else Support(*self.distilled.support[0]).rows

    def stored(self) -> Stored:
        """Return the stored form."""
        groups = {}
        if self.distilled is not None:
            groups["short_rules"] = as_group(self.distilled.trees, self.distilled)
        if self.support is not None:
            groups["support"] = xr.Dataset({"support": (_SUPPORT.dims, self.support)})
        if self.strata is not None:
            groups["strata"] = as_group(self.strata)
        stored = Stored({"classes_weighted": self.classes_weighted, "grades": self.grades}, groups)
        return stored if self.rivals is None else stored | self.rivals.stored()

    @classmethod
    def read(cls, stored: Stored, model: Model) -> Self:
        """Undo `stored`, and check what is found."""
        distilled = Distilled.read(stored, model) if "short_rules" in stored.groups else None
        support = stored.array("support/support", _SUPPORT) if "support" in stored.groups else None
        grades = stored.settings.get("grades")
        is_order = grades is None or sorted(grades) == list(range(len(model.classes)))
        require(is_order, "the order of the grades does not match the classes")
        of_cards = (
            Rivals.read(stored, model),
            Strata.read(stored, model),
            grades and tuple(map(int, grades)),
        )
        if not isinstance(model, AveragedTrees):
            require(distilled is not None, "its group 'short_rules' is missing")
            return cls(distilled, None, False, *of_cards)
        shape = len(model.ensemble.trees.nodes.right), len(Support._fields)
        fits = support is None or (support.shape == shape and (support >= 0).all())
        require(fits, "the support does not match the trees")
        # Format version 1 did not note it.
        asked = distilled is None and model.parameters.class_weight is not None
        return cls(
            distilled, support, bool(stored.settings["classes_weighted"]) or asked, *of_cards
        )


class Evidence:
    """Weighs a model's rules. Without statistics, there is nothing but the trees' counts."""

    def __init__(self, model: Model, statistics: RuleStatistics) -> None:
        self.model, self.statistics = model, statistics
        self.distilled, self._support = statistics.distilled, statistics.support

    @property
    def averaged(self) -> AveragedTrees:
        """The model, if its own trees can be read as rules."""
        instead = (
            "Ask for short rules, which stand for the whole model: max_rules=8 (--max-rules 8)."
        )
        return single_trees(self.model, "Reading rules from a model's own trees", instead)

    def rule(self, chain: int, branch: Branch) -> Rule:
        """Describe a node of the posterior's trees. The probabilities are its tree's own."""
        model, support = self.averaged, self.support(branch.node)
        predicted = model.ensemble.node_probabilities[branch.node]
        counts = model.ensemble.trees.nodes.counts
        effective_rows = np.array([self.support(node).effective for node in path(branch)])
        said = outcome(model, branch, predicted, counts, effective_rows)
        share = support.weight / max(self.support(0).weight, 1e-300)
        return Rule(chain, branch, said, support, share, self.recurs(chain, branch))

    def support(self, node: int) -> Support:
        """Return the training rows that reach a node of the posterior's trees."""
        if self._support is not None:
            return Support(*self._support[node].tolist())
        weight = round(float(self.averaged.ensemble.trees.nodes.counts[node].sum()), 9)
        if self.distilled is not None:
            return Support(weight, weight, weight, weight)
        return Support(weight, math.nan, math.nan, weight / self.model.training.rows_per_subject)

    def recurs(self, chain: int, branch: Branch) -> float:
        """Return the share of the trees grown on resamples that have a node like this one."""
        if self._simulated is None:
            return math.nan
        if not branch.conditions:
            return 1.0
        columns, members = self._simulated
        met = np.ones(columns.shape[1], bool)
        for condition in branch.conditions:
            if (direction := condition.variable - len(columns)) < 0:
                met &= condition.holds(columns[condition.variable])
            else:
                trees = self.averaged.ensemble.trees
                filled = np.where(np.isnan(columns), trees.mean[:, None], columns)
                met &= condition.holds(trees.directions[chain, direction] @ filled)
        both = np.bitwise_count(members & np.packbits(met)).sum(axis=2) / len(met)
        ours, theirs = met.mean(), np.bitwise_count(members).sum(axis=2) / len(met)
        covariance = both - ours * theirs
        alike = covariance > _SAME_RULE * np.sqrt(ours * (1 - ours) * theirs * (1 - theirs))
        return float(alike.any(axis=1).mean())

    @cached_property
    def _simulated(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Simulated cases, and which nodes of the resampled trees they reach, as bits."""
        population, schema = self.model.training.population, self.model.schema
        if population is None or self.distilled is None:
            return None
        n_cases = np.clip(_MOST_CELLS // len(schema.names), _FEWEST_CASES, _MOST_CASES)
        columns = population.simulate(int(n_cases))
        members = self.distilled.trees.pick(slice(1, None)).members(schema, columns)
        return columns, np.packbits(members, axis=2)
