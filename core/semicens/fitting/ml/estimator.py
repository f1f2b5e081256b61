"""Fits a problem by maximum likelihood."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from semicens.errors import DataError, Notice
from semicens.fitting.deletions import effective_parameters
from semicens.fitting.fit import CRITERIA, Fit
from semicens.fitting.identification import check_columns
from semicens.fitting.imputation import imputed
from semicens.fitting.maximum import Maximum
from semicens.fitting.ml import verdict
from semicens.fitting.ml.cautions import likelihood_cautions
from semicens.fitting.ml.concave import concave_maximum
from semicens.fitting.ml.covariance import covariance_of
from semicens.fitting.ml.effects import at_zero, singular, variance_test
from semicens.fitting.ml.extended import mass_cautions, mass_obstacle
from semicens.fitting.ml.integration import with_integration_error
from semicens.fitting.ml.jumps import has_steps, without_jumps
from semicens.fitting.ml.known_groups import with_effects
from semicens.fitting.ml.masses import posterior_columns, with_masses
from semicens.fitting.ml.routes import maximum_of
from semicens.fitting.separation import why_no_estimate
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.model.blocks import Placed
from semicens.model.penalties import Penalties
from semicens.model.problem import Problem
from semicens.sampling import clusters_of, sampling_of
from semicens.spec.model import Spec
from semicens.terms.random import Random

has_likelihood = True


@dataclass(frozen=True)
class LikelihoodFit(Fit):
    def term_fields(self, placed: Placed) -> dict[str, Any]:
        _, term, at = placed
        return variance_test(self, term, at)._asdict() if isinstance(term, Random) else {}

    def row_columns(self) -> dict[str, Array]:
        parameters, rows = self.conditional().parameters(), len(self.data)
        return {
            "scale": np.broadcast_to(parameters["scale"], rows),
            "shape": np.broadcast_to(parameters.get("shape", np.nan), rows),
            "imputed": imputed(self.likelihood, self.theta),
            **posterior_columns(self),
        }

    def family_fields(self) -> dict[str, Any]:
        values = self.problem.first_law(self.theta).parameters()
        constant = (about for index, about in self.model.parameter_blocks() if self.model.blocks[index].constant)
        return {"name": self.spec.family.name} | {
            about.name: about.tidied(np.ravel(values[about.name])[0]) for about in constant
        }

    def criteria(self) -> dict[str, float]:
        if any(notice.code == "weak-penalty" for notice in self.notices):
            return super().criteria()
        rows, edf, deviance = self.data.size, self.edf, -2 * self.loglik
        sampling = clusters_of(self.data) or sampling_of(self.data)
        if self.maximum is not None and not sampling.true_likelihood:
            # Where rows repeat each other or weigh unequally, a parameter gains more by chance than 1/2.
            rows, edf = sampling.count, max(effective_parameters(self.maximum, sampling), edf)
        correction = 2 * edf * (edf + 1) / (rows - edf - 1) if rows > edf + 1 else np.nan
        hqc = 2 * math.log(math.log(rows)) if rows > 2 else np.nan
        prices = (2 * edf, 2 * edf + correction, edf * math.log(rows), edf * hqc)
        if self.model.restricted:
            return super().criteria()
        return {name: float(deviance + price) for name, price in zip(CRITERIA, prices, strict=True)}


def obstacle(problem: Problem) -> str | None:
    if problem.model.absorbed:
        from semicens.fitting.ml.absorbed import Within

        # It raises if the levels leave a coefficient unidentified.
        Within.of(problem)
        return None
    unpenalised = Penalties.of(problem.model).unpenalised() & ~problem.model.spreads
    check_columns(problem, unpenalised)
    return mass_obstacle(problem) or why_no_estimate(problem, unpenalised)


def cautions(fit: Fit) -> list[Notice]:
    return []


def fit(spec: Spec, problem: Problem, errors: str, earlier: Fit | None = None) -> Fit:
    if earlier and has_steps(problem.model):
        problem, earlier = without_jumps(problem), None
    if spec.solver.algorithm == "em":
        from semicens.fitting.ml.em import check_covered

        check_covered(problem)
    if problem.model.absorbed:
        return _absorbed_fit(spec, problem, errors)
    if (best := concave_maximum(problem, spec.solver)) is not None:
        return fit_at(spec, best, errors)
    if problem.model.latent and (limit := likelihood_of(problem).obstacle()):
        raise DataError(limit)
    if reason := obstacle(problem):
        solver = {"algorithm": spec.solver.algorithm, "iterations": 0, "gradient": None}
        return Fit(spec, problem, "no-estimate", reason, solver=solver)
    best = maximum_of(spec, problem, earlier.maximum if earlier else None)
    if fault := best.likelihood.fault(best.solution.theta):
        return Fit(spec, problem, *fault, solver=_solver(best))
    if not best.found:
        return Fit(spec, problem, *verdict.failure(best), solver=_solver(best))
    found = with_masses(fit_at(spec, at_zero(best), errors))
    return found if earlier else with_integration_error(with_effects(found))


def _absorbed_fit(spec: Spec, problem: Problem, errors: str) -> Fit:
    from semicens.fitting.ml.absorbed import Within, absorbed_maximum

    within = Within.of(problem)
    best = absorbed_maximum(within.problem, spec.solver)
    if not best.found:
        return Fit(spec, problem, *verdict.failure(best), solver=_solver(best))
    return within.restored(fit_at(spec, best, errors))


def _solver(best: Maximum) -> dict[str, object]:
    solution = best.solution
    return {
        "algorithm": best.algorithm,
        "route": best.route,
        "iterations": solution.iterations,
        "gradient": solution.gradient,
    }


def fit_at(spec: Spec, best: Maximum, errors: str) -> LikelihoodFit:
    limits, on_boundary = verdict.boundaries(best)
    if best.problem.model.latent:
        variances, zeros = singular(best)
        limits, on_boundary = limits + variances, on_boundary | zeros
    hat = np.eye(len(on_boundary))
    if best.lambdas.size:
        hat -= best.inverse_information * best.task.penalty
    return LikelihoodFit(
        spec,
        best.problem,
        "boundary" if limits else "converged",
        " ".join(notice.message.split(". ")[0] + "." for notice in limits) or None,
        notices=(*limits, *likelihood_cautions(best), *mass_cautions(best)),
        solver=_solver(best),
        theta=best.solution.theta,
        covariance=covariance_of(best, errors),
        on_boundary=on_boundary,
        hat=hat,
        lambdas=best.lambdas,
        loglik=best.solution.at.value + best.likelihood.log_jacobian(),
        edf=float(sum(hat.diagonal().tolist())) + best.likelihood.profiled(),
        maximum=best,
        errors=errors,
    )
