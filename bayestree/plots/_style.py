"""What all figures share: colours, axes, literal text and saving."""

import math
import re
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayestree._errors import BayestreeError
from bayestree._files import PathLike, atomic_path
from bayestree.tables import AGE_UNITS

# Okabe and Ito's palette, which stays distinct under the common colour-vision deficiencies.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY = PALETTE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
    "#666666",
)

_SMALL_LETTER_INCHES = 0.07


def literal(text: object) -> str:
    """Return a user's text in a form that Matplotlib draws as it is, never as mathematics."""
    return str(text).replace("$", r"\$")


def shorten(text: object, most: int) -> str:
    """Cut the middle out of a long text: names tend to differ at their start or their end."""
    text = " ".join(str(text).splitlines())
    if len(text) <= most:
        return text
    head = (most - 1) // 2
    return f"{text[:head]}…{text[head + 1 - most :]}"


def wrap(text: object, width: int, most_lines: int = 3) -> str:
    """Break a name into lines, after spaces and punctuation where it can be."""
    for most in range(width * most_lines, 2, -1):
        lines = [""]
        for word in re.findall(rf"[^\s_./-]{{1,{width - 1}}}[\s_./-]?|.", shorten(text, most)):
            if len(lines[-1] + word.rstrip()) > width:
                lines.append("")
            lines[-1] += word
        if len(lines) <= most_lines:
            break
    return "\n".join(line.strip() for line in lines)


def percent(share: float, _position: object = None) -> str:
    """Label a tick as a percentage, with no more decimals than it needs."""
    return f"{100 * share:zg}%"


def ordinal(centile: float) -> str:
    """Return "59th". No chart is exact enough in its tails for more than "below 1st"."""
    if not 1 <= centile <= 99:
        return "below 1st" if centile < 1 else "above 99th"
    # Rounding outwards in the tails keeps 4.8 from reading as the limit itself.
    number = int(centile) if centile < 5 else math.ceil(centile) if centile > 95 else round(centile)
    ending = {1: "st", 2: "nd", 3: "rd"}.get(0 if 10 < number < 14 else number % 10, "th")
    return f"{number}{ending}"


def in_weeks(years: float) -> float:
    """Nobody thinks of an infant's age as 0.46 years."""
    return years * AGE_UNITS["years"] / AGE_UNITS["weeks"]


def _years_and_weeks(age: float, _position: object) -> str:
    return f"{age:zg}\n{in_weeks(age):z.0f} wk"


def label_ages(ax: Axes, scale: Any, title: str) -> None:
    """Name the x axis as one of ages on a model's `age_scale_`."""
    ax.set_xlabel(scale.label(title))
    if scale.also_weeks:
        ax.xaxis.set_major_formatter(_years_and_weeks)
        ax.locator_params(axis="x", nbins=6)


def slant_if_crowded(ax: Axes) -> None:
    """Slant the labels of the x axis if they would touch."""
    labels = ax.get_xticklabels()
    longest = max(len(line) for label in labels for line in label.get_text().split("\n"))
    if (longest + 1) * len(labels) * _SMALL_LETTER_INCHES > inches(ax)[0]:
        for label in labels:
            label.set(rotation=40, horizontalalignment="right", rotation_mode="anchor")


def inches(ax: Axes) -> tuple[float, float]:
    """Return the present width and height of `ax`."""
    box = ax.get_window_extent()
    return box.width / ax.figure.dpi, box.height / ax.figure.dpi


def legend_above(ax: Axes, n_columns: int = 4) -> None:
    """Put the legend where it can hide no data."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=n_columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        borderpad=0,
        columnspacing=1.2,
        handlelength=1.6,
    )


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """Return `ax`, or the axes of a new figure of `size` inches."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def panels_or_new(
    axes: Sequence[Axes] | None, size: tuple[float, float], widths: Sequence[float]
) -> list[Axes]:
    """Return `axes`, or those of a new figure of `size` inches with panels side by side."""
    if axes is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
        axes = figure.subplots(1, len(widths), width_ratios=widths)
    elif isinstance(axes, Axes) or len(axes) != len(widths):
        count = {2: "two", 3: "three"}[len(widths)]
        raise BayestreeError(
            f"axes must be {count} Axes, as from pyplot.subplots(1, {len(widths)})."
        )
    return [axes_or_new(ax) for ax in axes]


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format that the name's ending asks for."""
    with atomic_path(path) as draft:
        formats = figure.canvas.get_supported_filetypes()
        if draft.suffix[1:].lower() not in formats:
            raise BayestreeError(f"Cannot write {path}: end the name in .png, .pdf or .svg.")
        figure.savefig(draft, dpi=150)
