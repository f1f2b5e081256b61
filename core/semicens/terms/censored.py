"""A straight line in a covariate that is known only to lie in a closed interval (Topp 2002)."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator
from scipy import special

from semicens.errors import DataError, Notice, counted, listed
from semicens.frame import Array, Frame, Use
from semicens.numerics.densities import DEGREE, Nodes, most_nodes, nodes_within
from semicens.record import Name, Number
from semicens.terms.base import Sample, Term, TermSpec
from semicens.terms.latent import Latent, Possibilities
from semicens.terms.linear import Linear

MOST_CELLS = 20_000_000
"""Rows times support points. The likelihood holds a few matrices of this size."""
_MOST_POINTS = 20
"""With more distinct bounds than this, and than the root of the number of rows, a mass on each would overfit."""
_COMMON = 0.15
"""An interval that this share of the rows have gets breaks of its own."""
_CUTS = np.array([0.0, 0.001, 0.002, 0.25, 0.5, 0.75, 0.998, 0.999, 1.0])
"""Where those breaks lie, as shares of the interval's width."""
_TABULATED = 100
"""The number of cells in the table of a continuous covariate's masses."""


def _rows(frame: Frame, chosen: Array) -> str:
    return f"{'row' if chosen.sum() == 1 else 'rows'} {listed(frame.rows[chosen])}"


def _bounds(frame: Frame, lower: str, upper: str) -> tuple[Array, Array]:
    """A blank is an open end."""
    low, high = frame.numbers(lower), frame.numbers(upper)
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    if (wrong := (low > high) | (low == np.inf) | (high == -np.inf)).any():
        raise DataError(
            f'Columns "{lower}" and "{upper}", {_rows(frame, wrong)}: {low[wrong][0]:g} to {high[wrong][0]:g} is '
            "not an interval.\nThe lower bound may not be above the upper one. Mend those rows, or swap the "
            "term's `lower` and `upper`."
        )
    return low, high


