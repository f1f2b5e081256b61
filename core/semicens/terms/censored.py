"""A straight line in a covariate that is known only to lie in a closed interval (Topp 2002)."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from semicens.errors import DataError, Notice, counted, listed
from semicens.frame import Array, Frame, Use
from semicens.record import Name, Number
from semicens.terms.base import Possibilities, Sample, Term, TermSpec
from semicens.terms.linear import Linear

MOST_CELLS = 20_000_000
"""Rows times support points. The likelihood holds a few matrices of this size."""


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


class Censored(Term):
    latent: ClassVar[bool] = True
    unsure_chances: ClassVar[Notice | None] = Notice(
        "censored-covariate",
        "The censored covariate may take several values there, and the saved errors do not cover its estimated "
        "distribution. Give equal bounds to have them.",
    )

    kind: str = "censored"
    lower: str
    upper: str
    support: tuple[float, ...] = Field(min_length=2)
    masses: tuple[float, ...]
    """Equal until the model has been fitted."""

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        ordered = all(a < b for a, b in pairwise(self.support))
        if not ordered or len(self.masses) != len(self.support) or min(self.masses) < 0 or not any(self.masses):
            raise ValueError("expected ascending support points, each with a mass of 0 or more")
        return self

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

    def chances(self, frame: Frame) -> tuple[Array, Array]:
        """Values and their probabilities given each row's interval alone, both rows by points with mass.

        A new interval may hold no mass. It then stands for its midpoint, or for its only finite bound.
        """
        (start, stop), (low, high) = self.runs(frame), self.bounds(frame)
        cells = np.flatnonzero(self.masses)
        chances = ((start[:, None] <= cells) & (cells < stop[:, None])) * np.array(self.masses)[cells]
        values = np.tile(np.array(self.support)[cells], (len(frame), 1))
        empty = ~chances.any(axis=1)
        low, high = low[empty], high[empty]
        values[empty, 0] = (np.where(np.isinf(low), high, low) + np.where(np.isinf(high), low, high)) / 2
        chances[empty, 0] = 1.0
        return values, chances / chances.sum(axis=1, keepdims=True)

    def basis(self, frame: Frame) -> Array:
        """The covariate's mean given its interval. The likelihood sums over its values instead."""
        size = max(2**20 // len(self.support), 1)
        parts = (self.chances(frame.take(slice(at, at + size))) for at in range(0, max(len(frame), 1), size))
        return np.concatenate([(values * chances).sum(axis=1) for values, chances in parts])[:, None]

    def tables(self) -> dict[str, dict[str, Any]]:
        return {"masses": {"value": self.support, "mass": self.masses}}

    def needs(self, has: Callable[[str], bool]) -> tuple[dict[str, Use], tuple[str, ...]]:
        if has(self.column) and not (has(self.lower) and has(self.upper)):
            return {self.column: "number"}, ()
        return super().needs(has)

    def known(self, frame: Frame) -> Array:
        if self.column in frame.columns:
            return frame.complete([self.column])
        return np.asarray(np.isfinite(self.bounds(frame)).any(axis=0))

    def possibilities(self, frame: Frame, coefficients: Array) -> Possibilities | None:
        if self.column in frame.columns:
            return None
        values, chances = self.chances(frame)
        owner, point = np.nonzero(chances)
        return Possibilities(
            frame.take(owner).having({self.column: values[owner, point]}), owner, chances[owner, point]
        )

    def drawn(self, frame: Frame, rng: np.random.Generator) -> Frame:
        values, chances = self.chances(frame)
        point = np.argmax(chances / rng.standard_exponential(chances.shape), axis=1)
        return frame.having({self.column: values[np.arange(len(values)), point]})

    def revealed(self) -> Term:
        return Linear(column=self.column, centre=self.centre, span=(self.support[0], self.support[-1]))

    def outside(self, frame: Frame) -> Array:
        low, high = self.bounds(frame)
        return (high < self.support[0]) | (low > self.support[-1])


class CensoredSpec(TermSpec):
    kind: ClassVar[str] = "censored"
    tables: ClassVar[tuple[str, ...]] = ("masses",)
    estimators: ClassVar[tuple[str, ...]] = ("likelihood",)
    blocks: ClassVar[tuple[str, ...]] = ("location",)

    column: Name = Field(alias="censored")
    lower: Name
    upper: Name
    support: tuple[Number, ...] | None = None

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
        self._check_size(len(frame), len(support))
        term = Censored(
            column=self.column,
            lower=self.lower,
            upper=self.upper,
            support=tuple(support.tolist()),
            masses=(1 / len(support),) * len(support),
        )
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
