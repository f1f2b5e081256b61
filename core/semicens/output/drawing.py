"""What there is to draw, as arrays and words. Plots read these, and never the model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from semicens.data.response import Intervals
from semicens.frame import Array, Frame


@dataclass(frozen=True)
class Along:
    """Where the rows lie along an axis: at their numbers, or at the positions of their `levels`."""

    name: str
    x: Array
    levels: Sequence[str] | None = None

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


@dataclass(frozen=True)
class DiagnosisView:
    rows: Array
    ids: Array | None
    kind: Array
    weights: Array
    drawn: Array
    """A randomised quantile residual for each row."""
    sample: Array
    """One for each observation, which differs where rows are `repeated`."""
    repeated: bool
    sample_weights: Array | None
    independent: bool
    """Whether the sample is one of independent draws, as an envelope assumes."""
    measures: Mapping[str, Array]
    benchmarks: Mapping[str, float]
    against: Callable[[], list[Along]]
    """The fitted location, then each covariate."""
    mixing: tuple[Array, Array] | None
    """Squared distances and mixing weights, where the weights vary."""
    squares: Callable[[], tuple[Array, Array]] | None
    """Squared residuals, and the share of rows above each."""