class Censored(Latent):
    """A line in a covariate that takes one of the values in `support`, with the probabilities `masses`."""

    unsure_chances: ClassVar[Notice | None] = Notice(
        "censored-covariate",
        "The censored covariate may take several values there, and the saved errors do not cover its estimated "
        "distribution. Give equal bounds to have them.",
    )

    discrete: ClassVar[bool] = True

    kind: str = "censored"
    lower: str
    upper: str
    support: tuple[float, ...] = Field(min_length=2)
    masses: tuple[float, ...]
    """Equal until the model has been fitted."""
    guessed: tuple[str, ...] = Field((), exclude=True)
    """The sides on which intervals are open, where the spec does not say how far the covariate reaches."""

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        ordered = all(a < b for a, b in pairwise(self.support))
        if not ordered or len(self.masses) != self._masses_needed() or min(self.masses) < 0 or not any(self.masses):
            raise ValueError("expected ascending support points, each with a mass of 0 or more")
        return self

    def _masses_needed(self) -> int:
        return len(self.support)

    @property
    def names(self) -> list[str]:
        return [self.column]

    def uses(self) -> dict[str, Use]:
        return {}

    def optional_columns(self) -> tuple[str, ...]:
        return self.lower, self.upper

    def bounds(self, frame: Frame) -> tuple[Array, Array]:
        return _bounds(frame, self.lower, self.upper)

    def runs(self, frame: Frame) -> tuple[Array, Array]:
        """Row i holds the support points from start[i] up to, but not including, stop[i]."""
        (low, high), support = self.bounds(frame), np.array(self.support)
        # A bound computed as 3 * 0.1 still holds the point 0.3.
        slack = np.minimum(1e-14 * np.abs(support), np.diff(support).min() / 4)
        return np.searchsorted(support + slack, low), np.searchsorted(support - slack, high, "right")

    def extremes(self, frame: Frame) -> tuple[Array, Array]:
        """The least and the greatest value that each row of the fit may have."""
        (start, stop), support = self.runs(frame), np.array(self.support)
        return support[start], support[stop - 1]

    def _weighted(self, frame: Frame) -> tuple[Array, Array, Array]:
        """Rows, values and weights, with at least one line for each row."""
        (start, stop), cells = self.runs(frame), np.flatnonzero(self.masses)
        within = (start[:, None] <= cells) & (cells < stop[:, None])
        owner, cell = np.nonzero(within | (~within.any(axis=1, keepdims=True) & (cells == cells[0])))
        return owner, np.array(self.support)[cells[cell]], np.array(self.masses)[cells[cell]] * within[owner, cell]

    def chances(self, frame: Frame) -> tuple[Array, Array, Array]:
        """Rows in ascending order, values, and their probabilities given each row's interval alone.

        A new interval may hold no mass. It then stands for its midpoint, or for its only finite bound.
        """
        (owner, values, weights), (low, high) = self._weighted(frame), self.bounds(frame)
        totals = np.bincount(owner, weights, len(frame))
        empty = np.flatnonzero(totals == 0)
        low, high = low[empty], high[empty]
        first = np.searchsorted(owner, empty)
        values[first] = (np.where(np.isinf(low), high, low) + np.where(np.isinf(high), low, high)) / 2
        weights[first] = totals[empty] = 1.0
        kept = weights > 0
        return owner[kept], values[kept], (weights / totals[owner])[kept]

    def basis(self, frame: Frame) -> Array:
        """The covariate's mean given its interval. The likelihood sums over its values instead."""
        size = max(2**20 // self.lines(), 1)
        parts = (self.chances(frame.take(slice(at, at + size))) for at in range(0, max(len(frame), 1), size))
        return np.concatenate([np.bincount(owner, values * chances) for owner, values, chances in parts])[:, None]

    def tables(self, coefficients: Array) -> dict[str, dict[str, Any]]:
        return {"masses": {"value": self.support, "mass": self.masses}}

    def cautions(self, beside: list[Term]) -> Iterator[Notice]:
        if not self.guessed:
            return
        if self.discrete:
            taken = "is taken never to pass its finite bounds, which biases its slope away from 0"
        else:
            taken = (
                f"is let range from {self.support[0]:.4g} to {self.support[-1]:.4g}. Only the response says where it "
                "lies out there, so its slope rests on the line staying straight"
            )
        yield Notice(
            "open-covariate",
            f'Some intervals of "{self.column}" are open {" or ".join(self.guessed)}, and it {taken}. Close them '
            "at the farthest possible value, such as 0 for a concentration, or list the covariate's values in "
            "`support`.",
        )

    def needs(self, has: Callable[[str], bool]) -> tuple[dict[str, Use], tuple[str, ...]]:
        if has(self.column) and not (has(self.lower) and has(self.upper)):
            return {self.column: "number"}, ()
        return super().needs(has)

    def known(self, frame: Frame) -> Array:
        if self.column in frame.columns:
            return frame.complete([self.column])
        return np.asarray(np.isfinite(self.bounds(frame)).any(axis=0))

    def possibilities(self, frame: Frame, coefficients: Array) -> Possibilities:
        if self.column in frame.columns:
            return Possibilities.certain(frame)
        owner, values, chances = self.chances(frame)
        return Possibilities(frame.take(owner).having({self.column: values}), owner, chances)

    def drawn(self, frame: Frame, rng: np.random.Generator) -> Frame:
        owner, values, chances = self.chances(frame)
        line = np.lexsort((-chances / self._races(frame, owner, values, rng), owner))
        return frame.having({self.column: values[line[np.searchsorted(owner, np.arange(len(frame)))]]})

    def _races(self, frame: Frame, owner: Array, values: Array, rng: np.random.Generator) -> Array:
        """An exponential draw for each line. Every point with mass has one in every row, wanted or not."""
        points = np.array(self.support)[np.flatnonzero(self.masses)]
        return rng.standard_exponential((len(frame), len(points)))[owner, np.searchsorted(points[:-1], values)]

    def lines(self) -> int:
        return int(np.count_nonzero(self.masses))

    def revealed(self) -> Term:
        return Linear(column=self.column, centre=self.centre, span=(self.support[0], self.support[-1]))

    def outside(self, frame: Frame) -> Array:
        low, high = self.bounds(frame)
        return (high < self.support[0]) | (low > self.support[-1])


class Continuous(Censored):
    """Its density is a mixture of quadratic B-splines, with breaks at the `support` and the `masses` for shares."""

    discrete: ClassVar[bool] = False

    kind: str = "censored_continuous"
    pieces: tuple[Annotated[int, Field(ge=1, le=1000)], ...]
    """Into how many each stretch between breaks is cut, to integrate over it."""

    @model_validator(mode="after")
    def _has_pieces(self) -> Self:
        if len(self.pieces) != len(self.support) - 1:
            raise ValueError("expected a number of pieces for each stretch of the support")
        return self

    def _masses_needed(self) -> int:
        return len(self.support) + DEGREE - 1

    def nodes(self, frame: Frame, pieces: Array) -> Nodes:
        return nodes_within(np.array(self.support), pieces, *self.bounds(frame))

    def extremes(self, frame: Frame) -> tuple[Array, Array]:
        low, high = self.bounds(frame)
        return np.maximum(low, self.support[0]), np.minimum(high, self.support[-1])

    def _weighted(self, frame: Frame) -> tuple[Array, Array, Array]:
        owner, values, parts = self.nodes(frame, np.array(self.pieces))
        return owner, values, parts @ np.array(self.masses)

    def _races(self, frame: Frame, owner: Array, values: Array, rng: np.random.Generator) -> Array:
        return rng.standard_exponential(len(owner))

    def lines(self) -> int:
        return most_nodes(np.array(self.pieces))

    def tables(self, coefficients: Array) -> dict[str, dict[str, Any]]:
        """The masses of equal cells, at their middles."""
        ends = np.linspace(self.support[0], self.support[-1], _TABULATED + 1)
        owner, _, parts = nodes_within(np.array(self.support), np.array(self.pieces), ends[:-1], ends[1:])
        return {
            "masses": {"value": (ends[:-1] + ends[1:]) / 2, "mass": np.bincount(owner, parts @ np.array(self.masses))}
        }


def _shared_breaks(low: Array, high: Array, counts: Array | None) -> Array:
    """Within each interval that many rows share, such as that below a detection limit, if exact rows give the slope.

    Only the response tells where those rows lie, and a density tied to the one next door would bias the line. Three
    breaks close together let it jump.
    """
    ends, which = np.unique(low + 1j * high, return_inverse=True)
    sizes = np.bincount(which, counts)
    if sizes[ends.real == ends.imag].sum() < _COMMON * sizes.sum():
        return np.empty(0)
    common = ends[sizes >= _COMMON * sizes.sum(), None]
    cuts = common.real + (common.imag - common.real) * _CUTS
    inside = ((common.real > low.min()) | (_CUTS > 0.01)) & ((common.imag < high.max()) | (_CUTS < 0.99))
    return np.asarray(cuts[inside])


def _breaks(low: Array, high: Array, counts: Array | None) -> Array:
    """At quantiles of the intervals' middles, and beyond the finite bounds on a side where some are open."""
    bounds = np.concatenate([low[np.isfinite(low)], high[np.isfinite(high)]])
    least, most = bounds.min(), bounds.max()
    middles = (np.where(np.isinf(low), high, low) + np.where(np.isinf(high), low, high)) / 2
    size = len(low) if counts is None else counts.sum()
    shares = special.ndtr(np.linspace(-2.2, 2.2, int(np.clip(round(size ** (1 / 3)) + 2, 5, 24))))
    inner = np.quantile(middles, shares, weights=counts, method="inverted_cdf")
    inner = np.unique(np.append(inner, _shared_breaks(np.clip(low, least, most), np.clip(high, least, most), counts)))
    gap = 1e-6 * (most - least)
    inner = inner[(np.diff(inner, prepend=least) > gap) & (inner < most - gap)]
    beyond = (most - least) * np.array([0.1, 0.25, 0.45, 0.7, 1.0, 1.5])
    below, above = (beyond if np.isinf(end).any() else beyond[:0] for end in (low, high))
    return np.concatenate([least - below[::-1], [least], inner, [most], most + above])


class CensoredSpec(TermSpec):
    """`{censored: name, lower: column, upper: column}`."""

    kind: ClassVar[str] = "censored"
    tables: ClassVar[tuple[str, ...]] = ("masses",)
    estimators: ClassVar[tuple[str, ...]] = ("likelihood",)
    blocks: ClassVar[tuple[str, ...]] = ("location",)

    column: Name = Field(alias="censored")
    lower: Name
    upper: Name
    support: tuple[Number, ...] | None = None
    continuous: StrictBool | None = None
    """Whether the covariate has a smooth density; by default, if its bounds take many values."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.continuous and self.support:
            raise ValueError("`support` lists the values of a discrete covariate; leave it out with `continuous: true`")
        return self

    @field_validator("support")
    @classmethod
    def _has_distinct_points(cls, support: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if support is not None and not 2 <= len(set(support)) == len(support):
            raise ValueError("expected two or more numbers, all different")
        return support

    def uses(self) -> dict[str, Use]:
        return {}

    def optional_columns(self) -> tuple[str, ...]:
        return self.lower, self.upper

    def phrase(self) -> str:
        return f"{self.column} (known only to lie between {self.lower} and {self.upper})"

    def build(self, sample: Sample) -> list[Term]:
        frame = sample.frame
        low, high = _bounds(frame, self.lower, self.upper)
        support = np.unique(self.support or np.concatenate([low[np.isfinite(low)], high[np.isfinite(high)]]))
        open_sides = tuple(side for side, ends in (("below", low), ("above", high)) if np.isinf(ends).any())
        guessed = () if self.support else open_sides
        common: dict[str, Any] = {"column": self.column, "lower": self.lower, "upper": self.upper, "guessed": guessed}
        rows = len(frame) if sample.counts is None else sample.counts.sum()
        many = not self.support and len(support) > max(_MOST_POINTS, rows**0.5)
        if len(support) > 1 and (many if self.continuous is None else self.continuous):
            breaks = _breaks(low, high, sample.counts)
            count, pieces = len(breaks) + DEGREE - 1, (1,) * (len(breaks) - 1)
            return [Continuous(**common, support=tuple(breaks.tolist()), masses=(1 / count,) * count, pieces=pieces)]
        self._check_size(len(frame), len(support))
        term = Censored(**common, support=tuple(support.tolist()), masses=(1 / len(support),) * len(support))
        start, stop = term.runs(frame)
        if (empty := start >= stop).any():
            raise DataError(
                f'Columns "{self.lower}" and "{self.upper}", {_rows(frame, empty)}: the interval holds no support '
                f'point of "{self.column}" (the first is {low[empty][0]:g} to {high[empty][0]:g}).\n'
                f"The support is {listed(f'{point:g}' for point in support)}. Add points to `support`, or leave "
                "it out to use every distinct bound."
            )
        return [term]

    def _check_size(self, rows: int, points: int) -> None:
        if points < 2:
            raise DataError(
                f'The bounds of "{self.column}" take {counted(points, "finite value")} in the rows used, so its '
                "effect cannot be estimated.\nList its possible values in `support`, or take it out of the model."
            )
        if rows * points > MOST_CELLS:
            raise DataError(
                f'"{self.column}" has {points:,} support points and there are {counted(rows, "row")}; the limit is '
                f"{MOST_CELLS:,} for their product.\nGive a `support` of at most "
                f"{counted(MOST_CELLS // rows, 'point')}, and round the bounds outwards so that each interval "
                "holds one."
            )
