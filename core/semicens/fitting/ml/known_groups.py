"""What each group's rows say of its effects, saved in the random terms."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.numerics import cubature
from semicens.terms.random import Random

if TYPE_CHECKING:
    from semicens.likelihood.grouped import GroupedLikelihood
    from semicens.likelihood.grouped.integrands import Integrands
    from semicens.likelihood.grouped.posteriors import Posteriors
    from semicens.likelihood.groupings import GroupingsLikelihood

_MOST_LINES = 4000
_SKEWED = 0.01
"""A normal law in place of one with this skewness misses a tail of 0.01 by about 2% of it."""
_TOO_SKEWED = 0.1


def with_effects(fit: Fit) -> Fit:
    """A successful fit with each group's effects saved in its term."""
    model, frame = fit.model, fit.data.frame
    if not model.random:
        return fit
    with np.errstate(all="ignore"):
        found = _of_several(fit) if len(model.random) > 1 else [_of_one(fit)]
    loadings = np.hstack([term.columns(frame) @ term.root(fit.theta[at]) for _, term, at in model.random])
    grid, design, fitted = _grid(fit, loadings), fit.problem.design("location"), {}
    for (_, term, at), fields in zip(model.random, found, strict=True):
        means, covariances = fields["means"], fields["covariances"]
        gone = ~term.root(fit.theta[at]).any(axis=0)
        means[:, gone], covariances[:, gone], covariances[:, :, gone] = 0.0, 0.0, 0.0
        saved = {
            key: tuple(value.ravel().tolist()) if isinstance(value, np.ndarray) else value
            for key, value in fields.items()
        }
        fitted[term.label] = term.model_copy(update=saved | {"grid": grid})
        design = design.with_columns(at, fitted[term.label].matrix(frame))
    terms = tuple(fitted[term.label] if isinstance(term, Random) else term for term in model.location.terms)
    return replace(fit, problem=fit.problem.having(model.location.model_copy(update={"terms": terms}), design))


def _of_one(fit: Fit) -> dict[str, Any]:
    """The term's fields."""
    likelihood = cast("GroupedLikelihood", fit.likelihood)
    before, integrals, _, posteriors, drifts = likelihood.settled(fit.theta)
    means, covariances = posteriors.moments()
    skewed, quantiles = _skewed_groups(integrals.integrands, posteriors)
    if drifts is not None:
        means += drifts @ (fit.theta - before)
    return {
        "levels": likelihood.term.labels(fit.data.frame)[likelihood.first_rows].text(),
        "means": means,
        "covariances": covariances,
        "drifts": () if drifts is None else drifts,
        "skewed": skewed,
        "quantiles": quantiles.round(3),
        "points": cubature.POINTS[integrals.rungs.max()],
    }


def _of_several(fit: Fit) -> list[dict[str, Any]]:
    """Each term's fields. The shape of a skewed effect is not saved."""
    from semicens.likelihood.grouped import MOST_DRIFTS
    from semicens.likelihood.groupings.joint import Joint

    likelihood = cast("GroupingsLikelihood", fit.likelihood)
    joint, terms = Joint.of(likelihood, fit.theta), [placed.term for placed in fit.model.random]
    found = []
    for index, (term, codes) in enumerate(zip(terms, likelihood.codes, strict=True)):
        entries = joint.entries[index]
        later = range(index + 1, len(terms))
        fields = {
            "levels": term.labels(fit.data.frame)[np.unique(codes, return_index=True)[1]].text(),
            "means": joint.means[entries],
            "covariances": joint.covariances(index),
            "drifts": joint.drifts[entries] if joint.drifts.size <= MOST_DRIFTS else (),
            "skewed": np.flatnonzero(joint.skewness[entries].max(axis=1) > _TOO_SKEWED),
            "shared": {terms[other].column: joint.shared(index, other) for other in later},
            "points": cubature.POINTS[joint.mode.integrals.rungs.max()] if index == likelihood.finest else 1,
        }
        found.append(fields)
    return found


def _skewed_groups(integrands: "Integrands", posteriors: "Posteriors") -> tuple[Array, Array]:
    """The groups whose effects are far from normal given their rows, and their quantiles if each has one effect."""
    from semicens.likelihood.grouped.posteriors import standard_quantiles

    found = posteriors.departures(integrands)
    if integrands.loadings.shape[1] > 1:
        return np.flatnonzero(found > _TOO_SKEWED), np.empty(0)
    skewed = np.flatnonzero(found > _SKEWED)
    return skewed, standard_quantiles(integrands, skewed, *posteriors.moments())


def _grid(fit: Fit, loadings: Array) -> tuple[float, float]:
    """Steps of at most half a σ blend into a smooth law. Under a log, the third moment lies far out."""
    spreads = np.linalg.norm(loadings, axis=1).max()
    transform, reach = fit.model.transform, 7.0
    if transform.logarithmic:
        reach += min(3 * transform.log_inverse(spreads), 23.0)
    step = 0.5 / max(spreads / np.min(fit.conditional().scale), 1.0)
    return max(float(step), 2 * reach / _MOST_LINES), float(reach)
