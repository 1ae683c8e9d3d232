"""The HTML page of a validation. The report on labelled cases has the same tables and figures."""

from functools import partial
from typing import TYPE_CHECKING

from bayestree._files import PathLike
from bayestree.plots._comparison import plot_ages, plot_confusion, plot_roc
from bayestree.plots._validation import plot_calibration_curve, plot_net_benefit
from bayestree.plots.report._html import (
    Block,
    Image,
    Notice,
    Section,
    Table,
    Terms,
    in_parts,
    page_style,
    render_page,
    write_page,
)
from bayestree.plots.report._sheets import side_by_side

if TYPE_CHECKING:
    from bayestree.evaluation import Validation

_PAIR_INCHES = (7.6, 3.6)
_MOST_SIDE_BY_SIDE = 4
_CURVES = (
    "Left: how often the class occurred against the risk that it was given. On the diagonal, risks "
    "can be taken at face value. The bars count the cases with it (top) and without (bottom). "
    "Right: the net benefit of acting on every case whose risk reaches a threshold, which is true "
    "positives less false ones weighted by the threshold's odds, per case. The model is of use "
    "where it lies above both other lines. Bands are 95% limits."
)


def write_validation(result: "Validation", path: PathLike, title: str = "Validation") -> None:
    """Write one self-contained HTML page with a validation's tables and figures.

    Parameters
    ----------
    result : Validation
    path : path
    title : str

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Ridge
    >>> from bayestree.evaluation import validate
    >>> from bayestree.plots import write_validation
    >>> X, y = load_diabetes(return_X_y=True)
    >>> write_validation(validate(Ridge().fit(X[:300], y[:300]), X[300:], y[300:]), "ridge.html")
    """
    from bayestree.evaluation import VALIDATED, validation_description

    with page_style():
        blocks = [*map(Notice, result.notes), *score_blocks(result)]
        sections = [Section("Scores", validation_description(result), blocks)]
        if result.positive is None:
            sections.append(Section("Errors by true value", "", detail_blocks(result)))
        else:
            draws = (
                partial(plot, result._held_out, VALIDATED) for plot in (plot_roc, plot_confusion)
            )
            caption = (
                "Left: a class against the rest, as the threshold on its risk moves. Right: the "
                "cases by their true and their most probable class."
            )
            ranks = Image(side_by_side(_PAIR_INCHES, *draws), "ROC curve and confusion", caption)
            sections.append(Section("Calibration and net benefit", "", detail_blocks(result)))
            sections.append(Section("Discrimination", "", [ranks]))
        parts = [
            Section(
                f"{column}: {value}", validation_description(own), detail_blocks(own, caption=False)
            )
            for (column, value), own in result.subgroups.items()
        ]
        explanation = "Many subgroups are small, and one of many will stand out by chance."
        sections += [Section("Subgroups", explanation, parts=parts)] * bool(parts)
        page = render_page(title, sections)
    write_page(path, page)


def score_blocks(result: "Validation") -> list[Block]:
    """Return the scores, and what they mean."""
    from bayestree.evaluation import score_meanings, validation_scores

    tables = in_parts(validation_scores(result), _MOST_SIDE_BY_SIDE)
    return [*tables, Terms(score_meanings(result))]


def detail_blocks(result: "Validation", caption: bool = True, figure: bool = True) -> list[Block]:
    """Return the errors by age, or the calibration and the net benefit."""
    from bayestree.evaluation import VALIDATED, validation_details

    table = Table(validation_details(result))
    if not figure:
        return [table]
    if result.positive is None:
        drawn = side_by_side((4.0, 3.8), partial(plot_ages, result._held_out, VALIDATED))
        text = (
            "The line is exact agreement. An estimate is drawn towards the middle, so some bias "
            "upwards in the lowest band and downwards in the highest is to be expected."
        )
        return [table, Image(drawn, "Estimates against the true values", text * caption)]
    draws = (partial(plot, result) for plot in (plot_calibration_curve, plot_net_benefit))
    drawn = side_by_side(_PAIR_INCHES, *draws)
    return [Image(drawn, "Calibration and net benefit", _CURVES * caption), table]
