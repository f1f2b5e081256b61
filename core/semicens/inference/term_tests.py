"""Tests that a whole term is zero."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.fitting.maximum import Maximum
from semicens.frame import Array
from semicens.inference.efficient import Projection
from semicens.inference.estimands import Interval
from semicens.inference.hypotheses import Hypothesis
from semicens.inference.one_detect import free_of, one_detect_levels
from semicens.inference.reference import (
    Reference,
    reference,
    rests_on_one_detect,
    spare_rows,
    spent_rows,
)
from semicens.inference.wald_tests import TermTest, chosen_penalty_test, f_test, independent_rows, wald_test, whitener
from semicens.likelihood import likelihood_of
from semicens.likelihood.outcomes import Outcomes
from semicens.model.blocks import Placed
from semicens.numerics.definite import inverse_root
from semicens.numerics.newton import Solution, newton

_CLEARLY_SKEWED = 16.0
_ROWS_FOR_WALD = 200
_STAGES = 16
_UNITS_FOR_WALD, _UNITS_FOR_JACKKNIFE = 100, 4
"""For each coefficient tested. With fewer, the sandwich is too noisy to invert."""


def term_test(fit: Fit, placed: Placed, lines: Sequence[Interval] = ()) -> TermTest:
    """The test agrees with the `lines` of the term's coefficients, if they are given."""
    method, penalties = fit.spec.interval_method, placed.term.penalties()
    hypothesis = Hypothesis.of(fit.model, placed)
    rows, at = hypothesis.rows, hypothesis.at
    if rests_on_one_detect(fit) or not free_of(one_detect_levels(fit), rows, at).all():
        return TermTest()
    infinite = not fit.estimable(rows, at).all()
    if _is_variance_curve(fit, placed):
        return _variance_test(fit, hypothesis)
    if not len(rows) or fit.on_boundary[at].any() or fit.model.spreads[at].any() or (infinite and fit.robust):
        return TermTest()
    scale = reference(fit)
    # Where the data chose λ, the estimate is not a fixed linear function of the scores.
    if any(fit.maximum is None or not isinstance(penalty.setting, float) for penalty in penalties):
        return TermTest() if infinite else chosen_penalty_test(fit, placed, scale)
    if fit.maximum is None or penalties:
        return TermTest() if infinite else wald_test(fit, rows, at, scale)
    if fit.robust:
        return _robust_test(fit, fit.maximum, hypothesis, scale)
    if scale.has_own_errors and (placed.block == "location" or scale.doubts_likelihood) and not infinite:
        return wald_test(fit, rows, at, scale)
    # The information about a shape is singular at 0, and a variance is far from normal.
    irregular = (placed.block != "location" and near_symmetry(fit)) or fit.likelihood.stand_in(placed.at) is not None
    served = {line.method for line in lines}
    if method != "wald" and len(lines) == 1 and served <= {"adjusted", "profile"} and not hypothesis.averages:
        (line,) = lines
        if not irregular and np.isfinite(line.p):
            return TermTest(line.z**2, 1, line.p, "adjusted" if served == {"adjusted"} else "likelihood-ratio")
    # Limits by Student's t mean that so many rows lie behind the term that it was not profiled.
    if irregular or (method != "wald" and served != {"wald-t"}):
        return _ratio_test(fit, hypothesis, adjusted=method == "adjusted")
    return wald_test(fit, rows, at, scale)


def _robust_test(fit: Fit, best: Maximum, hypothesis: Hypothesis, scale: Reference) -> TermTest:
    """Wald's, if enough units carry the term for its covariance to be inverted; and else a score test."""
    rows, at = hypothesis.rows, hypothesis.at
    if np.isnan(scale.spread(rows, at).se).any():
        return TermTest()
    if fit.sampling.designed:
        # The score test flips the signs of independent units, which a design's contrasts are not.
        return wald_test(fit, rows, at, scale)
    if scale.method == "wald":
        enough = fit.sampling.count >= _UNITS_FOR_WALD * len(rows)
    else:
        found = independent_rows(scale, rows, at)
        enough = found is not None and found[1] + 1 >= _UNITS_FOR_JACKKNIFE * len(rows)
    if enough or len(rows) == 1:
        return wald_test(fit, rows, at, scale)
    test = _score_test(fit, hypothesis.recoded(best), hypothesis.placed.at)
    # Its p comes from a beta distribution, so the χ² that has the same p is shown.
    return test if scale.method == "wald" else test._replace(statistic=float(special.chdtri(test.df, test.p)))


