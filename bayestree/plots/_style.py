"""What all figures share: colours, axes, literal text and saving."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayestree._errors import BayestreeError
from bayestree._files import PathLike, atomic_path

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
SEQUENTIAL = "cividis"


def literal(text: object) -> str:
    """Return a user's text in a form that Matplotlib draws as it is, never as mathematics."""
    return str(text).replace("$", r"\$")


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """Return `ax`, or the axes of a new figure of `size` inches."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format that the name's ending asks for."""
    with atomic_path(path) as draft:
        formats = figure.canvas.get_supported_filetypes()
        if draft.suffix[1:].lower() not in formats:
            raise BayestreeError(f"Cannot write {path}: end the name in .png, .pdf or .svg.")
        figure.savefig(draft, dpi=150)
