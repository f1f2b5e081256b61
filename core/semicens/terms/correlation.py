"""Correlated normal errors: between the visits of a subject, or along a series.

The spec's `correlation` becomes a term of the location whose columns are 0. Its coefficients are the inverse tanh of
correlations. One row on its own has the law that it would have without the term.
"""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import combinations
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import scipy

from semicens.frame import Array, Frame, Use
from semicens.numerics.design import Design
from semicens.numerics.links import ATANH, Link, PoweredAtanh
from semicens.terms.base import Sample, Term
from semicens.terms.latent import Latent, Possibilities


class Matrices(NamedTuple):
    """The correlations of some sets of rows: sets by rows by rows."""

    value: Array
    first: Array
    """The derivatives in each coefficient, which is the second axis."""
    second: Array
    """Likewise. No entry depends on two coefficients."""


class Factors(NamedTuple):
    """Sets of rows whose log-likelihoods, added or taken away, make the whole. Each is a run of the rows in order."""

    starts: Array
    sizes: Array
    signs: Array


class Correlation(Latent):
    """`column` holds the visits or the times. Arrays of rows are in order: by subject, and then by `places`."""

    within: str | None = None
    """The column that names the subjects or the series."""

    @property
    def label(self) -> str:
        return f"correlation({self.column})"

    @property
    def link(self) -> Link:
        """From a coefficient to the correlation that is reported."""
        return ATANH

    @abstractmethod
    def phrase(self) -> str:
        """What the reported correlations are of."""

    @abstractmethod
    def places(self, frame: Frame) -> Array:
        """Where each row lies among its subject's."""

    @abstractmethod
    def factors(self, first: Array, exact: Array) -> Factors:
        """Given which rows are the first of their subject, and which are exact."""

    @abstractmethod
    def matrices(self, coefficients: Array, places: Array, ranks: Array) -> Matrices:
        """`places` are sets by rows, and `ranks` say where those rows come in the order."""

    @abstractmethod
    def whitened(self, coefficients: Array, places: Array, first: Array, columns: Array) -> Array:
        """L⁻¹ times these columns, where LL' is the rows' correlation and L is lower triangular."""

    @abstractmethod
    def coloured(self, coefficients: Array, places: Array, first: Array, rng: np.random.Generator) -> Array:
        """A draw of the standardised errors."""

    @abstractmethod
    def starts(self, places: Array, first: Array, residuals: Array) -> list[Array]:
        """Coefficients from which to choose a start, given standardised residuals."""

    @abstractmethod
    def least_variance(self, coefficients: Array) -> float:
        """About the least eigenvalue of the correlations."""

    def is_possible(self, coefficients: Array) -> bool:
        return bool(np.isfinite(coefficients).all() and self.least_variance(coefficients) > 1e-10)

    def ordered(self, frame: Frame, subjects: Array) -> tuple[Array, Array, Array]:
        """The order of the rows; and in that order their places, and which are the first of their subject."""
        places = self.places(frame)
        order = np.lexsort((places, subjects))
        return order, places[order], np.diff(subjects[order], prepend=-1) != 0

    def errors(self, coefficients: Array, frame: Frame, subjects: Array, rng: np.random.Generator) -> Array:
        """A draw of these rows' standardised errors."""
        order, places, first = self.ordered(frame, subjects)
        errors = np.empty(len(order))
        errors[order] = self.coloured(coefficients, places, first, rng)
        return errors

    def units(self, frame: Frame) -> Array:
        if self.within is None:
            return np.zeros(len(frame), dtype=np.intp)
        return np.unique(frame.labels(self.within).codes, return_inverse=True)[1]

    def uses(self) -> dict[str, Use]:
        return {}

    def basis(self, frame: Frame) -> Array:
        return np.zeros((len(frame), len(self.names)))

    def centred(self, basis: Array, sample: Sample, out: Array) -> Self:
        out[:] = basis
        return self

    def slopes(self, frame: Frame, column: str) -> Design:
        return Design.of(self.basis(frame))

    def revealed(self) -> Term:
        return self

    def possibilities(self, frame: Frame, coefficients: Array) -> Possibilities:
        return Possibilities.certain(frame)

    def lines(self) -> int:
        return 1

    def drawn(self, frame: Frame, rng: np.random.Generator) -> Frame:
        return frame

    def tables(self, coefficients: Array) -> dict[str, dict[str, Any]]:
        return {}

    def features(self) -> list[str]:
        return [f"{self.kind} over {self.column!r} within {self.within!r}"]


