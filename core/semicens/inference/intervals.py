"""One function that gives any estimand an interval, by any method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.fitting.maximum import Maximum
from semicens.frame import Array
from semicens.inference.adjustment import Adjustment
from semicens.inference.delta import Delta, Side, share_below
from semicens.inference.estimands import Estimand, Interval
from semicens.inference.profile import Point, Profile
from semicens.inference.reference import Reference, reference, scale_shifts
from semicens.inference.term_tests import near_symmetry, whole
from semicens.numerics.links import IDENTITY, Link
from semicens.numerics.newton import newton

_SCREENED_FROM_ROWS = 5000
_PLENTY = 1000
"""With so many rows behind an estimate, its adjusted limits are Wald's to within 2% of their width."""
_MOST_WORK = 5e8
"""About a minute of profiling."""


def intervals(
    fit: Fit,
    estimands: Sequence[Estimand],
    method: str | None = None,
    side: Side = "both",
    symmetric: Array | bool = False,
) -> list[Interval]:
    """At the spec's level, and by the spec's method unless another is named. Each says which one served.

    The estimands that are marked `symmetric` are not profiled.
    """
    solver, places = _Methods(fit, method or fit.spec.interval_method, side), [e.at(fit.theta) for e in estimands]
    gradients = np.array([place.gradient for place in places]).reshape(len(places), fit.model.size)
    values, errors = np.array([place.value for place in places], dtype=float), fit.covariance.spread(gradients)
    if fit.on_boundary.any():
        errors[gradients[:, fit.on_boundary].any(axis=1)] = np.nan
    # An estimate at the end of its range has no standard error, but it has a profile.
    at_end = [bool(e.bounded) and math.isinf(at.value) for e, at in zip(estimands, places, strict=True)]
    profiled = [False] * len(places)
    if solver.may_profile():
        wanted = np.logical_not(symmetric) & ((errors > 0) | np.array(at_end, bool))
        profiled = solver.profiled(gradients, wanted).tolist()
    finite, found = [True] * len(places) if fit.unbounded is None else fit.estimable(gradients).tolist(), []
    with np.errstate(all="ignore"):
        plain = solver.symmetric(values, errors, [estimand.null for estimand in estimands], gradients)
        for index, (estimand, point) in enumerate(zip(estimands, plain, strict=True)):
            if not finite[index]:
                point = Interval() if fit.robust else solver.unbounded(estimand)
            elif profiled[index] and estimand.bounded:
                point = _natural(Interval(point.estimate, np.nan if at_end[index] else point.se), estimand.link)
                found.append(solver.within_bounds(point, estimand.bounded))
                continue
            elif not math.isfinite(point.estimate + point.se):
                point = Interval(point.estimate)
            elif profiled[index]:
                point = solver.profile(point, estimand)
            found.append(point if estimand.link is IDENTITY else _natural(point, estimand.link))
    return found


def _natural(found: Interval, link: Link) -> Interval:
    estimate, lower, upper = (float(link.natural(value)) for value in (found.estimate, found.lower, found.upper))
    return Interval(estimate, float(link.slope(found.estimate) * found.se), lower, upper, *found[4:])


