"""Newton's method under linear constraints. It neither warns nor raises: its record says how it ended."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Protocol

import numpy as np

from semicens.frame import Array
from semicens.numerics.constraints import Constraints
from semicens.numerics.definite import inverse_root


class Evaluation(NamedTuple):
    value: float
    gradient: Array
    information: Array
    """Minus the Hessian."""

    def is_finite(self) -> bool:
        return math.isfinite(self.value) and all(np.isfinite(part).all() for part in (self.gradient, self.information))

    def after(self, step: Array) -> "Evaluation":
        """As it would be after a step, were the objective quadratic."""
        change = self.information @ step
        return Evaluation(
            self.value + float(step @ (self.gradient - change / 2)), self.gradient - change, self.information
        )


class Objective(Protocol):
    def value(self, theta: Array) -> float: ...

    def evaluate(self, theta: Array) -> Evaluation: ...

    def metric(self, theta: Array) -> Array:
        """A positive semi-definite stand-in for the information, against which curvature is judged."""

    def reach(self, theta: Array, step: Array) -> float:
        """How much of a step, at most 1, is worth trying."""

    def degenerate(self, theta: Array) -> str | None:
        """A word for why there is no point in going on from here."""

    def grain(self, theta: Array) -> float:
        """The gain that rounding alone may leave at a maximum. Its root is the noise in the objective's value."""


@dataclass(frozen=True)
class Task:
    """Maximise the objective less θ' diag(penalty) θ / 2."""

    objective: Objective
    constraints: Constraints
    penalty: Array
    tolerance: float = 1e-10
    """How much the objective may still have to gain."""
    max_iterations: int = 200
    held: tuple[int, ...] = ()
    """Coefficients that stay where they start."""
    method: "Callable[[Task, Array, Sequence[Solution]], Solution] | None" = None
    """What `ascend` uses in place of Newton's method."""
    radius: float = 1.0
    """In squared standard errors. A path that comes so near to a known maximum is taken to end there."""

    def penalised(self, theta: Array, value: float) -> float:
        return value - float(self.penalty.dot(theta * theta)) / 2

    def curvature(self, information: Array) -> Array:
        """With the penalty added, and the held coefficients cut loose from the rest."""
        if not (self.held or self.penalty.any()):
            return information
        matrix = information.copy()
        matrix.flat[:: len(matrix) + 1] += self.penalty
        if self.held:
            held = list(self.held)
            matrix[held, :] = matrix[:, held] = 0.0
            matrix[held, held] = 1.0
        return matrix

    def slope(self, theta: Array, gradient: Array) -> Array:
        slope: Array = gradient - self.penalty * theta
        if self.held:
            slope[list(self.held)] = 0.0
        return slope


Ending = Literal["converged", "flat", "degenerate", "stalled", "capped"]


@dataclass(frozen=True)
class Solution:
    ending: Ending
    """`flat`: the gradient vanishes, but the curvature does not show a strict maximum."""
    theta: Array
    at: Evaluation
    """Without the penalty."""
    objective: float
    iterations: int = 0
    gradient: float = np.inf
    """The largest projected gradient, in units where the information is the identity."""
    active: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    """The rows of the constraints that bind."""
    held: tuple[int, ...] = ()
    trace: tuple[float, ...] = ()


def metric_root(task: Task, theta: Array) -> Array:
    """`inverse_root` of the penalised metric, with a ridge if some direction has no rows to speak for it."""
    metric = task.curvature(task.objective.metric(theta))
    diagonal = np.where(metric.diagonal() > 0, metric.diagonal(), 1.0)
    for ridge in (0.0, 1e-12, 1e-8):
        if (root := inverse_root(metric + np.diag(ridge * diagonal))) is not None:
            return root
    return np.diag(diagonal**-0.5)


class Direction(NamedTuple):
    step: Array
    active: Array
    gain: float
    """What the step would gain to first order: the square of the Newton decrement."""
    gradient: float
    exact: bool
    """Whether the information itself was used, so that a small gain proves a maximum."""
    grain: float = 0.0