def _is_variance_curve(fit: Fit, placed: Placed) -> bool:
    """One that has too few rows for Wald's test or the likelihood ratio, which a dip towards the floor inflates."""
    best, width = fit.maximum, placed.at.stop - placed.at.start
    if best is None or fit.robust or fit.model.latent or placed.term.penalties() or placed.term.stepped:
        return False
    doubtful = best.on_floor or best.floor_raised or (width > 1 and fit.data.informative_rows < _ROWS_FOR_WALD * width)
    monotone = placed.term.constraints() is not None
    return placed.block == "scale" and fit.model.scale.additive_variance and width > 0 and doubtful and not monotone


def _variance_test(fit: Fit, hypothesis: Hypothesis) -> TermTest:
    """Rao's score test with the expected information. It needs only the fit without the term."""
    assert fit.maximum is not None
    best, at = hypothesis.recoded(fit.maximum), hypothesis.placed.at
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


def _without(best: Maximum, at: slice, start: Array | None = None) -> Solution | None:
    """The maximum with these coefficients at 0. Where that lies too far to reach at once, they shrink by stages."""
    task = replace(best.task, held=(*best.solution.held, *range(at.start, at.stop)))
    first = best.solution.theta if start is None else start
    for stages in (1, _STAGES):
        theta = first
        for left in np.linspace(1, 0, stages + 1)[1:] ** 2:
            theta = theta.copy()
            theta[at] = left * first[at]
            found = newton(task, theta)
            theta = found.theta
        if found.ending != "degenerate" and found.gradient < 1e-3 and not theta[at].any():
            return found
    return None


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
        fit.ratios[at.start, at.stop] = _likelihood_ratio(fit, at, whole(fit))
    return fit.ratios[at.start, at.stop]


def _likelihood_ratio(fit: Fit, at: slice, start: Maximum) -> float:
    best = fit.maximum
    assert best is not None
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
    shapes = [model.at[about.name] for _, about in model.parameter_blocks() if about.singular]
    at = next((each for each in shapes if each.stop > each.start and not fit.on_boundary[each].any()), None)
    return at is not None and fit.maximum is not None and not likelihood_ratio(fit, at) > _CLEARLY_SKEWED


def _ratio_test(fit: Fit, hypothesis: Hypothesis, adjusted: bool) -> TermTest:
    at = hypothesis.placed.at
    if hypothesis.averages:
        statistic = _likelihood_ratio(fit, at, hypothesis.recoded(whole(fit)))
    else:
        statistic = likelihood_ratio(fit, at)
    df = at.stop - at.start
    if adjusted and fit.model.scale.fixed is None:
        return ratio_as_f(statistic, df, spent_rows(fit), spare_rows(fit))
    p = float(special.chdtrc(df, statistic))
    return TermTest(statistic, df, p, "likelihood-ratio") if np.isfinite(p) else TermTest()


def ratio_as_f(statistic: float, df: float, used: float, left: float) -> TermTest:
    """A likelihood ratio, in a fit that has `used` so many rows for its location and `left` so many for its scale.

    With normal errors and nothing censored this is the F test of the analysis of variance.
    """
    with np.errstate(over="ignore"):
        f = float(np.expm1(statistic / (used + left)) * left / df)
    return f_test(statistic, df, f, left, "likelihood-ratio")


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
    if (inverse := whitener(units.T)) is None or count < len(inverse) + 2:
        return TermTest()
    units, df = units @ inverse, len(inverse)
    statistic = float(np.sum((np.sqrt(repeats) @ units) ** 2))
    variance = 2 * (df - np.sum(np.sum(units * units, axis=1) ** 2 / repeats))
    if not variance > 1e-6:
        return TermTest()
    size = max(df * (count - df) / variance - 1, 1e-3) / count
    p = special.betainc(size * (count - df), size * df, 1 - min(statistic / count, 1.0))
    return TermTest(statistic, df, float(p), "score")
