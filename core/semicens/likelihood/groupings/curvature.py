"""How some inner groups' log integrals curve in their rows' locations, and how that curvature changes.

With s and h a row's first and second derivatives at a node, minus a group's Hessian is W = -diag(E h) - Var(s). Those
two all but cancel where the rows pin u down, so u is measured from an origin that drifts with the locations, by the
matrix D, as in `grouped.derivatives`. With a the rows' loadings, a shift of the locations then acts as R = I + aD.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from semicens.frame import Array
from semicens.likelihood.grouped.derivatives import GroupNodes, Part
from semicens.likelihood.grouped.integrands import Integrands, Peaks, inverses
from semicens.model.blocks import LOCATION
from semicens.numerics.blocks import entries_of
from semicens.numerics.cubature import Rule

_STEP = 1e-4
"""The share of σ by which the locations move, to difference the second derivatives."""


class GroupCurvature(NamedTuple):
    """W = diag(weights) - left right' within each group, and 0 between groups."""

    part: Integrands
    weights: Array
    left: Array
    right: Array

    @classmethod
    def of_normal(cls, part: Integrands, weights: Array) -> "GroupCurvature":
        """That of exact normal rows with these precisions. Its `left` is -D'."""
        right = part.loadings * weights[:, None]
        left = part.applied(right, inverses(part.precision(weights)))
        return cls(part, weights, left, right)

    def times(self, columns: Array) -> Array:
        return np.asarray(self.weights[:, None] * columns - within(self.part, self.right, self.left, columns))

    def _summed(self, vectors: Array, outer: Any) -> Any:
        """vectors'A within each group: a line for each group and each of the vectors."""
        if isinstance(outer, np.ndarray):
            return self.part.crossed(vectors, outer).reshape(-1, outer.shape[1])
        count, width = vectors.shape
        lines = (self.part.owner[:, None] * width + np.arange(width)).ravel()
        entries = vectors.ravel(), lines, np.arange(count + 1) * width
        return scipy.sparse.csc_array(entries, shape=(len(self.part.sizes) * width, count)).tocsr() @ outer

    def between(self, outer: Any) -> tuple[Any, Any]:
        """A'WA, and left'A on the way."""
        left, right = self._summed(self.left, outer), self._summed(self.right, outer)
        return outer.T @ (outer * self.weights[:, None]) - right.T @ left, left


class Bends(NamedTuple):
    """The derivatives of -½ log det H, for each row of a run."""

    of_parts: list[Array]
    """In each part's predictor, with C held."""
    of_loadings: Array
    """In the loading of each slot: -WAΣ."""
    variances: Array
    """The diagonal of RCR': how far the outer effects leave the location unsure, once u has made up for them."""


def within(part: Integrands, first: Array, second: Array, third: Array) -> Array:
    """first second' third, within each group. Each has a line for each row."""
    return part.applied(first, part.crossed(second, third))


