"""The profiles of any one fit, a point at a time, in coordinates in which its information is the identity."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semicens.fitting.maximum import Maximum
from semicens.frame import Array
from semicens.inference.estimands import Estimand
from semicens.inference.profiles.adjustment import Adjustment
from semicens.inference.profiles.passes import LevelSet, LevelSets
from semicens.likelihood.olsen import Evaluations
from semicens.numerics.blocks import whitened

_STACKED = 1_000_000
"""The numbers in the informations of all the points that are worked on together."""


@dataclass(frozen=True)
class GeneralLandscape:
    """A `Landscape` that knows no constraints: a point that breaks one has no value, which ends its search."""

    best: Maximum
    estimands: Sequence[Estimand]
    estimates: Array
    adjustment: Adjustment | None = None

    @property
    def at_once(self) -> int:
        return max(_STACKED // self.best.root.size, 1)

    @cached_property
    def rows(self) -> Array:
        return np.full(len(self.estimands), self.best.problem.data.size)

    def _thetas(self, points: Array) -> Array:
        return np.asarray(self.best.solution.theta + points @ self.best.root.T)

    def top(self, which: Array) -> tuple[Array, Array, Array]:
        size = self.best.root.shape[1]
        return np.zeros((len(which), size)), np.full(len(which), self.best.solution.objective), np.eye(size)

    def evaluate(self, points: Array, which: Array) -> Evaluations:
        task, root, (count, size) = self.best.task, self.best.root, points.shape
        found = Evaluations(*(np.full(shape, np.nan) for shape in (count, (count, size), (count, size, size))))
        for place, theta in enumerate(self._thetas(points)):
            if task.constraints.allow(theta) and not task.objective.degenerate(theta):
                at = task.objective.evaluate(theta)
                found.value[place] = task.penalised(theta, at.value)
                found.gradient[place] = task.slope(theta, at.gradient) @ root
                found.information[place] = whitened(task.curvature(at.information), root)
        return found

    def levels(self, points: Array, which: Array) -> LevelSets:
        root, moved = self.best.root, bool(points.any())
        thetas = self._thetas(points) if moved else [self.best.solution.theta] * len(points)
        places = [self.estimands[index].at(theta) for index, theta in zip(which.tolist(), thetas, strict=True)]
        reached = np.array([place.value for place in places]) - self.estimates[which]
        normal = np.array([place.gradient for place in places]) @ root
        hessian = None
        if any(place.hessian is not None for place in places):
            flat = np.zeros((len(root), len(root)))
            hessian = root.T @ np.array([flat if place.hessian is None else place.hessian for place in places]) @ root
        return LevelSets(lambda offset: LevelSet(normal, offset - reached), hessian)

    def moved(self, points: Array, steps: Array) -> Array:
        pairs = zip(self._thetas(points), steps @ self.best.root.T, strict=True)
        shares = np.array([self.best.task.objective.reach(theta, step) for theta, step in pairs])
        return np.asarray(points + shares[:, None] * steps)

    def covariances(self, points: Array, which: Array) -> tuple[Array, Array, Array]:
        assert self.adjustment is not None
        with_score, with_fall = zip(*map(self.adjustment.covariances, self._thetas(points)), strict=True)
        return np.array(with_score), np.array(with_fall), np.full(len(points), self.adjustment.log_information)
