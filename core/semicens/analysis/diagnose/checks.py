"""What every test of a model returns, and the χ² statistic that they share."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from semicens.errors import counted
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.model.problem import ONE_PIECE

NEW = 1e-7
"""The least share of a score's own variance that the model must leave for it to count."""


@dataclass(frozen=True)
class ColumnCheck:
    column: str | None
    """None for the fitted location."""
    statistic: float
    df: int
    p: float


@dataclass(frozen=True)
class Check:
    """Without a p-value, `reason` says why."""

    name: str
    statistic: float | None = None
    df: int | None = None
    p: float | None = None
    method: str | None = None
    reason: str | None = None
    columns: tuple[ColumnCheck, ...] = ()
    """Each covariate's own test, the least p-value first."""


def spectrum(variance: Array, sizes: Array) -> tuple[Array, Array]:
    """Ascending shares of the scores' own variances, `sizes`, and their directions."""
    units = np.where(sizes > 0, sizes, np.inf) ** -0.5
    values, vectors = np.linalg.eigh(np.nan_to_num(variance * units * units[:, None]))
    return values, vectors * units[:, None]


def chi_square_check(fit: Fit, name: str, method: str, score: Array, variance: Array, sizes: Array) -> Check:
    values, directions = spectrum(variance, sizes)
    if not (kept := values > NEW).any():
        return Check(name, reason="The model already has all that the test would add.")
    df, sampling = int(kept.sum()), fit.sampling
    spare = sampling.count if sampling.joins_rows else sampling.count - fit.edf
    if fit.problem.is_one_piece:
        if method != "score":
            return Check(name, reason=ONE_PIECE)
        spare = fit.data.size - fit.edf
    if spare < 3 * df + 5:
        few = counted(sampling.count, sampling.noun)
        return Check(name, reason=f"{few} are too few for a test on {df} df.")
    statistic = float(np.sum((score @ directions[:, kept]) ** 2 / values[kept]))
    return Check(name, statistic, df, float(special.chdtrc(df, statistic)), method)
