"""Box and Cox's (1964) power transform."""

from typing import ClassVar, Literal, Self

import numpy as np
from scipy import special

from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.series import exp_remainder
from semicens.record import Number
from semicens.transforms.estimated import EstimatedTransform, InParameters, Restatement

MOST_POWER = 5.0


def _power_function(logs: Array, power: float) -> InParameters:
    """(exp(power × logs) - 1) / power."""
    exponent = power * logs
    first, second, third = (exp_remainder(exponent, order) for order in (1, 2, 3))
    return InParameters(
        logs * first, [logs**2 * (first - second)], {(0, 0): logs**3 * (first - 2 * second + 2 * third)}
    )


class BoxCox(EstimatedTransform):
    """(y^power - 1) / power. It is fitted as a power of y over a typical y, which keeps the digits in any units."""

    null: ClassVar[float | None] = 0.0

    name: Literal["box-cox"] = "box-cox"
    values: tuple[Number, ...] = (0.0,)
    centre: Number
    """The log of the typical response."""
    anchor: Number = 0.0
    """The power at which the fitted form and the reported one differ only by a shift."""

    @property
    def parameters(self) -> list[str]:
        return ["power"]

    @property
    def _power(self) -> float:
        return self.values[0]

    @property
    def _factor(self) -> float:
        return float(np.exp(self.anchor * self.centre))

    def forward(self, values: Array) -> Array:
        logs = np.where(np.isinf(values), 0.0, values - self.centre)
        return np.where(np.isinf(values), values, self._factor * logs * special.exprel(self._power * logs))

    def inverse(self, values: Array) -> Array:
        """Past the end of the range of h lies a response of 0, or an infinite one."""
        if not self._power:
            return np.asarray(self.centre + values / self._factor)
        with np.errstate(divide="ignore"):
            return np.asarray(self.centre + np.log1p(np.maximum(self._power * values / self._factor, -1)) / self._power)

    def log_slope(self, values: Array) -> Value:
        return self.anchor * self.centre + self._power * (values - self.centre)

    def derivatives(self, values: Array) -> tuple[InParameters, InParameters]:
        logs, factor = values - self.centre, self._factor
        value, first, second = _power_function(logs, self._power)
        heights = InParameters(factor * value, [factor * first[0]], {(0, 0): factor * second[0, 0]})
        return heights, InParameters(self.log_slope(values), [logs], {})

    def constraints(self) -> tuple[Array, float]:
        return np.array([[1.0], [-1.0]]), -MOST_POWER

    def when_constrained(self) -> str:
        return (
            f"The Box-Cox power is at the end of its range, {self._power:.3g}. The response spans too narrow a ratio "
            "to settle a power: use `transform: log`, or none."
        )

    def attained(self) -> tuple[float, float]:
        if not self._power:
            return -np.inf, np.inf
        end = -self._factor / self._power
        return (end, np.inf) if self._power > 0 else (-np.inf, end)

    def restatement(self) -> Restatement:
        log_factor = InParameters(np.array(self.centre * (self._power - self.anchor)), [self.centre], {})
        return Restatement(_power_function(np.array(self.centre), self._power), log_factor)

    def rescaled(self) -> Self | None:
        if abs(self.centre * (self._power - self.anchor)) < 1e-6:
            return None
        return self.model_copy(update={"anchor": self._power})
