"""One self-contained HTML page, from a title and sections of text, tables and figures."""

import base64
import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral, Real

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import rcParams, style
from matplotlib.figure import Figure
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from bayestree import __version__
from bayestree._files import PathLike, atomic_path
from bayestree.plots.report._painter import png, start_painting

_CSS_PIXELS_PER_INCH = 96
# Matplotlib's settings, and its parser of labels, belong to the whole process.
_DRAWING = threading.RLock()


@contextmanager
def page_style() -> Iterator[None]:
    """Draw a page's figures in a plain style, one page at a time.

    The user's own style, such as a dark one, would not suit the page. Their font may be needed.
    """
    with _DRAWING:
        fonts = {name: rcParams[name] for name in ("font.family", "font.sans-serif")}
        # Fitting letters to pixels is slow, and a browser scales the picture in any case. So is
        # lifting a title over a top axis, which no figure has.
        quick = {"text.hinting": "none", "axes.titley": 1.0}
        with style.context(["default", {**fonts, "font.size": 9.5, **quick}]):
            yield


@dataclass(frozen=True)
class Image:
    """A finished figure, with the text that stands in for it in a screen reader.

    The caption is set below the figure or, if it `leads`, above it.
    """

    figure: Figure
    alt: str
    caption: str = ""
    leads: bool = False

    def __post_init__(self) -> None:
        start_painting(self.figure)

    @property
    def source(self) -> str:
        """The figure as a PNG in a data URL."""
        return "data:image/png;base64," + base64.b64encode(png(self.figure)).decode("ascii")

    @property
    def width(self) -> int:
        """The width to show it at, in CSS pixels."""
        return round(self.figure.get_figwidth() * _CSS_PIXELS_PER_INCH)


@dataclass(frozen=True)
class Table:
    """A DataFrame, shown with its index as the row headings unless `index` is false.

    `formats` gives some columns a format such as ".0%". Rows at the positions `marked` stand out.
    A `folded` table opens on a click on its caption. The column `remarks`, if one is named, is
    set on a line of its own under each row.
    """

    frame: pd.DataFrame
    caption: str = ""
    index: bool = True
    digits: int = 3
    formats: Mapping[str, str] = field(default_factory=dict)
    marked: Collection[int] = ()
    folded: bool = False
    remarks: str | None = None

    @property
    def body(self) -> pd.DataFrame:
        """The columns that stand side by side."""
        return self.frame if self.remarks is None else self.frame.drop(columns=self.remarks)

    @property
    def numeric(self) -> list[bool]:
        """Whether each column holds numbers or has a format, and so is set flush right."""
        return [
            name in self.formats or (is_numeric_dtype(kind) and not is_bool_dtype(kind))
            for name, kind in self.body.dtypes.items()
        ]

    @property
    def rows(self) -> list[tuple[str, list[str], str]]:
        """Each row's heading, cells and remark, as text."""
        formats = [self.formats.get(column) for column in self.body.columns]
        remarks = [""] * len(self.frame) if self.remarks is None else self.frame[self.remarks]
        return [
            (str(heading), list(map(self._text, values, formats)), remark)
            for (heading, *values), remark in zip(
                self.body.itertuples(name=None), remarks, strict=True
            )
        ]

    def _text(self, value: object, spec: str | None) -> str:
        if pd.isna(value) is True:
            return "–"
        if spec is not None:
            return format(value, spec)
        if isinstance(value, Real) and not isinstance(value, Integral):
            tiny = 0 < abs(float(value)) < 0.01 * 10.0**-self.digits
            return f"{value:.2g}" if tiny else f"{value:,.{self.digits}f}"
        return str(value)


@dataclass(frozen=True)
class Notice:
    """A paragraph that the reader must not miss."""

    text: str


@dataclass(frozen=True)
class Terms:
    """Words, each with its meaning. One whose meaning is "" is left out."""

    meanings: Mapping[str, str]


@dataclass(frozen=True)
class Finding:
    """The result in a few words, and in a sentence. Its `tone` is "calm", "alert" or "open"."""

    headline: str
    sentence: str
    tone: str = "open"


@dataclass(frozen=True)
class KeyFigures:
    """A few labelled values in large type, each with a remark in small type."""

    values: Mapping[str, tuple[str, str]]


Block = str | Image | Table | Notice | Terms | Finding | KeyFigures


def in_parts(
    frame: pd.DataFrame, most: int, n_repeated: int = 0, marked: Collection[int] = ()
) -> list[Table]:
    """Cut a wide table into several, each with the first `n_repeated` columns and `most` more."""
    others = range(n_repeated, frame.shape[1] if len(frame) else 0)
    parts = ([*range(n_repeated), *others[at : at + most]] for at in range(0, len(others), most))
    return [Table(frame.iloc[:, own], marked=marked) for own in parts]


@dataclass(frozen=True)
class Section:
    """A heading, a sentence of explanation and blocks. A block that is a string is a paragraph.

    A `sheet` is printed on one page of its own: its figure shrinks to leave room for its text.
    An `unbroken` one starts a new page if it would not fit. The `parts` follow, under smaller
    headings.
    """

    heading: str
    explanation: str
    blocks: Sequence[Block] = ()
    sheet: bool = False
    parts: Sequence["Section"] = ()
    unbroken: bool = False


def render_page(
    title: str,
    sections: Sequence[Section],
    *,
    subtitle: str = "",
    note: str = "",
    facts: Mapping[str, object] | None = None,
) -> str:
    """Return a page that needs no other file and no network. All text is escaped.

    `facts` are short labelled values shown under the title, such as {"Cases": "2,126"}.
    `note` stands out above them.
    """
    environment = Environment(
        loader=PackageLoader("bayestree.plots.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["a"] = isinstance
    return environment.get_template("base.html").render(
        title=title,
        subtitle=subtitle,
        note=note,
        facts=facts or {},
        sections=sections,
        version=__version__,
        **{kind.__name__: kind for kind in (Image, Table, Notice, Terms, Finding, KeyFigures)},
    )


def write_page(path: PathLike, page: str) -> None:
    """Write a rendered page atomically."""
    with atomic_path(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