@dataclass(frozen=True)
class _Methods:
    fit: Fit
    method: str
    side: Side
    _profiles: dict[Estimand, Profile] = field(default_factory=dict)

    @cached_property
    def reference(self) -> Reference:
        return reference(self.fit, self.method)

    @cached_property
    def adjustment(self) -> Adjustment | None:
        fit = self.fit
        if self.method != "adjusted" or fit.maximum is None or fit.model.latent:
            return None
        return Adjustment.of(fit.maximum, fit.unbounded)

    @property
    def share(self) -> float:
        return share_below(self.fit.spec.level, self.side)

    def may_profile(self) -> bool:
        fit = self.fit
        irregular = bool(fit.model.family_coefficients or fit.model.latent)
        return fit.maximum is not None and not fit.robust and (self.method != "wald" or irregular)

    def profiled(self, gradients: Array, wanted: Array) -> Array:
        """Which of the estimands get limits from the likelihood itself."""
        fit, model = self.fit, self.fit.model
        if not wanted.any():
            return wanted
        location = np.arange(model.size) < model.at["location"].stop
        if self.method == "wald":
            # Near a shape of 0 these trade off against each other, along a curve that no ellipse follows.
            tangled = ~location | ((np.arange(model.size) == 0) & model.location.intercept)
            misleading = fit.likelihood.needs_profile() | (tangled & near_symmetry(fit))
            return np.asarray(wanted & gradients[:, misleading].any(axis=1))
        if self.reference.method == "jackknife":
            wanted &= ~gradients[:, location & ~model.spreads].any(axis=1)
        if self.method == "adjusted" and len(fit.data) > _SCREENED_FROM_ROWS and wanted.any():
            # Each coefficient of the location biases the scale, by 1/√(2n) standard errors.
            enough = np.where(gradients[:, ~location].any(axis=1), 25 * model.size**2, 100 * model.size)
            wanted &= (_rows_behind(fit, gradients) < _PLENTY) | (fit.data.size < enough)
        if not wanted.any():
            return wanted
        work = (len(fit.data) * (model.size + 30) + model.size**3 / 30) * (3 if self.method == "adjusted" else 1)
        return np.asarray(wanted & (work * fit.likelihood.effort(fit.theta) * wanted.sum() <= _MOST_WORK))

    def _sides(self, limit: Callable[[float], float], critical: float) -> tuple[float, float]:
        lower = -np.inf if self.side == "upper" else limit(-critical)
        return lower, np.inf if self.side == "lower" else limit(critical)

    def symmetric(self, values: Array, errors: Array, nulls: list[float | None], gradients: Array) -> list[Interval]:
        """By the delta method, on the working scale."""
        scale = self.reference
        spreads = errors if scale.covariance is self.fit.covariance else scale.covariance.spread(gradients)
        delta = Delta(values, errors, spreads, scale)
        if scale.method == "jackknife":
            shifts = [scale_shifts(self.fit, *each, self.share) for each in zip(gradients, spreads, strict=True)]
            low, high = np.reshape(shifts, (-1, 2)).T
            delta = replace(delta, shifts=(low, high))
        columns = [*delta.estimates(self.fit.spec.level, self.side), delta.p(np.array(nulls, dtype=float))]
        return [Interval._make([*row, scale.method, False]) for row in np.column_stack(columns).tolist()]

    def profile(self, found: Interval, estimand: Estimand) -> Interval:
        best = self.fit.maximum
        assert best is not None
        profile = Profile.of(replace(best.task, held=best.solution.held), best.solution, estimand, found.se)
        modified = self.adjustment.statistic(profile) if self.adjustment else None
        return self._inverted(found, profile, modified)

    def within_bounds(self, found: Interval, estimand: Estimand) -> Interval:
        """With the limits of a variance, a correlation or a share, on the reported scale."""
        critical = float(special.ndtri(self.share))
        unsure = any(self._limit(each, -critical) == each.bounds[0] for each in estimand.needs)
        limits = estimand.bounds if unsure else self._sides(lambda z: self._limit(estimand, z), critical)
        lower, upper = (float(estimand.link.natural(each)) for each in np.clip(limits, *estimand.bounds))
        return found._replace(lower=lower, upper=upper, method="profile")

    def _limit(self, estimand: Estimand, z: float) -> float:
        if estimand not in self._profiles:
            best = self.fit.maximum
            assert best is not None
            se = float(self.fit.covariance.spread(estimand.at(self.fit.theta).gradient))
            task = replace(best.task, held=best.solution.held)
            self._profiles[estimand] = Profile.of(task, best.solution, estimand, se)
        return float(np.clip(self._profiles[estimand].limit(z, lambda point: point.z), *estimand.bounds))

    def _inverted(self, found: Interval, profile: Profile, modified: Callable[[Point], float] | None) -> Interval:
        statistic, null = modified or (lambda point: point.z), profile.estimand.null
        lower, upper = self._sides(lambda z: profile.limit(z, statistic), float(special.ndtri(self.share)))
        point = None if null is None else profile.through(null)
        p = np.nan if point is None else 2 * float(special.ndtr(-abs(statistic(point))))
        unclosed = bool(np.isinf([lower, upper]).sum() > (self.side != "both"))
        return Interval(found.estimate, found.se, lower, upper, p, "adjusted" if modified else "profile", unclosed)

    @cached_property
    def _open(self) -> Maximum:
        """Far along the directions in which the likelihood rises for ever."""
        best = whole(self.fit)
        task = replace(best.task, held=best.solution.held, max_iterations=12)
        return replace(best, task=task, solution=newton(task, best.solution.theta))

    def unbounded(self, estimand: Estimand) -> Interval:
        best, far = self.fit.maximum, self._open
        assert best is not None
        profile = Profile.of(far.task, far.solution, estimand, np.nan, best.solution.objective)
        return self._inverted(Interval(), profile, None)


def _rows_behind(fit: Fit, gradients: Array) -> Array:
    """How many rows of equal, normal influence would make each estimate as near to normal as it is."""
    directions, sums = fit.covariance.solve(gradients).T, np.zeros((2, len(gradients)))
    for rows, scores in fit.likelihood.row_scores(fit.theta):
        squares = np.square(scores @ directions)
        sums += fit.problem.weights[rows] @ squares, fit.problem.weights[rows] @ (squares * squares)
    return np.asarray(3 * sums[0] ** 2 / np.maximum(sums[1], np.finfo(float).tiny))
