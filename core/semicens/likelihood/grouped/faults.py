"""Why a climb over one grouping's integrals is lost, or ends with no fit."""

from typing import Literal, NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.likelihood.grouped.integrals import TOLERANCES, Integrals

_UNSETTLED = 0.01
"""What the groups whose integrals ran out of rungs may leave uncertain in the log-likelihood."""
_HOPELESS = 1.0
"""With so much uncertain, a climb is lost, and every further step is at the greatest cost."""
_SWAMPED = 1e5
"""Effects this many times σ leave the rows of a group no spread of their own."""


class GroupFaults(NamedTuple):
    """Of the groups of `column`, at some coefficients."""

    column: str
    sd: float
    """Of the random intercept."""
    integrals: Integrals
    weights: Array
    """Of the groups."""

    @property
    def _doubts(self) -> Array:
        """What each group whose integral ran out of rungs leaves uncertain in the log-likelihood."""
        errors, effects = self.integrals.errors, self.integrals.peaks.mode.shape[1]
        return np.where(errors > TOLERANCES[effects - 1], self.weights * errors, 0.0)

    @property
    def _swamped(self) -> bool:
        """Under a modelled scale a few rows may have next to no σ; that is not what is meant."""
        return bool(self.sd > _SWAMPED * np.max(self.integrals.integrands.sigma))

    def degenerate(self) -> str | None:
        if self._swamped:
            return "collapsed"
        return "unsettled" if self._doubts.sum() > _HOPELESS else None

    def fault(self) -> tuple[Literal["no-estimate", "not-converged"], str] | None:
        if self._swamped:
            return "no-estimate", (
                f"The scale σ goes to 0 beside the random effects: the response hardly varies within a "
                f'"{self.column}". Keep one row of each group, and take the random term out.'
            )
        doubts = self._doubts
        if not _UNSETTLED < doubts.sum() < np.inf:
            return None
        return "not-converged", (
            f'The quadrature did not settle for {(doubts > 0).sum():,} of the groups of "{self.column}": '
            f"with the most points, the log-likelihood still moved by {doubts.sum():.2g}. The effects are very "
            "large beside σ, in groups that are wholly censored or have outliers. Use fewer random slopes, or lighter "
            "tails."
        )
