"""A model's growth chart, which is sampled only when it is first needed."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Self

import numpy as np

from bayestree._second_core import submit
from bayestree.bayes import ChartRows, Covariates, GrowthChart, sample_growth_chart
from bayestree.posterior import AgeModel, HeldOutAges, Part
from bayestree.storage import Stored, require


@dataclass(frozen=True, eq=False)
class Chart(Part):
    """All that the chart follows from, so that it is the same whenever it is sampled."""

    held_out: HeldOutAges
    covariates: Covariates
    seed: int
    given: GrowthChart | None = None  # from a file, or from the user's own PyMC model
    default_gap: float | None = None  # of `p_exceeds`, for a file of format version 1

    @classmethod
    def of(cls, model: AgeModel, covariates: Covariates) -> Self:
        """Return the chart of a model's held-out estimates."""
        return cls(model.held_out, covariates, model.seed % 2**32)

    @property
    def rows(self) -> ChartRows:
        """What the chart is drawn from."""
        ages, estimates, _, _, weights, subjects, codes, _ = self.held_out
        return ChartRows(
            ages, estimates, weights, subjects, self.covariates, codes if self.covariates else None
        )

    @cached_property
    def growth(self) -> GrowthChart:
        """The sampled chart."""
        if self.given is not None:
            return self.given
        job = submit(sample_growth_chart, self.rows, self.seed)
        return (job and job.result()) or sample_growth_chart(self.rows, self.seed)

    def training_scores(self, chosen: np.ndarray) -> np.ndarray:
        """Return the z-scores of some of the chart's own rows."""
        rows = self.rows
        codes = None if rows.codes is None else rows.covariates.decode(rows.codes[chosen])
        return self.growth.z(rows.ages[chosen], rows.estimates[chosen], codes)

    def stored(self) -> Stored:
        """Return the stored form, with the draws."""
        settings = {"covariates": self.covariates.to_json(), "default_gap": self.default_gap}
        return Stored({"chart": settings}, {"growth_chart": self.growth.posterior})

    @classmethod
    def read(cls, stored: Stored, model: AgeModel) -> Self:
        """Undo `stored`, and check what is found."""
        about = stored.settings["chart"]
        covariates, gap = Covariates.from_json(about["covariates"]), about["default_gap"]
        stored.expect("held_out", {"covariate": len(covariates)})
        require(gap is None or isinstance(gap, Real), "the chart's default gap is no number")
        given = GrowthChart(stored.group("growth_chart"))
        return replace(cls.of(model, covariates), given=given, default_gap=gap)
