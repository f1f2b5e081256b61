"""What a least-squares fit knows beyond its coefficients: GCV, σ, and F tests of its curves."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from semicens.fitting.model import Placed
from semicens.fitting.synthetic.smoother import Smoother, smoother
from semicens.frame import Array
from semicens.terms.curve import Curve
from semicens.terms.kernel import Kernel

_LEAST_DF = 0.05
"""Two fits that differ by fewer degrees of freedom are one fit."""


class FTest(NamedTuple):
    """NaN where there is no test."""

    statistic: float = np.nan
    df: float = np.nan
    residual_df: float = np.nan
    p: float = np.nan


@dataclass(frozen=True)
class LeastSquares:
    smoother: Smoother
    residuals: Array
    """The synthetic responses less the fitted location."""
    variance: Array
    """Of the working columns' totals C'Dy, under the kind of standard errors asked for."""
    sigma: float
    gcv: float

    @property
    def responses(self) -> Array:
        return self.smoother.system.responses

    def term_fields(self, placed: Placed) -> dict[str, Any]:
        """What this estimator adds to a term's record, or finds in its own way."""
        curve = placed.term
        if not isinstance(curve, Curve):
            return {"bandwidth": None, "linearity": None}
        fields: dict[str, Any] = {"bandwidth": None, "linearity": self.f_test(curve, line=True)._asdict()}
        if isinstance(curve, Kernel):
            fields |= {"bandwidth": curve.bandwidth, "knots": None}
        if isinstance(curve, Kernel) or curve.penalty() is not None:
            whole = self.f_test(curve, line=False)
            fields |= {"statistic": whole.statistic * whole.df, "df": whole.df, "p": whole.p}
        return fields

    def f_test(self, curve: Curve, line: bool) -> FTest:
        """Hastie and Tibshirani's approximate test against a straight line in the curve's place, or against nothing.

        The fall in the residual sum of squares is divided by its mean under the null. With observed errors that
        is σ²(df₁ - df₀), the usual F; with sandwich errors it allows for unequal variances and for clusters.
        """
        full = self.smoother
        null = _without(full, curve, line)
        if null is None or (df := full.df - null.df) < _LEAST_DF:
            return FTest()
        expected = full.explained(self.variance) - null.explained(self.variance)
        if not expected > 0:
            return FTest()
        statistic, residual_df = max(null.rss - full.rss, 0.0) / expected, full.system.problem.data.size - full.df
        return FTest(statistic, df, residual_df, float(special.fdtrc(df, residual_df, statistic)))


def _without(full: Smoother, curve: Curve, line: bool) -> Smoother | None:
    """The other terms keep their smoothing."""
    system = full.system
    if isinstance(curve, Kernel):
        columns, local = np.append(0, full.columns), None
    else:
        at = next(placed.at for placed in system.problem.model.terms if placed.term.label == curve.label)
        columns, local = full.columns[(full.columns < at.start) | (full.columns >= at.stop)], full.local
    if line:
        columns = np.append(columns, system.design.width + [each.label for each in system.curves].index(curve.label))
    return smoother(system, columns, full.penalty, local)
