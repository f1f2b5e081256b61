"""Sets of correlated normal rows, each with as many exact and as many censored rows as the others of its stack.

The censored rows are conditioned on the exact ones, which leaves a normal rectangle. With e the standardised errors,
R their correlations and r = R⁻¹e, the scores of complete rows are r for the location over σ, er - 1 for log σ, and
½ tr(R'(rr' - R⁻¹)) for a coefficient of R. Their means and variances give the derivatives (Louis 1982).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.numerics.quadrature import LOG_ROOT_2PI
from semicens.numerics.rectangles import FEWEST_SAMPLED, NormalRectangles, Points, random_points
from semicens.terms.correlation import Matrices


class SetStack(NamedTuple):
    """Which rows make some sets, and how to integrate over them."""

    rows: Array
    """Sets by rows, the exact ones first."""
    exact: int
    signs: Array
    """Whether each set's log-likelihood is added or taken away."""
    rule: Points | None

    @property
    def is_sampled(self) -> bool:
        """Whether its rule is made of Sobol points."""
        return bool(self.rows.shape[1] - self.exact >= FEWEST_SAMPLED)


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


@dataclass(frozen=True)
class Sets:
    """A stack at some coefficients. The first axis of every array is its sets."""

    stack: SetStack
    lower: Array
    """The bounds of e."""
    upper: Array
    matrices: Matrices

    @cached_property
    def _root(self) -> Array:
        """L, with e = Lz and z standard normal."""
        return np.linalg.cholesky(self.matrices.value)

    @cached_property
    def _whitener(self) -> Array:
        return np.linalg.inv(self._root)

    @cached_property
    def precision(self) -> Array:
        return np.asarray(_transposed(self._whitener) @ self._whitener)

    @cached_property
    def _exact_z(self) -> Array:
        exact = self.stack.exact
        return np.asarray(np.einsum("bij,bj->bi", self._whitener[:, :exact, :exact], self.lower[:, :exact]))

    @cached_property
    def rectangles(self) -> NormalRectangles | None:
        exact, rule = self.stack.exact, self.stack.rule
        if rule is None:
            return None
        mean = np.einsum("bij,bj->bi", self._root[:, exact:, :exact], self._exact_z)
        bounds = self.lower[:, exact:] - mean, self.upper[:, exact:] - mean
        return NormalRectangles(self._root[:, exact:, exact:], *bounds, rule)

    def logs(self) -> Array:
        """Each set's log-likelihood, but for the σ of its exact rows."""
        pivots = self._root.diagonal(axis1=1, axis2=2)[:, : self.stack.exact]
        logs = -(self._exact_z**2 / 2 + np.log(pivots) + LOG_ROOT_2PI).sum(axis=1)
        return np.asarray(logs + self.rectangles.logs if self.rectangles else logs)

    def at_points(self) -> tuple[Array, Array]:
        """e and r: sets by rows by points."""
        assert self.rectangles is not None
        censored = self.rectangles.z
        exact = np.broadcast_to(self._exact_z[:, :, None], (*self._exact_z.shape, censored.shape[2]))
        z = np.concatenate([exact, censored], axis=1)
        return self._root @ z, _transposed(self._whitener) @ z

    def drawn(self, rng: np.random.Generator) -> Array:
        """e, with the censored rows within their bounds: one of many fresh points for each set, by its chance."""
        count, size = self.lower.shape
        fresh = replace(self, stack=self.stack._replace(rule=random_points(size - self.stack.exact, count, rng)))
        assert fresh.rectangles is not None
        chances = fresh.rectangles.chances
        chosen = np.argmax(chances / rng.standard_exponential(chances.shape), axis=1)
        return np.asarray(fresh.at_points()[0][np.arange(count), :, chosen])

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """E e and E ee'."""
        exact, mean = self.stack.exact, self._exact_z
        if self.rectangles:
            own, own_squares = self.rectangles.moments()
            mean = np.hstack([mean, own])
        squares = mean[:, :, None] * mean[:, None, :]
        if self.rectangles:
            squares[:, exact:, exact:] = own_squares
        return np.einsum("bij,bj->bi", self._root, mean), self._root @ squares @ _transposed(self._root)

    def scores(self) -> Array:
        """In each row's location over σ, each row's log σ, and R's coefficients."""
        (mean, squares), precision = self.moments, self.precision
        e_r = squares @ precision
        of_r = np.einsum("bpij,bij->bp", self.matrices.first, precision @ e_r - precision) / 2
        return np.hstack([np.einsum("bij,bj->bi", precision, mean), e_r.diagonal(axis1=1, axis2=2) - 1, of_r])

    def complete_information(self) -> Array:
        """In the same coordinates: the mean of that which complete rows would have."""
        (mean, squares), precision = self.moments, self.precision
        _, first, second = self.matrices
        identity = np.eye(mean.shape[1])
        r, e_r = np.einsum("bij,bj->bi", precision, mean), squares @ precision
        r_r, turns = precision @ e_r, precision[:, None] @ first
        location_scale = precision * mean[:, None, :] + r[:, :, None] * identity
        scale_scale = precision * squares + e_r * identity
        location_r = np.einsum("bpij,bj->bip", turns, r)
        scale_r = np.einsum("bpij,bij->bip", turns, e_r)
        flat = (*first.shape[:2], -1)
        pulled = (first @ (r_r - precision / 2)[:, None]).reshape(flat)
        both = turns.reshape(flat) @ _transposed(pulled)
        both -= np.einsum("bpij,bij->bp", second, r_r - precision)[:, :, None] * np.eye(first.shape[1]) / 2
        return np.block(
            [
                [precision, location_scale, location_r],
                [_transposed(location_scale), scale_scale, scale_r],
                [_transposed(location_r), _transposed(scale_r), both],
            ]
        )

    def missing_information(self) -> Array:
        """The variance of complete rows' scores, over the points."""
        assert self.rectangles is not None
        (e, r), chances = self.at_points(), self.rectangles.chances
        first, products = self.matrices.first, r[:, :, None] * r[:, None]
        of_r = first.reshape(*first.shape[:2], -1) @ products.reshape(len(r), -1, r.shape[2]) / 2
        scores = np.concatenate([r, e * r, of_r], axis=1)
        scores -= scores @ chances[:, :, None]
        return np.asarray((scores * chances[:, None]) @ _transposed(scores))