@dataclass(frozen=True)
class InnerBatch:
    """A few inner groups at their nodes. Arrays are rows by nodes, unless they say otherwise."""

    groups: Array
    part: Integrands
    peaks: Peaks
    rule: Rule
    nodes: GroupNodes
    outer: Any
    """These rows of A."""

    def _by_nodes(self, values: Array) -> Array:
        return values.reshape(len(self.part.rows), -1)

    @cached_property
    def chances(self) -> Array:
        return self.part.by_rows(self.nodes.chances)

    def mean(self, values: Array) -> Array:
        return np.asarray(np.einsum("ik,ik->i", values, self.chances))

    def first(self, block: int) -> Array:
        return self._by_nodes(self.nodes.rows.first[block])

    def second(self, block: int) -> Array:
        """In the location and that block's predictor."""
        return self._by_nodes(self.nodes.rows.second[LOCATION, block])

    @cached_property
    def _u(self) -> Array:
        """Rows by effects by nodes."""
        return self.part.by_rows(self.peaks.at(self.rule))

    def _times_u(self, values: Array, effect: int) -> Array:
        return values * self._u[:, effect - 1] if effect else values

    @cached_property
    def _normal(self) -> GroupCurvature:
        return GroupCurvature.of_normal(self.part, -self.mean(self.second(LOCATION)))

    @cached_property
    def _drift(self) -> Array:
        """D': rows by effects."""
        return -self._normal.left

    @cached_property
    def _departures(self) -> Array:
        """Of the drifting scores R's - D'u from their mean. With exact normal rows they are 0."""
        part, scores = self.part, self.first(LOCATION)
        pulls = part.by_rows(part.crossed(part.loadings, scores)) - self._u
        scores = scores + np.einsum("ij,ijk->ik", self._drift, pulls)
        return np.asarray(scores - self.mean(scores)[:, None])

    @cached_property
    def curvature(self) -> GroupCurvature:
        normal, departures = self._normal, self._departures
        left, right = np.hstack([normal.left, departures]), np.hstack([normal.right, departures * self.chances])
        return normal._replace(left=left, right=right)

    @cached_property
    def precision(self) -> tuple[Any, Any]:
        """These groups' part of v's precision, and left'A."""
        return self.curvature.between(self.outer)

    def scores(self, columns: Array, parts: list[Part]) -> Array:
        """Rows by coefficients: parts of the groups' gradients."""
        scores = np.empty(columns.shape)
        for block, effect, at in parts:
            scores[:, at] = columns[:, at] * self.mean(self._times_u(self.first(block), effect))[:, None]
        return scores

    def mixed(self, columns: Array, parts: list[Part]) -> Array:
        """Rows by coefficients: the derivatives of the group's gradient in each row's location."""
        part, mixed = self.part, np.empty(columns.shape)
        weighted = self._departures * self.chances
        for block, effect, at in parts:
            own = columns[:, at] * self.mean(self._times_u(self.second(block), effect))[:, None]
            own += within(part, self._drift, part.loadings, own)
            own += within(part, weighted, self._times_u(self.first(block), effect), columns[:, at])
            if effect:
                scores = self.mean(self.first(LOCATION))[:, None]
                own += within(part, self._drift[:, effect - 1, None], scores, columns[:, at])
            mixed[:, at] = own
        return mixed

    def pulls(self) -> Array:
        """Rows by effects: the derivatives of the mean of u in each row's location."""
        return np.asarray(self._drift + np.einsum("ijk,ik->ij", self._u, self._departures * self.chances))

    def _thirds(self) -> list[Array]:
        """The derivative of h in each predictor, which is that of `second` in the location."""
        part = self.part
        step = _STEP * np.broadcast_to(part.sigma, len(part.rows))
        moved = replace(part, predictors=[part.predictors[LOCATION] + step, *part.predictors[LOCATION + 1 :]])
        found = moved.derivatives(self.peaks, self.rule)[1]
        changes = (self._by_nodes(found.second[LOCATION, b]) - self.second(b) for b in range(len(found.first)))
        return [np.where(self.chances > 0, change / step[:, None], 0.0) for change in changes]

    def bends(self, covariance: Any, places: Array, loadings: Array, parts: list[Part]) -> Bends:
        """The derivatives of -½ log det of v's precision, whose inverse is Σ. `places` and `loadings` are by slots.

        They are those of -½ tr(CW), where C = AΣA' is the covariance of the rows' outer effects.
        """
        part, curvature, drift = self.part, self.curvature, self._drift
        a, effects, width = part.loadings, drift.shape[1], curvature.left.shape[1]
        lines = part.owner[:, None, None] * width + np.arange(width)
        left = entries_of(self.precision[1] @ covariance, lines, places[:, :, None])
        own = np.einsum("ist,it->is", entries_of(covariance, places[:, :, None], places[:, None, :]), loadings)
        of_loadings = np.einsum("isk,ik->is", left, curvature.right) - curvature.weights[:, None] * own

        c_left = np.einsum("is,isk->ik", loadings, left)
        c_drift, c_departures = -c_left[:, :effects], c_left[:, effects:]
        r_c_drift = c_drift + within(part, a, drift, c_drift)
        variances = (own * loadings).sum(axis=1) + (a * (c_drift + r_c_drift)).sum(axis=1)
        pulls = part.by_rows(part.crossed(drift, c_departures))
        r_c_departures = c_departures + np.einsum("ij,ijk->ik", a, pulls)
        # -tr(CW) is the mean of this over the nodes, but for a constant.
        trace = part.by_rows(part.sums(variances[:, None] * self.second(LOCATION) + self._departures * c_departures))
        trace -= self.mean(trace)[:, None]
        thirds, of_parts = self._thirds(), []
        for block, effect, _ in parts:
            change = variances[:, None] * thirds[block] + 2 * r_c_departures * self.second(block)
            bend = self.mean(self._times_u(change + trace * self.first(block), effect)) / 2
            if effect:
                bend += self.mean(self.first(LOCATION) * pulls[:, effect - 1])
                bend -= curvature.weights * r_c_drift[:, effect - 1]
            of_parts.append(bend)
        return Bends(of_parts, of_loadings, variances)
