"""What can be asked of a law, by name. Each answer has a working scale, on which its estimate is nearest to normal."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.data.response import Intervals
from semicens.families import FAMILIES
from semicens.families.gamma import GeneralisedGamma
from semicens.frame import Array
from semicens.model.blocks import Model
from semicens.model.laws.base import Law
from semicens.model.laws.point_mass import MASSES
from semicens.model.laws.recorded import recorded
from semicens.numerics.design import Value
from semicens.numerics.expansion import mean_of, where
from semicens.numerics.links import IDENTITY, LOG, LOG_LOG, PROBIT, Link
from semicens.spec.sections.margins import AT_A_VALUE, CENSORED, QUANTILE, TRUNCATED
from semicens.transforms.fixed import FixedTransform, Moments


class RowLimits(NamedTuple):
    """Each row's limits and truncation bounds, on the response's own scale. They are NaN where unknown."""

    limits: Intervals | None = None
    window: Intervals | None = None

    def take(self, index: Array | slice) -> "RowLimits":
        return RowLimits(*(None if pair is None else pair[index] for pair in self))

    def ends(self) -> list[Array]:
        return [end for pair in self if pair is not None for end in (pair.lower, pair.upper)]


@dataclass(frozen=True)
class Predictive:
    """A law with its rows' limits. It keeps what several quantities share."""

    law: Law
    row_limits: RowLimits

    @cached_property
    def moments(self) -> Moments:
        return self.law.moments()

    @cached_property
    def recorded(self) -> dict[str, Value]:
        return recorded(self.law, *self.row_limits)


@dataclass(frozen=True)
class Quantity:
    """A column of `predict`, or the `of` of a margin."""

    name: str
    transform: FixedTransform

    @cached_property
    def share(self) -> float | None:
        """Of a quantile."""
        found = QUANTILE.fullmatch(self.name)
        return float(found[1]) if found else 0.5 if self.name == "median" else None

    @cached_property
    def kind(self) -> str:
        """The name, without the value of the response that it may end in."""
        found = AT_A_VALUE.fullmatch(self.name)
        return found[1] if found else self.name

    @cached_property
    def value(self) -> float | None:
        """That value."""
        found = AT_A_VALUE.fullmatch(self.name)
        return float(found[2]) if found else None

    @property
    def threshold(self) -> float | None:
        """Of a chance of exceeding it."""
        return self.value if self.kind == "p_above" else None

    @property
    def limited(self) -> bool:
        """Whether it rests on the rows' limits."""
        return self.name in (*CENSORED, *TRUNCATED)

    def is_integral(self, model: Model) -> bool:
        """Whether each row's value takes an integral, so that it pays to interpolate."""
        if self.name in parameter_names(model):
            return False
        return bool(self.limited or self.value is not None or model.latent or (model.estimated and self.share is None))

    @cached_property
    def scale(self) -> Link:
        if self.name.startswith("p_"):
            return PROBIT
        if self.name == "gsd":
            return LOG_LOG
        sized = self.share is not None or self.name.startswith("mean")
        return (
            LOG
            if self.kind in ("scale", "variance", "hazard_at") or (sized and self.transform.logarithmic)
            else IDENTITY
        )

    @property
    def averaging(self) -> Link:
        """Working values go through this before they are averaged over rows."""
        return self.scale if self.share is None else IDENTITY

    def working(self, predictive: Predictive) -> Value:
        """For each row. They are an expansion if the law's answers are."""
        law, name = predictive.law, self.name
        if self.share is not None:
            value = law.quantile(self.share)
            if self.transform.logarithmic:
                value = self.transform.log_inverse(value)
        elif self.value is not None:
            value = self.at_values(law, np.full(len(law), self.value))
        elif name == "mean":
            value = law.log_mean() if self.transform.logarithmic else law.mean()
        elif name == "gsd":
            value = np.log(self.transform.log_inverse(np.sqrt(law.untransformed().moments().variance)))
        elif name in ("variance", "skewness"):
            value = self.scale.working(getattr(predictive.moments, name))
        elif name in (*CENSORED, *TRUNCATED):
            value = predictive.recorded[name]
            value = _probit(value) if name.startswith("p_") else self.scale.working(value)
        else:
            value = self.scale.working(law.parameters()[name])
        return value if np.shape(value) == (len(law),) else value + np.zeros(len(law))

    def at_values(self, law: Law, values: Array) -> Value:
        """Working values of a quantity of this kind, at a value of the response for each row."""
        modelled = law.transform.forward(values)
        if self.kind in ("p_above", "p_below"):
            return _probit(law.log_tail(modelled, upper=self.kind == "p_above"))
        log_above = law.log_tail(modelled, upper=True)
        if self.kind == "hazard_at":
            return law.log_density(modelled) + law.transform.log_slope(values) - log_above
        # The restricted mean: values beyond the limit count as the limit.
        below = np.exp(law.log_tail(modelled, upper=False))
        within = law.mean_within(Intervals(np.full(len(law), -np.inf), modelled))
        return self.scale.working(mean_of([(below, where(below > 0, within, 0.0)), (np.exp(log_above), values)]))


def _probit(log_chance: Value) -> Value:
    # The parts of a mixture may add up to 1 and a rounding.
    return special.ndtri_exp(np.minimum(log_chance, 0.0))


def parameter_names(model: Model) -> list[str]:
    names = ["location", "scale", *(about.name for about in FAMILIES[model.family].parameters if about.modelled)]
    return [*names, MASSES[model.point_mass]] if model.point_mass else names


def without_family(transform: FixedTransform) -> dict[str, Quantity]:
    """All that an estimator with no error distribution gives, by name: the location, which is the modelled mean."""
    return dict.fromkeys(["location", *["mean"] * (not transform.logarithmic)], Quantity("location", transform))


def has_infinite_moments(model: Model, theta: Array) -> bool:
    """Whether the mean, or a higher moment, may be infinite in some row."""
    transform = model.transform_at(theta)
    if model.point_mass == "cure" or (transform and transform.attained()[1] < np.inf):
        return True
    if model.family == GeneralisedGamma.name and model.block("shape").terms:
        return True
    # Other tails depend only on parameters that are the same on every row.
    family = model.conditional([theta[at.start] if at.start < at.stop else 1.0 for at in model.slices]).family
    return family.right_rate() < np.inf if model.transform.logarithmic else family.tail_index() <= 3


def infinite_reason(model: Model) -> str:
    if model.point_mass == "cure":
        return (
            "The event never comes for those who are cured, so the mean is infinite, as are the quantiles beyond "
            "the share that is not cured. A restricted mean, such as mean_up_to_5, is finite."
        )
    if model.estimated is not None:
        return (
            f"The fitted {model.estimated.name} transform gives so long an upper tail that these moments are infinite, "
            "or rest on values far beyond any data. Quantiles and a restricted mean, mean_up_to_5 say, do not."
        )
    scale = f" on the {model.transform.name} scale" if model.transform.name else ""
    return (
        f"The fitted {model.family} errors{scale} have tails so heavy that these moments are infinite "
        "or undefined. The median and the quantiles are not affected."
    )
