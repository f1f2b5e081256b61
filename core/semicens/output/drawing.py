"""What there is to draw, as arrays and words. Plots read these, and never the model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from semicens.data.response import Intervals
from semicens.frame import Array, Frame


@dataclass(frozen=True)
class Along:
    """Where the rows lie along an axis: at their numbers, or at the positions of their `levels`."""

    name: str
    x: Array
    levels: Sequence[str] | None = None
    seasonal: bool = False
    """Whether `x` is a share of the year."""

    @classmethod
    def of(cls, frame: Frame, column: str, as_levels: bool) -> Self:
        if not as_levels:
            return cls(column, frame.numbers(column))
        labels = frame.labels(column)
        present, position = np.unique(labels.codes, return_inverse=True)
        return cls(column, position, [labels.levels[code] for code in present])

    def grid(self, frame: Frame, points: int) -> tuple[Array, Frame]:
        """Places for a line, and a row for each. A level has a short stretch, and then a break."""
        if self.levels is None:
            at = np.linspace(self.x.min(), self.x.max(), points)
            return at, frame.take(np.zeros(points, dtype=int)).having({self.name: at})
        places, first = np.unique(self.x, return_index=True)
        half = 0.35 if len(places) <= MOST_LEVELS else 0.5
        return (places[:, None] + [-half, half, np.nan]).ravel(), frame.take(np.repeat(first, 3))


def is_seasonal(term: str) -> bool:
    """Whether the curve of this name repeats every year. A saved table has only the name."""
    return term.startswith("season(")


MOST_LEVELS = 24
"""More are not named one by one."""


@dataclass(frozen=True)
class Stroke:
    """A line and its band, whose limits are NaN where there is none."""

    x: Array
    estimate: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class TermPanel:
    title: Sequence[str]
    """Its lines."""
    effect_on: str
    along: Along
    stroke: Stroke
    partial: Intervals | None
    """The rows' partial residuals."""
    knots: Sequence[float] = ()
    meaning: str = "effect"


@dataclass(frozen=True)
class SurfacePanel:
    title: str
    effect_on: str
    columns: Sequence[str]
    x: Array
    y: Array
    estimate: Array
    se: Array
    """These four are square grids. The heights are NaN where no row is near."""
    rows: tuple[Array, Array, Array] | None = None
    """Each row's place and kind."""

    @classmethod
    def of(cls, table: Mapping[str, Any], block: str, term: str, **words: Any) -> Self:
        """From the table of surfaces."""
        own = (np.asarray(table["block"]) == block) & (np.asarray(table["term"]) == term)
        x, y, estimate, se, far = (
            np.asarray(table[key], dtype=float)[own].reshape(math.isqrt(own.sum()), -1)
            for key in ("x", "y", "estimate", "se", "extrapolated")
        )
        return cls(x=x, y=y, estimate=np.where(far, np.nan, estimate), se=np.where(far, np.nan, se), **words)


@dataclass(frozen=True)
class GroupLines:
    """One group's rows, and their fitted locations with and without its effects."""

    title: str
    along: Along
    values: Intervals
    fitted: Array
    typical: Array


@dataclass(frozen=True)
class CentileChart:
    """A whole model in at most one covariate."""

    title: str
    along: Along
    x: Array
    lines: Sequence[tuple[str, float, Array]]
    """Each line's name, share and heights."""
    blocks: Mapping[str, Stroke]
    """Each other block that varies; the scale is σ."""
    skewness: Array | None
    band: Stroke | None = None
    """Of the first line."""


@dataclass(frozen=True)
class NormalScores:
    """Quantile residuals, which are standard normal if the errors follow `family`."""

    family: str
    sample: Array
    """One for each observation: a row with a frequency weight has several."""
    weights: Array | None
    """Sampling weights."""
    independent: bool
    """Whether the sample is one of independent draws, as an envelope assumes."""
    mixing: tuple[Array, Array] | None
    """Squared distances and mixing weights, where the weights vary."""
    squares: Callable[[], tuple[Array, Array]] | None
    """Squared residuals, and the share of rows above each."""


@dataclass(frozen=True)
class DiagnosisView:
    rows: Array
    ids: Array | None
    kind: Array
    weights: Array
    residual: Array
    """One for each row."""
    repeated: bool
    """Whether rows have frequency weights."""
    measures: Mapping[str, Array]
    benchmarks: Mapping[str, float]
    against: Callable[[], list[Along]]
    """The fitted location, then each covariate."""
    scores: NormalScores | None
    """None for least squares, whose residuals are in the response's units and follow no known distribution."""
    groups: tuple[Array, list[str]] | None = None
    """Where the measures are those of whole groups: the position of each one's first row, and its name."""
