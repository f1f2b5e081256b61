"""The synthetic responses of Koul, Susarla and Van Ryzin (1981)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Kind
from semicens.errors import DataError, counted, listed
from semicens.frame import Array


@dataclass(frozen=True)
class RiskSets:
    """Who is at risk of being censored, at each distinct value of the response. At a tie events come first."""

    time: Array
    """Each row's place among the distinct values."""
    censored: Array
    weights: Array

    @classmethod
    def of(cls, data: Dataset, weights: Array | None) -> Self:
        values = data.response.modelled
        time = np.unique(values.lower, return_inverse=True)[1]
        return cls(time, values.kind == Kind.RIGHT, np.ones(len(data)) if weights is None else weights)

    def leaving(self, x: Array | float = 1.0) -> Array:
        """The weighted sum of x over the rows censored at each value."""
        return np.bincount(self.time, self.weights * x * self.censored)

    def at_risk(self, x: Array | float = 1.0) -> Array:
        later = np.cumsum(np.bincount(self.time, self.weights * x)[:0:-1])[::-1]
        return np.asarray(np.append(later, 0.0) + self.leaving(x))

    def hazard(self) -> Array:
        leaving = self.leaving()
        return np.asarray(leaving / np.where(leaving > 0, self.at_risk(), 1.0))

    def inflation(self) -> Array:
        """δ / (1 - Ĝ(z-)) for each row, with Ĝ the Kaplan-Meier estimate of the censoring law."""
        uncensored_before = np.append(1.0, np.cumprod(1 - self.hazard()[:-1]))
        return np.asarray(~self.censored / uncensored_before[self.time])


def check_censoring(data: Dataset) -> None:
    kind = data.response.modelled.kind
    for other, word in ((Kind.LEFT, "left"), (Kind.INTERVAL, "interval")):
        if (rows := data.frame.rows[kind == other]).size:
            raise DataError(
                f"The response has {counted(len(rows), f'{word}-censored row')} ({listed(rows)}), and the synthetic "
                "estimator allows only exact and right-censored ones.\n"
                "Use `estimator: likelihood`, which takes every kind of censoring."
            )


def synthetic_responses(data: Dataset) -> Array:
    """On the transformed scale. Responses with no censoring come back as they are."""
    values = data.response.modelled
    if not values.kind.any():
        return values.lower
    return np.where(values.kind == Kind.RIGHT, 0.0, values.lower * RiskSets.of(data, data.weights).inflation())