class Unstructured(Correlation):
    """A correlation for each pair of visits. Their variances are those of a factor in the scale."""

    kind: str = "unstructured"
    visits: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        return [f"cor({one}, {other})" for one, other in combinations(self.visits, 2)]

    def phrase(self) -> str:
        return f"between the levels of {self.column}, within each {self.within}"

    def places(self, frame: Frame) -> Array:
        labels = frame.labels(self.column)
        position = {visit: index for index, visit in enumerate(self.visits)}
        return np.array([position.get(level, -1) for level in labels.levels])[labels.codes]

    def factors(self, first: Array, exact: Array) -> Factors:
        starts = np.flatnonzero(first)
        return Factors(starts, np.diff(starts, append=len(first)), np.ones(len(starts)))

    def _square(self, values: Array) -> Array:
        """From a value for each pair, on the last axis, to symmetric matrices with 0 on the diagonal."""
        square = np.zeros((*values.shape[:-1], len(self.visits), len(self.visits)))
        square[..., ~np.tri(len(self.visits), dtype=bool)] = values
        return square + square.swapaxes(-1, -2)

    def _whole(self, coefficients: Array) -> Array:
        return self._square(np.tanh(coefficients)) + np.eye(len(self.visits))

    def least_variance(self, coefficients: Array) -> float:
        return float(np.linalg.eigvalsh(self._whole(coefficients))[0])

    def matrices(self, coefficients: Array, places: Array, ranks: Array) -> Matrices:
        r, pairs = np.tanh(coefficients), (places[:, :, None], places[:, None, :])
        numbers = np.arange(1, len(r) + 1)
        first = (self._square(numbers)[pairs][:, None] == numbers[:, None, None]) * (1 - r * r)[:, None, None]
        return Matrices(self._whole(coefficients)[pairs], first, -2 * r[:, None, None] * first)

    def whitened(self, coefficients: Array, places: Array, first: Array, columns: Array) -> Array:
        subjects, whole = np.cumsum(first) - 1, self._whole(coefficients)
        patterns, pattern_of = np.unique(np.bincount(subjects, 2.0**places).astype(np.int64), return_inverse=True)
        # A visit that was missed is made independent of the others, so that it changes nothing.
        present = (patterns[:, None] >> np.arange(len(whole))) & 1
        matrices = np.where(present[:, :, None] & present[:, None, :], whole, np.eye(len(whole)))
        filled = np.zeros((len(pattern_of), len(whole), columns.shape[1]))
        filled[subjects, places] = columns
        return np.asarray((np.linalg.inv(np.linalg.cholesky(matrices))[pattern_of] @ filled)[subjects, places])

    def coloured(self, coefficients: Array, places: Array, first: Array, rng: np.random.Generator) -> Array:
        draws = rng.standard_normal((first.sum(), len(self.visits))) @ np.linalg.cholesky(self._whole(coefficients)).T
        return np.asarray(draws[np.cumsum(first) - 1, places])

    def starts(self, places: Array, first: Array, residuals: Array) -> list[Array]:
        filled, present = np.zeros((2, first.sum(), len(self.visits)))
        filled[np.cumsum(first) - 1, places], present[np.cumsum(first) - 1, places] = residuals, 1.0
        squares = (filled * filled).T @ present
        r = (filled.T @ filled / np.sqrt(squares * squares.T).clip(1e-300))[np.triu_indices(len(self.visits), 1)]
        return [np.arctanh(share * r) for share in (0.99, 0.8, 0.0)]

    def flaws(self) -> Iterator[str]:
        if self.within is None or not 2 <= len(set(self.visits)) == len(self.visits):
            yield "needs subjects, and two or more different visits"


