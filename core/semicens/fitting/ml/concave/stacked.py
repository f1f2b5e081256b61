"""Many small regressions at once, in stacked arrays. One at a time, nearly all their cost is Python's.

A point where Newton's method stops with plenty of information left is the maximum. Any other ending is left to
`estimate`.
"""

from collections.abc import Sequence

import numpy as np

from semicens.data.response import KIND_NAMES, Kind
from semicens.families import FAMILIES
from semicens.families.base import Family
from semicens.fitting.ml.estimator import LikelihoodFit
from semicens.frame import Array
from semicens.model.bounds import constraints_of
from semicens.model.problem import Problem
from semicens.spec.model import SolverSpec, Spec

_MOST_ROWS = 2000
_MOST_STEPS = 20
_LEAST_INFORMATION = 1e-3
"""In every direction, as a share of what exact rows would carry."""
PADDING = len(KIND_NAMES)


def plain_spec(spec: Spec) -> bool:
    family, scale = FAMILIES[spec.family.name], spec.scale
    return (
        (spec.estimator, spec.errors, spec.solver, spec.weights) == ("likelihood", "observed", SolverSpec(), None)
        and scale.fixed is None
        and family.concave
        and not (family.parameters or scale.terms)
    )


def plain_model(problem: Problem) -> bool:
    """Of a `plain_spec`. It does not depend on the response."""
    model, design = problem.model, problem.design("location")
    terms = [placed.term for placed in model.terms]
    return (
        len(problem) <= _MOST_ROWS
        and model.location.intercept
        and not constraints_of(problem, None).bounds
        and design.width == model.size - 1
        and not design.factors
        and design.offset is None
        and all(term.names and not (term.flexible or term.latent or term.penalties()) for term in terms)
        and not any(True for term in terms for _ in term.cautions(terms))
    )


def stacked_fits(spec: Spec, problems: Sequence[Problem]) -> list[LikelihoodFit | None]:
    """Of plain models of one size, with observed errors and no working state; None where there is any doubt."""
    count, rows, width = len(problems), max(map(len, problems)), problems[0].model.size - 1
    columns, kinds = np.zeros((count, width + 1, rows)), np.full((count, rows), PADDING, dtype=np.int8)
    for index, problem in enumerate(problems):
        values, size = problem.data.response.modelled, len(problem)
        columns[index, :width, :size], kinds[index, :size] = problem.designs[0].dense, values.kind
        columns[index, width, :size] = np.where(values.kind == 1, values.upper, values.lower)
    usable = ((kinds == Kind.EXACT).sum(axis=1) > width) & ~(kinds == Kind.INTERVAL).any(axis=1)
    usable &= [problem.data.response.truncation is None for problem in problems]
    with np.errstate(all="ignore"):
        theta, roots, logliks = _maxima(FAMILIES[spec.family.name](), columns, kinds, usable)
    if base := problems[0].data.response.transform.log_base:
        logliks -= np.sum(base * columns[:, width] + np.log(base), axis=1, where=kinds == Kind.EXACT)
    none, hat = np.zeros(width + 1, dtype=bool), np.eye(width + 1)
    return [
        LikelihoodFit(
            spec, problem, "converged", theta=point, root=root, on_boundary=none, hat=hat, loglik=loglik, edf=width + 1
        )
        if loglik == loglik
        else None
        for problem, point, root, loglik in zip(problems, theta, roots, logliks.tolist(), strict=True)
    ]


def _inverse_roots(matrices: Array, least: float) -> tuple[Array, Array]:
    """R with R'MR the identity, and which matrices have no eigenvalue below `least`. The others get a stand-in."""
    finite = np.isfinite(matrices).all(axis=(1, 2), keepdims=True)
    values, vectors = np.linalg.eigh(np.where(finite, matrices, 0.0))
    sound = values[:, 0] > least
    return vectors / np.sqrt(np.where(sound[:, None], values, 1.0))[:, None], sound


