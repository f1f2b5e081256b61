"""The derivatives of some groups' log integrals, as means over their nodes (Fisher's identity, and Louis's 1982).

Where a group's rows pin its effects down, Louis's two terms all but cancel, and quadrature error would swamp what is
left. So u is measured from an origin that drifts with the coefficients as its mean does. That changes no integral,
and leaves little to cancel.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.likelihood.grouped.integrands import Integrands, Peaks, inverses
from semicens.model.blocks import LOCATION
from semicens.model.laws.rows import RowDerivatives
from semicens.numerics.cubature import Rule
from semicens.numerics.quadrature import log_sum


class Part(NamedTuple):
    """Coefficients of one block whose columns are all multiplied by one effect's u."""

    block: int
    effect: int
    """From 1; 0 for columns that are not multiplied."""
    at: Array


class GroupNodes(NamedTuple):
    """Some groups at the nodes of their integrals."""

    logs: Array
    """Each group's log-likelihood."""
    chances: Array
    """Of each node, given the group's rows."""
    rows: RowDerivatives
    """Of each row at each of its nodes."""

    @classmethod
    def of(cls, part: Integrands, peaks: Peaks, rule: Rule) -> "GroupNodes":
        logs, found = part.derivatives(peaks, rule)
        totals = log_sum(logs)
        chances = np.exp(logs - totals[:, None])
        if not chances.all():
            # Derivatives may overflow at a node so far out that it has no chance.
            hopeless = (part.by_rows(chances) == 0).ravel()
            for array in found.arrays():
                array[hopeless] = 0.0
        return cls(totals, chances, found)


class GroupDerivatives(NamedTuple):
    """The derivatives of some groups' log-likelihoods."""

    scores: Array
    """Groups by coefficients."""
    hessian: Array
    """Of the weighted sum over the groups."""
    drift: Array
    """The derivatives of the mean of u: groups by effects by coefficients."""
    first: list[Array]
    """Each row's mean derivative in each predictor."""


def group_derivatives(
    part: Integrands, peaks: Peaks, rule: Rule, nodes: GroupNodes, columns: Array, parts: list[Part], weights: Array
) -> GroupDerivatives:
    """`columns` are rows by coefficients. Those of L's entries hold z, and are multiplied by u here."""
    (count, size), effects = columns.shape, peaks.mode.shape[1]
    _, chances, found = nodes
    of_rows = part.by_rows(chances)
    first = [each.reshape(count, -1) for each in found.first]
    moments = {
        key: _moments(each.reshape(count, -1) * of_rows, key, part, peaks, rule) for key, each in found.second.items()
    }

    # With u known: the Hessian in the coefficients, in them and u, and in u; and each node's gradients.
    hessian, mixed = np.zeros((size, size)), np.empty((len(chances), size, effects))
    scores, u = np.empty((len(chances), size, len(rule.nodes))), peaks.at(rule.nodes)
    row_weights = part.repeated(part.by_rows(weights))
    for one, other in combinations_with_replacement(parts, 2):
        second = moments[one.block, other.block][:, one.effect, other.effect] * row_weights
        product = (columns[:, one.at].T * second) @ columns[:, other.at]
        hessian[other.at[:, None], one.at], hessian[one.at[:, None], other.at] = product.T, product
    for block, effect, at in parts:
        scores[:, at] = part.crossed(columns[:, at], first[block])
        mixed[:, at] = part.crossed(columns[:, at], part.loadings * moments[LOCATION, block][:, effect, :1])
        if effect:
            mixed[:, at, effect - 1] += np.einsum("gjk,gk->gj", scores[:, at], chances)
            scores[:, at] *= u[:, effect - 1, None]
    drift = mixed @ inverses(part.precision(-moments[LOCATION, LOCATION][:, 0, 0]))
    scores += drift @ (part.crossed(part.loadings, first[LOCATION]) - u)

    means = np.einsum("gjk,gk->gj", scores, chances)
    scores -= means[:, :, None]
    weighted = scores * chances[:, None]
    hessian += np.tensordot(drift * weights[:, None, None], mixed, ((0, 2), (0, 2)))
    hessian += np.tensordot(weighted * weights[:, None, None], scores, ((0, 2), (0, 2)))
    drift = (drift + weighted @ u.transpose(0, 2, 1)).transpose(0, 2, 1)
    return GroupDerivatives(means, hessian, drift, [np.einsum("ik,ik->i", each, of_rows) for each in first])


def _moments(values: Array, key: tuple[int, int], part: Integrands, peaks: Peaks, rule: Rule) -> Array:
    """Each row's sum over the nodes of values × (1, u)(1, u)', or of as much of that as these two blocks need."""
    if LOCATION not in key:
        return np.asarray(values.sum(axis=1)[:, None, None])
    t = np.column_stack([np.ones(len(rule.nodes)), rule.nodes])
    to_u = np.zeros((len(peaks.mode), t.shape[1], t.shape[1]))
    to_u[:, 0, 0], to_u[:, 1:, 0], to_u[:, 1:, 1:] = 1.0, peaks.mode, peaks.axes
    to_u = part.by_rows(to_u)
    if key != (LOCATION, LOCATION):
        return np.asarray(np.einsum("ijk,ik->ij", to_u, values @ t)[:, :, None])
    products = (values @ (t[:, :, None] * t[:, None, :]).reshape(len(t), -1)).reshape(to_u.shape)
    # With the rows last, these tiny products run along whole columns.
    to_u, products = (np.ascontiguousarray(each.transpose(1, 2, 0)) for each in (to_u, products))
    return np.asarray(np.einsum("aci,bci->iab", np.einsum("aji,jci->aci", to_u, products), to_u))
