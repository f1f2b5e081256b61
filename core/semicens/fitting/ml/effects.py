"""What a fit says about its random effects: a variance of 0, and the tests that there is none."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.errors import Notice
from semicens.fitting.fit import Fit
from semicens.fitting.maximum import Maximum
from semicens.fitting.ml.tasks import task_for
from semicens.frame import Array
from semicens.model.problem import Problem
from semicens.numerics.newton import Task, newton
from semicens.terms.random import Random

_NOTHING = 1e-5
"""An entry of L that is worth less than this to the log-likelihood is 0."""


class VarianceTest(NamedTuple):
    """NaN where there is no valid test."""

    statistic: float = np.nan
    df: float = np.nan
    p: float = np.nan


def _zeros(best: Maximum) -> Array:
    """Which coefficients are in a column of an L that has vanished."""
    zeros, theta = np.zeros(best.problem.model.size, dtype=bool), best.solution.theta
    for _, term, at in best.problem.model.random:
        columns = term.entries[1]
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
    zeros, terms = _zeros(best), best.problem.model.random
    return [_zero_variance(term, zeros[at], len(terms) == 1) for _, term, at in terms if zeros[at].any()], zeros


def _zero_variance(term: Random, zeros: Array, alone: bool) -> Notice:
    if zeros.all():
        others = "independent rows" if alone else "the model without this term"
        message = (
            f'The variance between the groups of "{term.column}" is estimated as 0. They differ no more than chance '
            f"would make them, and the other estimates are those of {others}."
        )
    else:
        message = (
            f'The random effects of "{term.column}" are perfectly correlated. The data do not show that many separate '
            "ways in which groups differ; the other estimates hold, and fewer `slopes` may fit as well."
        )
    return Notice("zero-variance", message)


def _having(problem: Problem, old: Random, new: Random | None) -> Problem:
    """With another random term in this one's place, or with none."""
    block = problem.model.location
    terms = [new if isinstance(each, Random) and each.column == old.column else each for each in block.terms]
    problem = problem.having(block.model_copy(update={"terms": tuple(filter(None, terms))}))
    if new is None and (latent := problem.model.latent):
        return replace(problem, data=replace(problem.data, groups=latent.term.units(problem.data.frame)))
    return problem


def _handed_on(problem: Problem, task: Task, start: Array, theta: Array, variance: float) -> Array:
    """The best of `start` and of those in which another random term takes over this variance."""
    starts = [start]
    for _, _, at in problem.model.random:
        starts.append(theta.copy())
        starts[-1][at.start] = np.sqrt(theta[at.start] ** 2 + variance)
    return max(starts, key=lambda each: np.nan_to_num(task.objective.value(each), nan=-np.inf))


def variance_test(fit: Fit, term: Random, at: slice, slope: str | None = None) -> VarianceTest:
    """The likelihood ratio against the model without a random slope, or without the whole term; λ is held.

    A variance of 0 is on a bound, so the ratio is an even mixture of χ² on k - 1 and on k degrees of freedom (Stram
    and Lee 1994). For a whole term with slopes that is conservative.
    """
    best = fit.maximum
    assert best is not None
    if fit.robust:
        return VarianceTest()
    root = term.root(fit.theta[at])
    lesser, own = None if slope is None else term.without(slope), np.empty(0)
    if lesser:
        kept = np.delete(root, 1 + term.slopes_in.index(slope), axis=0)
        own = np.linalg.qr(kept.T).R.T[lesser.entries]
    problem = _having(best.problem, term, lesser)

    def spliced(values: Array, middle: Array) -> Array:
        return np.concatenate([values[: at.start], middle, values[at.stop :]])

    task = task_for(problem, fit.spec.solver, best.floor, spliced(best.task.penalty, 0 * own))
    start, scale = spliced(fit.theta, own), problem.model.at["scale"].start
    if lesser is None and problem.model.scale.intercept:
        # The errors take over the variance that the effects had.
        extra, variance = root[0] @ root[0], np.mean(fit.conditional().scale ** 2)
        start[scale] += extra if problem.model.scale.additive_variance else np.log1p(extra / variance) / 2
    if lesser is None and problem.model.random:
        start = _handed_on(problem, task, start, spliced(fit.theta, own), root[0] @ root[0])
    null = newton(replace(task, tolerance=1e-5) if problem.model.random else task, start)
    if not null.gradient < 1e-2:
        return VarianceTest()
    statistic, df = 2 * (best.solution.objective - null.objective), at.stop - at.start - len(own)
    if statistic < 10 * _NOTHING:
        return VarianceTest(0.0, df, 1.0)
    lower = special.chdtrc(df - 1, statistic) if df > 1 else 0.0
    return VarianceTest(statistic, df, float(lower + special.chdtrc(df, statistic)) / 2)
