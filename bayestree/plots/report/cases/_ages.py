"""The report's sections on a maturity model's cases."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayestree.estimators import MaturityModel
from bayestree.plots._style import literal, shorten
from bayestree.plots.cases import _growth
from bayestree.plots.report._html import Block, Finding, Image, Section, Table, Terms
from bayestree.plots.report._sheets import panels, sheet
from bayestree.plots.report.cases._age_sheet import (
    CHANGES,
    about_the_model,
    covariates_in_words,
    no_skill,
)
from bayestree.plots.report.cases._listing import MOST_DRAWN, chances, counted, listing
from bayestree.plots.report.cases._rows import ReportCases

_FLAGS = ("delayed", "advanced")
_MOST_CHARTS = 6
_CHART = (
    "Nine in ten normal cases of each stated age get an estimate in the pale band, and half in "
    "the darker one. Estimates lean towards the middle of the ages, so judge a case by the band "
    "and not by the dotted line."
)


def model_summary(
    model: MaturityModel, finding: str, cautions: Sequence[str], preface: str
) -> Section:
    """Return the first page of a report without cases."""
    details: list[Block] = [_chart(model, None), Terms(about_the_model(model))]
    return sheet("Summary", [finding], [*no_skill(model), *cautions], details, preface=preface)


def batch_summary(
    model: MaturityModel,
    rows: ReportCases,
    assessment: pd.DataFrame,
    tolerance: float | None,
    cautions: Sequence[str],
    preface: str,
) -> Section:
    """Return the first page of a report on several cases."""
    meanings = {
        "Repeated visits": _changes(assessment),
        "Could have been detected": _detectable(model, assessment),
        **about_the_model(model),
    }
    details: list[Block] = [
        _chart(model, assessment, rows.covariates is not None),
        Terms(meanings),
    ]
    finding, parts = _tally(model, assessment, tolerance), _own_charts(model, rows, assessment)
    return sheet("Summary", [finding], cautions, details, parts=parts, preface=preface)


def _tally(model: MaturityModel, assessment: pd.DataFrame, tolerance: float | None) -> Finding:
    scale, n_rows = model.age_scale_, len(assessment)
    n_found = (assessment["findings"] != "").sum()
    found = f"; unusual findings in {n_found:,}" * bool(n_found)
    if assessment["stated_age"].isna().all():
        span = scale.span(*assessment["estimate"].agg(["min", "max"]))
        text = f"The estimates for {n_rows:,} cases run from {span}."
        return Finding(f"No verdicts without stated ages{found}", text)
    counts = assessment["verdict"].value_counts()
    n_flagged = sum(counts.get(verdict, 0) for verdict in _FLAGS)
    tally = ", ".join(f"{counts.get(v, 0):,} {v}" for v in (*_FLAGS, "inconclusive"))
    text = (
        f"Of {n_rows:,} cases: {tally} and {counts.get('consistent', 0):,} consistent with the "
        "stated age"
    )
    if tolerance is not None:
        text += f", at a tolerance of ±{scale.gap(tolerance)}"
    text += ". Up to about one normal case in ten is flagged as delayed or advanced by chance."
    if n_found:
        text += " The list says what was found; about 3 in 100 normal cases have a finding."
    if n_outside := assessment["outside_range"].sum():
        text += f" Outside the range that the model was fitted on: {n_outside:,}."
    if counts.get("inconclusive") == n_rows:
        return Finding(f"All {n_rows:,} cases are inconclusive{found}", text)
    headline = f"{n_flagged or 'None':} of {n_rows:,} cases flagged{found}"
    return Finding(headline, text, "alert" if n_flagged or n_found else "calm")


def _detectable(model: MaturityModel, assessment: pd.DataFrame) -> str:
    delays = assessment.dropna(subset="stated_age")["detectable_delay"]
    if delays.isna().all():
        return "No delay of any size could have shown in these cases." * bool(len(delays))
    text = (
        f"A delay of {model.age_scale_.spoken(delays.median())} or more would show four times "
        "in five in a typical case here; the list has each case's own figure."
    )
    n_blind = delays.isna().sum()
    return text + f" In {counted(n_blind, 'case')}, no delay could have shown." * bool(n_blind)


def _changes(assessment: pd.DataFrame) -> str:
    counts = assessment.get("change_verdict", pd.Series()).value_counts().drop("", errors="ignore")
    if counts.empty:
        return ""
    tally = ", ".join(f"{counts.get(name, 0):,} {words}" for name, words in CHANGES.items())
    return f"Lines join a subject's visits. Changes from one visit to the next: {tally}."


def _chart(
    model: MaturityModel, assessment: pd.DataFrame | None, has_covariates: bool = False
) -> Image:
    figure, (ax,) = panels((8.6, 5.2))
    _growth.plot_growth_chart(model, assessment, ax)
    caption = _CHART
    if has_covariates:
        names = " and ".join(model.growth_chart().covariates)
        caption += (
            f" This chart is for all training cases together; each verdict allows for {names}."
        )
    return Image(figure, "Growth chart", caption)


def _own_charts(model: MaturityModel, rows: ReportCases, assessment: pd.DataFrame) -> list[Section]:
    """Draw a chart for each of the commonest sets of covariates."""
    if rows.covariates is None or assessment["stated_age"].isna().all():
        return []
    alike = rows.covariates.groupby(list(rows.covariates), observed=True).indices.values()
    shown = sorted((own for own in alike if len(own) > 1), key=len, reverse=True)[:_MOST_CHARTS]
    images: list[Block] = []
    for positions in shown:
        covariates = rows.covariates_of(positions[0]) or {}
        figure = Figure(figsize=(4.9, 3.8), layout="constrained")
        ax, words = figure.add_subplot(), covariates_in_words(covariates)
        _growth.plot_growth_chart(model, assessment.iloc[positions], ax, covariates=covariates)
        figure.suptitle(literal(shorten(words, 50)), fontweight="bold", fontsize="medium")
        images.append(Image(figure, f"Growth chart for {words}"))
    explanation = (
        f"{sum(map(len, shown)):,} of the {len(assessment):,} cases, on the charts that their "
        "centiles come from."
    )
    return [Section("Charts by covariate", explanation, images)] if images else []


def by_concern(assessment: pd.DataFrame) -> np.ndarray:
    """Return the positions of the cases that stand out, the inconclusive and then the rest."""
    rank = np.select([_stand_out(assessment), assessment["verdict"] == "inconclusive"], [0, 1], 2)
    return np.lexsort((-assessment["z"].abs().fillna(0), assessment["findings"] == "", rank))


def _stand_out(assessment: pd.DataFrame) -> np.ndarray:
    return (assessment["verdict"].isin(_FLAGS) | (assessment["findings"] != "")).to_numpy()


def examples(assessment: pd.DataFrame) -> np.ndarray:
    """Pick the first case of each verdict, but a typical consistent one, and then the next."""
    order, verdicts, picks = by_concern(assessment), assessment["verdict"].to_numpy(), []
    for verdict in dict.fromkeys(verdicts[order]):
        alike = order[verdicts[order] == verdict]
        picks.append(alike[len(alike) // 2 if verdict == "consistent" else 0])
    picks = list(dict.fromkeys([*picks, *order[:MOST_DRAWN]]))[:MOST_DRAWN]
    return order[np.isin(order, picks)]


def case_list(
    model: MaturityModel, rows: ReportCases, assessment: pd.DataFrame, tolerance: float | None
) -> Section:
    """Return the section that lists every case."""
    scale, stated = model.age_scale_, assessment["stated_age"].notna().any()
    digits = scale.decimals
    limits = zip(assessment["lower"], assessment["upper"], strict=True)
    columns: dict[str, Any] = {
        "Estimate": assessment["estimate"],
        "90% interval": [f"{low:.{digits}f}\xa0to\xa0{high:.{digits}f}" for low, high in limits],
    }
    formats = {"90% interval": "", "Gap": f"+z.{digits}f", "Centile": ".0f"}
    if stated:
        columns = {
            "Verdict": assessment["verdict"],
            "Stated age": assessment["stated_age"],
            **columns,
            "Gap": assessment["gap"],
            "Centile": assessment["centile"].clip(1, 99),
            "Detectable delay": assessment["detectable_delay"],
        }
    if stated and tolerance is not None:
        chance = f"Chance of a gap over {tolerance:g}"
        columns[chance], formats[chance] = chances(assessment["p_exceeds"]), ""
    if _changes(assessment):
        columns["Since last visit"] = assessment["change_verdict"].replace("", "–")
    notes = assessment["note"]
    if not stated:
        notes = notes.str.replace(r"no stated age \(give one\)(; )?", "", regex=True)
    frame = pd.DataFrame({**columns, "Note": notes}).set_axis(pd.Index(rows.names, name="Case"))
    table = Table(frame, digits=digits, formats=formats, remarks="Note")
    flagged = _stand_out(assessment)
    blocks = listing(table, by_concern(assessment), flagged, "assess" if stated else "predict")
    explanation = f"{scale.label('Each case’s estimated age')}."
    if stated:
        explanation += " Those with findings, and the delayed and advanced, come first."
        blocks.append(_glossary(model, tolerance))
    if len(assessment) > MOST_DRAWN:
        explanation += f" {MOST_DRAWN} of the cases have a page of their own below."
    return Section("Cases", explanation, blocks)


def _glossary(model: MaturityModel, tolerance: float | None) -> Terms:
    beyond = within = ""
    if tolerance is not None:
        gap = model.age_scale_.gap(tolerance)
        beyond, within = f", and probably over {gap} from it", f", and probably within {gap} of it"
    return Terms(
        {
            "Delayed, advanced": "Below the 5th, or above the 95th, centile for the stated "
            f"age{beyond}. A wrongly stated age is flagged too.",
            "Consistent": f"Among the usual centiles for the stated age{within}, with no "
            "unusual finding.",
            "Inconclusive": "The model cannot tell, or made a finding. The note says which.",
            "90% interval": "Holds the age of 90% of cases like those in training.",
            "Gap": "The estimate less the stated age.",
            "Centile": "The percentage of normal cases of that stated age that get a lower "
            "estimate, shown from 1 to 99.",
            "Detectable delay": "The smallest delay that would show four times in five at "
            "that stated age. A dash means that none would.",
        }
    )
