"""Laws whose answers are expansions, so that every quantity comes with its derivatives.

Chances and densities take theirs from the likelihood's own. Quantiles and means follow from those. Differences are
left only for what has no closed form, such as a family's mean in its own parameters.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from semicens.data.response import Intervals
from semicens.families.base import Family
from semicens.frame import Array
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.laws.base import Law
from semicens.model.laws.censoring import NARROW
from semicens.model.laws.conditional import Conditional, error_quantile
from semicens.model.laws.mixture import Mixture
from semicens.model.laws.point_mass import WithPointMass
from semicens.model.laws.rows import Rows
from semicens.model.laws.transformed import Transformed
from semicens.numerics.design import Value, chunks
from semicens.numerics.differences import central_differences
from semicens.numerics.expansion import Expansion, combined, composed, root_of, value_of, where
from semicens.numerics.links import LINKS
from semicens.transforms import UNTRANSFORMED
from semicens.transforms.estimated import EstimatedTransform, InParameters
from semicens.transforms.fixed import FixedTransform, Moments

_STEP = 2e-4
"""For differences, as a share of a change that matters."""


def expanded_law(model: Model, predictors: Sequence[Value], plain: Law) -> Law:
    """The `plain` law again, from its blocks' predictors as expansions. A fixed block's is a constant."""
    parts = plain.parts if isinstance(plain, Mixture) else cast("Conditional", plain)
    law = cast("Conditional", _Continuous(model, list(predictors), parts.continuous))
    if model.point_mass:
        fields = parts.location, parts.scale, parts.family, parts.transform
        law = _WithPointMass(*fields, part=law, block=model.point_mass, logit=predictors[-1], plain=parts)
    return _Mixture(law, plain.owner, plain.chance, plain) if isinstance(plain, Mixture) else law


@dataclass(frozen=True)
class _Continuous:
    """A `Conditional` with no point mass."""

    model: Model
    predictors: list[Value]
    plain: Conditional

    def __len__(self) -> int:
        return len(self.plain)

    @property
    def transform(self) -> FixedTransform:
        return self.plain.transform

    @property
    def family(self) -> Family:
        return self.plain.family

    @property
    def location(self) -> Value:
        return self.predictors[LOCATION]

    @cached_property
    def log_scale(self) -> Value:
        if self.model.scale.fixed is not None:
            return np.log(self.plain.scale)
        return np.log(self.predictors[SCALE]) / 2 if self.model.scale.additive_variance else self.predictors[SCALE]

    @cached_property
    def scale(self) -> Value:
        return np.exp(self.log_scale)

    @cached_property
    def _of_family(self) -> list[int]:
        """The blocks that move the law of the errors."""
        own = [index for index, _ in self.model.parameter_blocks()]
        return self._moving([SCALE] if self.family.shape_is_scale else own)

    def _moving(self, blocks: Iterable[int]) -> list[int]:
        return [block for block in blocks if isinstance(self.predictors[block], Expansion)]

    def take(self, rows: Array | slice) -> "_Continuous":
        predictors = [each[rows] if np.ndim(each) else each for each in self.predictors]
        return _Continuous(self.model, predictors, self.plain.take(rows))

    def untransformed(self) -> "_Continuous":
        return _Continuous(replace(self.model, transform=UNTRANSFORMED), self.predictors, self.plain.untransformed())

    def _differenced(self, function: Callable[[Conditional], Value], blocks: Sequence[int]) -> Value:
        """With its derivatives in these blocks alone."""
        value, centre = function(self.plain), [value_of(each) for each in self.predictors]
        if not blocks:
            return value
        units = {LOCATION: self.plain.scale if self.model.estimated else 1.0}
        if self.model.scale.additive_variance:
            units[SCALE] = centre[SCALE]
        sizes = [units.get(block, 1.0) for block in blocks]

        def shifted(shifts: Array) -> Array:
            moved = list(centre)
            for block, shift, size in zip(blocks, shifts, sizes, strict=True):
                moved[block] = moved[block] + shift * size
            return np.asarray(function(self.model.conditional(moved).continuous))

        varying = () if self.location.second is None else None
        first, second = central_differences(shifted, value, len(blocks), _STEP, varying)
        return composed(
            value, first, second, [self.predictors[b] / size for b, size in zip(blocks, sizes, strict=True)]
        )

    def _in_transform(self, part: InParameters) -> Value:
        assert self.model.estimated
        blocks = map(self.model.index, self.model.estimated.parameters)
        return composed(part.value, part.first, part.second, [self.predictors[block] for block in blocks])

    def parameters(self) -> dict[str, Value]:
        found = {"location": self.location, "scale": self.scale}
        for index, about in self.model.parameter_blocks():
            own = self.predictors[index]
            found[about.name] = (
                own.natural(LINKS[about.link]) if self._moving([index]) else self.model.blocks[index].fixed
            )
        if isinstance(self.plain, Transformed) and (restated := self.plain.estimated.restatement()):
            factor = np.exp(self._in_transform(restated.log_factor))
            found |= {
                "location": self._in_transform(restated.shift) + factor * self.location,
                "scale": factor * self.scale,
            }
        return found

    def _loglik(self, value: Array | None, bounds: Intervals) -> Value:
        """A `value` has more digits near 0 than the likelihood needs. What cannot happen does not move."""
        impossible = np.zeros(len(self), dtype=bool) if value is None else np.isinf(value)
        if impossible.any():
            bounds = Intervals(np.where(impossible, -np.inf, bounds.lower), np.where(impossible, np.inf, bounds.upper))
        others = self.predictors[SCALE + 1 : len(self.predictors) - bool(self.model.point_mass)]
        own, first, second = self.plain.derivatives(
            Rows.of(bounds), any(isinstance(each, Expansion) for each in others)
        )
        inner = [self.location / self.plain.scale, self.log_scale, *others]
        return composed(own if value is None else value, first, second, inner)

    def log_density(self, values: Array) -> Value:
        return self._loglik(None, Intervals(values, values))

    def log_tail(self, values: Array, upper: bool) -> Value:
        end = np.full(len(values), np.inf)
        return self._loglik(
            self.plain.log_tail(values, upper), Intervals(values, end) if upper else Intervals(-end, values)
        )

    def log_probability(self, bounds: Intervals) -> Value:
        return self._loglik(self.plain.log_probability(bounds), bounds)

    def _error_quantile(self, share: float) -> Value:
        family, error, upper = self.family, error_quantile(self.family, share), share > 0.5
        if not self._of_family:
            return error
        own = [self.predictors[index] for index, _ in self.model.parameter_blocks()]
        inner = [self.scale] if family.shape_is_scale else own
        tail, density = family.log_tail(error, upper), family.density(error)
        log_tail = composed(tail, *family.tail_sensitivity(error, tail, upper)[:2], inner)
        log_density = composed(density.log, *family.density_sensitivity(error, density)[:2], inner)
        return _point_of(error, log_tail, upper, log_density, density.slope)

    def quantile(self, share: float) -> Value:
        height = self.location + self.scale * self._error_quantile(share)
        if not isinstance(self.plain, Transformed):
            return height
        value = self.plain.quantile(share)
        finite = np.where(np.isinf(value), 0.0, value)
        own, log_slope = map(self._in_transform, self.plain.estimated.derivatives(finite))
        return where(
            np.isinf(value), value, root_of(value, own - height, log_slope, _bend(self.plain.estimated, finite))
        )

    def mean(self) -> Value:
        if self.transform.logarithmic:
            return np.exp(self.log_mean())
        return self.location + self.scale * self._differenced(lambda law: law.family.moments()[0], self._of_family)

    def log_mean(self) -> Value:
        if isinstance(self.plain, Transformed):
            return self._log_mean_within(Intervals.whole(len(self)))
        blocks = sorted({*self._moving([SCALE]), *self._of_family})
        excess = self._differenced(lambda law: law.family.log_mgf(law.transform.log_inverse(law.scale)), blocks)
        return self.transform.log_inverse(self.location) + excess

    def moments(self) -> Moments:
        blocks = self._moving(range(len(self.predictors) - bool(self.model.point_mass)))
        higher = self._differenced(lambda law: np.array(np.broadcast_arrays(*law.moments())[1:]), blocks)
        return Moments(self.mean(), higher[0], higher[1])

    def mean_within(self, bounds: Intervals) -> Value:
        if isinstance(self.plain, Transformed):
            mean = np.exp(self._log_mean_within(bounds))
        else:
            mean = self._fixed_mean_within(bounds)
        typical = bounds.typical()
        narrow = bounds.upper - bounds.lower < NARROW * self.plain.spread_at(typical)
        return where(narrow, self.transform.inverse(typical), mean)

    def _fixed_mean_within(self, bounds: Intervals) -> Value:
        """The slopes in the location and the scale are formulas, whose own slopes are the second derivatives."""
        second, location = self.location.second is not None, self.plain.location
        with_scale = self._moving([SCALE]) if not (self.transform.logarithmic or self.family.shape_is_scale) else []
        others = sorted({*self._moving([SCALE]), *self._of_family} - {*with_scale})
        # Far from 0, differences would lose their digits.
        centred = Intervals(bounds.lower - location, bounds.upper - location)
        mean = self._apart(second)._differenced(lambda law: law.located(0.0).mean_within(centred), others)
        mean = mean if others else Expansion(mean, {}, {})
        mean = mean * self.transform.inverse(location) if self.transform.logarithmic else mean + location

        def slopes(law: "_Continuous | Conditional", mean: Value) -> dict[int, Value]:
            of_location, of_log_scale = _slopes_within(law, bounds, mean)
            if not with_scale:
                return {LOCATION: of_location}
            if self.model.scale.additive_variance:
                return {LOCATION: of_location, SCALE: of_log_scale / (2 * law.scale**2)}
            return {LOCATION: of_location, SCALE: of_log_scale}

        first, bends = mean.first | slopes(self.plain, mean.value), dict(mean.second or {})
        for block, slope in slopes(self._apart(False), Expansion(mean.value, first)).items() if second else ():
            changes = slope.first if isinstance(slope, Expansion) else {}
            bends |= {(block, other): change for other, change in changes.items() if other >= block}
        return Expansion(mean.value, first, bends if second else None).within(self.predictors)

    def _apart(self, second: bool) -> "_Continuous":
        """With each block's predictor as a coordinate of its own."""
        predictors = list(self.predictors)
        for block in self._moving(range(len(predictors))):
            predictors[block] = Expansion(predictors[block].value, {block: 1.0}, {} if second else None)
        return replace(self, predictors=predictors)

    def _log_mean_within(self, bounds: Intervals) -> Value:
        """Under an estimated transform. The nodes of its integral stay where they are, and their densities move."""
        assert isinstance(self.plain, Transformed)
        found = []
        for rows in chunks(len(bounds), 128):
            log_mean, points, shares = self.plain.take(rows).parts_of_mean(bounds[rows])
            kept = (shares.T > 0) | (np.arange(len(shares)) == 0)
            owner = np.nonzero(kept)[0]
            densities = self.take(rows).take(owner).log_density(points.T[kept])
            logs = replace(densities, value=np.log(shares.T[kept]))
            total: Value = np.logaddexp.reduceat(logs, np.flatnonzero(np.diff(owner, prepend=-1)))
            found.append(replace(total, value=log_mean))
        total, log_chance = combined(np.concatenate, found), self.log_probability(bounds)
        return total - (log_chance - log_chance.value)


