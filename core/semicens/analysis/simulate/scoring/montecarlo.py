"""Summaries over replicates, each with its Monte Carlo standard error. NaN marks a replicate with no value."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from semicens.frame import Array


class Averaged(NamedTuple):
    value: float = np.nan
    mcse: float = np.nan

    def named(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_mcse": self.mcse}


def numbers(values: Sequence[Any]) -> Array:
    """Records hold None where a task had NaN."""
    return np.array(values, dtype=float)


def _known(values: Array) -> Array:
    return np.asarray(values[~np.isnan(values)])


def mean(values: Array) -> Averaged:
    values = _known(values)
    if len(values) < 2:
        return Averaged(*values.tolist())
    return Averaged(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def root(square: Averaged) -> Averaged:
    value = float(np.sqrt(square.value))
    return Averaged(value, square.mcse / (2 * value) if value else square.mcse)


def sd(values: Array) -> Averaged:
    """The error uses the fourth moment, since estimates are often far from normal in small samples."""
    values = _known(values)
    if len(values) < 2:
        return Averaged()
    spread = root(mean((values - values.mean()) ** 2 * len(values) / (len(values) - 1)))
    # Two squared deviations are always equal.
    return spread if len(values) > 2 else Averaged(spread.value)


def median(values: Array) -> Averaged:
    """The error is a quarter of the distance between the order statistics two binomial deviations either side."""
    values = _known(values)
    if len(values) < 5:
        return Averaged(float(np.median(values))) if len(values) else Averaged()
    low, middle, high = np.quantile(values, 0.5 + np.array([-1, 0, 1]) / np.sqrt(len(values)))
    return Averaged(float(middle), float(high - low) / 4)


def ratio(top: Array, bottom: Array) -> Averaged:
    """Of two means, over the replicates that have both."""
    both = ~np.isnan(top + bottom)
    top, bottom = top[both], bottom[both]
    if not bottom.sum():
        return Averaged()
    value = float(top.sum() / bottom.sum())
    return Averaged(value, mean((top - value * bottom) / bottom.mean()).mcse)
