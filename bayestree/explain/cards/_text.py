"""A card in words: its lines, its table, and how to work it."""

import math
import textwrap
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayestree._wording import count, grid
from bayestree.explain._tasks import task_of
from bayestree.explain.cards._card import Card
from bayestree.explain.cards._lookup import COVERAGE
from bayestree.explain.cards._terms import Terms
from bayestree.explain.rules._conditions import Condition
from bayestree.explain.rules._wording import Wording
from bayestree.explain.short._distilled import N_RESAMPLES
from bayestree.explain.short._trees import ranks_by_feature

_WIDTH, _LEAST_WIDTH = 96, 24
_NO_CAUSES = "The points imitate the model: they are not the effects of causes."


class CardText:
    """Spells a card. Under class weights, what it gives a class is a score and no risk."""

    def __init__(self, card: Card, classes_weighted: bool) -> None:
        self._card, self._task = card, task_of(card.model)
        self._wording = Wording(card.model, 0, in_words=True)
        self._is_age, self._weighted = self._task.edges is not None, classes_weighted
        self._risk = "weighted score" if classes_weighted else "risk"

    @property
    def subject(self) -> str:
        """What the card gives, as in 'the risk of class died'."""
        if self._is_age:
            return f"the {self._task.noun}"
        if len(self.shown) == 1 and self._card.has_one_total:
            return f"the {self._risk} of {self._task.name(self.shown[0])}"
        return f"the {self._risk} of each class"

    @property
    def shown(self) -> list[int]:
        """The positions of the columns of the lookup table that are printed."""
        order = self._card.order
        return [0] if order is None else order[len(order) == 2 :].tolist()

    def terms(self) -> list[str]:
        """Spell what each line asks of a case."""
        terms = self._card.lines.terms
        return [self._term(terms.take([line])) for line in range(terms.size)]

    def _term(self, term: Terms) -> str:
        if term.is_pair[0]:
            return " and ".join(self._term(term.factor(which)) for which in (0, 1))
        feature, low, high, falling = (array[0, 0].item() for array in term)
        schema, wording = self._card.model.schema, self._wording
        if quantity := schema.quantity(feature):
            low, high = quantity.stored(np.array([low, high])).tolist()
        if low < high:
            start, end = (wording.amount(feature, x) for x in (low, high)[:: -1 if falling else 1])
            return f"{wording.spelt(feature)} from {start} {'down' if falling else 'up'} to {end}"
        if math.isnan(low):
            test = Condition(feature, -math.inf if falling else math.inf, missing=not falling)
        elif schema.categories[feature] is not None:
            above = ranks_by_feature(schema, self._card.rank)[feature] > low
            codes = frozenset(np.flatnonzero(above != falling).tolist())
            test = Condition(feature, allowed=codes, missing=False)
        else:
            low, high = (-math.inf, low) if falling else (low, math.inf)
            test = Condition(feature, low, high, missing=False)
        return wording.condition(test)

    def lines(self) -> pd.DataFrame:
        """Return the lines as text cells. With several totals, the first gives starting points."""
        card, lines = self._card, self._card.lines
        can_lack = ~np.isnan(lines.terms.low[:, 0])
        points = [
            [f"0 to {n}" if n and is_ramp else str(n) for n in own]
            for own, is_ramp in zip(lines.points.tolist(), lines.terms.is_ramp, strict=True)
        ]
        table = pd.DataFrame({"Finding": self.terms()}, range(1, len(points) + 1), dtype=object)
        if card.has_one_total:
            table["Points"] = [own[0] for own in points]
            table["If missing"] = np.where(can_lack, lines.if_missing[:, 0].astype(str), "")
        for score in range(0 if card.has_one_total else len(lines.start)):
            cells = zip(points, lines.if_missing[:, score], can_lack, strict=True)
            name = _capital(self._task.name(score))
            table[name] = [
                own[score] + f" [{usual}]" * bool(usual and lacks) for own, usual, lacks in cells
            ]
        if not np.isnan(card.recurs).all():
            table["Recurs"] = [f"{share:.0%}" for share in card.recurs]
        if not card.has_one_total:
            first = ["every case", *map(str, lines.start), ""][: table.shape[1]]
            table = pd.DataFrame([first, *table.to_numpy().tolist()], columns=table.columns)
        return table.rename(index=str).rename_axis("Line")

    def table(self) -> pd.DataFrame:
        """Return the lookup table as text cells."""
        lookup, task = self._card.lookup, self._task
        totals = lookup.totals.astype(str).tolist()
        if len(totals) == 1:
            totals = ["any"]
        else:
            totals[0] += " or fewer" * self._card.has_one_total
            totals[-1] += " or more"
        columns = {}
        for column in self.shown:
            title, figures = "Weight", np.array(lookup[1:])[..., column].T
            if self._is_age:
                title = _capital(task.noun) + f" in{task.unit}" * bool(task.unit)
            elif self._card.has_one_total:
                title = f"{_capital(self._risk)} of {task.name(column)}"
            columns[title] = self.figures(figures)
        heading = "Total" if self._card.has_one_total else "Points behind"
        return pd.DataFrame(columns, pd.Index(totals, name=heading))

    def figures(self, figures: np.ndarray) -> list[str]:
        """Spell results with their limits (row, 3), as the lookup table does."""
        if self._is_age:
            every = np.array(self._card.lookup[1:])
            decimals = next((n for n in range(17) if (every.round(n) == every).all()), 17)
            cells = [[f"{x:z.{decimals}f}" for x in line] for line in figures]
        else:
            sign = "%" * self._card.has_one_total
            cells = [[f"{round(100 * x, 1):g}{sign}" for x in line] for line in figures]
        return ["{} ({} to {})".format(*line) for line in cells]

    def instructions(self) -> str:
        """Say how to work the card."""
        card, terms = self._card, self._card.lines.terms
        if not terms.size:
            return "No finding moves the model's results enough to earn points."
        text = "Give the points of each finding that the case has."
        if terms.is_ramp.any():
            text += (
                ' For "from a to b", give none up to a, all from b on, and a share in proportion '
                "between them, rounded to a whole point (a half goes up)."
            )
        unseen = any(card.model.schema.labels(f) for f in terms.feature[terms.feature >= 0])
        text += " If a line lacks a value" + ", or has a label that training did not see" * unseen
        if card.has_one_total:
            return (
                f'{text}, give its points under "If missing". Add up, and read the total in the '
                "table, in proportion between its lines."
            )
        return (
            f"{text}, give the points in square brackets, or else none. Add up each column. The "
            "class with the most points leads. Read each class's weight in the table, in "
            f"proportion between its lines: its {self._risk} is its share of all the weights."
        )

    def legend(self) -> str:
        """Say what the limits and the recurrence are."""
        card = self._card
        if self._is_age:
            text = f"The range in brackets holds {COVERAGE:.0%} of the cases with that total."
        elif card.has_one_total:
            text = f"In brackets are {COVERAGE:.0%} limits for all cases with that total together."
        else:
            text = f"In round brackets are {COVERAGE:.0%} limits."
        if self._weighted:
            text += " The classes were weighted in the fit, so the figures are scores, not risks."
        if not card.lines.terms.size:
            return text
        recurrence = (
            f"A line recurs if a card that is chosen anew has a near twin of it; that was tried on "
            f"{N_RESAMPLES} resamples of the training subjects."
        )
        if np.isnan(card.recurs).all():
            recurrence = "The model's file is too old to say how often each line recurs."
        parts = text, recurrence, _NO_CAUSES, self._wording.on_units(card.lines.terms.feature.flat)
        return " ".join(filter(None, parts))

    def page(self, cautions: Iterable[str], accuracy: str) -> str:
        """Return the whole card as plain text."""
        n_lines = self._card.lines.terms.size
        heading = f"Scorecard for {self.subject}: {count(n_lines, 'line')} in place of the model."
        before = [heading, *cautions, self.instructions()]
        tables = (
            [self.lines(), self.table()]
            if n_lines or not self._card.has_one_total
            else [self.table()]
        )
        paragraphs = [textwrap.fill(text, _WIDTH) for text in (*before, self.legend(), accuracy)]
        paragraphs[len(before) : len(before)] = (grid(_wrapped(table)) for table in tables)
        return "\n\n".join(filter(None, paragraphs))


def _wrapped(table: pd.DataFrame) -> pd.DataFrame:
    """Break long findings, so that the points stay beside them."""
    if "Finding" not in table:
        return table
    others = table.drop(columns="Finding")
    taken = sum(max(map(len, [name, *cells])) + 2 for name, cells in others.items())
    width = max(_WIDTH - taken - len("Line"), _LEAST_WIDTH)
    parts = [
        textwrap.wrap(
            t, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
        for t in table["Finding"]
    ]
    longer = table.assign(Finding=parts).explode("Finding")
    further = longer.index.duplicated()
    longer.loc[further, others.columns] = ""
    return longer.set_axis(longer.index.where(~further, ""))


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