def _maxima(family: Family, columns: Array, kinds: Array, usable: Array) -> tuple[Array, Array, Array]:
    """β and log σ, their covariance's root, and the log-likelihood, which is NaN where there is no sure maximum."""
    x, y = columns[:, :-1], columns[:, -1:]
    sizes, rows = np.linalg.norm(x, axis=2, keepdims=True), (kinds != PADDING).sum(axis=1)[:, None, None]
    whitener, independent = _inverse_roots((x / sizes) @ (x / sizes).swapaxes(1, 2), 1e-6)
    whitener = whitener / sizes
    x = whitener.swapaxes(1, 2) @ x
    least_squares = y @ x.swapaxes(1, 2)
    residuals = y - least_squares @ x
    length = np.linalg.norm(residuals, axis=2, keepdims=True)
    usable = usable & independent & (length > 1e-6 * np.linalg.norm(y, axis=2, keepdims=True)).ravel()
    # The columns are now orthonormal, and a row's standardised error is x'δ + τr.
    start = np.zeros((len(columns), columns.shape[1], 1))
    start[:, -1:] = np.sqrt(rows)
    whitened = np.concatenate([x, residuals / length], axis=1)
    point, information, logliks = climb_together(family, whitened, kinds, usable, start)
    root, informed = _inverse_roots(information, _LEAST_INFORMATION)
    delta, tau = point[:, :-1], point[:, -1:]
    sigma = length / tau
    beta = whitener @ (least_squares.swapaxes(1, 2) - sigma * delta)
    roots = np.concatenate([-sigma * whitener @ (root[:, :-1] - delta / tau * root[:, -1:]), -root[:, -1:] / tau], 1)
    logliks -= (kinds == Kind.EXACT).sum(axis=1) * np.log(sigma.ravel())
    near = (np.abs(np.log(tau / np.sqrt(rows))) < 4).ravel()
    return np.concatenate([beta, np.log(sigma)], axis=1)[..., 0], roots, np.where(informed & near, logliks, np.nan)


def climb_together(
    family: Family,
    columns: Array,
    kinds: Array,
    usable: Array,
    start: Array,
    weights: Array | None = None,
    tolerance: float = 1e-16,
) -> tuple[Array, Array, Array]:
    """(δ, τ), the information, and the log-likelihood less the exact rows' -log σ. Each leaves as it arrives.

    The columns must be such that the information is not far from the identity.
    """
    count, size, _ = columns.shape
    points, informations, logliks = start.copy(), np.zeros((count, size, size)), np.full(count, np.nan)
    weights = np.where(kinds == PADDING, 0.0, 1.0 if weights is None else weights)
    going, exact, left = np.arange(count), np.sum(weights, axis=1, where=kinds == Kind.EXACT), usable
    for _ in range(_MOST_STEPS):
        if not left.all():
            going, columns, kinds, weights, exact = (each[left] for each in (going, columns, kinds, weights, exact))
        if not going.size:
            break
        point = points[going]
        log, slope, curvature = _row_terms(family, (point.swapaxes(1, 2) @ columns)[:, 0], kinds)
        gradient = columns @ (slope * weights)[..., None]
        information = -(columns @ (columns * (curvature * weights)[:, None]).swapaxes(1, 2))
        gradient[:, -1, 0] += exact / point[:, -1, 0]
        information[:, -1, -1] += exact / point[:, -1, 0] ** 2
        sound = np.abs(information).sum(axis=(1, 2)) < 1e6
        # The ridge keeps a flat direction from stopping them all. It moves no maximum.
        step = np.linalg.solve(np.where(sound[:, None, None], information, 0.0) + 1e-8 * np.eye(size), gradient)
        arrived = sound & (np.abs(np.sum(step * gradient, axis=(1, 2))) < tolerance)
        informations[going], logliks[going[arrived]] = information, (log[arrived] * weights[arrived]).sum(axis=1)
        points[going] = point + step / np.maximum(1.0, -2 * step[:, -1:] / point[:, -1:])
        left = sound & ~arrived
    return points, informations, logliks


def _row_terms(family: Family, z: Array, kinds: Array) -> tuple[Array, Array, Array]:
    """Each row's log density or log tail, and its two derivatives in z."""
    log, slope, bend = family.density(z := np.ascontiguousarray(z))
    curvature = bend + np.zeros_like(z)
    for upper, side in ((False, Kind.LEFT), (True, Kind.RIGHT)):
        if (at := np.flatnonzero(kinds == side)).size:
            tail = family.tail(z.take(at), upper, log.take(at), slope.take(at))
            for whole, part in zip((log, slope, curvature), tail, strict=True):
                whole.ravel()[at] = part
    return log, slope, curvature
