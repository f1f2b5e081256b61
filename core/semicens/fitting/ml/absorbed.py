"""Fits a model with an absorbed factor, by maximising its modified profile likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from semicens.errors import DataError, counted
from semicens.fitting.fit import Fit
from semicens.fitting.identification import COLLINEAR, check_columns, name_coefficients
from semicens.fitting.maximum import Maximum
from semicens.fitting.ml.climb import maximise
from semicens.fitting.ml.pilot import pilot_rows
from semicens.fitting.ml.tasks import task_for
from semicens.frame import Array
from semicens.likelihood.absorbed import AbsorbedLikelihood
from semicens.likelihood.independent import observed_intervals
from semicens.model.penalties import Penalties
from semicens.model.problem import Problem
from semicens.numerics.design import Indicators
from semicens.numerics.newton import Solution, Task, direction
from semicens.spec.model import SolverSpec
from semicens.terms.absorbed import LevelEffects

MOST_SLOPES = 20_000_000
"""Levels times coefficients."""
_MOST_ANCHORS = 50


@dataclass(frozen=True)
class Within:
    """A problem whose dense columns and response are measured from their means in each level.

    The effects take up those means, so the coefficients are the same. Starts and rounding are then as without levels.
    """

    original: Problem
    problem: Problem
    column_means: Array
    """Levels by the location's coefficients; 0 for a factor with many levels."""
    response_means: Array

    @classmethod
    def of(cls, problem: Problem) -> "Within":
        """Raises a DataError if the levels leave a coefficient unidentified."""
        codes, design, weights = problem.data.absorbed, problem.design("location"), problem.weights
        assert codes is not None
        sizes = np.bincount(codes, weights)
        _check_size(problem, len(sizes))
        means = design.level_totals(weights, Indicators(codes, len(sizes))) / sizes[:, None]
        dense_means = np.zeros(means.shape)
        dense_means[:, design.dense_at] = means[:, design.dense_at]
        offset = 0.0 if design.offset is None else design.offset
        centres = np.bincount(codes, weights * (problem.data.response.modelled.typical() - offset)) / sizes
        dense = dense_means.T[design.dense_at].take(codes, axis=1)
        np.subtract(design.dense, dense, out=dense)
        within = problem.having(problem.model.location, replace(design, dense=dense, offset=offset + centres[codes]))
        left = (means - dense_means) * np.sqrt(sizes)[:, None]
        _check_identified(within, within.gram("location") - left.T @ left, sizes @ means**2)
        return cls(problem, within, dense_means, centres)

    def restored(self, fit: Fit) -> Fit:
        """A fit of this problem as one of the original, with the effects in its term and in its offset."""
        likelihood, theta, model = fit.likelihood, fit.theta, fit.model
        codes, at = self.problem.data.absorbed, model.at["location"]
        assert isinstance(likelihood, AbsorbedLikelihood) and codes is not None and model.absorbed
        levels = likelihood.levels(theta)
        slopes = levels.slopes.copy()
        slopes[:, at] -= self.column_means
        values = levels.effects + self.response_means - self.column_means @ theta[at]
        variances = 1 / levels.information
        if (weights := self.problem.data.sampling_weights) is not None:
            variances *= variances * np.bincount(codes, -levels.second[0] * weights**2)
        effects = LevelEffects(np.bincount(codes), values, np.sqrt(variances), slopes)
        design = self.original.design("location")
        offset = values[codes] if design.offset is None else values[codes] + design.offset
        design = replace(design, offset=offset)
        biases = _biases(self.original.having(model.location, design), theta)
        term = model.absorbed.fitted(effects).model_copy(update=biases)
        problem = self.original.having(model.location.absorbing(term), design)
        return replace(fit, problem=problem, loglik=likelihood.integrated(theta) + likelihood.log_jacobian())


