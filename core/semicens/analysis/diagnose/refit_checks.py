"""The tests of the scale and of straight lines where rows share random effects: the probes are fitted.

A score test would divide by the observed information, which with few groups falls as the score rises.
"""

from dataclasses import replace

import numpy as np
import scipy

from semicens.analysis.diagnose.checks import NEW, Check, ColumnCheck
from semicens.analysis.diagnose.probes import Probe, padded, widened
from semicens.fitting.fit import Fit
from semicens.fitting.maximum import Maximum
from semicens.fitting.ml.effects import at_zero
from semicens.fitting.ml.estimator import fit_at
from semicens.fitting.ml.tasks import task_for
from semicens.frame import Array
from semicens.inference.reference import reference, spare_rows, spent_rows
from semicens.inference.term_tests import ratio_as_f
from semicens.inference.wald_tests import wald_test
from semicens.model.blocks import LOCATION
from semicens.model.problem import Problem
from semicens.numerics.newton import newton


def refit_check(name: str, fit: Fit, block: int, probes: list[Probe]) -> Check:
    """The likelihood ratio of all the probes, as an F; and Wald's test of each covariate's beside the others."""
    best, problem = fit.maximum, widened(fit.problem, slice(None), block, probes)
    assert best is not None
    old = padded(fit.model, block, probes, np.ones(fit.model.size, dtype=bool))
    added = np.flatnonzero(~old)
    if not (tested := _new_columns(problem, block, added)).size:
        return Check(name, reason="The model already has all that the test would add.")
    if spare_rows(fit) < 3 * len(tested) + 5:
        return Check(name, reason=f"There are too few rows for a test on {len(tested)} df.")
    held = (*np.flatnonzero(old)[list(best.solution.held)].tolist(), *np.setdiff1d(added, tested).tolist())
    task = task_for(problem, fit.spec.solver, best.floor, padded(fit.model, block, probes, best.task.penalty))
    solution = newton(replace(task, held=held), padded(fit.model, block, probes, fit.theta))
    if solution.ending != "converged":
        return Check(name, reason="The model has no estimate once the test's columns are added.")
    wider = fit_at(fit.spec, at_zero(Maximum(problem, task, solution, best.lambdas, best.floor)), fit.errors)
    scale, rows = reference(wider, "adjusted"), np.eye(len(old))
    units = scale.units_behind(rows[tested]) if block == LOCATION else (spent_rows(fit), spare_rows(fit))
    joint = ratio_as_f(max(2 * (solution.objective - best.solution.objective), 0.0), len(tested), *units)
    columns, start = [], added[0]
    for probe in probes:
        own = tested[(start <= tested) & (tested < start + probe.width)]
        start += probe.width
        if own.size and (test := wald_test(wider, rows[own], slice(None), scale)).method:
            columns.append(ColumnCheck(probe.column, test.statistic, len(own), test.p))
    columns.sort(key=lambda check: (check.p, -check.statistic))
    # The χ² that has the F's p is shown, as the other tests' is.
    statistic = float(scipy.special.chdtri(len(tested), max(joint.p, 1e-300)))
    return Check(name, statistic, len(tested), joint.p, "likelihood ratio", columns=tuple(columns))


def _new_columns(problem: Problem, block: int, added: Array) -> Array:
    """Those of the added coefficients whose columns the block's other columns do not span."""
    at = problem.model.slices[block]
    gram = problem.designs[block].gram(problem.data.weights)
    sizes = np.where(gram.diagonal() > 0, gram.diagonal(), np.inf) ** -0.5
    gram, new = gram * sizes * sizes[:, None], added - at.start
    old = np.flatnonzero(~problem.model.spreads[at][: new[0]])
    shared = gram[np.ix_(old, new)]
    left = gram[np.ix_(new, new)] - shared.T @ np.linalg.lstsq(gram[np.ix_(old, old)], shared)[0]
    triangle, order = scipy.linalg.qr(left, mode="r", pivoting=True)
    return np.sort(added[order[np.abs(triangle.diagonal()) > NEW]])
