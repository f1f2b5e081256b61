"""What is integrated for each group: its rows' likelihood given standardised effects u, times the density of u."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from semicens.data.response import Intervals
from semicens.families.normal import Normal
from semicens.frame import Array
from semicens.likelihood.chunks import Chunk
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import RowDerivatives, Rows
from semicens.numerics.cubature import Rule
from semicens.numerics.design import Value
from semicens.numerics.quadrature import LOG_ROOT_2PI

_PAIRS_AT_ONCE = 40_000
_NARROW = 8
_MOST_STEPS = 60
_NEAR_MODE = 1e-2
"""A squared distance, in standard deviations. The quadrature needs no more."""


class Peaks(NamedTuple):
    """Each group's nodes lie at `mode` + `axes` t."""

    mode: Array
    axes: Array

    def take(self, groups: Array) -> "Peaks":
        return Peaks(self.mode[groups], self.axes[groups])

    def affine(self) -> Array:
        """For each group, the matrix that takes (1, t) to u."""
        return np.concatenate([self.mode[:, :, None], self.axes], axis=2)

    def at(self, rule: Rule) -> Array:
        """Groups by effects by nodes."""
        return np.asarray(self.affine().reshape(self.mode.size, -1) @ rule.basis).reshape(*self.mode.shape, -1)


