"""Tests that a whole term is zero."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.fitting.maximum import Maximum
from semicens.frame import Array
from semicens.inference.efficient import Projection
from semicens.inference.reference import Reference, informative_rows, reference, spare_rows, spent_rows
from semicens.likelihood import likelihood_of
from semicens.likelihood.outcomes import Outcomes
from semicens.model.blocks import Placed
from semicens.numerics.newton import Solution, inverse_root, newton, semidefinite_root

_CLEARLY_SKEWED = 16.0
_ROWS_FOR_WALD = 200
_UNITS_FOR_WALD, _UNITS_FOR_JACKKNIFE = 100, 4
"""For each coefficient tested. With fewer, the sandwich is too noisy to invert."""


class TermTest(NamedTuple):
    """NaN where there is no valid test. The statistic is on the scale of χ²."""

    statistic: float = np.nan
    df: float = np.nan
    p: float = np.nan
    method: str | None = None
    """`wald`, `wald-t`, `jackknife`, `likelihood-ratio` or `score`."""


def term_test(fit: Fit, placed: Placed, plain: bool = False) -> TermTest:
    """A term is `plain` if so many rows lie behind it that its coefficients were not profiled."""
    at, method = placed.at, fit.spec.interval_method
    width, penalties = at.stop - at.start, placed.term.penalties()
    infinite = not fit.estimable(np.eye(width), at).all()
    if _is_variance_curve(fit, placed):
        return _variance_test(fit, at)
    if not width or fit.on_boundary[at].any() or fit.model.spreads[at].any() or (infinite and fit.robust):
        return TermTest()
    scale = reference(fit)
    # Where the data chose λ, the estimate is not a fixed linear function of the scores.
    if any(fit.maximum is None or not isinstance(penalty.setting, float) for penalty in penalties):
        return TermTest() if infinite else _chosen_penalty_test(fit, placed, scale)
    if fit.maximum is None or penalties:
        return TermTest() if infinite else _wald_test(fit, at, scale)
    if (scale.method == "jackknife" or fit.robust) and not infinite:
        least = _UNITS_FOR_WALD if scale.method == "wald" else _UNITS_FOR_JACKKNIFE
        if width == 1 or fit.sampling.count >= least * width:
            return _wald_test(fit, at, scale)
        if fit.robust:
            return _score_test(fit, fit.maximum, at)
    # The information about a shape is singular at 0, and a variance is far from normal.
    irregular = (placed.block != "location" and near_symmetry(fit)) or fit.likelihood.stand_in(at) is not None
    if irregular or (method != "wald" and not plain):
        return _ratio_test(fit, at, adjusted=method == "adjusted")
    return _wald_test(fit, at, scale)


def _is_variance_curve(fit: Fit, placed: Placed) -> bool:
    """One that has too few rows for Wald's test or the likelihood ratio, which a dip towards the floor inflates."""
    best, width = fit.maximum, placed.at.stop - placed.at.start
    if best is None or fit.robust or fit.model.latent or placed.term.penalties() or placed.term.stepped:
        return False
    doubtful = best.on_floor or best.floor_raised or (width > 1 and informative_rows(fit) < _ROWS_FOR_WALD * width)
    monotone = placed.term.constraints() is not None
    return placed.block == "scale" and fit.model.scale.additive_variance and width > 0 and doubtful and not monotone


def _variance_test(fit: Fit, at: slice) -> TermTest:
    """Rao's score test with the expected information. It needs only the fit without the term."""
    best = fit.maximum
    assert best is not None
    start, scale = fit.theta.copy(), fit.model.at["scale"]
    start[scale] = np.mean(fit.conditional().scale ** 2) * (np.arange(scale.start, scale.stop) == scale.start)
    if (null := _without(best, at, start)) is None or null.active.size:
        return TermTest()
    free = replace(best.task, held=tuple(fit.model.family_coefficients))
    root = inverse_root(free.curvature(Outcomes.of(best.problem, null.theta).covariances(null.theta)[0]))
    if root is None:
        return TermTest()
    statistic, df = float(np.sum((null.at.gradient[at] @ root[at]) ** 2)), at.stop - at.start
    return TermTest(statistic, df, float(special.chdtrc(df, statistic)), "score")


