"""The short way to the maximum of Tobit and its kin: a log-concave family, a constant scale and no penalty.

The likelihood is concave in Olsen's (1978) parameters γ = (-β, 1)/σ, in which a row's standardised error is
γ'(x, y). If x and y have full rank in the rows that are bounded on both sides, no column is collinear and no row
separated. If the information has full rank too, no direction is flat and σ has not collapsed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semicens.data.response import Kind
from semicens.families import FAMILIES
from semicens.families.base import Density, Family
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
"""Of each column's sum of squares, what the others must leave unexplained, for full rank. It leaves 11 digits."""
_NARROW = 1e-3
"""In σ."""
_MOST_STEPS = 20
_MOST_COPIED = 16_000_000
"""Numbers. Beyond this, memory matters more than time."""
_PILOT = 1000
"""The fewest rows whose fit is a start worth having."""


class _Alike(NamedTuple):
    """Rows of one kind."""

    kind: int
    columns: Array
    """x, then y, by rows. y is the value, the limit or the middle of the interval."""
    weights: Array | None
    reach: Array | None = None
    """Half of each interval's width."""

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
        for kind, columns, weights, reach in self.runs:
            z = point.dot(columns)
            if reach is not None:
                (log, slope, curvature), (rise, mixed, bend) = _between(self.family, z, tau * reach)
                # The width grows with τ too.
                share = reach if weights is None else reach * weights
                gradient[-1] += share.dot(rise)
                information[-1] -= (across := columns.dot(share * mixed))
                information[:, -1] -= across
                information[-1, -1] -= share.dot(reach * bend)
            else:
                log, slope, curvature = self.family.density(z)
                if kind != Kind.EXACT:
                    log, slope, curvature = self.family.tail(z, kind == Kind.RIGHT, log, slope)
            if weights is not None:
                log, slope, curvature = log * weights, slope * weights, curvature * weights
            value += float(np.add.reduce(log))
            gradient += columns.dot(slope)
            information -= columns.dot((columns * curvature).T)
        return Evaluation(value, gradient, information)


def _between(family: Family, z: Array, half: Array) -> tuple[Density, tuple[Array, Array, Array]]:
    """log P(z - half < e < z + half) with its derivatives in z; and those in `half`, in both, and in `half` twice."""
    low, high = z - half, z + half
    log, a, b = family.log_probability(low, high), family.density(low), family.density(high)
    below, above = np.exp(a.log - log), np.exp(b.log - log)
    slope, rise, falls, climbs = above - below, above + below, below * a.slope, above * b.slope
    both = climbs - falls
    return Density(log, slope, both - slope * slope), (rise, climbs + falls - slope * rise, both - rise * rise)


def is_concave(problem: Problem, solver: SolverSpec) -> bool:
    """As far as the model and its design go."""
    model, design = problem.model, problem.design("location")
    family, terms = FAMILIES[model.family], model.location.terms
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
    family, size, (exact, _, _, between) = FAMILIES[model.family](), model.size, values.counts
    # Exact rows with normal errors need only their sums of squares.
    reduced = isinstance(family, Normal)
    copied = len(values) - reduced * exact
    if exact + between < size or copied * size > _MOST_COPIED:
        return None
    y = values.typical() if between else np.where(values.kind == Kind.LEFT, values.upper, values.lower)
    if (offset := problem.design("location").offset) is not None:
        y = y - offset
    centre = float(np.add.reduce(y)) / len(y) if model.location.intercept else 0.0
    gram, runs = np.zeros((size, size)), []
    for run in _runs(problem, y - centre):
        if run.kind == Kind.EXACT and reduced:
            gram += run.gram()
        else:
            runs.append(run)
    whole = _Objective(family, runs, float(exact if weights is None else weights.dot(values.kind == Kind.EXACT)), gram)
    stride = min(copied // max(_PILOT, 40 * size), 16)
    pilot = whole._replace(runs=_thinned(runs, stride)) if stride >= 3 else whole
    closed = sum((run.gram() for run in pilot.runs if run.kind in (Kind.EXACT, Kind.INTERVAL)), gram)
    total = sum((run.gram() for run in pilot.runs if run.kind in (Kind.LEFT, Kind.RIGHT)), closed)
    if not (1e-13 * centre * centre * problem.data.size < total.item(-1) < np.inf and _is_firm(closed, total)):
        return None
    # Least squares, with the censored rows at their limits.
    point = small.inverse(total)[-1]
    bounded = whole.exact + (between if weights is None else weights.dot(values.kind == Kind.INTERVAL))
    point *= np.sqrt(bounded / point[-1])
    if pilot is not whole and (rough := _climb(pilot, point, 1e-2)):
        point = _corrected(whole, pilot, *rough[:2])
    if (found := _climb(whole, point, tolerance)) is None:
        return None
    point, at, steps, gain = found
    narrowest = point.item(-1) * min((run.reach.min() for run in runs if run.reach is not None), default=np.inf)
    # Exact normal rows carry their information wherever they lie. A narrow interval's chance loses digits.
    if (between or not reduced) and not (_is_firm(at.information, total) and narrowest > _NARROW):
        return None
    theta, jacobian = point / -(tau := point.item(-1)), np.zeros((size, size))
    theta[-1], jacobian.flat[:: size + 1], jacobian[:, -1] = -math.log(tau), tau, point
    theta[0] += centre
    value = at.value - reduced * whole.exact * LOG_ROOT_2PI
    at = Evaluation(value, at.gradient, jacobian.T.dot(at.information).dot(jacobian))
    return Solution("converged", theta, at, value, steps + (pilot is not whole), math.sqrt(gain), trace=(value,))


def _is_firm(matrix: Array, total: Array) -> bool:
    return all(0 < each < 1 / _LEAST_SHARE for each in (small.inverse(matrix).diagonal() * total.diagonal()).tolist())


def _runs(problem: Problem, y: Array) -> Iterator[_Alike]:
    x, values = np.ascontiguousarray(problem.design("location").dense), problem.data.response.modelled
    for rows in chunks(len(y)):
        for kind, count in enumerate(values.counts):
            if count and (chosen := (values.kind[rows] == kind).nonzero()[0] + rows.start).size:
                columns = np.empty((len(x) + 1, len(chosen)))
                x.take(chosen, axis=1, out=columns[:-1], mode="clip")
                columns[-1] = y[chosen]
                weights = None if problem.data.weights is None else problem.data.weights[chosen]
                reach = (values.upper[chosen] - values.lower[chosen]) / 2 if kind == Kind.INTERVAL else None
                yield _Alike(kind, columns, weights, reach)


def _thinned(runs: list[_Alike], stride: int) -> list[_Alike]:
    """One run of each kind, of some rows that are weighted to stand for all."""
    merged = []
    for kind in sorted({run.kind for run in runs}):
        alike = [run for run in runs if run.kind == kind]
        columns = np.hstack([run.columns[:, ::stride] for run in alike])
        weights, reach = (
            None if parts[0] is None else np.hstack([part[::stride] for part in parts])
            for parts in list(zip(*alike, strict=True))[2:]
        )
        times = np.full(columns.shape[1], sum(run.columns.shape[1] for run in alike) / columns.shape[1])
        merged.append(_Alike(kind, columns, times if weights is None else times * weights, reach))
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
