"""The short way to the maximum of Tobit and its kin: a log-concave family, a constant scale and no penalty.

The likelihood is concave in Olsen's (1978) parameters γ = (-β, 1)/σ, in which a row's standardised error is
γ'(x, y). If the exact rows' x and y have full rank, there is one maximum. No column is then collinear, no row
separated and no direction flat, and σ cannot collapse, so that one check stands for all of those.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semicens.data.response import Kind
from semicens.families import FAMILIES
from semicens.families.base import Family
from semicens.families.normal import Normal
from semicens.fitting.ml.maximum import Maximum
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.model.problem import Problem
from semicens.numerics import small
from semicens.numerics.constraints import Constraints
from semicens.numerics.design import chunks
from semicens.numerics.newton import Evaluation, Solution, Task
from semicens.numerics.quadrature import LOG_ROOT_2PI
from semicens.spec.model import SolverSpec

_LEAST_SHARE = 1e-5
"""Of each column's sum of squares, what the others must leave unexplained in the exact rows. It leaves 11 digits."""
_MOST_STEPS = 20
_MOST_COPIED = 16_000_000
"""Numbers. Beyond this, memory matters more than time."""
_PILOT = 1000
"""The fewest rows whose fit is a start worth having."""


class _Alike(NamedTuple):
    """Rows of one kind."""

    kind: int
    columns: Array
    """x, then y, by rows."""
    weights: Array | None

    def thinned(self, stride: int) -> "_Alike":
        columns = self.columns[:, ::stride].copy()
        weights = np.ones(columns.shape[1]) if self.weights is None else self.weights[::stride]
        return _Alike(self.kind, columns, weights * (self.columns.shape[1] / columns.shape[1]))

    def gram(self) -> Array:
        return np.asarray(self.columns.dot((self.columns if self.weights is None else self.columns * self.weights).T))


class _Objective(NamedTuple):
    """The runs' log densities or log tails, plus `exact` × log γ[-1], less γ' `quadratic` γ / 2."""

    family: Family
    runs: list[_Alike]
    exact: float
    quadratic: Array

    def evaluate(self, point: Array) -> Evaluation:
        tau, gradient, information = point.item(-1), -self.quadratic.dot(point), self.quadratic.copy()
        value = float(gradient.dot(point)) / 2 + self.exact * math.log(tau)
        gradient[-1] = gradient.item(-1) + self.exact / tau
        information[-1, -1] = information.item(-1) + self.exact / (tau * tau)
        for kind, columns, weights in self.runs:
            z = point.dot(columns)
            log, slope, curvature = self.family.density(z)
            if kind != Kind.EXACT:
                log, slope, curvature = self.family.tail(z, kind == Kind.RIGHT, log, slope)
            if weights is not None:
                log, slope, curvature = log * weights, slope * weights, curvature * weights
            value += float(np.add.reduce(log))
            gradient += columns.dot(slope)
            information -= columns.dot((columns * curvature).T)
        return Evaluation(value, gradient, information)


def is_concave(problem: Problem, solver: SolverSpec) -> bool:
    """As far as the model and its design go."""
    model, design = problem.model, problem.design("location")
    family = FAMILIES[model.family]
    terms = model.location.terms
    return (
        family.concave
        and solver.algorithm == "newton"
        and not (family.parameters or solver.max_iterations or design.factors or model.scale.terms)
        and model.size == design.width + 1
        and problem.data.response.truncation is None
        and not any(t.latent or t.stepped or t.penalties() or t.constraints() is not None for t in terms)
    )


def concave_maximum(problem: Problem, solver: SolverSpec) -> Maximum | None:
    """None if there is any doubt, which the long way will then put into words."""
    if not is_concave(problem, solver):
        return None
    with np.errstate(all="ignore"):
        solution = _solution(problem, solver.tolerance)
    if solution is None:
        return None
    task = Task(likelihood_of(problem), Constraints(()), np.zeros(problem.model.size), solver.tolerance)
    return Maximum(problem, task, solution, np.empty(0))


