"""Many limits at once. A pass takes one Newton step for each, and moves it to where its statistic should be critical.

That takes a few passes where the likelihood is regular. What does not settle is left to the slow, sure `Profile`.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from semicens.frame import Array
from semicens.likelihood.olsen import Evaluations
from semicens.numerics.design import chunks
from semicens.numerics.stacked import inverse, solve, times

_MOST_PASSES = 16
_CHEAP_SIZE = 60
_NEAR_PROFILE = 0.05
"""A point from which Newton's step would gain less than this is near enough to its profile to be read."""
_LEAST_OFFSET = 0.02
"""The correction is 0/0 at the estimate, so a null within so many standard errors of it is read that far away."""


class LevelSet(NamedTuple):
    """Where estimands have given values, as seen from points: a step d gets there if normal'd = miss."""

    normal: Array
    miss: Array


class LevelSets(NamedTuple):
    """The estimands at some points."""

    at: Callable[[Array], LevelSet]
    """For their offsets from their estimates."""
    hessian: Array | None
    """None where every level is a plane."""


class Landscape(Protocol):
    """The likelihoods of some fits, and estimands of them. `which` picks an estimand, and so a fit, for each point."""

    @property
    def at_once(self) -> int:
        """How many points may be worked on together."""

    @property
    def rows(self) -> Array:
        """The observations behind each estimand."""

    def top(self, which: Array) -> tuple[Array, Array, Array]:
        """The maxima, their heights, and the inverses of their informations."""

    def evaluate(self, points: Array, which: Array) -> Evaluations: ...

    def levels(self, points: Array, which: Array) -> LevelSets: ...

    def moved(self, points: Array, steps: Array) -> Array:
        """After as much of each step as is safe."""

    def covariances(self, points: Array, which: Array) -> tuple[Array, Array, Array]:
        """Skovgaard's S and q, and log det i - log det j / 2 for the expected and observed information at the top."""


class Searches(NamedTuple):
    """Each looks for the offset at which a statistic reaches its target; or, with a NaN target, stays at its offset."""

    which: Array
    target: Array
    offset: Array
    """From the estimate."""
    se: Array
    bend: Array
    """A guess at the slope of the correction in the root."""

    def take(self, index: Array | slice) -> "Searches":
        return Searches(*(each[index] for each in self))


class SearchEnds(NamedTuple):
    """Where searches ended. They are NaN for one that did not settle."""

    offset: Array
    root: Array
    """Of the likelihood ratio, with the sign of the offset."""
    shift: Array
    """r* less the root."""


def search(landscape: Landscape, searches: Searches, adjusted: bool) -> SearchEnds:
    """The statistic is r* if `adjusted`, and otherwise the root itself."""
    least = _LEAST_OFFSET * searches.se
    too_near = np.isnan(searches.target) & (np.abs(searches.offset) < least)
    away = searches._replace(offset=np.where(too_near, np.copysign(least, searches.offset), searches.offset))
    with np.errstate(all="ignore"):
        parts = [_settled(landscape, away.take(part), adjusted) for part in chunks(len(least), landscape.at_once)]
        offset, root, shift = np.concatenate([np.empty((3, 0)), *parts], axis=1)
        back = np.where(too_near, root * (searches.offset / offset - 1), 0.0)
        return SearchEnds(offset, root + back, shift + searches.bend * back)


class _Step(NamedTuple):
    """Newton's step onto a level."""

    step: Array
    slope: Array
    """Lagrange's multiplier, which is the profile's slope."""
    variance: Array
    """Of the estimand, were this the information at a maximum."""


def _step(gradient: Array, covariance: Array, level: LevelSet) -> _Step:
    across = times(covariance, level.normal)
    variance = np.vecdot(across, level.normal)
    slope = (np.vecdot(across, gradient) - level.miss) / variance
    return _Step(times(covariance, gradient) - slope[:, None] * across, slope, variance)


def _settled(landscape: Landscape, searches: Searches, adjusted: bool) -> Array:
    """The fields of `SearchEnds`, as rows."""
    found, going = np.full((3, len(searches.which)), np.nan), np.arange(len(searches.which))
    points, height, covariance = landscape.top(searches.which)
    level = landscape.levels(points, searches.which).at(searches.offset)
    step, slope, _ = _step(np.zeros(points.shape), covariance, level)
    earlier = np.full((2, len(going)), np.nan)
    for _ in range(_MOST_PASSES):
        which, target, offset, se, guess = searches
        points = landscape.moved(points, step)
        at, levels = landscape.evaluate(points, which), landscape.levels(points, which)
        information = at.information
        if levels.hessian is not None:
            information = information + slope[:, None, None] * levels.hessian
        covariance, level = inverse(information), levels.at(offset)
        step, slope, variance = _step(at.gradient, covariance, level)
        rise, along = np.vecdot(at.gradient, step), slope * level.miss
        distance = np.sqrt(np.abs(rise - along))
        root = np.copysign(np.sqrt(2 * (height - at.value) - rise - along), offset)
        close = _closeness(landscape.rows[which], points.shape[1])
        arrived = distance < close * np.minimum(np.abs(root), 1.0)
        seeking = ~np.isnan(target)
        read = arrived | (seeking & (distance**2 < _NEAR_PROFILE))
        shift = np.where(read, 0.0, np.nan)
        if read.any():
            # The information's determinant within the level, which is positive at a maximum there.
            sign, log_size = np.linalg.slogdet(information[read])
            within = log_size + np.log(sign * variance[read])
            shift[read] = np.where(np.isnan(within), np.nan, 0.0)
            if adjusted:
                covariances = landscape.covariances(points[read], which[read])
                shift[read] = skovgaard_shift(*covariances, level.normal[read], within, root[read])
        # The shift's own slope in the root is a secant's, once there is one.
        bend = (shift - earlier[1]) / (root - earlier[0])
        bend = np.where(np.isnan(bend), guess, bend.clip(-0.3, 0.5))
        miss = np.where(seeking & read, target - root - shift, 0.0)
        longest = np.abs(offset) + se
        offset = offset + (miss / (1 + bend) * root / -slope).clip(-longest, longest)
        done = arrived & (np.abs(miss) < close) & (slope * root < 0) & ~np.isnan(shift)
        found[:, going[done]] = np.array([offset, root + miss / (1 + bend), shift + miss * bend / (1 + bend)])[:, done]
        if done.all():
            break
        step, slope, _ = _step(at.gradient, covariance, levels.at(offset))
        left = ~done & np.isfinite(slope)
        if not left.any():
            break
        searches = searches._replace(offset=offset).take(left)
        going, height, earlier = going[left], height[left], np.array([root, shift])[:, left]
        points, step, slope = points[left], step[left], slope[left]
    return found


def _closeness(rows: Array, size: int) -> Array:
    """How near a point must be, in standard errors, for one more step to stand in for another pass.

    What that leaves of a limit's error shrinks as 1/√n. It is about 0.0001 standard errors; but up to 0.01 in models
    with so many coefficients that a pass is costly.
    """
    return np.minimum(2e-4 * np.sqrt(rows) * max(size / _CHEAP_SIZE, 1.0) ** 3, 0.2)


def skovgaard_shift(
    with_score: Array, with_fall: Array, at_top: Array | float, normal: Array, within: Array, root: Array
) -> Array:
    """log(u/r)/r, or NaN. `within` is the log determinant of the information within the level, times normal'normal."""
    sign, log_size = np.linalg.slogdet(with_score)
    ratio = -sign * np.vecdot(normal, solve(with_score, with_fall)) / root
    return np.asarray((np.log(ratio) + log_size - at_top - within / 2) / root)
