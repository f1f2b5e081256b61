"""What a fit says about its random effects: each group's, a variance of 0, and the tests that there is none."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from scipy import special

from semicens.errors import Notice
from semicens.fitting.fit import Fit
from semicens.fitting.maximum import Maximum
from semicens.fitting.ml.tasks import task_for
from semicens.frame import Array
from semicens.model.problem import Problem
from semicens.numerics import cubature
from semicens.numerics.newton import newton
from semicens.terms.random import Random

if TYPE_CHECKING:
    from semicens.likelihood.grouped import GroupedLikelihood
    from semicens.likelihood.grouped.integrals import Integrals

_NOTHING = 1e-5
"""An entry of L that is worth less than this to the log-likelihood is 0."""
_MOST_LINES = 4000
_MOST_DRIFTS = 500_000
"""With so many groups the coefficients are all but known beside one group's effects, and no drift is saved."""
_SKEWED = 0.01
"""A normal law in place of one with this skewness misses a tail of 0.01 by about 2% of it."""
_TOO_SKEWED = 0.1


class VarianceTest(NamedTuple):
    """NaN where there is no valid test."""

    statistic: float = np.nan
    df: float = np.nan
    p: float = np.nan


def _grouped(found: Fit | Maximum) -> "GroupedLikelihood | None":
    return cast("GroupedLikelihood", found.likelihood) if found.problem.model.grouping else None


def _zeros(best: Maximum) -> Array:
    """Which coefficients are in a column of L that has vanished."""
    zeros, theta = np.zeros(best.problem.model.size, dtype=bool), best.solution.theta
    if likelihood := _grouped(best):
        columns, at = likelihood.term.entries[1], likelihood.at
        worth = (theta**2 * np.abs(best.solution.at.information.diagonal()))[at]
        zeros[at] = (np.bincount(columns, worth) < _NOTHING)[columns]
    return zeros


def at_zero(best: Maximum) -> Maximum:
    """With what the solver has brought next to 0 put exactly there."""
    if not (zeros := _zeros(best)).any():
        return best
    # By symmetry these entries share no information with the rest.
    at = best.solution.at
    at = at._replace(information=at.information * (zeros == zeros[:, None]))
    return replace(best, solution=replace(best.solution, theta=np.where(zeros, 0.0, best.solution.theta), at=at))


def singular(best: Maximum) -> tuple[list[Notice], Array]:
    """As `verdict.boundaries`."""
    zeros, latent = _zeros(best), best.problem.model.latent
    if latent is None or not zeros.any():
        return [], zeros
    name = latent.term.column
    if zeros[latent.at].all():
        message = (
            f'The variance between the groups of "{name}" is estimated as 0. They differ no more than chance would '
            "make them, and the other estimates are those of independent rows."
        )
    else:
        message = (
            f'The random effects of "{name}" are perfectly correlated. The data do not show that many separate ways '
            "in which groups differ; the other estimates hold, and fewer `slopes` may fit as well."
        )
    return [Notice("zero-variance", message)], zeros


def _having(problem: Problem, term: Random | None) -> Problem:
    """With this in place of the random term."""
    block = problem.model.location
    terms = [term if isinstance(each, Random) else each for each in block.terms]
    return problem.having(block.model_copy(update={"terms": tuple(filter(None, terms))}))


