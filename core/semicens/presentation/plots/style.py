"""The look that every plot shares. Figures are drawn without pyplot, so they need no display."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from semicens.spec.sections.names import with_labels

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN, PURPLE, ORANGE, _, BLACK = COLOURS
GREY = "#808080"
DASHES = ("-", "--", "-.", ":")
BAND_ALPHA = 0.2
KIND_STYLES = {
    "exact": {"marker": "o", "color": BLUE},
    "left": {"marker": "v", "color": RED},
    "right": {"marker": "^", "color": GREEN},
    "interval": {"marker": "d", "color": PURPLE},
}
"""A triangle points to where a censored value lies."""

MOST_VECTOR_POINTS = 2_000
MOST_POINTS = 20_000

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_LABELS = ContextVar[Mapping[str, str]]("labels")
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # A column may well be called "cost in $ per $1000".
    "svg.hashsalt": "semicens",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "grid.color": "#E8E8E8",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "figure.titlesize": 11,
    "savefig.dpi": 200,
    "agg.path.chunksize": 10_000,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Our settings in place of the caller's, which come back afterwards."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        yield


class StyledFigure(Figure):
    """A figure that looks the same whoever draws it. Ticks are made only then, and read the settings as they are."""

    def draw(self, renderer: RendererBase) -> None:
        with house_style():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with house_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """A notebook shows figures by itself only once pyplot has been used."""
        return render(self, "png"), {"width": round(100 * self.get_figwidth())}


def new_figure(width: float = 6.4, height: float = 4.0) -> tuple[Figure, Axes]:
    """A figure with one panel; sizes are in inches."""
    figure, (axes,) = panels(1, width=width, height=height)
    return figure, axes


def panels(count: int, columns: int = 3, width: float = 3.6, height: float = 2.9) -> tuple[Figure, list[Axes]]:
    """A grid of `count` panels, each of this size, at most `columns` across."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = StyledFigure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def series(index: int) -> dict[str, Any]:
    """A line's colour and dashes, so that lines stay apart in black and white too."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def label(text: object, width: int = 48) -> str:
    """Users' text as a title, axis label or legend entry: printable, wrapped, and at most three lines."""
    printable = "".join(letter if letter.isprintable() else " " for letter in str(text))
    wrapped = "\n".join(textwrap.wrap(printable, width, max_lines=3, placeholder="…"))
    # A legend hides entries that begin with an underscore.
    return f" {wrapped}" if wrapped.startswith("_") else wrapped


@contextmanager
def column_labels(labels: Mapping[str, str]) -> Iterator[None]:
    """The spec's `labels`, for every call of `named` within."""
    token = _LABELS.set(labels)
    try:
        yield
    finally:
        _LABELS.reset(token)


def named(name: object) -> str:
    """A column's, term's or coefficient's name, with its labels."""
    return with_labels(str(name), _LABELS.get({}))


def panel_inches(axes: Axes) -> float:
    """The width of its place in the figure, labels included."""
    grid = axes.get_gridspec()
    return float(axes.figure.bbox.width / axes.figure.dpi / (grid.ncols if grid else 1))


def month_axis(axes: Axes) -> None:
    """For an x axis that runs through the year from 0 to 1. A month's name stands in its middle."""
    edges = np.cumsum([0, 31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) / 365.25
    axes.set_xticks(edges, [])
    axes.set_xticks(
        (edges[1:] + edges[:-1]) / 2, _MONTHS if panel_inches(axes) > 5 else [name[0] for name in _MONTHS], minor=True
    )
    axes.tick_params(axis="x", which="minor", length=0, pad=5)
    axes.set_xlim(0, 1)


def log_axis(axes: Axes, which: Literal["x", "y"]) -> None:
    """A log scale with plain labels; matplotlib's own need mathtext. Call it after plotting."""
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axes.get_xlim() if which == "x" else axes.get_ylim()
    if high < 3 * low:
        axis.set_major_locator(MaxNLocator(7, steps=(1, 2, 5, 10)))
    elif high < 12 * low:
        axis.set_major_locator(LogLocator(subs=(1.0, 1.5, 2.0, 3.0, 5.0, 7.0)))
    elif high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def thin(x: NDArray[Any], y: NDArray[Any], most: int = MOST_POINTS) -> NDArray[Any]:
    """The index of about `most` finite points that look like all of them.

    An even sample shows the density, and one point from each occupied cell of a grid keeps the stragglers.
    """
    finite = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(finite) <= most:
        return finite
    side = math.isqrt(most) // 2
    column, row = (((v - v.min()) / (np.ptp(v) or 1) * (side - 1)).astype(int) for v in (x[finite], y[finite]))
    owner = np.full(side * side, -1)
    owner[column * side + row] = finite
    stragglers = owner[owner >= 0]
    sample = np.random.default_rng(0).choice(finite, most - len(stragglers), replace=False)
    return np.union1d(stragglers, sample)


def points(axes: Axes, x: NDArray[Any], y: NDArray[Any], **style: Any) -> None:
    """A scatter of any number of points: thinned, and rasterised within an SVG, when there are many."""
    shown = thin(x, y)
    many = len(shown) > MOST_VECTOR_POINTS
    size, alpha = (1.5, 0.35) if many else (3.5, 0.65)
    defaults: dict[str, Any] = {"marker": "o", "color": BLUE, "markersize": size, "alpha": alpha, "markeredgewidth": 0}
    axes.plot(x[shown], y[shown], linestyle="none", rasterized=many, **(defaults | style))


def render(figure: Figure, kind: Literal["png", "svg"]) -> bytes:
    """The figure as a file's content; the same figure gives the same bytes."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format=kind, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def mark_standards(axes: Axes, standards: NDArray[Any]) -> None:
    """In a forest plot, a dashed line across each row that has one."""
    if (places := np.flatnonzero(~np.isnan(standards))).size:
        axes.vlines(standards[places], places - 0.5, places + 0.5, RED, "dashed", label="standard", linewidth=1.2)