def _solution(problem: Problem, tolerance: float) -> Solution | None:
    model, values, weights = problem.model, problem.data.response.modelled, problem.data.weights
    design, kinds, size = problem.design("location"), values.kind, model.size
    family, counts = FAMILIES[model.family](), values.counts
    # Exact rows with normal errors need only their sums of squares.
    reduced = isinstance(family, Normal)
    copied = len(kinds) - reduced * counts[Kind.EXACT]
    if counts[Kind.INTERVAL] or counts[Kind.EXACT] < size or copied * size > _MOST_COPIED:
        return None
    y = np.where(kinds == Kind.LEFT, values.upper, values.lower) if counts[Kind.LEFT] else values.lower
    if design.offset is not None:
        y = y - design.offset
    centre = float(np.add.reduce(y)) / len(y) if model.location.intercept else 0.0
    gram, runs = np.zeros((size, size)), []
    for run in _runs(design.dense, y - centre, weights, kinds, [kind for kind, count in enumerate(counts) if count]):
        if run.kind == Kind.EXACT:
            gram += run.gram()
        if run.kind != Kind.EXACT or not reduced:
            runs.append(run)
    exact = float(counts[Kind.EXACT] if weights is None else weights.dot(kinds == Kind.EXACT))
    whole = _Objective(family, runs, exact, gram if reduced else np.zeros((size, size)))
    stride = min(copied // max(_PILOT, 40 * size), 16)
    pilot = whole._replace(runs=_thinned(runs, stride)) if stride >= 3 else whole
    total = sum((run.gram() for run in pilot.runs if run.kind != Kind.EXACT), gram)
    if not 1e-13 * centre * centre * problem.data.size < total[-1, -1] < np.inf:
        return None
    if not all(0 < each < 1 / _LEAST_SHARE for each in (small.inverse(gram).diagonal() * total.diagonal()).tolist()):
        return None
    # Least squares, with the censored rows at their limits.
    point = small.inverse(total)[-1]
    point *= np.sqrt(exact / point[-1])
    if pilot is not whole and (rough := _climb(pilot, point, 1e-2)):
        point = _corrected(whole, pilot, *rough[:2])
    if (found := _climb(whole, point, tolerance)) is None:
        return None
    point, at, steps, gain = found
    theta, jacobian = point / -(tau := float(point[-1])), np.zeros((size, size))
    theta[-1], jacobian.flat[:: size + 1], jacobian[:, -1] = -math.log(tau), tau, point
    theta[0] += centre
    value = at.value - reduced * exact * LOG_ROOT_2PI
    at = Evaluation(value, at.gradient, jacobian.T.dot(at.information).dot(jacobian))
    return Solution("converged", theta, at, value, steps + (pilot is not whole), math.sqrt(gain), trace=(value,))


def _runs(x: Array, y: Array, weights: Array | None, kinds: Array, present: list[int]) -> Iterator[_Alike]:
    x = np.ascontiguousarray(x)
    for rows in chunks(len(y)):
        for kind in present:
            if (chosen := (kinds[rows] == kind).nonzero()[0] + rows.start).size:
                columns = np.empty((len(x) + 1, len(chosen)))
                x.take(chosen, axis=1, out=columns[:-1], mode="clip")
                columns[-1] = y[chosen]
                yield _Alike(kind, columns, None if weights is None else weights[chosen])


def _thinned(runs: list[_Alike], stride: int) -> list[_Alike]:
    """One run of each kind, of some rows that are weighted to stand for all."""
    merged = []
    for kind in sorted({run.kind for run in runs}):
        _, columns, weights = zip(*(run.thinned(stride) for run in runs if run.kind == kind), strict=True)
        merged.append(_Alike(kind, np.hstack(columns), np.hstack(weights)))
    return merged


def _corrected(whole: _Objective, pilot: _Objective, point: Array, near: Evaluation) -> Array:
    """Newton's step on all the rows, allowing for third derivatives, which the pilot's few give cheaply."""
    at = whole.evaluate(point)
    step = small.solve(at.information, at.gradient)
    if not abs(step[-1]) < point[-1] / 4:
        return point
    bend = pilot.evaluate(point + step).gradient - near.after(step).gradient
    return np.asarray(point + step + small.solve(at.information, bend))


def _climb(objective: _Objective, point: Array, tolerance: float) -> tuple[Array, Evaluation, int, float] | None:
    """The maximum, the evaluation there, the steps taken, and what the last could gain."""
    for steps in range(_MOST_STEPS):
        if not 1e-150 < (tau := point.item(-1)) < 1e150:
            break
        at = objective.evaluate(point)
        step = small.solve(at.information, at.gradient)
        if 0 <= (gain := float(step.dot(at.gradient))) <= tolerance and math.isfinite(at.value):
            return point + step, Evaluation(at.value + gain / 2, np.zeros(len(point)), at.information), steps, gain
        # σ may at most double.
        fall = -2 * step.item(-1) / tau
        point = point + (step / fall if fall > 1 else step)
    return None
