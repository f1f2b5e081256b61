"""The tables of estimates of members that were solved together. Their limits and tests are found together too."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.analysis.each.stacks import MEMBER, as_column, length
from semicens.fitting.fit import Fit
from semicens.fitting.ml.concave.solver import maxima
from semicens.fitting.ml.concave.stack import Regression, Stack
from semicens.frame import Array
from semicens.inference.coefficients import estimands
from semicens.inference.delta import share_below
from semicens.inference.profiles.concave import ConcaveLandscape
from semicens.inference.profiles.limits import LimitRequest, ProfileLimits, limits_of
from semicens.inference.reference import spare_rows
from semicens.inference.term_tests import ratio_as_f
from semicens.inference.wald_tests import TermTest
from semicens.likelihood.independent import Likelihood
from semicens.numerics.design import Design
from semicens.numerics.stacked import solve, times
from semicens.output.fits.tables import coefficient_table, curve_table
from semicens.output.tables import Table

TEST_COLUMNS = ("statistic", "df", "p", "f", "residual_df")


class Estimated(NamedTuple):
    """The numbers of some members' tables. Each array is members by lines."""

    coefficients: dict[str, Array]
    terms: dict[str, Array]
    sure: Array
    """Which members have nothing out of the ordinary: no limit that did not settle, and none that needs a warning."""


def estimated(fits: Sequence[Fit]) -> Estimated:
    first, theta = fits[0], np.array([fit.theta for fit in fits])
    wanted, models = estimands(first.model), {id(fit.model): fit.model for fit in fits}
    maps = {key: [each.at(first.theta).gradient for each in estimands(model)] for key, model in models.items()}
    rows, roots = np.array([maps[id(fit.model)] for fit in fits]), np.array([fit.covariance.root for fit in fits])
    values, se = times(rows, theta), np.linalg.norm(rows @ roots, axis=2)
    nulls = np.array([each.null for each in wanted], dtype=float) - values
    lower, upper, z, settled = _limits(fits, theta, rows, se, nulls)
    ends = np.array([values, values + lower, values + upper])
    # The last coefficient is the scale's, which alone has a link.
    se[:, -1] *= wanted[-1].link.slope(values[:, -1])
    ends[..., -1] = wanted[-1].link.natural(ends[..., -1])
    numbers = dict(zip(("estimate", "lower", "upper"), ends, strict=True))
    numbers |= {"se": se, "z": z, "p": 2 * special.ndtr(-np.abs(z))}
    tests = [_tests(fits, theta[:, at], roots[:, at], at, z[:, at]) for _, _, at in first.model.terms]
    terms = {
        key: np.reshape([[getattr(test, key) for test in term] for term in tests], (len(tests), len(fits))).T
        for key in TEST_COLUMNS
    }
    return Estimated(numbers, terms, settled.all(axis=1) & (lower[:, -1] < 0) & ~np.isnan(terms["p"]).any(axis=1))


def _limits(fits: Sequence[Fit], theta: Array, rows: Array, se: Array, nulls: Array) -> ProfileLimits:
    spec, size = fits[0].spec, theta.shape[1]
    if spec.interval_method == "wald":
        margins = special.ndtri(share_below(spec.level)) * se
        return ProfileLimits(-margins, margins, -nulls / se, np.ones(se.shape, dtype=bool))
    landscape = ConcaveLandscape.of([fit.problem for fit in fits], theta, rows)
    spare = np.repeat([spare_rows(fit) for fit in fits], size)
    request = LimitRequest(spec.level, "both", se.ravel(), nulls.ravel(), rows[..., -1].ravel(), size - 1, spare)
    found = limits_of(landscape, request, landscape if spec.interval_method == "adjusted" else None)
    return ProfileLimits(*(each.reshape(se.shape) for each in found))


def _tests(fits: Sequence[Fit], theta: Array, roots: Array, at: slice, z: Array) -> list[TermTest]:
    """Of one term, in each member, given its coefficients with their roots and statistics."""
    method, width = fits[0].spec.interval_method, theta.shape[1]
    if method == "wald":
        statistics = np.vecdot(theta, solve(roots @ roots.mT, theta))
    else:
        statistics = z[:, 0] ** 2 if width == 1 else _likelihood_ratios(fits, at)
    if method == "adjusted" and width > 1:
        pairs = zip(statistics.tolist(), fits, strict=True)
        return [ratio_as_f(statistic, width, fit.model.size - 1, spare_rows(fit)) for statistic, fit in pairs]
    p = np.asarray(special.chdtrc(width, statistics))
    return [TermTest(statistic, width, own) for statistic, own in zip(statistics.tolist(), p.tolist(), strict=True)]


def _likelihood_ratios(fits: Sequence[Fit], at: slice) -> Array:
    """Against the fits without these coefficients; NaN where that is in doubt."""
    model, regressions = fits[0].model, []
    for fit in fits:
        design, values, weights = Regression.of(fit.problem)
        rest = Design(np.delete(design.dense, at, axis=0), slice(None), offset=design.offset)
        regressions.append(Regression(rest, values, weights))
    null = maxima(Stack.of(model.family, regressions, model.location.intercept), fits[0].spec.solver)
    heights = np.array([fit.loglik - Likelihood(fit.problem).log_jacobian() for fit in fits])
    return np.where(null.found, np.maximum(2 * (heights - null.at.value), 0.0), np.nan)


def estimate_tables(fits: dict[int, Fit], found: Estimated) -> dict[str, Table]:
    """Of the members that are `sure`, which are the `fits`. The first one's tables give the layout."""
    first, indices = next(iter(fits.values())), list(fits)
    size, method = first.model.size, first.spec.interval_method
    first = replace(first, spec=first.spec.model_copy(update={"intervals": "wald"}))
    layout = {**coefficient_table(first)[0], "method": [method] * size, "curve": np.zeros(size, dtype=bool)}
    numbers = {name: column[found.sure] for name, column in found.coefficients.items()}
    if "ratio" in layout:
        ends = np.array([numbers[key] for key in ("estimate", "lower", "upper")])
        ratios = np.where(np.isnan(layout["ratio"]), np.nan, first.model.transform.inverse(ends))
        numbers |= dict(zip(("ratio", "ratio_lower", "ratio_upper"), ratios, strict=True))
    tables = {"coefficients": _filled(layout, indices, numbers), "curves": _filled(curve_table(first), indices, {})}
    if placed := first.model.terms:
        widths = np.array([at.stop - at.start for _, _, at in placed], dtype=float)
        names = {"block": [each.block for each in placed], "term": [each.term.label for each in placed]}
        layout = {**names, **dict.fromkeys(("edf", *TEST_COLUMNS), widths)}
        tables["terms"] = _filled(layout, indices, {name: column[found.sure] for name, column in found.terms.items()})
    return tables


def _filled(layout: Table, indices: list[int], numbers: dict[str, Array]) -> Table:
    """One member's table repeated for them all, with these columns, a row to each member, in place of its own."""
    again = np.tile(np.arange(length(layout)), len(indices))
    columns = {name: numbers[name].ravel() if name in numbers else as_column(layout[name])[again] for name in layout}
    return {MEMBER: np.repeat(indices, length(layout)), **columns}
