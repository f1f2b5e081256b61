"""The function whose curvature measures influence: the EM algorithm's Q where it applies, else the log-likelihood."""

from dataclasses import replace

import numpy as np

from semicens.families import FAMILIES
from semicens.families.base import ScaleMixture
from semicens.fitting.censoring import RowDerivatives
from semicens.fitting.fit import Fit
from semicens.fitting.likelihood import Chunk, Likelihood, symmetric
from semicens.fitting.mixture import censored_term
from semicens.fitting.model import LOCATION, SCALE, Conditional, Model
from semicens.frame import Array
from semicens.terms.curve import Curve


def uses_q(fit: Fit) -> bool:
    """Whether the model is that of Lemus et al. (2021)."""
    model = fit.model
    plain = fit.data.response.truncation is None and censored_term(model) is None
    return issubclass(FAMILIES[model.family], ScaleMixture) and model.blocks[SCALE].constant and plain


def moving_blocks(model: Model) -> list[int]:
    """The family's parameters are held fixed, but a shape is a block like the others."""
    return [LOCATION, SCALE, *(index for index, about in model.parameter_blocks() if about.modelled)]


def q_derivatives(chunk: Chunk, law: Conditional, weight: Array) -> RowDerivatives:
    """In the location and log σ. Q's gradient is the log-likelihood's, and that gives E(Ue) and E(Ue²)."""
    # With the family's parameters out of the model, no derivatives are taken in them.
    rows = replace(chunk, model=Model(chunk.model.family, chunk.model.blocks[: SCALE + 1])).derivatives(law)
    second = {(0, 0): -weight / law.scale**2, (0, 1): -2 * rows.first[0], (1, 1): -2 * (rows.first[1] + 1)}
    return rows._replace(second=second)


def inverse_curvature(fit: Fit, q_rows: list[tuple[Chunk, RowDerivatives]] | None) -> Array:
    """With the penalty, and in the directions that binding constraints leave free."""
    best, model = fit.maximum, fit.model
    assert best is not None
    moving = moving_blocks(model)
    held = [index for block, at in enumerate(model.slices) if block not in moving for index in range(at.start, at.stop)]
    solution = replace(best.solution, held=tuple(sorted({*best.solution.held, *held})))
    if q_rows is not None:
        hessian = np.zeros((model.size, model.size))
        for chunk, rows in q_rows:
            chunk.add_cross_products(hessian, rows.second)
        solution = replace(solution, at=solution.at._replace(information=-symmetric(hessian)))
    elif not held:
        return best.inverse_information
    return replace(best, solution=solution).inverse_information


def chunks_with_q(fit: Fit, weight: Array) -> list[tuple[Chunk, RowDerivatives]]:
    laws = Likelihood(fit.problem).laws(fit.theta)
    return [(chunk, q_derivatives(chunk, law, weight[chunk.rows])) for chunk, law in laws]


def parts_of(model: Model) -> dict[str, Array]:
    """Which coefficients each part of Cook's distance covers."""
    parts = {name: np.zeros(model.size, dtype=bool) for name in ("linear", "smooth", "scale")}
    parts["linear"][model.slices[LOCATION]] = parts["scale"][model.slices[SCALE]] = True
    for block, term, at in model.terms:
        if block == "location" and isinstance(term, Curve):
            parts["linear"][at], parts["smooth"][at] = False, True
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
