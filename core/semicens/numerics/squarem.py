"""Runs an EM cycle to convergence, accelerated by SQUAREM (Varadhan and Roland 2008)."""

from collections.abc import Callable

import numpy as np

from semicens.frame import Array
from semicens.numerics.newton import Direction, Ending, Solution, Task, direction, is_maximum, line_search


def squarem(task: Task, cycle: Callable[[Array], Array], theta: Array) -> Solution:
    """The objective never falls, and the test of convergence is Newton's."""
    trace: list[float] = []
    active, longest = np.empty(0, dtype=np.intp), 4.0
    while True:
        at = task.objective.evaluate(theta)
        trace.append(task.penalised(theta, at.value))
        if not at.is_finite():
            return Solution("stalled", theta, at, -np.inf, len(trace) - 1)
        heading = direction(task, theta, at, active)
        active = heading.active
        if ending := _ending(task, theta, heading, trace):
            steps = len(trace) - 1
            return Solution(ending, theta, at, trace[-1], steps, heading.gradient, active, task.held, tuple(trace))
        # EM nears a bound ever more slowly, and never leaves one, so that one move is made directly.
        if _changes_face(task, theta, heading) and (moved := line_search(task, theta, trace[-1], heading)):
            theta = moved[0]
        sizes = np.sqrt(task.curvature(task.objective.metric(theta)).diagonal())
        with np.errstate(all="ignore"):
            theta, length = _extrapolated(task, cycle, theta, sizes, longest)
        longest = longest * 4 if length == longest else longest


def _ending(task: Task, theta: Array, heading: Direction, trace: list[float]) -> Ending | None:
    if is_maximum(task, heading):
        return "converged"
    if task.objective.degenerate(theta):
        return "degenerate"
    return "capped" if len(trace) > task.max_iterations else None


def _changes_face(task: Task, theta: Array, heading: Direction) -> bool:
    """Whether, close to the maximum, the step there reaches a bound or leaves one."""
    if not task.constraints.bounds or heading.gain > 1:
        return False
    now, then = np.abs(task.constraints.slack(theta)), np.abs(task.constraints.slack(theta + heading.step))
    rounding = 1e-12 * np.abs(theta).max()
    return bool((np.maximum(now, then) > 100 * np.minimum(now, then) + rounding).any())


def _extrapolated(
    task: Task, cycle: Callable[[Array], Array], theta: Array, sizes: Array, longest: float
) -> tuple[Array, float]:
    """Two cycles, a jump along their path, and a third; the jump is shortened until it is feasible and no worse."""
    once = cycle(theta)
    twice = cycle(once)
    change, bend = once - theta, twice - 2 * once + theta
    length = min(float(np.linalg.norm(change * sizes) / np.linalg.norm(bend * sizes)), longest)
    height, slack = task.penalised(twice, task.objective.value(twice)), task.constraints.slack(twice)
    while length > 1.1:
        jump = theta + 2 * length * change + length**2 * bend
        allowed = np.minimum(slack, 0) - 1e-12 * np.abs(twice).max()
        if (task.constraints.slack(jump) >= allowed).all() and np.isfinite(task.objective.value(jump)):
            jump = cycle(jump)
            if task.penalised(jump, task.objective.value(jump)) >= height - 1e-15 * abs(height):
                return jump, length
        length = np.sqrt(length) if length > 4 else (length + 1) / 2
    return twice, 1.0