def _tail(statistic: Array | float, df: float, scale: Reference) -> Array:
    """Of χ², or of Hotelling's T² where the covariance is itself estimated."""
    if scale.df == np.inf:
        return np.asarray(special.chdtrc(df, statistic))
    left = scale.df - df + 1 if scale.method == "jackknife" else scale.df
    return np.asarray(special.fdtrc(df, left, statistic * left / scale.df / df))


def _whitener(root: Array) -> Array | None:
    """W with W'RR'W the identity; None if RR' is singular, as too few clusters leave it."""
    sizes = np.sqrt((root * root).sum(axis=1))
    if root.shape[1] < len(root) or not sizes.min() > 0:
        return None
    if len(root) == 1:
        return np.asarray(1 / sizes[:, None])
    directions, values, _ = np.linalg.svd(root / sizes[:, None], full_matrices=False)
    return np.asarray(directions / values / sizes[:, None]) if values[-1] > 1e-7 * values[0] else None


def _wald_test(fit: Fit, at: slice, scale: Reference) -> TermTest:
    if (whitener := _whitener(scale.covariance.root[at])) is None:
        return TermTest()
    statistic, df = float(np.sum((fit.theta[at] @ whitener) ** 2)), float(len(whitener))
    if fit.maximum is not None and fit.maximum.task.penalty[at].any():
        # The covariance includes the smoothing bias, which a zero curve lacks: match Satterthwaite's two moments.
        bias = whitener.T @ fit.maximum.inverse_information[at] * np.sqrt(fit.maximum.task.penalty)
        shares = np.eye(len(bias)) - bias @ bias.T
        mean, square = float(np.trace(shares)), float(np.sum(shares * shares))
        statistic, df = statistic * mean / square, mean * mean / square
    return TermTest(statistic, df, float(_tail(statistic, df, scale)), scale.method)


def _without(best: Maximum, at: slice, start: Array | None = None) -> Solution | None:
    """The maximum with these coefficients at 0."""
    task = replace(best.task, held=(*best.solution.held, *range(at.start, at.stop)))
    start = (best.solution.theta if start is None else start).copy()
    start[at] = 0.0
    found = newton(task, start)
    return found if found.ending != "degenerate" and found.gradient < 1e-3 and not found.theta[at].any() else None


def whole(fit: Fit) -> Maximum:
    """The maximum, with the rows that an infinite estimate sets aside back in its task."""
    best = fit.maximum
    assert best is not None
    if fit.unbounded is None:
        return best
    return replace(best, problem=fit.problem, task=replace(best.task, objective=likelihood_of(fit.problem)))


def likelihood_ratio(fit: Fit, at: slice) -> float:
    """Twice the fall in the log-likelihood when these coefficients are 0; NaN if that fit fails."""
    if (at.start, at.stop) not in fit.ratios:
        fit.ratios[at.start, at.stop] = _likelihood_ratio(fit, at)
    return fit.ratios[at.start, at.stop]


def _likelihood_ratio(fit: Fit, at: slice) -> float:
    best = fit.maximum
    assert best is not None
    start = whole(fit)
    if (other := best.likelihood.stand_in(at)) is not None:
        task = replace(best.task, objective=other, held=best.solution.held)
        best = start = replace(best, task=task, solution=newton(task, fit.theta))
        if not best.found:
            return np.nan
    if (null := _without(start, at)) is None:
        return np.nan
    # A null that fits as well as the estimate, or better, is not rejected.
    return max(2 * (best.solution.objective - null.objective), 0.0)


