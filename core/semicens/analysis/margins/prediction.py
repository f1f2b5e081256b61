"""A prediction limit, as a confidence limit of a centile.

In a normal regression the two are the same number, for the right centile and level. Of the pairs that serve, we take
the one at which a false alarm is likeliest. The limit then hardly depends on how far the fit is from that regression,
and the fit's own method allows for censoring and for its family.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from semicens.frame import Array

_SCORES = np.linspace(-7, 7, 113)
_CHANCES = special.softmax(-(_SCORES**2) / 2)
_LEAST_SCORE = 0.3
"""Of the level. Nearer to 50%, a limit by r* is 0 over 0."""


@dataclass(frozen=True)
class RetestPlan:
    """Each of the `comparisons` passes if at least `needed` of its `samples` lie within the limit."""

    needed: int = 1
    samples: int = 1
    comparisons: int = 1

    def passes(self, share: Array) -> Array:
        """The chance that all do, if the limit holds this share of the values."""
        return np.asarray(special.betainc(self.needed, self.samples - self.needed + 1, share) ** self.comparisons)

    def score_for(self, chance: float) -> float:
        """The normal score of the share at which all pass with this chance."""
        share = special.betaincinv(self.needed, self.samples - self.needed + 1, chance ** (1 / self.comparisons))
        return float(special.ndtri(share))


def multiplier(plan: RetestPlan, level: float, leverage: float, df: float) -> float:
    """The K of the limit m + Ks, where m has the variance `leverage` × σ², and s has `df` degrees of freedom."""
    from scipy.optimize import brentq

    ratios = np.sqrt(special.chdtri(df, special.ndtr(_SCORES)) / df)

    def excess(stretched: float) -> float:
        shares = special.ndtr(np.sqrt(leverage) * _SCORES[:, None] + np.sinh(stretched) * ratios)
        return float(_CHANCES @ plan.passes(shares) @ _CHANCES - level)

    return float(np.sinh(brentq(excess, -8, 15, xtol=1e-9)))


def centile_and_level(plan: RetestPlan, level: float, leverage: float, df: float) -> tuple[float, float]:
    """Of the upper confidence limit that is the upper prediction limit."""
    k = multiplier(plan, level, leverage, df)
    of_values = (plan.score_for(special.ndtr(1.0)) - plan.score_for(special.ndtr(-1.0))) / 2
    of_limit = np.sqrt(leverage + k * k / (2 * df))
    score = max(special.ndtri(level) * of_limit / np.hypot(of_values, of_limit), _LEAST_SCORE)
    own_level, root = float(special.ndtr(score)), np.sqrt(leverage)
    return float(special.ndtr(root * special.nctdtrinc(df, own_level, k / root))), own_level