class Autoregressive(Correlation):
    """Neighbours that are g steps apart have the correlation r^g. The coefficient is that of r."""

    kind: str = "ar1"
    step: float
    """In the column's units. No gap is much shorter."""
    regular: bool
    """Whether every gap is a whole number of steps. If not, a negative r gives neighbours -|r|^g."""
    lag: float = 1.0
    """The gap whose correlation is reported, in the column's units."""
    unit: Literal["hour", "day", "week", "month", "quarter", "year"] | None = None
    """What that gap is called, if the column holds dates."""

    @property
    def names(self) -> list[str]:
        return ["rho"]

    @property
    def link(self) -> Link:
        return PoweredAtanh(self.lag / self.step)

    def phrase(self) -> str:
        gap = f"one {self.unit} apart" if self.unit else f"1 apart in {self.column}"
        return f"between rows {gap}" + (f", within each {self.within}" if self.within else "")

    def places(self, frame: Frame) -> Array:
        return frame.numbers(self.column) / self.step

    def factors(self, first: Array, exact: Array) -> Factors:
        """Given an exact row, what follows it is independent of what went before.

        So each set runs from an exact row to the next, and a row that is in two is taken away once.
        """
        last = np.append(first[1:], True)
        joints = np.flatnonzero(exact & ~first & ~last)
        starts, ends = np.union1d(np.flatnonzero(first), joints), np.union1d(np.flatnonzero(last), joints)
        sizes = np.append(ends - starts + 1, np.ones(len(joints), dtype=np.intp))
        return Factors(np.append(starts, joints), sizes, np.repeat([1.0, -1.0], [len(starts), len(joints)]))

    def least_variance(self, coefficients: Array) -> float:
        return float(1 - abs(np.tanh(coefficients[0])))

    def _powers(self, coefficients: Array, gaps: Array, turns: Array | int) -> tuple[Array, Array, float]:
        """The correlations over these gaps, which hold so many gaps between neighbours; the gaps in steps; and r."""
        r = float(np.tanh(coefficients[0])) or 1e-12
        gaps = np.rint(gaps) if self.regular else gaps
        return np.sign(r) ** (gaps if self.regular else turns) * abs(r) ** gaps, gaps, r

    def matrices(self, coefficients: Array, places: Array, ranks: Array) -> Matrices:
        if self.regular:
            # Gaps between neighbours are rounded, so that longer ones are their sums.
            order = np.argsort(ranks, axis=1)
            steps = np.rint(np.diff(np.take_along_axis(places, order, axis=1), axis=1, prepend=places.min(1)[:, None]))
            places = np.take_along_axis(np.cumsum(steps, axis=1), np.argsort(order, axis=1), axis=1)
        apart, turns = (np.abs(each[:, None, :, None] - each[:, None, None, :]) for each in (places, ranks))
        value, gaps, r = self._powers(coefficients, apart, turns)
        rate = (1 - r * r) / r
        first = value * gaps * rate
        return Matrices(value[:, 0], first, first * ((gaps - 1) * rate - 2 * r))

    def neighbours(self, coefficients: Array, places: Array, first: Array) -> Array:
        """Each row's correlation with the one before."""
        gaps = np.where(first, 1.0, np.diff(places, prepend=0.0))
        return np.where(first, 0.0, self._powers(coefficients, gaps, 1)[0])

    def whitened(self, coefficients: Array, places: Array, first: Array, columns: Array) -> Array:
        r = self.neighbours(coefficients, places, first)[:, None]
        return np.asarray((columns - r * np.roll(columns, 1, axis=0)) / np.sqrt(1 - r * r))

    def coloured(self, coefficients: Array, places: Array, first: Array, rng: np.random.Generator) -> Array:
        r = self.neighbours(coefficients, places, first)
        return carried(r, np.sqrt(1 - r * r) * rng.standard_normal(len(r)))

    def starts(self, places: Array, first: Array, residuals: Array) -> list[Array]:
        typical = np.median(np.diff(places)[~first[1:]])
        return [np.arctanh([np.sign(r) * abs(r) ** (1 / typical)]) for r in (-0.4, 0.05, 0.35, 0.6, 0.8, 0.95)]

    def flaws(self) -> Iterator[str]:
        if not (self.step > 0 and self.lag > 0):
            yield "has an impossible step"


def carried(shares: Array, added: Array) -> Array:
    """x, where each x[i] is shares[i] x[i - 1] + added[i]. `added` may have several columns."""
    bands = np.array([np.ones(len(shares)), -np.roll(shares, -1)])
    return np.asarray(scipy.linalg.solve_banded((1, 0), bands, added))