def near_symmetry(fit: Fit) -> bool:
    """Whether an estimated shape may be 0 in every row, where the usual theory fails (Azzalini 1985)."""
    model = fit.model
    shapes = [model.at[about.name] for _, about in model.parameter_blocks() if about.modelled]
    at = next((each for each in shapes if each.stop > each.start and not fit.on_boundary[each].any()), None)
    return at is not None and fit.maximum is not None and not likelihood_ratio(fit, at) > _CLEARLY_SKEWED


def _ratio_test(fit: Fit, at: slice, adjusted: bool) -> TermTest:
    statistic, df = likelihood_ratio(fit, at), at.stop - at.start
    p = special.chdtrc(df, statistic)
    if adjusted and fit.model.scale.fixed is None:
        # The F test, if the errors are normal and nothing is censored.
        used, left = spent_rows(fit), spare_rows(fit)
        with np.errstate(over="ignore"):
            p = special.fdtrc(df, left, np.expm1(statistic / (used + left)) * left / df)
    return TermTest(statistic, df, float(p), "likelihood-ratio") if np.isfinite(p) else TermTest()


def _score_test(fit: Fit, best: Maximum, at: slice) -> TermTest:
    """The units' scores under the null, against the first two moments that flipping their signs would give."""
    if (null := _without(best, at)) is None:
        return TermTest()
    # The null's own information holds the very score that is tested, so the fit's takes out the other coefficients.
    rest = replace(best, solution=replace(null, at=best.solution.at)).root
    tested = np.zeros(len(null.theta), dtype=bool)
    tested[at] = True
    others = rest[~tested]
    projection = Projection.of(tested, best.solution.at.information[at, ~tested], others @ others.T)
    units = np.vstack(list(fit.sampling.unit_scores(projection.rows(best.likelihood.row_scores(null.theta)))))
    count, repeats = fit.sampling.count, fit.sampling.repeats
    if (whitener := _whitener(units.T)) is None or count < len(whitener) + 2:
        return TermTest()
    units, df = units @ whitener, len(whitener)
    statistic = float(np.sum((np.sqrt(repeats) @ units) ** 2))
    variance = 2 * (df - np.sum(np.sum(units * units, axis=1) ** 2 / repeats))
    if not variance > 1e-6:
        return TermTest()
    size = max(df * (count - df) / variance - 1, 1e-3) / count
    p = special.betainc(size * (count - df), size * df, 1 - min(statistic / count, 1.0))
    return TermTest(statistic, df, float(p), "score")


def _chosen_penalty_test(fit: Fit, placed: Placed, scale: Reference) -> TermTest:
    """Wood (2013): the curve's values against a pseudo-inverse of their covariance, of fractional rank."""
    at, index = placed.at, fit.model.index(placed.block)
    rank = float(np.clip(2 * np.trace(fit.hat[at, at]) - np.sum(fit.hat[at] * fit.hat.T[at]), 1, at.stop - at.start))
    start = fit.model.slices[index].start
    own = slice(at.start - start, at.stop - start)
    root = semidefinite_root(fit.problem.gram(placed.block)[own, own]).T
    directions, spreads, _ = np.linalg.svd(root @ scale.covariance.root[at], full_matrices=False)
    usable = spreads > 1e-7 * spreads[0]
    scores = (root @ fit.theta[at]) @ directions[:, usable] / spreads[usable]
    rank = min(rank, len(scores))
    whole, part = int(rank), rank - int(rank)
    last, extra = np.append(scores, 0.0)[whole - 1 : whole + 1]
    statistic = float(np.sum(scores[:whole] ** 2) + part * extra**2)
    # The cross term's sign is arbitrary, so average over both. It can take the sum just below 0.
    cross = np.sqrt(2 * part * (1 - part)) * last * extra
    p = np.mean(_tail(np.maximum(statistic + np.array([cross, -cross]), 0), rank, scale))
    return TermTest(statistic, rank, float(p), scale.method)
