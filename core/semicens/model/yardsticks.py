"""The sizes of the response against which σ is judged to be vanishing, or boundless."""

from typing import NamedTuple

import numpy as np

from semicens.data.response import Intervals

EPSILON = float(np.finfo(float).eps)
_SAMPLED = 2000


class Yardsticks(NamedTuple):
    """Sizes of the response, against which a σ or a step is called large or small."""

    extent: float
    """The range of the rows."""
    spread: float
    """The range of the middle half of their distinct values, which neither outliers nor a pile at a limit move."""
    rounding: float
    """The error with which a typical value is stored."""

    @classmethod
    def of(cls, values: Intervals) -> "Yardsticks":
        typical = values.typical()
        extent = float(np.ptp(typical) or np.abs(typical[0]) or 1.0)
        some = values[:: 1 + len(values) // _SAMPLED]
        # The bound nearer 0, since a huge number may stand for an open end.
        distinct = np.unique(np.where(np.abs(some.lower) < np.abs(some.upper), some.lower, some.upper))
        quarter = len(distinct) // 4
        spread = float(distinct[-1 - quarter] - distinct[quarter]) or extent
        return cls(extent, spread, EPSILON * float(np.sort(np.abs(distinct))[(len(distinct) - 1) // 2]))

    @property
    def negligible(self) -> float:
        """A σ or a residual below this is 0."""
        return max(1e-11 * self.spread, 8 * self.rounding)