def with_effects(fit: Fit) -> Fit:
    """A successful fit with each group's effects saved in the term."""
    if not (likelihood := _grouped(fit)):
        return fit
    term, integrals, frame = likelihood.term, likelihood.settled(fit.theta), fit.data.frame
    with np.errstate(all="ignore"):
        means, covariances = integrals.moments()
        skewed, quantiles = _skewed_groups(integrals, means, covariances)
    drifts = likelihood.drifts(fit.theta) if means.size * len(fit.theta) <= _MOST_DRIFTS else np.empty(0)
    gone = ~term.root(fit.theta[likelihood.at]).any(axis=0)
    means[:, gone], covariances[:, gone], covariances[:, :, gone] = 0.0, 0.0, 0.0
    fitted = term.model_copy(
        update={
            "levels": tuple(frame.labels(term.column)[likelihood.first_rows].text()),
            "means": tuple(means.ravel().tolist()),
            "covariances": tuple(covariances.ravel().tolist()),
            "drifts": tuple(drifts.ravel().tolist()),
            "skewed": tuple(skewed.tolist()),
            "quantiles": tuple(quantiles.round(3).ravel().tolist()),
            "grid": _grid(fit, integrals.integrands.loadings),
            "points": cubature.POINTS[integrals.rungs.max()],
        }
    )
    block = fit.model.location
    block = block.model_copy(
        update={"terms": tuple(fitted if isinstance(each, Random) else each for each in block.terms)}
    )
    design = fit.problem.design("location").with_columns(likelihood.at, fitted.matrix(frame))
    return replace(fit, problem=fit.problem.having(block, design))


def _skewed_groups(integrals: "Integrals", means: Array, covariances: Array) -> tuple[Array, Array]:
    """The groups whose effects are far from normal given their rows, and their quantiles if each has one effect."""
    from semicens.likelihood.grouped.posteriors import departures, standard_quantiles

    found = departures(integrals, means)
    if means.shape[1] > 1:
        return np.flatnonzero(found > _TOO_SKEWED), np.empty(0)
    skewed = np.flatnonzero(found > _SKEWED)
    return skewed, standard_quantiles(integrals, skewed, means, covariances)


def _grid(fit: Fit, loadings: Array) -> tuple[float, float]:
    """Steps of at most half a σ blend into a smooth law. Under a log, the third moment lies far out."""
    spreads = np.linalg.norm(loadings, axis=1).max()
    transform, reach = fit.model.transform, 7.0
    if transform.logarithmic:
        reach += min(3 * transform.log_inverse(spreads), 23.0)
    step = 0.5 / max(spreads / np.min(fit.conditional().scale), 1.0)
    return max(float(step), 2 * reach / _MOST_LINES), float(reach)


def variance_test(fit: Fit, slope: str | None = None) -> VarianceTest:
    """The likelihood ratio against the model without a random slope, or without the whole term; λ is held.

    A variance of 0 is on a bound, so the ratio is an even mixture of χ² on k - 1 and on k degrees of freedom (Stram
    and Lee 1994). For a whole term with slopes that is conservative.
    """
    best, likelihood = fit.maximum, _grouped(fit)
    assert best is not None and likelihood is not None
    if fit.robust:
        return VarianceTest()
    term, at, root = likelihood.term, likelihood.at, likelihood.term.root(fit.theta[likelihood.at])
    lesser, own = None if slope is None else term.without(slope), np.empty(0)
    if lesser:
        kept = np.delete(root, 1 + term.slopes_in.index(slope), axis=0)
        own = np.linalg.qr(kept.T).R.T[lesser.entries]
    problem = _having(best.problem, lesser)

    def spliced(values: Array, middle: Array) -> Array:
        return np.concatenate([values[: at.start], middle, values[at.stop :]])

    task = task_for(problem, fit.spec.solver, best.floor, spliced(best.task.penalty, 0 * own))
    start, scale = spliced(fit.theta, own), problem.model.at["scale"].start
    if lesser is None and problem.model.scale.intercept:
        # The errors take over the variance that the effects had.
        extra, variance = root[0] @ root[0], np.mean(fit.conditional().scale ** 2)
        start[scale] += extra if problem.model.scale.additive_variance else np.log1p(extra / variance) / 2
    null = newton(task, start)
    if not null.gradient < 1e-3:
        return VarianceTest()
    statistic, df = 2 * (best.solution.objective - null.objective), at.stop - at.start - len(own)
    if statistic < 10 * _NOTHING:
        return VarianceTest(0.0, df, 1.0)
    lower = special.chdtrc(df - 1, statistic) if df > 1 else 0.0
    return VarianceTest(statistic, df, float(lower + special.chdtrc(df, statistic)) / 2)
