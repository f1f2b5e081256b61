"""A censored covariate as a fit holds it: discrete or continuous, with its estimated distribution."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from semicens.errors import DataError, Notice, listed
from semicens.frame import Array, Frame, Use
from semicens.numerics.densities import DEGREE, Nodes, most_nodes, nodes_within
from semicens.terms.base import Term
from semicens.terms.censored.given import SHIFT, Dependence
from semicens.terms.latent import Latent, Possibilities
from semicens.terms.linear import Linear

_TABULATED = 100
"""The number of cells in the table of a continuous covariate's masses."""


def named_rows(frame: Frame, chosen: Array) -> str:
    return f"{'row' if chosen.sum() == 1 else 'rows'} {listed(frame.rows[chosen])}"


def checked_bounds(frame: Frame, lower: str, upper: str) -> tuple[Array, Array]:
    """A blank is an open end."""
    low, high = frame.numbers(lower), frame.numbers(upper)
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    if (wrong := (low > high) | (low == np.inf) | (high == -np.inf)).any():
        raise DataError(
            f'Columns "{lower}" and "{upper}", {named_rows(frame, wrong)}: {low[wrong][0]:g} to {high[wrong][0]:g} is '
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
    dependence: Dependence | None = Field(None, exclude_if=lambda value: value is None)
    """With it each row has masses of its own, and `masses` is their mean."""
    ignored: tuple[str, ...] = Field((), exclude=True)
    """The columns that it is associated with, where the spec says that it depends on none."""
    guessed: tuple[str, ...] = Field((), exclude=True)
    """The sides on which intervals are open, where the spec does not say how far the covariate reaches."""

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        ordered = all(a < b for a, b in pairwise(self.support))
        if not ordered or len(self.masses) != self._masses_needed() or min(self.masses) < 0 or not any(self.masses):
            raise ValueError("expected ascending support points, each with a mass of 0 or more")
        if self.dependence and len(self.dependence.cuts) not in (0, len(self.masses) - 1):
            raise ValueError("expected a cut between each two masses")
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
        return checked_bounds(frame, self.lower, self.upper)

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

    def _row_masses(self, frame: Frame) -> Array:
        if self.dependence and self.dependence.cuts:
            return self.dependence.masses(frame)
        return np.broadcast_to(self.masses, (len(frame), len(self.masses)))

    def pinned(self, frame: Frame) -> Frame:
        if self.dependence and self.dependence.cuts and self.column not in frame.columns:
            return frame.having({SHIFT: self.dependence.shifts(frame)})
        return frame

    def _weighted(self, frame: Frame) -> tuple[Array, Array, Array]:
        """Rows, values and weights, with at least one line for each row."""
        (start, stop), cells = self.runs(frame), np.flatnonzero(self.masses)
        within = (start[:, None] <= cells) & (cells < stop[:, None])
        owner, cell = np.nonzero(within | (~within.any(axis=1, keepdims=True) & (cells == cells[0])))
        return (
            owner,
            np.array(self.support)[cells[cell]],
            self._row_masses(frame)[owner, cells[cell]] * within[owner, cell],
        )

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
        if self.ignored:
            yield Notice(
                "associated-covariate",
                f'`given: []` takes "{self.column}" to be independent of the other covariates, but its intervals are '
                f"associated with {listed(self.ignored)}. Leave `given` out, to allow for that.",
            )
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
        return self.dependence.uses() if self.dependence else {}, self.optional_columns()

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
        nodes = parts.tocoo()
        weights = nodes.data * self._row_masses(frame)[owner[nodes.row], nodes.col]
        return owner, values, np.bincount(nodes.row, weights, len(owner))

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
