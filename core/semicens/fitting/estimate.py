"""Fits a spec to a data set, and fits it again to other rows."""

from dataclasses import replace

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Response
from semicens.errors import DataError, Notice
from semicens.fitting.fit import Fit
from semicens.fitting.identification import check_columns, why_no_estimate
from semicens.fitting.ml import verdict
from semicens.fitting.ml.cautions import likelihood_cautions, lone_levels
from semicens.fitting.ml.climb import maximise, resume
from semicens.fitting.ml.covariance import check_errors, covariance
from semicens.fitting.ml.em import check_covered, em_maximum
from semicens.fitting.ml.jumps import has_steps, without_jumps
from semicens.fitting.ml.masses import with_masses
from semicens.fitting.ml.maximum import Maximum
from semicens.fitting.synthetic.cautions import cautions
from semicens.fitting.synthetic.estimator import fit_synthetic
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.model.penalties import Penalties
from semicens.model.problem import Problem, build_problem
from semicens.spec.model import Spec

_SAMPLING_WEIGHTS = Notice(
    "sampling-weights",
    "Under sampling weights the log-likelihood is not a true one, so AIC, BIC and the other criteria mean little.",
)


def estimate(spec: Spec, data: Dataset) -> Fit:
    """A model that the data cannot identify is a DataError; any other failure is the fit's status."""
    notices = [*data.notices, *check_errors(spec.errors, data)]
    if spec.estimator == "likelihood" and data.weights is not None and not data.frequency:
        notices.append(_SAMPLING_WEIGHTS)
    fit = _fit(spec, build_problem(spec, data), spec.errors)
    if fit.least_squares:
        notices += cautions(fit)
    if fit.succeeded:
        notices += dict.fromkeys(lone_levels(fit.problem, spec.errors))
    return replace(fit, notices=(*fit.notices, *notices))


def refit(fit: Fit, rows: Array | None = None, weights: Array | None = None, response: Response | None = None) -> Fit:
    """The same knots and levels on some of the rows, from the earlier estimate; λ is chosen again.

    `weights` and `response` replace those of the rows taken. Standard errors are the observed ones. It never
    raises: a model that these rows cannot identify has the status `no-estimate`.
    """
    problem = fit.problem if rows is None else fit.problem.take(rows)
    if weights is not None:
        problem = replace(problem, data=replace(problem.data, weights=weights, frequency=True))
    if response is not None:
        problem = replace(problem, data=replace(problem.data, response=response))
    try:
        if has_steps(problem.model):
            return _fit(fit.spec, without_jumps(problem), "observed")
        return _fit(fit.spec, problem, "observed", fit.maximum)
    except DataError as error:
        return Fit(fit.spec, problem, "no-estimate", " ".join(str(error).splitlines()))


def _fit(spec: Spec, problem: Problem, errors: str, earlier: Maximum | None = None) -> Fit:
    if spec.estimator == "synthetic":
        return fit_synthetic(spec, problem, errors)
    if spec.solver.algorithm == "em":
        check_covered(problem)
    unpenalised = Penalties.of(problem.model).unpenalised()
    check_columns(problem, unpenalised)
    solver: dict[str, object] = {"algorithm": spec.solver.algorithm, "iterations": 0, "gradient": None}
    if reason := why_no_estimate(problem, unpenalised):
        return Fit(spec, problem, "no-estimate", reason, solver=solver)
    best = None if earlier is None else resume(problem, spec.solver, earlier)
    if best is None or not best.found:
        best = maximise(problem, spec.solver, spec.scale.floor)
    if best.found and spec.solver.algorithm == "em":
        best = em_maximum(best, spec.solver)
    solver |= {"iterations": best.solution.iterations, "gradient": best.solution.gradient}
    if not best.found:
        return Fit(spec, problem, *verdict.failure(best), solver=solver)
    limits, on_boundary = verdict.boundaries(best)
    hat = np.eye(len(on_boundary)) - best.inverse_information * best.task.penalty
    fit = Fit(
        spec,
        best.problem,
        "boundary" if limits else "converged",
        " ".join(notice.message.split(". ")[0] + "." for notice in limits) or None,
        notices=(*limits, *likelihood_cautions(best)),
        solver=solver,
        theta=best.solution.theta,
        covariance=covariance(best, errors),
        on_boundary=on_boundary,
        hat=hat,
        lambdas=best.lambdas,
        loglik=best.solution.at.value + likelihood_of(best.problem).log_jacobian(),
        edf=float(np.trace(hat)),
        maximum=best,
    )
    return with_masses(fit)