@dataclass(frozen=True)
class Integrands:
    """Some groups at some coefficients. Arrays have an entry for each row, and a group's rows are together."""

    model: Model
    sizes: Array
    """Each group's number of rows."""
    rows: Array
    """Their positions in the problem."""
    values: Intervals
    repeats: Array | None
    predictors: list[Value]
    """Without the effects."""
    loadings: Array
    """z'L: what a unit of each u adds to the location. It is stored by columns, along which NumPy is quick."""

    @cached_property
    def owner(self) -> Array:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def firsts(self) -> Array:
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    @cached_property
    def _size(self) -> int:
        """That of every group; 0 if they differ."""
        return int(self.sizes[0]) if (self.sizes == self.sizes[0]).all() else 0

    @cached_property
    def _kinds(self) -> Rows:
        return Rows.of(self.values)

    @cached_property
    def sigma(self) -> Value:
        return self.model.sigma(self.predictors[SCALE])

    @cached_property
    def is_normal(self) -> Array:
        """Which groups have normal errors and no censored row. Every rule is exact for those."""
        return np.asarray((self.sums(self.values.upper - self.values.lower) == 0) & (self.model.family == Normal.name))

    def take(self, groups: Array) -> "Integrands":
        """`groups` ascend."""
        if len(groups) == len(self.sizes):
            return self
        sizes = self.sizes[groups]
        index = np.repeat(self.firsts[groups] - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        predictors = [value[index] if np.ndim(value) else value for value in self.predictors]
        repeats = None if self.repeats is None else self.repeats[index]
        parts = (self.rows[index], self.values[index], repeats, predictors, self.loadings.T.take(index, axis=1).T)
        return Integrands(self.model, sizes, *parts)

    def runs(self, groups: Array, nodes: int) -> Iterator[tuple[Array, "Integrands"]]:
        """These groups, so few at a time that their rows times the nodes stay in the processor's cache."""
        run = np.cumsum(self.sizes[groups]) * nodes // _PAIRS_AT_ONCE
        starts = np.flatnonzero(run[1:] != run[:-1]) + 1
        for start, stop in pairwise([0, *starts.tolist(), len(groups)]) if groups.size else ():
            yield groups[start:stop], self.take(groups[start:stop])

    def distance(self, other: "Integrands") -> float:
        """The most that a row's law differs in the same groups at other coefficients: in σ, or by a share of it."""
        pairs = zip(self.predictors, other.predictors, strict=True)
        location, _, *rest = (np.abs(own - others) for own, others in pairs)
        location = (location + np.abs(self.loadings - other.loadings).sum(axis=1)) / self.sigma
        return float(reduce(np.maximum, [np.abs(other.sigma / self.sigma - 1), *rest, location]).max())

    def by_rows(self, values: Array) -> Array:
        """From a value for each group."""
        return values.repeat(self.sizes, axis=0)

    def repeated(self, values: Array) -> Array:
        return values if self.repeats is None else (values.T * self.repeats).T

    def sums(self, values: Array) -> Array:
        """Over each group's rows."""
        if values.ndim == 2:
            return np.asarray(self.crossed(np.ones((len(values), 1)), values)[:, 0])
        return self.totals(values)

    def totals(self, values: Array) -> Array:
        """`sums`, where the rows are the last axis."""
        return np.add.reduceat(values if self.repeats is None else values * self.repeats, self.firsts, axis=-1)

    def crossed(self, left: Array, right: Array) -> Array:
        """Each group's left' right."""
        count, width = left.shape
        if self._size:
            left = self.repeated(left).reshape(-1, self._size, width).transpose(0, 2, 1)
            return np.asarray(left @ right.reshape(len(left), self._size, -1))
        places = (self.owner[:, None] * width + np.arange(width)).ravel()
        entries = (self.repeated(left).ravel(), places, np.arange(count + 1) * width)
        matrix = scipy.sparse.csc_array(entries, shape=(len(self.sizes) * width, count))
        return np.asarray(matrix @ right).reshape(len(self.sizes), width, -1)

    def applied(self, vectors: Array, matrices: Array) -> Array:
        """Each row's vector times its group's matrix."""
        if matrices.shape[2] > _NARROW:
            return np.asarray(np.einsum("ij,ijk->ik", vectors, self.by_rows(matrices)))
        return np.asarray(np.einsum("ji,jki->ki", vectors.T, matrices.transpose(1, 2, 0).repeat(self.sizes, axis=2))).T

    def shifts(self, u: Array) -> Array:
        """Of the rows' locations, by one u for each group."""
        return self.applied(self.loadings, u[:, :, None])[:, 0]

    def widths(self, peaks: Peaks) -> Array:
        """For each group: the most that its effects leave a row's location unsure, in σ."""
        moves = self.applied(self.loadings, peaks.axes)
        return np.maximum.reduceat(np.linalg.norm(moves, axis=1) / self.sigma, self.firsts)

    def _locations(self, peaks: Peaks, rule: Rule) -> Array:
        """Rows by nodes."""
        lines = self.applied(self.loadings, peaks.affine())
        lines[:, 0] += self.predictors[LOCATION]
        return np.asarray(lines @ rule.basis)

    def _pairs(self, locations: Array) -> tuple[Chunk, Conditional]:
        """A row at a node is an ordinary row of the ordinary likelihood. `locations` are rows by nodes."""
        nodes = locations.shape[1]
        predictors = [np.repeat(value, nodes) if np.ndim(value) else value for value in self.predictors[LOCATION + 1 :]]
        law = self.model.conditional([locations.ravel(), *predictors])
        return Chunk(self.model, slice(None), (), self._kinds.repeated(nodes), None, None), law

    def _given(self, u: Array) -> tuple[Chunk, Conditional]:
        """`_pairs`, at one u for each group."""
        return self._pairs((self.shifts(u) + self.predictors[LOCATION])[:, None])

    def law(self, peaks: Peaks, rule: Rule) -> Conditional:
        """Of each row at each of its nodes, by rows."""
        return self._pairs(self._locations(peaks, rule))[1]

    def heights(self, u: Array) -> Array:
        """The log integrand, but for a constant, at one u for each group."""
        chunk, law = self._given(u)
        return np.asarray(self.sums(chunk.logliks(law)) - (u * u).sum(axis=1) / 2)

    def _logs(self, logliks: Array, peaks: Peaks, rule: Rule) -> Array:
        affine, effects = peaks.affine(), peaks.mode.shape[1]
        # The log density of u is a quadratic form in (1, t). The axes are orthogonal, so their lengths give its volume.
        form = (affine.transpose(0, 2, 1) @ affine).reshape(len(affine), -1)
        form[:, 0] += effects * 2 * LOG_ROOT_2PI - np.log(form[:, effects + 2 :: effects + 2].prod(axis=1))
        logs = self.sums(logliks.reshape(len(self.rows), -1))
        logs += form / -2 @ rule.products
        logs += rule.log_weights
        return logs

    def logs(self, peaks: Peaks, rule: Rule) -> Array:
        """The log of each node's part of the integral, groups by nodes."""
        chunk, law = self._pairs(self._locations(peaks, rule))
        return self._logs(chunk.logliks(law), peaks, rule)

    def derivatives(self, peaks: Peaks, rule: Rule) -> tuple[Array, RowDerivatives]:
        """`logs`, and the derivatives in the predictors of each row at each of its nodes."""
        chunk, law = self._pairs(self._locations(peaks, rule))
        found = chunk.derivatives(law)
        return self._logs(found.value, peaks, rule), found

    def precision(self, weights: Array) -> Array:
        """Of u, were the rows normal with these precisions."""
        loadings = self.loadings.T
        return np.asarray(self.totals((loadings * weights)[:, None] * loadings).T + np.eye(len(loadings)))

    def _climb(self, u: Array) -> tuple[Array, Array, Array, Array]:
        """At u: the heights, the steps towards the modes, what they would gain, and the rows' curvatures."""
        chunk, law = self._given(u)
        found = chunk.derivatives(law, of_family=False)
        first, curvature = found.first[LOCATION], -found.second[LOCATION, LOCATION]
        weights = curvature
        if not law.concave:
            # Far out in a heavy tail a row's likelihood is convex. Its weight in reweighted least squares serves.
            weights = np.where(
                curvature >= 0, curvature, np.abs(first / (law.scale * law.error_at(chunk.values.point)))
            )
        slope = self.totals(self.loadings.T * first).T - u
        step = solved(self.precision(weights), slope)
        return self.sums(found.value) - (u * u).sum(axis=1) / 2, step, (step * slope).sum(axis=1), curvature

    def _first_guess(self) -> Array:
        """The modes, by the rows that have two bounds."""
        law = self.model.conditional(self.predictors)
        a, b = law.error_bounds(self.values)
        weights = np.where(np.isfinite(b - a), 1 / law.scale**2 / (1 + (b - a) ** 2 / 12), 0.0)
        pulls = weights * law.scale * law.error_at(self._kinds.point)
        return solved(self.precision(weights), self.totals(self.loadings.T * pulls).T)

    def peaks(self, start: Array | None = None) -> Peaks:
        """By Newton's method for all the groups at once."""
        u = self._first_guess() if start is None else start.copy()
        heights, steps, gains, curvatures = self._climb(u)
        for _ in range(_MOST_STEPS):
            if not (moving := np.flatnonzero(gains > _NEAR_MODE)).size:
                break
            height, step, gain, curvature = self.take(moving)._climb(u[moving] + steps[moving])
            rose = (height >= heights[moving]) & np.isfinite(gain)
            risen = np.zeros(len(u), dtype=bool)
            risen[moving[rose]] = True
            u[risen] += steps[risen]
            heights[risen], steps[risen], gains[risen] = height[rose], step[rose], gain[rose]
            curvatures[risen[self.owner]] = curvature[np.repeat(rose, self.sizes[moving])]
            steps[moving[~rose]] /= 3
        return Peaks(u + np.where(gains[:, None] <= _NEAR_MODE, steps, 0.0), _axes(self.precision(curvatures)))


def solved(matrices: Array, vectors: Array) -> Array:
    """For each group. A singular matrix gives NaN."""
    return np.asarray(np.einsum("gij,gj->gi", inverses(matrices), vectors))


def inverses(matrices: Array) -> Array:
    """By Gauss-Jordan sweeps over all the groups at once, which suit tiny positive definite matrices."""
    swept = matrices.transpose(1, 2, 0).copy()
    for index in range(len(swept)):
        pivot, column = swept[index, index].copy(), swept[:, index].copy()
        swept -= column[:, None] * column / pivot
        swept[index] = swept[:, index] = column / pivot
        swept[index, index] = -1 / pivot
    return -swept.transpose(2, 0, 1)


def _axes(precisions: Array) -> Array:
    """Orthogonal, and no longer than those of u's own law."""
    if precisions.shape[1] == 1 or not np.isfinite(precisions).all():
        return np.asarray(np.maximum(precisions, 1.0) ** -0.5 * np.eye(precisions.shape[1]))
    values, vectors = np.linalg.eigh(precisions)
    return np.asarray(vectors / np.sqrt(np.maximum(values, 1.0))[:, None, :])
