"""Efficient scores: what is left of the scores under test, once the estimated coefficients have taken their part."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semicens.frame import Array
from semicens.sampling.base import Sampling, Scores


@dataclass(frozen=True)
class Projection:
    """Takes out of the tested scores their regression on the others."""

    weights: Array
    """Efficient scores by all the scores."""

    @classmethod
    def of(cls, tested: Array, cross: Array, inverse: Array) -> Self:
        """`cross` is the information between the scores marked `tested` and the others; `inverse`, that of theirs."""
        weights = np.zeros((len(cross), len(tested)))
        weights[:, tested] = np.eye(len(cross))
        weights[:, ~tested] = -cross @ inverse
        return cls(weights)

    def rows(self, scores: Scores) -> Scores:
        return ((rows, each @ self.weights.T) for rows, each in scores)

    def covariance(self, information: Array) -> Array:
        """Of the efficient scores, where this is the covariance of all the scores."""
        return np.asarray(self.weights @ information @ self.weights.T)

    def robust_covariance(self, sampling: Sampling, scores: Scores, penalty: Array) -> Array:
        """From the units' own scores. The diagonal `penalty` counts as observations of the coefficients."""
        return sampling.score_covariance(self.rows(scores)) + self.covariance(np.diag(penalty))
