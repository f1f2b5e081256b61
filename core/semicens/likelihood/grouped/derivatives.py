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
        highest = logs.max(axis=1, keepdims=True)
        chances = np.exp(logs - highest)
        totals = chances.sum(axis=1, keepdims=True)
        chances /= totals
        if not chances.all():
            # Derivatives may overflow at a node so far out that it has no chance.
            hopeless = (part.by_rows(chances) == 0).ravel()
            for array in found.arrays():
                array[hopeless] = 0.0
        return cls((highest + np.log(totals))[:, 0], chances, found)


class GroupDerivatives(NamedTuple):
    """The derivatives of some groups' log-likelihoods."""

    scores: Array
    """Groups by coefficients."""
    hessian: Array
    """Of the weighted sum over the groups."""
    drift: Array
    """The derivatives of the mean of u: groups by effects by coefficients."""


def group_derivatives(
    part: Integrands, peaks: Peaks, rule: Rule, nodes: GroupNodes, columns: Array, parts: list[Part], weights: Array
) -> GroupDerivatives:
    """`columns` are rows by coefficients. Those of L's entries hold z, and are multiplied by u here."""
    (count, size), chances = columns.shape, nodes.chances
    moments = _moments(part, peaks, rule, nodes)

    # With u known: the Hessian in the coefficients, and in them and u.
    hessian, bent = np.empty((size, size)), np.empty((size, count))
    row_weights, own = part.repeated(part.by_rows(weights)), [columns.T[at] for _, _, at in parts]
    for (one, left), (other, right) in combinations_with_replacement(zip(parts, own, strict=True), 2):
        product = (left * (moments[one.block, other.block][one.effect, other.effect] * row_weights)) @ right.T
        hessian[other.at[:, None], one.at], hessian[one.at[:, None], other.at] = product.T, product
    for (block, effect, at), left in zip(parts, own, strict=True):
        bent[at] = left * moments[LOCATION, block][effect, 0]
    mixed = part.crossed(bent.T, part.loadings)

    # Each node's gradients, in the coefficients and in u.
    first, u = [each.reshape(count, -1) for each in nodes.rows.first], peaks.at(rule)
    scores = np.empty((size, *chances.shape))
    for run, of_rows in zip(part.model.slices, first, strict=False):
        if run.stop > run.start:
            scores[run] = part.crossed(columns[:, run], of_rows).transpose(1, 0, 2)
    for _, effect, places in parts:
        for place in places.tolist() if effect else ():
            mixed[:, place, effect - 1] += np.einsum("gk,gk->g", scores[place], chances)
            scores[place] *= u[:, effect - 1]
    drift = mixed @ inverses(part.precision(-moments[LOCATION, LOCATION][0, 0]))
    scores += (drift @ (part.crossed(part.loadings, first[LOCATION]) - u)).transpose(1, 0, 2)

    means = np.einsum("jgk,gk->jg", scores, chances)
    scores -= means[:, :, None]
    weighted = scores * chances
    hessian += np.tensordot(drift * weights[:, None, None], mixed, ((0, 2), (0, 2)))
    drift += weighted.transpose(1, 0, 2) @ u.transpose(0, 2, 1)
    weighted *= weights[:, None]
    hessian += weighted.reshape(size, -1) @ scores.reshape(size, -1).T
    return GroupDerivatives(means.T, hessian, drift.transpose(0, 2, 1))


def _moments(part: Integrands, peaks: Peaks, rule: Rule, nodes: GroupNodes) -> dict[tuple[int, int], Array]:
    """The means of each second derivative times (1, u)(1, u)', or as much of that as its two blocks need.

    The rows are the last axis, so that these tiny products run along whole columns.
    """
    chances, size = part.by_rows(nodes.chances), len(rule.basis)
    to_u = np.zeros((size, size, len(peaks.mode)))
    to_u[0, 0], to_u[1:] = 1.0, peaks.affine().transpose(1, 2, 0)
    to_u, moments = np.repeat(to_u, part.sizes, axis=2), {}
    for key, second in nodes.rows.second.items():
        values = second.reshape(chances.shape)
        if LOCATION not in key:
            moments[key] = np.einsum("ik,ik->i", values, chances)[None, None]
        elif key != (LOCATION, LOCATION):
            moments[key] = np.einsum("aji,ji->ai", to_u, rule.basis @ (values * chances).T)[:, None]
        else:
            products = (rule.products @ (values * chances).T).reshape(to_u.shape)
            moments[key] = np.einsum("aci,bci->abi", np.einsum("aji,jci->aci", to_u, products), to_u)
    return moments
