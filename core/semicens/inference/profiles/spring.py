"""The likelihood along one estimand, with everything else at its best, and where a statistic of it reaches a value."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple, Self

import numpy as np

from semicens.frame import Array
from semicens.inference.estimands import Estimand, Local
from semicens.numerics.definite import inverse_root
from semicens.numerics.newton import Evaluation, Objective, Solution, Task, metric_root, newton

_FARTHEST = 1e4
"""In units of about a standard error. A profile that has not closed by then is taken never to close."""
_MOST_POINTS = 50
_MOST_EVALUATIONS = 600
"""For one limit. A regular one takes about ten."""
_CLOSE = 5e-4


@dataclass(frozen=True)
class _Tethered:
    """The likelihood less a spring that pulls the estimand towards `aim`.

    Wherever that comes to rest is the exact maximum for the value that the estimand has there.
    """

    likelihood: Objective
    estimand: Estimand
    aim: float
    stiffness: float
    spent: list[int]

    def value(self, theta: Array) -> float:
        self.spent[0] += 1
        return self.likelihood.value(theta) - self.stiffness * (self.estimand.value(theta) - self.aim) ** 2 / 2

    def evaluate(self, theta: Array) -> Evaluation:
        self.spent[0] += 1
        at, (value, gradient, hessian) = self.likelihood.evaluate(theta), self.estimand.at(theta)
        pull = self.stiffness * (value - self.aim)
        information = at.information + self.stiffness * np.outer(gradient, gradient)
        if hessian is not None:
            information += pull * hessian
        return Evaluation(at.value - pull * (value - self.aim) / 2, at.gradient - pull * gradient, information)

    def metric(self, theta: Array) -> Array:
        gradient = self.estimand.at(theta).gradient
        return np.asarray(self.likelihood.metric(theta) + self.stiffness * np.outer(gradient, gradient))

    def reach(self, theta: Array, step: Array) -> float:
        return self.likelihood.reach(theta, step)

    def degenerate(self, theta: Array) -> str | None:
        return self.likelihood.degenerate(theta)

    def grain(self, theta: Array) -> float:
        return self.likelihood.grain(theta)


class Point(NamedTuple):
    """A constrained maximum. Distances are from the estimate, in the profile's unit."""

    aim: float
    distance: float
    z: float
    """The root of the likelihood ratio, with the sign of the distance."""
    local: Local
    solution: Solution
    """Its information includes the spring's."""

    @property
    def settled(self) -> bool:
        return self.solution.ending == "converged" or (
            self.solution.ending != "degenerate" and self.solution.gradient < 1e-3
        )


