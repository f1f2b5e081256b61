"""Fits a problem by least squares on its synthetic responses."""

import numpy as np

from semicens.errors import DataError, Notice
from semicens.fitting.fit import Fit
from semicens.fitting.identification import check_columns
from semicens.fitting.synthetic.cautions import synthetic_cautions
from semicens.fitting.synthetic.kernel_term import check_kernel, kernel_maps, put_in_kernel, take_out_kernel
from semicens.fitting.synthetic.nodes import Shares
from semicens.fitting.synthetic.responses import check_censoring, synthetic_responses
from semicens.fitting.synthetic.smoother import Smoother
from semicens.fitting.synthetic.solution import SyntheticFit
from semicens.fitting.synthetic.system import System
from semicens.fitting.synthetic.tuning import Tuned, Tuning
from semicens.model.blocks import Block
from semicens.model.penalties import Penalties
from semicens.model.problem import Problem
from semicens.numerics.covariance import Covariance
from semicens.numerics.definite import semidefinite_root
from semicens.numerics.design import Design
from semicens.sampling import sampling_of
from semicens.spec.model import Spec
from semicens.terms.curves.kernel import Kernel

has_likelihood = False

_SOLVER = {"algorithm": "least-squares", "iterations": 0, "gradient": None}
_ALL_CENSORED = "Every row is right-censored, so every synthetic response is 0. Check the censoring codes."
_NO_RESIDUALS = (
    "The fit passes through every synthetic response, so nothing is left to estimate σ from. "
    "Use fewer terms, or more smoothing."
)


def obstacle(problem: Problem) -> str | None:
    check_censoring(problem.data)
    return _ALL_CENSORED if problem.data.response.modelled.kind.all() else None


def cautions(fit: Fit) -> list[Notice]:
    return synthetic_cautions(fit) if fit.succeeded else []


def fit(spec: Spec, problem: Problem, errors: str, earlier: Fit | None = None) -> Fit:
    """`problem` may be an earlier fit's. Its kernel then keeps its nodes."""
    check_censoring(problem.data)
    problem, kernel = take_out_kernel(_with_sigma(problem, 1.0))
    data = problem.data
    check_columns(problem, Penalties.of(problem.model).unpenalised())
    if data.response.modelled.kind.all():
        return Fit(spec, problem, "no-estimate", _ALL_CENSORED, solver=_SOLVER)
    shares = None if kernel is None else Shares.of(kernel, data.frame.numbers(kernel.column))
    system = System(problem, shares, synthetic_responses(data))
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(system.squares + system.gram.sum()):
            raise DataError("The response or a curve's column is too large to square.\nChange its units.")
    if kernel is not None:
        check_kernel(system, kernel)
    choice = Tuning(system, kernel).choose()
    if choice.smoother is None:
        raise DataError(_undetermined(kernel))
    if kernel is not None:
        problem = put_in_kernel(system, kernel, choice.bandwidth)
    return _estimates(spec, problem, choice, choice.smoother, errors)


def _with_sigma(problem: Problem, sigma: float) -> Problem:
    """σ describes the synthetic responses and has no standard error, so it is no coefficient."""
    block = Block(name="scale", link="log", intercept=False, fixed=sigma)
    return problem.having(block, Design(np.empty((0, len(problem))), slice(None)))


def _undetermined(kernel: Kernel | None) -> str:
    if kernel is None:
        return (
            "A curve has more knots than its values can support with so small a penalty.\n"
            "Use a larger `lambda`, or fewer knots."
        )
    return (
        f'The kernel in "{kernel.column}" explains another term entirely, so their effects cannot be told apart.\n'
        "Use a larger `bandwidth`, or take out the term that follows that column."
    )


def _estimates(spec: Spec, problem: Problem, choice: Tuned, smoother: Smoother, errors: str) -> Fit:
    system, data = smoother.system, problem.data
    # theta is `solve` times C'Dy, and the design is C times `embed`.
    if smoother.local is None:
        solve, embed = smoother.coefficient_map(), np.eye(len(system.gram), problem.model.size)
    else:
        solve, embed = kernel_maps(problem.model, smoother)
    theta = solve @ system.totals
    theta[:1] += system.shift
    residuals = system.responses - problem.design("location").predict(theta)
    rss, residual_df = float(problem.weights @ residuals**2), data.size - smoother.df
    if residual_df < 1e-6 or rss <= 1e-26 * (problem.weights @ system.responses**2):
        return Fit(spec, problem, "no-estimate", _NO_RESIDUALS, solver=_SOLVER)
    sigma, gcv = (rss / residual_df) ** 0.5, data.size * rss / (data.size - smoother.edf) ** 2
    sampling = sampling_of(data, errors)
    if sampling.robust:
        totals = Covariance.of_products(sampling.unit_scores(system.scores(residuals)), len(system.gram))
    else:
        totals = Covariance(sigma * semidefinite_root(system.gram))
    return SyntheticFit(
        spec,
        _with_sigma(problem, sigma),
        "converged",
        solver=_SOLVER,
        theta=theta,
        covariance=totals.mapped(solve),
        on_boundary=np.zeros(len(theta), dtype=bool),
        hat=solve @ system.gram @ embed,
        lambdas=choice.lambdas,
        edf=smoother.edf,
        gcv=gcv,
        choice=choice,
        variance=totals.matrix(),
        solve=solve,
        errors=errors,
    )