def _slopes_within(law: _Continuous | Conditional, bounds: Intervals, mean: Value) -> tuple[Value, Value]:
    """Of the mean within bounds: in the location, and if nothing is transformed, in log σ.

    They move it as they move each value, less what they take across the bounds.
    """
    transform, log_chance = law.transform, law.log_probability(bounds)
    of_location = transform.log_inverse(mean) if transform.logarithmic else 1.0
    of_log_scale = mean - law.location
    for sign, end in ((1.0, bounds.lower), (-1.0, bounds.upper)):
        if (finite := np.isfinite(end)).any():
            end = np.where(finite, end, value_of(law.location))
            rate = where(finite, sign * np.exp(law.log_density(end) - log_chance), 0.0)
            loss = (mean - transform.inverse(end)) * rate
            of_location, of_log_scale = of_location - loss, of_log_scale - loss * (end - law.location)
    return of_location, of_log_scale


def _bend(transform: EstimatedTransform, values: Array) -> Value:
    """h'' / h'."""
    return (transform.log_slope(values + 1e-6) - transform.log_slope(values - 1e-6)) / 2e-6


def _point_of(value: Array, log_tail: Value, upper: bool, log_density: Value, slope: Value) -> Expansion:
    """The value that keeps its tail as the law moves. `slope` is that of the log density there."""
    excess = np.exp(log_tail - log_tail.value) * (-1.0 if upper else 1.0)
    return root_of(value, excess, log_density - log_tail.value, slope)


def _quantile(law: Law, plain: Law, part: Conditional, share: float) -> Value:
    """By the nearer tail. `part` is of its continuous values."""
    value, upper = np.broadcast_to(plain.quantile(share), len(plain)), share > 0.5
    finite = np.where(np.isinf(value), 0.0, value)
    log_density: Value = law.log_density(finite)
    # To raise the value is to lower the location.
    bend = -log_density.first[LOCATION]
    if isinstance(part, Transformed):
        bend = bend * np.exp(part.estimated.log_slope(finite)) + _bend(part.estimated, finite)
    return where(np.isinf(value), value, _point_of(value, law.log_tail(finite, upper), upper, log_density, bend))


@dataclass(frozen=True)
class _WithPointMass(WithPointMass):
    plain: Conditional = field(kw_only=True)

    def quantile(self, share: float) -> Value:
        return _quantile(self, self.plain, self.plain.continuous, share)


@dataclass(frozen=True)
class _Mixture(Mixture):
    plain: Mixture

    def quantile(self, share: float) -> Value:
        return _quantile(self, self.plain, self.plain.parts.continuous, share)