def _biases(problem: Problem, theta: Array) -> dict[str, float]:
    """How large the biases are that the modification leaves. With normal rows that are all seen there is none.

    The constants were matched to the errors in samples of 80,000 rows, with 2 to 10 rows a level.
    """
    model, data, law = problem.model, problem.data, problem.conditional(theta)
    assert data.absorbed is not None
    values, window = observed_intervals(data.response)
    censored = np.average(np.isinf(values.upper - values.lower), weights=problem.weights)
    cut_off = 0.0 if window is None else np.average(-np.expm1(law.log_probability(window)), weights=problem.weights)
    dropped = data.dropped.rows / (data.dropped.rows + len(data)) if data.dropped.one_sided else 0.0
    unlike_normal = 0.0 if model.family == "normal" else 0.2
    sizes, sigma = np.bincount(data.absorbed, data.counts), float(np.mean(law.scale))
    growth = float(model.transform.log_inverse(np.array(1.0))) if model.transform.logarithmic else 0.0
    return {
        "scale_bias": float(0.65 * (censored + cut_off + unlike_normal) * np.sum(1 / sizes) / np.sum(sizes - 1)),
        "skew": float((0.1 * censored + 0.9 * dropped + 1.4 * cut_off) / sigma),
        "bend": max(0.5 / sigma, growth),
    }


def _check_size(problem: Problem, levels: int) -> None:
    if levels * problem.model.size > MOST_SLOPES:
        raise DataError(
            f"The model has {counted(levels, 'absorbed level')} and {counted(problem.model.size, 'coefficient')}, and "
            f"the limit on their product is {MOST_SLOPES:,}.\nAbsorb the factor that has most levels, or the "
            "combinations of two factors; or use fewer terms."
        )


def _check_identified(within: Problem, gram: Array, between: Array) -> None:
    """`gram` is the location's within the levels, and `between` has its columns' sums of squares between them."""
    model, unpenalised = within.model, Penalties.of(within.model).unpenalised()
    assert model.absorbed
    # Subtracting a mean leaves twice as many digits as subtracting a sum of squares.
    noise = np.maximum(COLLINEAR**2 * between, COLLINEAR * within.gram("location").diagonal())
    if (constant := np.flatnonzero((gram.diagonal() <= noise) & unpenalised[model.at["location"]])).size:
        raise DataError(
            f"{name_coefficients(model, constant)} does not vary within any level of {model.absorbed.column} that is "
            "used, so the levels' effects leave nothing for it to explain.\nTake it out of the model, or use a "
            "`random` term in place of `absorb`."
        )
    if (spare := within.data.size - model.absorbed.count) < unpenalised.sum():
        raise DataError(
            f"The levels of {model.absorbed.column} leave {counted(spare, 'row')} for "
            f"{counted(int(unpenalised.sum()), 'parameter')}.\nUse fewer terms."
        )
    check_columns(within, unpenalised, {"location": gram})


def absorbed_maximum(problem: Problem, solver: SolverSpec) -> Maximum:
    """Of a problem within its levels. The general solver gives the start, and chooses any λ."""
    if not Penalties.of(problem.model).terms and (rows := pilot_rows(problem)) is not None:
        pilot = absorbed_maximum(problem.take(rows), solver)
        if pilot.found:
            task = task_for(problem, solver, None, pilot.task.penalty)
            solution = replace(pilot.solution, iterations=0, trace=())
            if (best := _modified(Maximum(problem, task, solution, pilot.lambdas))).found:
                return best
    best = maximise(problem, solver, 0.0)
    return _modified(best) if best.found else best


def _modified(start: Maximum) -> Maximum:
    """Newton's steps, each with the modification taken where it starts."""
    likelihood, task, problem = start.likelihood, start.task, start.problem
    theta, active = start.solution.theta, start.solution.active
    assert isinstance(likelihood, AbsorbedLikelihood) and problem.model.absorbed
    # Anchors settle only geometrically, so the last step is one that the likelihood takes to be negligible.
    enough = len(problem) * likelihood.negligible**2 * task.tolerance / Task.tolerance
    for taken in range(_MOST_ANCHORS):
        likelihood = likelihood.anchored(theta)
        at = likelihood.evaluate(theta)
        if not at.is_finite():
            break
        heading = direction(task, theta, at, active)
        if heading.exact and heading.gain <= max(enough, heading.grain):
            theta, at = theta + heading.step, at.after(heading.step)
            height, steps = task.penalised(theta, at.value), start.solution.iterations + taken
            solution = Solution("converged", theta, at, height, steps, heading.gradient, heading.active)
            term = problem.model.absorbed.model_copy(update={"estimate": tuple(theta.tolist())})
            problem = problem.having(problem.model.location.absorbing(term), problem.design("location"))
            return replace(start, problem=problem, task=replace(task, objective=likelihood), solution=solution)
        theta, active = theta + likelihood.reach(theta, heading.step) * heading.step, heading.active
    return replace(start, solution=replace(start.solution, ending="stalled", gradient=np.inf))
