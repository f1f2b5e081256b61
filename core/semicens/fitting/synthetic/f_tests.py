"""Hastie and Tibshirani's approximate F tests of a curve: against nothing, and against a straight line.

GCV picks the smoothing that flatters the curve, and a 5% test at that smoothing rejects a true line up to a fifth
of the time. So such a curve is tested at a few smoothings that do not depend on the response, with Bonferroni's bound.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.fitting.synthetic.nodes import bandwidth_range
from semicens.fitting.synthetic.smoother import Smoother, smoother
from semicens.fitting.synthetic.tuning import Tuned
from semicens.frame import Array
from semicens.terms.curves.base import Curve

_LADDER = (3.0, 6.0, 12.0, 24.0)
"""The curve's effective degrees of freedom."""
_LEAST_DF = 0.05
"""Two fits that differ by fewer degrees of freedom are one fit."""


class FTest(NamedTuple):
    """NaN where there is no test."""

    statistic: float = np.nan
    df: float = np.nan
    residual_df: float = np.nan
    p: float = np.nan
    tried: int = 0
    """This is the best of so many smoothings, and `p` has been multiplied by that."""


def f_tests(choice: Tuned, curve: Curve, variance: Array, error_df: float | None = None) -> tuple[FTest, FTest]:
    """Against no term, and against a line. The other terms keep their smoothing. `variance` is that of C'Dy.

    If it is the jackknife's, it has `error_df` degrees of freedom.
    """
    fitted = choice.smoother
    if fitted is None or (nothing := _without(fitted, curve, line=False)) is None:
        return FTest(), FTest()
    fits = [fitted]
    if {None, "gcv"} & set(curve.tuning()):
        most = min(curve.width - curve.local, fitted.system.problem.data.size / 5)
        targets = [edf for edf in _LADDER if edf < most] or [min(_LADDER[0], curve.width - 0.5)]
        fits = [found for edf in targets if (found := _with_edf(choice, curve, nothing.edf + edf))]
    return _best(fits, nothing, variance, error_df), _best(fits, _without(fitted, curve, line=True), variance, error_df)


def _with_edf(choice: Tuned, curve: Curve, edf: float) -> Smoother | None:
    """The fit whose trace is `edf`, or as near as this curve's smoothing can bring it."""
    if curve.local and (kernel := choice.tuning.kernel):
        index, (loose, stiff) = None, np.log(bandwidth_range(kernel))
    else:
        index = [placed.term.label for placed in choice.tuning.penalties.terms].index(curve.label)
        loose, stiff = choice.tuning.log_ranges[index]

    def at(log: float) -> Smoother | None:
        if index is None:
            return replace(choice, bandwidth=np.exp(log)).smoother
        lambdas = np.where(np.arange(len(choice.lambdas)) == index, np.exp(log), choice.lambdas)
        return replace(choice, lambdas=lambdas).smoother

    while stiff - loose > 0.01:
        found = at(middle := (loose + stiff) / 2)
        loose, stiff = (middle, stiff) if found is None or found.edf > edf else (loose, middle)
    return at(stiff)


def _without(full: Smoother, curve: Curve, line: bool) -> Smoother | None:
    system = full.system
    if curve.local:
        columns, local = np.append(0, full.columns), None
    else:
        at = next(placed.at for placed in system.problem.model.terms if placed.term.label == curve.label)
        columns, local = full.columns[(full.columns < at.start) | (full.columns >= at.stop)], full.local
    if line:
        columns = np.append(columns, system.line_of(curve))
    return smoother(system, columns, full.penalty, local)


def _best(fits: list[Smoother], null: Smoother | None, variance: Array, error_df: float | None) -> FTest:
    tests = [test for full in fits if null and (test := _compare(full, null, variance, error_df))]
    if not tests:
        return FTest()
    best = min(tests, key=lambda test: test.p)
    return best._replace(p=min(best.p * len(tests), 1.0), tried=len(tests))


def _compare(full: Smoother, null: Smoother, variance: Array, error_df: float | None) -> FTest | None:
    """The fall in the residual sum of squares, over its mean under the null.

    With observed errors that mean is σ²(df₁ - df₀), which gives the usual F; with sandwich errors it allows for
    unequal variances and for clusters.
    """
    df, expected = full.df - null.df, full.explained(variance) - null.explained(variance)
    if df < _LEAST_DF or not expected > 0:
        return None
    # A smoother that is no projection can fit worse than the line, which is no evidence against the line.
    statistic, residual_df = max(null.rss - full.rss, 0.0) / expected, full.system.problem.data.size - full.df
    if error_df is not None:
        # Unequal variances leave the fall fewer degrees of freedom (Satterthwaite 1946).
        product = (full.fall - null.fall) @ variance
        df, residual_df = expected**2 / float(np.sum(product * product.T)), error_df
    return FTest(statistic, df, residual_df, float(special.fdtrc(df, residual_df, statistic)), 1)
