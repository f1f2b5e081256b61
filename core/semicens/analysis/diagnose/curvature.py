"""The function whose curvature measures influence: the EM algorithm's Q where it applies, else the log-likelihood."""

from dataclasses import replace

import numpy as np

from semicens.families import FAMILIES
from semicens.families.base import ScaleMixture
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.likelihood.chunks import Chunk
from semicens.likelihood.independent import Likelihood, symmetric
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.laws.rows import RowDerivatives

Runs = list[tuple[Chunk, RowDerivatives]]
"""Runs of rows, each with its derivatives in the predictors."""


def uses_q(fit: Fit) -> bool:
    """Whether the model is that of Lemus et al. (2021)."""
    model = fit.model
    plain = fit.data.response.truncation is None and fit.likelihood.direct and not model.extended
    return issubclass(FAMILIES[model.family], ScaleMixture) and model.scale.constant and plain


def moving_blocks(model: Model) -> list[int]:
    """The family's parameters and a transform's are held fixed, but a shape or a point mass is a block too."""
    moving = [LOCATION, SCALE, *(index for index, about in model.parameter_blocks() if about.modelled)]
    return [*moving, model.index(model.point_mass)] if model.point_mass else moving


def derivatives_of(fit: Fit) -> Runs | None:
    """Of the log-likelihood. None if something unseen ties the rows together, so that a row has none of its own."""
    if not fit.likelihood.direct:
        return None
    with np.errstate(all="ignore"):
        return [(chunk, chunk.derivatives(law)) for chunk, law in Likelihood(fit.problem).laws(fit.theta)]


def q_derivatives(fit: Fit, runs: Runs, weight: Array) -> Runs:
    """In the location and log σ. Q's gradient is the log-likelihood's, and that gives E(Ue) and E(Ue²)."""
    variance, found = fit.problem.first_law(fit.theta).scale ** 2, Runs()
    for chunk, rows in runs:
        second = {(0, 0): -weight[chunk.rows] / variance, (0, 1): -2 * rows.first[0], (1, 1): -2 * (rows.first[1] + 1)}
        found.append((chunk, rows._replace(second=second)))
    return found


def inverse_curvature(fit: Fit, q_runs: Runs | None) -> Array:
    """With the penalty, and in the directions that binding constraints leave free."""
    best, model = fit.maximum, fit.model
    assert best is not None
    moving = moving_blocks(model)
    held = [index for block, at in enumerate(model.slices) if block not in moving for index in range(at.start, at.stop)]
    solution = replace(best.solution, held=tuple(sorted({*best.solution.held, *held})))
    if q_runs is not None:
        hessian = np.zeros((model.size, model.size))
        for chunk, rows in q_runs:
            chunk.add_cross_products(hessian, rows.second)
        solution = replace(solution, at=solution.at._replace(information=-symmetric(hessian)))
    elif not held:
        return best.inverse_information
    return replace(best, solution=solution).inverse_information


def parts_of(model: Model) -> dict[str, Array]:
    """Which coefficients each part of Cook's distance covers."""
    parts = {name: np.zeros(model.size, dtype=bool) for name in ("linear", "smooth", "scale")}
    parts["linear"][model.at["location"]] = parts["scale"][model.at["scale"]] = True
    for block, term, at in model.terms:
        if block == "location" and term.flexible:
            parts["linear"][at], parts["smooth"][at] = False, True
    if model.spreads.any():
        parts["linear"], parts["random"] = parts["linear"] & ~model.spreads, model.spreads
    for index in moving_blocks(model)[2:]:
        parts[model.blocks[index].name] = np.zeros(model.size, dtype=bool)
        parts[model.blocks[index].name][model.slices[index]] = True
    return parts


def part_matrix(fit: Fit, inverse: Array, part: Array) -> Array:
    """W such that s'Ws is δ'V⁻¹δ over the part's coefficients, where δ = Vs (Cook and Weisberg 1982)."""
    assert fit.maximum is not None
    best = fit.maximum
    # In these units a direction that a constraint has closed stands out from one that is merely well estimated.
    sizes = np.sqrt(np.abs(best.solution.at.information.diagonal() + best.task.penalty))[part]
    values, vectors = np.linalg.eigh(inverse[np.ix_(part, part)] * sizes * sizes[:, None])
    free = values > max(1e-9, 1e-14 * values.max(initial=0.0))
    root = (inverse[:, part] * sizes) @ (vectors[:, free] / np.sqrt(values[free]))
    return np.asarray(root @ root.T)
