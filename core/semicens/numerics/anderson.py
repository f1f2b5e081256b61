"""Runs an EM cycle to convergence, with Anderson acceleration."""

from collections.abc import Callable, Sequence

import numpy as np

from semicens.frame import Array
from semicens.numerics.newton import Direction, Ending, Solution, Task, direction, is_maximum, leads_to, metric_root

_MEMORY = 12
_PATIENCE = 30
"""So many cycles in which the objective has all but stood still end the climb."""
_NEAR_ENOUGH = 1e-7
"""If no more is then left to gain, the estimates are within a thousandth of a standard error of the maximum."""


def accelerated(
    task: Task, cycle: Callable[[Array], Array], theta: Array, earlier: Sequence[Solution] = ()
) -> Solution:
    """The objective never falls. Its curvature moves nothing: it only proves that a maximum has been reached.

    As in `newton`, a path that runs into an `earlier` solution ends there.
    """
    trace: list[float] = []
    gains: list[float] = []
    moves: list[tuple[Array, Array]] = []
    active = np.empty(0, dtype=np.intp)
    while True:
        at = task.objective.evaluate(theta)
        trace.append(task.penalised(theta, at.value))
        if not at.is_finite():
            return Solution("stalled", theta, at, -np.inf, len(trace) - 1)
        heading = direction(task, theta, at, active)
        active = heading.active
        gains.append(heading.gain)
        if ending := _ending(task, theta, heading, trace, gains):
            steps = len(trace) - 1
            return Solution(ending, theta, at, trace[-1], steps, heading.gradient, active, task.held, tuple(trace))
        for maximum in earlier:
            if trace[-1] < maximum.objective and leads_to(task, theta, heading, maximum):
                return maximum
        with np.errstate(all="ignore"):
            moves = [*moves[-min(_MEMORY, len(theta)) :], (theta, cycle(theta))]
            theta = _extrapolated(task, moves)


def _ending(task: Task, theta: Array, heading: Direction, trace: list[float], gains: list[float]) -> Ending | None:
    # Newton's last step squares its error. A few more cycles do as much, which the choice of λ needs.
    if is_maximum(task, heading) and (heading.gain < task.tolerance / 1e4 or max(gains[-4:]) <= task.tolerance):
        return "converged"
    if task.objective.degenerate(theta):
        return "degenerate"
    if len(trace) > _PATIENCE and trace[-1] - trace[-_PATIENCE] < 1e-5 and gains[-1] > min(gains[:-_PATIENCE]) / 2:
        if not heading.exact:
            return "flat"
        return "converged" if heading.gain < max(_NEAR_ENOUGH, heading.grain) else "stalled"
    if len(trace) > task.max_iterations:
        return "converged" if is_maximum(task, heading) else "capped"
    return None


def _extrapolated(task: Task, moves: list[tuple[Array, Array]]) -> Array:
    """The blend of the cycles' results whose own move would be least, if it is no worse than the last of them."""
    before, after = (np.array(points) for points in zip(*moves, strict=True))
    plain, changes = after[-1], after - before
    if len(moves) == 1 or not np.isfinite(plain).all():
        return np.asarray(plain)
    root = metric_root(task, before[-1])
    sizes = np.linalg.solve(root, changes.T)
    blend = np.linalg.lstsq(np.diff(sizes), sizes[:, -1], rcond=1e-9)[0]
    height = task.penalised(plain, task.objective.value(plain))

    def tried(step: Array) -> tuple[float, Array]:
        point = plain + task.objective.reach(plain, step) * step
        if task.constraints.slack(point).min(initial=0.0) < 0:
            point = point + task.constraints.step(point, np.zeros(len(point)), root, np.empty(0, dtype=np.intp))[0]
        return task.penalised(point, task.objective.value(point)), point

    jump = -blend @ np.diff(after, axis=0)
    # Where the objective is convex, the blend heads back to a saddle, and the way up is the other way.
    for share in (1.0, 0.3, 0.1) if jump @ np.linalg.solve(root.T, sizes[:, -1]) > 0 else (1.0, -1.0, -0.1):
        value, point = tried(share * jump)
        if value >= height - 1e-14 * abs(height):
            return point
    return np.asarray(plain)
