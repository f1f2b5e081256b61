"""Censoring that says nothing about a value beyond the bounds that are recorded, unless the spec states them.

Limits are calibrated once, on a large pilot sample. A sample's own quantiles would make them depend on its responses.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from semicens.analysis.redraw import censor
from semicens.analysis.simulate.drawing.truth import Formula
from semicens.data.response import Intervals
from semicens.errors import SpecError
from semicens.frame import Array, Frame, Use, merge_uses
from semicens.numerics.roots import find_roots
from semicens.spec.sections.simulate import LIMITS, CensoringPlan
from semicens.transforms import UNTRANSFORMED
from semicens.transforms.fixed import FixedTransform


class Observer(Protocol):
    def observe(self, values: Array, frame: Frame, rng: np.random.Generator) -> Intervals:
        """What is recorded of each value. The numbers drawn do not depend on the values."""

    def describe(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class FixedLimits:
    """Each is a number on the model's scale, or a column on the response's own."""

    lower: float | str = -np.inf
    upper: float | str = np.inf
    transform: FixedTransform = UNTRANSFORMED

    @property
    def columns(self) -> list[str]:
        return [end for end in (self.lower, self.upper) if isinstance(end, str)]

    def at(self, frame: Frame) -> Intervals:
        return Intervals(
            *(
                self.transform.forward(frame.numbers(end)) if isinstance(end, str) else np.full(len(frame), end)
                for end in (self.lower, self.upper)
            )
        )

    def observe(self, values: Array, frame: Frame, rng: np.random.Generator) -> Intervals:
        return censor(values, self.at(frame))

    def describe(self) -> dict[str, Any]:
        kinds = {(False, False): "none", (True, False): "left", (False, True): "right", (True, True): "both"}
        return {"kind": kinds[self.lower != -np.inf, self.upper != np.inf], "lower": self.lower, "upper": self.upper}


@dataclass(frozen=True)
class ExponentialTimes:
    """Each row is censored at `start` plus an exponential time, so that any value may yet be seen."""

    start: float
    mean: float

    def observe(self, values: Array, frame: Frame, rng: np.random.Generator) -> Intervals:
        times = self.start + rng.exponential(self.mean, len(values))
        return censor(values, Intervals(np.full(len(values), -np.inf), times))

    def describe(self) -> dict[str, Any]:
        return {"kind": "random-right", "start": self.start, "mean": self.mean}


@dataclass(frozen=True)
class Coarsening:
    """Each row, with probability `share`, is known only to lie in an interval, and is uniform over where it could."""

    kind: str
    share: float
    width: float

    def observe(self, values: Array, frame: Frame, rng: np.random.Generator) -> Intervals:
        size = len(values)
        if self.kind == "visits":
            # Visits form a Poisson process, so the waits back to the last and on to the next are exponential.
            below, above = rng.exponential(self.width, (2, size))
        else:
            first, second = rng.uniform(0, self.width, (2, size))
            below, above = np.minimum(first, self.width - second), np.minimum(second, self.width - first)
        hidden = rng.random(size) < self.share
        return Intervals(values - hidden * below, values + hidden * above)

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "width": self.width}


@dataclass(frozen=True)
class StatedIntervals:
    """Each row's interval reaches stated distances below and above its value. That is informative censoring."""

    below: str
    above: str

    @classmethod
    def of(cls, plan: CensoringPlan | None) -> "StatedIntervals | None":
        if plan is None or plan.below is None or plan.above is None:
            return None
        return cls(plan.below, plan.above)

    @cached_property
    def _reaches(self) -> list[Formula]:
        return [Formula.of("simulate.censoring.below", self.below), Formula.of("simulate.censoring.above", self.above)]

    def uses(self) -> dict[str, Use]:
        return merge_uses(reach.uses() for reach in self._reaches)

    def observe(self, values: Array, frame: Frame, rng: np.random.Generator) -> Intervals:
        below, above = distances = [reach(frame) for reach in self._reaches]
        for reach, distance in zip(self._reaches, distances, strict=True):
            if not (distance >= 0).all():
                raise SpecError(f"{reach.key} is not a distance in every row.\nMake it 0 or more, as with max(..., 0).")
        return Intervals(values - below, values + above)

    def describe(self) -> dict[str, Any]:
        return {"kind": "stated", "below": self.below, "above": self.above}


def calibrate(plan: CensoringPlan, share: float | None, pilot: Array, sigma: float) -> Observer:
    """The scheme that censors `share` of values like those of the pilot."""
    if stated := StatedIntervals.of(plan):
        return stated
    if plan.kind in ("interval", "visits"):
        return Coarsening(plan.kind, 1.0 if share is None else share, plan.width or sigma)
    if share is None:
        return FixedLimits(-np.inf if plan.lower is None else plan.lower, np.inf if plan.upper is None else plan.upper)
    if share == 0:
        return FixedLimits()
    if plan.kind == "random-right":
        return _random_right(pilot, share)
    ends = LIMITS[plan.kind]
    lower, upper = np.quantile(pilot, [share / len(ends), 1 - share / len(ends)]).tolist()
    return FixedLimits(lower if "lower" in ends else -np.inf, upper if "upper" in ends else np.inf)


def _random_right(pilot: Array, share: float) -> ExponentialTimes:
    # Evenly spaced order statistics carry the pilot's precision at a fraction of the cost.
    values = np.sort(pilot)[5::10]
    start = float(np.quantile(values, min(0.01, (1 - share) / 2)))
    # A value below the start is never at risk.
    exposure = np.maximum(values - start, 0.0)
    guess = np.log(np.quantile(exposure, [0.75]))

    def newton(log_mean: Array, _: Array) -> tuple[Array, Array]:
        hazard = exposure / np.exp(log_mean)
        shortfall = np.array([share + np.expm1(-hazard).mean()])
        return shortfall, shortfall / np.mean(hazard * np.exp(-hazard))

    log_mean = find_roots(newton, guess, guess - 30, guess + 30, np.array([1e-11]))
    return ExponentialTimes(start, float(np.exp(log_mean[0])))


@dataclass(frozen=True)
class CensoredCovariate:
    """Adds a covariate's closed bounds, drawn in to the values that it can take."""

    name: str
    scheme: Coarsening
    span: tuple[float, float]
    values: Array | None
    """The possible values of a discrete covariate, sorted."""

    def bounds(self, frame: Frame, rng: np.random.Generator) -> Mapping[str, Array]:
        true = frame.numbers(self.name)
        seen = self.scheme.observe(true, frame, rng)
        lower, upper = np.maximum(seen.lower, self.span[0]), np.minimum(seen.upper, self.span[1])
        if self.values is not None:
            lower = np.minimum(np.append(self.values, np.inf)[np.searchsorted(self.values, lower)], true)
            upper = np.maximum(np.append(-np.inf, self.values)[np.searchsorted(self.values, upper, "right")], true)
        return {f"{self.name}_lower": lower, f"{self.name}_upper": upper}