@dataclass(frozen=True)
class Profile:
    task: Task
    estimand: Estimand
    height: float
    """The objective's supremum."""
    centre: float
    unit: float
    points: list[Point] = field(default_factory=list)
    spent: list[int] = field(default_factory=lambda: [0])
    """How often the likelihood has been computed."""

    @classmethod
    def of(cls, task: Task, top: Solution, estimand: Estimand, se: float, height: float | None = None) -> Self:
        local = estimand.at(top.theta)
        # Where the information is nearly singular, the standard error says little of the interval's width.
        root = metric_root(task, top.theta)
        unit = float(np.fmin(se, 10 * np.linalg.norm(local.gradient @ root)))
        if np.isfinite(estimand.bounds).any() and local.hessian is not None:
            # At an end of its range the estimand's gradient vanishes, and its curvature tells.
            curved = 2.5 * float(np.linalg.norm(root.T @ local.hessian @ root, 2))
            unit = min(max(unit, curved), np.ptp(estimand.bounds) / 4)
        task = replace(task, tolerance=min(task.tolerance, Task.tolerance), max_iterations=60)
        height = top.objective if height is None else height
        return cls(task, estimand, height, local.value, unit, [Point(0.0, 0.0, 0.0, local, top)])

    @property
    def _stiffness(self) -> float:
        # A stiff spring on a curved estimand makes a narrow, bent valley, which Newton's method follows slowly.
        return 1e3 if self.points[0].local.hessian is None else 20.0

    def at(self, aim: float) -> Point:
        """The point that the spring holds when aimed there, which is a little nearer to the estimate."""
        near, stiffness = min(self.points, key=lambda point: abs(point.aim - aim)), self._stiffness
        if near.aim == aim:
            return near
        spring = _Tethered(
            self.task.objective, self.estimand, self.centre + aim * self.unit, stiffness / self.unit**2, self.spent
        )
        with np.errstate(all="ignore"):
            task = replace(self.task, objective=spring)
            found = newton(task, self._start(near, (aim - near.aim) * stiffness / (stiffness + 1)))
            if found.ending != "converged" and not found.iterations:
                found = newton(task, near.solution.theta)
            local = self.estimand.at(found.theta)
            distance = (local.value - self.centre) / self.unit
            drop = self.height - found.objective - stiffness * (aim - distance) ** 2 / 2
        # A drop below 0 is rounding, or a higher maximum than the fit's. Either way the value is not rejected.
        point = Point(aim, distance, float(np.copysign(np.sqrt(2 * max(drop, 0.0)), aim)), local, found)
        if point.settled:
            self.points.append(point)
        return point

    def _start(self, near: Point, move: float) -> Array:
        """Along the tangent of the path of maxima, if that stays within the constraints."""
        task, theta, gradient = self.task, near.solution.theta, near.local.gradient.copy()
        gradient[list(task.held)] = 0.0
        if (root := inverse_root(task.curvature(near.solution.at.information))) is None:
            return theta
        whitened = gradient @ root
        step = root @ whitened * (move * self.unit / (whitened @ whitened))
        start = theta + task.objective.reach(theta, step) * step
        if np.isfinite(self.estimand.bounds).any():
            # Near an end of its range the estimand is quadratic, and the tangent overshoots.
            moved = (self.estimand.at(start).value - near.local.value) / (move * self.unit)
            start = start if 0.5 < moved < 1.5 else theta
        return start if task.constraints.allow(start) and np.isfinite(start).all() else theta

    def _tries(self) -> Iterator[int]:
        most = self.spent[0] + _MOST_EVALUATIONS
        return takewhile(lambda _: self.spent[0] < most, range(_MOST_POINTS))

    def through(self, value: float) -> Point | None:
        """The point at which the estimand has this value."""
        wanted, stiffness = (value - self.centre) / self.unit, self._stiffness
        aim = wanted * (1 + 1 / stiffness)
        for _ in self._tries():
            point = self.at(aim)
            if not point.settled:
                near = min(self.points, key=lambda each: abs(each.aim - aim))
                if abs(aim - near.aim) < 0.25:
                    break
                aim = (aim + near.aim) / 2
            elif abs(miss := wanted - point.distance) <= 1e-3 * abs(wanted):
                # The spring's pull is the profile's slope, which carries it the last of the way.
                squared = point.z**2 + 2 * stiffness * (aim - point.distance) * miss
                return point._replace(z=float(np.copysign(np.sqrt(max(squared, 0.0)), wanted)))
            elif _blocked(point):
                break
            else:
                aim += miss
        return None

    def limit(self, target: float, statistic: Callable[[Point], float]) -> float:
        """Where a statistic that rises with the estimand reaches `target`: infinite if never, NaN if not found."""
        seen: list[tuple[Point, float]] = []
        aim, end = target or 0.5, self.estimand.bounds[target > 0]
        if self.centre == end:
            return end
        for _ in self._tries():
            point = self.at(aim)
            if not point.settled:
                if point.solution.ending == "degenerate" and abs(point.z) < abs(target):
                    return float(np.copysign(np.inf, aim))
                near = min(self.points, key=lambda each: abs(each.aim - aim)).aim
                if abs(aim - near) < 1e-2:
                    break
                aim = (aim + near) / 2
                continue
            seen.append((point, miss := statistic(point) - target))
            # Were the profile as steep as a square root at the end, it would fall by twice its slope times the gap.
            gap, pull = abs(point.local.value - end) / self.unit, self._stiffness * abs(aim - point.distance)
            if gap < 1e-2 and point.z**2 + 8 * gap * pull < target**2 and abs(aim - point.distance) > 10 * gap:
                return end
            below = max((each for each in seen if each[1] <= 0), key=lambda each: each[0].aim, default=None)
            above = min((each for each in seen if each[1] > 0), key=lambda each: each[0].aim, default=None)
            before, missed = seen[-2] if seen[1:] else (self.points[0], miss - point.z)
            share = miss / (miss - missed) if miss != missed else np.inf
            if abs(miss) < _CLOSE and abs(share) < 2:
                return self.centre + self.unit * (point.distance + share * (before.distance - point.distance))
            step = share * (before.aim - aim)
            if below and above:
                low, high = below[0].aim, above[0].aim
                if abs(high - low) < 1e-5 * (1 + abs(aim)):
                    return self.centre + self.unit * max(below[0].distance, above[0].distance, key=abs)
                aim = aim + step if low < aim + step < high and len(seen) % 5 else (low + high) / 2
            elif abs(aim) > _FARTHEST or ((_blocked(point) or _is_level(point, pull, miss)) and miss * aim < 0):
                return float(np.copysign(np.inf, -miss))
            else:
                longest = max(abs(aim), 1.0)
                aim += np.copysign(min(abs(step), longest) if step * miss < 0 else longest, -miss)
        return float(np.copysign(np.inf, target)) if _has_turned_back(seen, target) else np.nan


def _has_turned_back(seen: list[tuple[Point, float]], target: float) -> bool:
    """Whether the statistic never reached its target, and was falling away from it where the profile was lost."""
    misses = [miss * target for _, miss in sorted(seen, key=lambda each: abs(each[0].distance))]
    return len(misses) > 1 and max(misses) < 0 and misses[-1] < misses[-2]


def _is_level(point: Point, slope: float, miss: float) -> bool:
    """Whether the profile levels off short of its target, as a truncated normal's does on its way to the exponential.

    One that levels off as 1/distance has its slope times the distance left to fall. This allows three times that.
    """
    return abs(point.distance) > 4 and point.z**2 + 6 * slope * abs(point.distance) < (abs(point.z) + abs(miss)) ** 2


def _blocked(point: Point) -> bool:
    """Whether a bound keeps the estimand from following the spring."""
    return bool(point.solution.active.size) and abs(point.aim - point.distance) > 0.5 + 0.1 * abs(point.distance)
