"""ProfileLimits from the likelihood itself: by the root of its ratio, or by the modified root r*.

The limits of a fit are sought together, by passes. A spring follows the profile of any that do not settle.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.fitting.maximum import Maximum
from semicens.frame import Array
from semicens.inference.delta import Side, share_below
from semicens.inference.estimands import Estimand, Interval
from semicens.inference.profiles import concave
from semicens.inference.profiles.adjustment import Adjustment
from semicens.inference.profiles.general import GeneralLandscape
from semicens.inference.profiles.limits import LimitRequest, ProfileLimits, limits_of
from semicens.inference.profiles.passes import Landscape, Searches, search
from semicens.inference.profiles.spring import Point, Profile
from semicens.inference.reference import spare_rows, spent_rows
from semicens.inference.term_tests import whole
from semicens.numerics.newton import newton

_INNER = 0.6
"""The largest standard error, as a share of the way to an end of the range, at which passes are tried."""


@dataclass(frozen=True)
class Profiler:
    """Gives one fit's estimands their limits, on the working scale."""

    fit: Fit
    method: str
    side: Side
    _profiles: dict[Estimand, Profile] = field(default_factory=dict)
    _limits: dict[tuple[Estimand, float], float] = field(default_factory=dict)

    @cached_property
    def _best(self) -> Maximum:
        best = self.fit.maximum
        assert best is not None
        return replace(best, task=replace(best.task, held=best.solution.held)) if best.solution.held else best

    @property
    def _adjusts(self) -> bool:
        return self.method == "adjusted" and self.fit.likelihood.direct

    @cached_property
    def _adjustment(self) -> Adjustment | None:
        return Adjustment.of(self._best, self.fit.unbounded) if self._adjusts else None

    @property
    def _critical(self) -> float:
        return float(special.ndtri(share_below(self.fit.spec.level, self.side)))

    def intervals(self, estimands: Sequence[Estimand]) -> list[Interval]:
        """Of estimands that have a finite estimate and a standard error."""
        fit, best = self.fit, self._best
        places = [estimand.at(fit.theta) for estimand in estimands]
        values, gradients = np.array([at.value for at in places]), np.array([at.gradient for at in places])
        nulls = np.array([estimand.null for estimand in estimands], dtype=float) - values
        scale = fit.model.at["scale"]
        of_scale = gradients[:, scale].sum(axis=1) * fit.model.scale.constant
        errors = fit.covariance.spread(gradients)
        wanted = LimitRequest(fit.spec.level, self.side, errors, nulls, of_scale, spent_rows(fit), spare_rows(fit))
        found: dict[int, Interval] = {}

        def by_passes(chosen: Array, landscape: Landscape, corrections: Landscape | None) -> None:
            own = wanted._replace(se=errors[chosen], nulls=nulls[chosen], of_scale=of_scale[chosen])
            lines = _lines(values[chosen], own.se, limits_of(landscape, own, corrections), corrections is not None)
            found.update((index, line) for index, line in zip(chosen.tolist(), lines, strict=True) if line)

        # Wald's limits give way to a profile only where the likelihood is too irregular for passes.
        left = np.full(len(estimands), self.method != "wald" and not best.solution.active.size)
        if best.route == "concave" and fit.unbounded is None and concave.suits(fit.problem):
            flat = left & concave.has_planes(gradients) & [at.hessian is None for at in places]
            if flat.any():
                stacked = concave.ConcaveLandscape.of([fit.problem], fit.theta[None], gradients[None, flat])
                by_passes(np.flatnonzero(flat), stacked, stacked if self._adjusts else None)
                left &= ~flat
        if left.any() and not fit.likelihood.needs_profile().any():
            adjustment = self._adjustment
            corrected = adjustment.corrects(gradients) if adjustment else np.zeros(len(left), dtype=bool)
            for chosen in filter(len, (np.flatnonzero(left & corrected), np.flatnonzero(left & ~corrected))):
                own = [estimands[index] for index in chosen.tolist()]
                by_passes(chosen, *self._landscapes(own, values[chosen], adjustment if corrected[chosen[0]] else None))
        return [found.get(i) or self._by_spring(estimand, errors.item(i)) for i, estimand in enumerate(estimands)]

    def _landscapes(
        self, estimands: list[Estimand], values: Array, adjustment: Adjustment | None
    ) -> tuple[Landscape, Landscape | None]:
        """That of the profiles, and that of their corrections."""
        free = GeneralLandscape(self._best, estimands, values)
        if adjustment is None:
            return free, None
        held = GeneralLandscape(adjustment.best, estimands, values, adjustment)
        return (held if adjustment.best.task.held == self._best.task.held else free), held

    def _by_spring(self, estimand: Estimand, se: float) -> Interval:
        profile = Profile.of(self._best.task, self._best.solution, estimand, se)
        modified = self._adjustment.statistic(profile) if self._adjustment else None
        found = self._inverted(profile, modified or (lambda point: point.z), self._critical)
        return found._replace(estimate=profile.centre, se=se, method="adjusted" if modified else "profile")

    def _sides(self, limit: Callable[[float], float], critical: float) -> tuple[float, float]:
        lower = -np.inf if self.side == "upper" else limit(-critical)
        return lower, np.inf if self.side == "lower" else limit(critical)

    def _inverted(self, profile: Profile, statistic: Callable[[Point], float], critical: float) -> Interval:
        endless = profile.estimand.may_be_infinite
        lower, upper = self._sides(
            lambda z: np.inf if z > 0 and endless and endless() else profile.limit(z, statistic), critical
        )
        point = None if profile.estimand.null is None else profile.through(profile.estimand.null)
        z = np.nan if point is None else -statistic(point)
        unclosed = bool(np.isinf([lower, upper]).sum() > (self.side != "both"))
        return Interval(lower=lower, upper=upper, p=2 * float(special.ndtr(-abs(z))), open=unclosed, z=z)

    def within_bounds(self, found: Interval, estimand: Estimand) -> Interval:
        """With the limits of a variance, a correlation or a share, on the reported scale."""
        unsure = any(self._bounded_limit(each, -self._critical) == each.bounds[0] for each in estimand.needs)
        limits = estimand.bounds if unsure else self._sides(lambda z: self._bounded_limit(estimand, z), self._critical)
        lower, upper = (float(estimand.link.natural(each)) for each in np.clip(limits, *estimand.bounds))
        return found._replace(lower=lower, upper=upper, method="profile")

    def _bounded_limit(self, estimand: Estimand, z: float) -> float:
        if (estimand, z) not in self._limits:
            value, gradient, _ = estimand.at(self.fit.theta)
            se = float(self.fit.covariance.spread(gradient))
            if np.isnan(limit := self._inner_limit(estimand, value, se, z)):
                if estimand not in self._profiles:
                    self._profiles[estimand] = Profile.of(self._best.task, self._best.solution, estimand, se)
                limit = self._profiles[estimand].limit(z, lambda point: point.z)
            self._limits[estimand, z] = float(np.clip(limit, *estimand.bounds))
        return self._limits[estimand, z]

    def _inner_limit(self, estimand: Estimand, value: float, se: float, z: float) -> float:
        """By passes. NaN if they do not settle, or the estimate is too near an end of its range for them."""
        below, above = value - estimand.bounds[0], estimand.bounds[1] - value
        if self._best.solution.active.size or self.fit.on_boundary.any() or not 0 < se < _INNER * min(below, above):
            return np.nan
        # The first guess is the normal limit for the log of below / above.
        growth = math.expm1(z * se * (1 / below + 1 / above))
        offset = growth / (1 / below + (1 + growth) / above)
        searches = Searches(*(np.array([each]) for each in (0, z, offset, se, 0.0)))
        landscape = GeneralLandscape(self._best, [estimand], np.array([value]))
        return value + float(search(landscape, searches, adjusted=False).offset[0])

    @cached_property
    def _far(self) -> Maximum:
        """Far along the directions in which the likelihood rises for ever."""
        best = whole(self.fit)
        task = replace(best.task, held=best.solution.held, max_iterations=12)
        return replace(best, task=task, solution=newton(task, best.solution.theta))

    def unbounded(self, estimand: Estimand) -> Interval:
        """The one limit of an infinite estimate, such as that of a level with no detect.

        The likelihood ratio is then the chance of seeing no detect. `adjusted` takes that for the p-value, and puts
        the limit where it is 1 - level.
        """
        profile = Profile.of(self._far.task, self._far.solution, estimand, np.nan, self._best.solution.objective)
        if self.method != "adjusted":
            return self._inverted(profile, lambda point: point.z, self._critical)._replace(method="profile")
        found = self._inverted(profile, lambda point: point.z, math.sqrt(-2 * math.log1p(-self.fit.spec.level)))
        p = float(np.exp(-(found.z**2) / 2))
        return found._replace(p=p, z=float(np.copysign(special.ndtri(p / 2), found.z)), method="profile")


def _lines(values: Array, errors: Array, limits: ProfileLimits, adjusted: bool) -> list[Interval | None]:
    """None for an estimand that did not settle."""
    p, method = 2 * special.ndtr(-np.abs(limits.z)), "adjusted" if adjusted else "profile"
    lines = np.array([values, errors, values + limits.lower, values + limits.upper, p, limits.z]).T.tolist()
    return [
        Interval(estimate, se, lower, upper, p, method, z=z) if settled else None
        for (estimate, se, lower, upper, p, z), settled in zip(lines, limits.settled.tolist(), strict=True)
    ]
