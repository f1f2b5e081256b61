"""How many units carry a contrast: the degrees of freedom of its jackknife error (Bell and McCaffrey 2002).

They come from the design alone, under a working model of independent rows. In directions where that model's
information is the identity, a unit holds a share A of it, and leaving the unit out moves a contrast c by
c'(I - A)⁻¹ times the unit's score.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.likelihood.independent import Likelihood
from semicens.model.penalties import Penalties
from semicens.numerics.design import Design, chunks
from semicens.terms.curves.base import Curve

_ONE_SIDED = 0.3
"""What a row that is censored at one end is taken to be worth, beside an exact one."""
_LEAST_LEVERAGE = 0.005
"""Units with less are taken to share alike what the others leave."""
_MOST_DIRECTIONS = 8
"""For each unit and block."""
_MOST_NUMBERS = 1_000_000
"""In `directions`, which is saved with the fit."""
_MOST_PAIRED = 24
"""The covariances between units' moves matter only among those that move a contrast most."""
_WHOLE = 1 - 1e-6
_UNSEEN = 0.05
"""A contrast has no error if more than this share of its variance lies where the jackknife cannot see it."""


@dataclass(frozen=True)
class Leverage:
    """The shares of the working information that the most influential units hold."""

    kind: ClassVar[str] = "leverage"

    root: Array
    """Coefficients by the directions in which that information is the identity."""
    directions: Array
    """Units by the eigenvectors of their shares, by those directions."""
    shares: Array
    """Units by the eigenvalues."""
    lone: Array
    """Those directions by the eigenvectors that one unit holds whole, so that no other unit can check it."""

    @classmethod
    def of(cls, fit: Fit) -> Self:
        problem, units, repeats = fit.problem, fit.sampling.units, fit.sampling.repeats
        blocks = list(_blocks(fit))
        root, totals = np.zeros((fit.model.size, fit.model.size)), np.zeros(len(repeats))
        for design, at, weights, own in blocks:
            root[at, at] = own
            for run in chunks(len(problem)):
                squares = np.sum(np.square(design.take(run).product(own)), axis=1)
                np.add.at(totals, units[run], weights[run] * squares)
        totals /= repeats
        rank = min(np.bincount(units).max(), _MOST_DIRECTIONS)
        # A constant σ has limits of its own kind, which need no more than the number of units.
        ranks = [0 if design.constant and at.start else min(rank, design.width) for design, at, *_ in blocks]
        most = max(_MOST_NUMBERS // max(sum(ranks) * len(root), 1), np.count_nonzero(totals >= _WHOLE))
        chosen = np.flatnonzero(totals > _LEAST_LEVERAGE)
        chosen = chosen[np.argsort(-totals[chosen], kind="stable")[:most]]
        directions, shares = np.zeros((len(chosen), sum(ranks), len(root))), np.zeros((len(chosen), sum(ranks)))
        lone = [np.zeros((0, len(root)))]
        for places, rows in units_by_size(units, chosen):
            start = 0
            for (design, at, weights, own), width in zip(blocks, ranks, strict=True):
                whitened = design.take(rows.ravel()).product(own).reshape(*rows.shape, -1)
                whitened *= np.sqrt(weights[rows] / repeats[units[rows]])[..., None]
                _, sizes, vectors = np.linalg.svd(whitened, full_matrices=False)
                whole = sizes**2 >= _WHOLE
                lone.append(np.pad(vectors[whole], ((0, 0), (at.start, len(root) - at.stop))))
                values = np.where(whole, 0.0, sizes**2)
                kept = np.argsort(-values, axis=1, kind="stable")[:, :width]
                filled = slice(start, start + kept.shape[1])
                shares[places, filled] = np.take_along_axis(values, kept, axis=1)
                directions[places, filled, at] = np.take_along_axis(vectors, kept[..., None], axis=1)
                start += width
        # A row with a frequency weight is several alike units.
        copies = np.repeat(np.arange(len(chosen)), repeats[chosen].astype(np.intp))
        matters = shares.max(axis=0, initial=0.0) > _LEAST_LEVERAGE
        # Degrees of freedom need few digits, and these are saved with the fit.
        directions = directions[copies][:, matters].astype(np.float32)
        return cls(root, directions, shares[copies][:, matters], np.vstack(lone).T)

    def axes(self, rows: Array, at: slice | Array) -> Array:
        whitened = rows @ self.root[at]
        return np.asarray(whitened @ whitened.T)

    def of_rows(self, rows: Array, at: slice | Array, most_df: float) -> tuple[Array, Array]:
        whitened = rows @ self.root[at]
        lengths = np.linalg.norm(whitened, axis=1, keepdims=True)
        whitened = np.divide(whitened, lengths, out=np.zeros(whitened.shape), where=lengths > 0)
        unseen = np.sum(np.square(whitened @ self.lone), axis=1) > _UNSEEN
        df = np.full(len(rows), float(most_df))
        if self.shares.size:
            run = 1 + 1_000_000 // max(self.shares.size, _MOST_PAIRED * self.directions[0].size)
            for part in chunks(len(rows), run):
                df[part] = self._df(whitened[part], most_df)
        return np.where(unseen, np.nan, 1.0), np.where(unseen, np.nan, df)

    def _df(self, contrasts: Array, most_df: float) -> Array:
        """For contrasts of unit length. The jackknife's variance is a sum of squares of the units' moves."""
        pulls = self.shares / (1 - self.shares)
        loads = np.tensordot(contrasts, self.directions, (1, 2))
        squares = loads * loads
        variances = np.einsum("cgk,gk->cg", squares, pulls)
        # What the units that are not listed hold is spread evenly among them.
        rest = np.maximum(1 - squares.reshape(len(loads), -1) @ self.shares.ravel(), 0.0)
        mean, paired = variances.sum(axis=1) + rest, min(_MOST_PAIRED, len(pulls))
        top = np.argpartition(variances, -paired, axis=1)[:, -paired:]
        pulled = np.take_along_axis(loads, top[..., None], axis=1) * pulls[top]
        vectors = (pulled[:, :, None] @ self.directions[top])[:, :, 0]
        covariances = vectors @ vectors.transpose(0, 2, 1)
        between = np.sum(covariances**2, axis=(1, 2)) - np.sum(np.einsum("cgg->cg", covariances) ** 2, axis=1)
        df = mean**2 / (np.vecdot(variances, variances) + between + rest**2 / most_df)
        return _allowing_for_bias(df, mean * most_df / (most_df + 1), most_df)


def _allowing_for_bias(df: Array, bias: Array, most_df: float) -> Array:
    """The jackknife's variance is on average `bias` times too large, which Hansen (2025) takes out of the quantile.

    These are the degrees of freedom whose own 95% quantile is the one that results.
    """
    grid = np.geomspace(max(most_df, 1.0), 1.0, 200)
    wanted = special.stdtrit(np.maximum(df, 1.0), 0.975) / np.sqrt(np.maximum(bias, 1.0))
    return np.asarray(np.interp(wanted, special.stdtrit(grid, 0.975), grid))


def _blocks(fit: Fit) -> Iterator[tuple[Design, slice, Array, Array]]:
    """Each block's design and place, its rows' working information, and the inverse root of their sum."""
    # An absorbed factor's maximum has the columns within its levels.
    problem = fit.maximum.problem if fit.maximum and fit.model.absorbed else fit.problem
    model, values = fit.model, fit.data.response.modelled
    worth = problem.weights * np.where(np.isfinite(values.upper - values.lower), 1.0, _ONE_SIDED)
    metrics = Likelihood(problem).row_metric(fit.conditional().scale)
    if fit.maximum is None:
        # Least squares weighs all rows alike.
        worth, penalty = problem.weights, Penalties.of(model).diagonal(fit.lambdas) * metrics[0]
    else:
        penalty = fit.maximum.task.penalty
    used = ~model.spreads
    for _, term, at in model.terms:
        used[at] &= not (isinstance(term, Curve) and term.local)
    for design, at, metric in zip(problem.designs, model.slices, metrics, strict=True):
        if at.stop > at.start:
            information = design.gram(worth * metric) + np.diag(penalty[at])
            units = np.where(used[at] & (information.diagonal() > 0), information.diagonal(), np.inf) ** -0.5
            sizes, vectors = np.linalg.eigh(information * units * units[:, None])
            yield design, at, worth * metric, units[:, None] * vectors * np.where(sizes > 1e-13, sizes, np.inf) ** -0.5


def units_by_size(units: Array, chosen: Array) -> Iterator[tuple[Array, Array]]:
    """Those of the chosen units that have equally many rows: their places among the chosen, and their rows."""
    sizes = np.bincount(units)
    order, starts = np.argsort(units, kind="stable"), np.cumsum(sizes) - sizes
    for size in np.unique(sizes[chosen]):
        places = np.flatnonzero(sizes[chosen] == size)
        yield places, order[starts[chosen[places], None] + np.arange(size)]
