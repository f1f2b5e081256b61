"""The test of serial correlation, along a covariate that is a date or a time."""

from scipy import special

from semicens.analysis.diagnose.checks import Check
from semicens.fitting.fit import Fit
from semicens.inference.series import FEWEST_TIMES, Scores, time_column

NAME = "independence"


def independence_checks(fit: Fit) -> list[Check]:
    """There is none without such a covariate, or where the model has rows depend on each other."""
    column = time_column(fit.problem)
    if column is None or fit.sampling.joins_rows:
        return []
    if fit.data.weights is not None or not fit.likelihood.direct:
        return [Check(NAME, reason="It needs unweighted rows, each with a residual of its own.")]
    scores = Scores.of(fit, column)
    if len(scores.times) < max(FEWEST_TIMES, 2 * fit.edf):
        return [Check(NAME, reason=f'"{column}" has too few distinct values for a test.')]
    statistic = scores.z() ** 2
    return [Check(NAME, statistic, 1, float(special.chdtrc(1, statistic)), "lag-one score")]