def direction(task: Task, theta: Array, at: Evaluation, active: Array, damping: float = 1.0) -> Direction:
    information, slope = task.curvature(at.information), task.slope(theta, at.gradient)
    root, exact = inverse_root(information), True
    if root is None:
        whitener = metric_root(task, theta)
        relative = whitener.T @ information @ whitener
        if active.size:
            # Only the free directions need be curved. Stiffening the others leaves a step along the face unchanged.
            across = np.linalg.qr((task.constraints.rows(active, len(theta)) @ whitener).T)[0]
            roots = (inverse_root(relative + stiffness * across @ across.T) for stiffness in (1.0, 10.0, 1e3, 1e6))
            root = next((found for found in roots if found is not None), None)
        if root is None:
            # A coefficient that enters by its square has no slope at 0. If the objective rises both ways, pick one.
            rises = np.sqrt(np.maximum(-information.diagonal(), 0.0))
            slope = slope + np.copysign(0.3 * rises, slope) * (np.abs(theta) * rises**2 + np.abs(slope) < 1e-3 * rises)
            values, vectors = np.linalg.eigh(relative)
            root, exact = vectors / np.sqrt(np.maximum(np.abs(values), damping)), False
        root = whitener @ root
    step, active, projected = task.constraints.step(theta, slope, root, active)
    gain = max(float(slope.dot(step)), float(projected.dot(projected)))
    grain = task.objective.grain(theta) if task.tolerance < gain < 1 else 0.0
    return Direction(step, active, gain, max(map(abs, projected.tolist()), default=0.0), exact, grain)


def is_maximum(task: Task, heading: Direction) -> bool:
    """The one test of convergence, whatever the algorithm."""
    return heading.exact and max(heading.gain, heading.gradient**2) <= max(task.tolerance, heading.grain)


def leads_to(task: Task, theta: Array, heading: Direction, maximum: Solution) -> bool:
    """Whether a true Newton step lands within the radius of this maximum, with the same bounds binding."""
    if not (heading.exact and maximum.ending == "converged" and np.array_equal(heading.active, maximum.active)):
        return False
    miss = theta + heading.step - maximum.theta
    return bool(0 <= miss @ task.curvature(maximum.at.information) @ miss < task.radius)


def newton(task: Task, start: Array, known: Evaluation | None = None, earlier: Sequence[Solution] = ()) -> Solution:
    """From a feasible start. `known` is the objective's evaluation there.

    A path that runs into one of the `earlier` solutions is not followed further: that solution is returned.
    """
    theta, at = start, known or task.objective.evaluate(start)
    trace = [task.penalised(theta, at.value)]
    heading = Direction(start, np.empty(0, dtype=np.intp), np.inf, np.inf, False)
    damping = 1.0

    def ended(ending: Ending) -> Solution:
        steps = len(trace) - 1
        return Solution(ending, theta, at, trace[-1], steps, heading.gradient, heading.active, task.held, tuple(trace))

    if not at.is_finite():
        return replace(ended("stalled"), objective=-np.inf)
    while True:
        heading = direction(task, theta, at, heading.active, damping)
        if is_maximum(task, heading):
            # The last step is too short to change the information, and squares the estimate's error.
            theta, at = theta + heading.step, at.after(heading.step)
            trace[-1] = max(trace[-1], task.penalised(theta, at.value))
            return ended("converged")
        for maximum in earlier:
            if trace[-1] < maximum.objective and leads_to(task, theta, heading, maximum):
                return maximum
        if heading.gain <= max(task.tolerance, heading.grain):
            if damping <= 1e-9:
                return ended("flat")
            damping /= 1e3
            continue
        if len(trace) > task.max_iterations:
            return ended("capped")
        found = line_search(task, theta, trace[-1], heading)
        if found is None:
            return ended("flat" if heading.gain < 1e-6 and not heading.exact else "stalled")
        theta, at, share = found
        trace.append(task.penalised(theta, at.value))
        if not heading.exact:
            damping = max(damping / 4, 1e-9) if share == 1 else min(damping * 2, 1.0)
        if task.objective.degenerate(theta):
            return ended("degenerate")


def ascend(task: Task, start: Array, known: Evaluation | None = None, earlier: Sequence[Solution] = ()) -> Solution:
    """By the task's own method."""
    return task.method(task, start, earlier) if task.method else newton(task, start, known, earlier)


def from_each(task: Task, starts: Sequence[Array], earlier: Sequence[Solution] = ()) -> list[Solution]:
    """The earlier solutions, and the further ones that these starts lead to."""
    solutions = list(earlier)
    for start in starts:
        found = ascend(task, start, earlier=solutions)
        if not any(found is each for each in solutions):
            solutions.append(found)
    return solutions


def line_search(task: Task, theta: Array, height: float, heading: Direction) -> tuple[Array, Evaluation, float] | None:
    """Halve the step until it gains enough. Rounding in a long sum is not held against it."""
    share = task.objective.reach(theta, heading.step)
    rounding = 1e-13 * abs(height) + 1e-11 + 4 * heading.grain**0.5
    for attempt in range(40):
        moved = theta + share * heading.step
        needed = height + 1e-4 * share * heading.gain - rounding
        # The first try nearly always succeeds, so its derivatives are not wasted.
        if attempt == 0 or task.penalised(moved, task.objective.value(moved)) >= needed:
            at = task.objective.evaluate(moved)
            if at.is_finite() and task.penalised(moved, at.value) >= needed:
                return moved, at, share
        share /= 2
        if share * heading.gain < rounding / 1e3:
            break
    return None
