"""The short way through a task: plain models are solved together.

Whatever is out of the ordinary is left to the long way, so that every warning and refusal has one source.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from semicens.analysis.each.members import Members
from semicens.analysis.each.sharing import problems_of
from semicens.analysis.each.stacks import MEMBER, as_column, length
from semicens.fitting.fit import Fit
from semicens.fitting.ml.concave import can_stack
from semicens.fitting.ml.concave.solver import maxima
from semicens.fitting.ml.concave.stack import Regression, Stack
from semicens.fitting.ml.estimator import LikelihoodFit
from semicens.frame import Array
from semicens.inference.coefficients import estimands
from semicens.inference.delta import Delta, Estimates
from semicens.inference.hypotheses import Hypothesis
from semicens.inference.reference import Spread
from semicens.likelihood.independent import Likelihood
from semicens.model.problem import Problem
from semicens.numerics.covariance import Covariance
from semicens.numerics.stacked import inverse
from semicens.output.fits.tables import coefficient_table, curve_table
from semicens.output.tables import Table
from semicens.spec.model import Spec

_MOST_ROWS = 2000
"""A member with more gains little from company, and a task's members are all in memory at once."""


def solved_together(members: Members, indices: Sequence[int]) -> Iterator[dict[int, Fit]]:
    """Sets of members that have the same coefficients, with their fits."""
    spec = members.spec
    likelihood = spec.estimator == "likelihood" and spec.errors == "observed"
    if len(indices) < 2 or spec.interval_method != "wald" or not likelihood:
        return
    alike: dict[tuple[str, ...], dict[int, Problem]] = {}
    checked = None
    for index, problem in problems_of(members, indices):
        if problem.model is not checked and not (can_stack(problem, spec.solver) and _has_plain_tables(problem)):
            break  # its neighbours are unlikely to be plainer
        checked = problem.model
        alike.setdefault(tuple(problem.model.location.names), {})[index] = problem
    for problems in alike.values():
        if fits := dict(_fits(spec, problems)):
            yield fits


def _has_plain_tables(problem: Problem) -> bool:
    """Whether `estimate_tables` says all there is to say: there is no curve to draw, and no term has a warning."""
    terms = [placed.term for placed in problem.model.terms]
    if len(problem) > _MOST_ROWS or problem.data.sampling_weights is not None:
        return False
    if any(Hypothesis.of(problem.model, placed).averages for placed in problem.model.terms):
        return False
    return all(term.names and not term.flexible and not any(term.cautions(terms)) for term in terms)


def _fits(spec: Spec, problems: dict[int, Problem]) -> Iterator[tuple[int, Fit]]:
    """Those that are in no doubt, with observed errors and no working state."""
    model = next(iter(problems.values())).model
    regressions = [Regression.of(problem) for problem in problems.values()]
    top = maxima(Stack.of(model.family, regressions, model.location.intercept), spec.solver)
    nowhere, hat = np.zeros(model.size, dtype=bool), np.eye(model.size)
    informations = np.where(top.found[:, None, None], top.at.information, hat)
    roots = inverse(np.linalg.cholesky(informations, upper=True))
    for place, (index, problem) in enumerate(problems.items()):
        if top.found[place]:
            fit = LikelihoodFit(
                spec,
                problem,
                "converged",
                theta=top.point[place],
                covariance=Covariance(roots[place]),
                on_boundary=nowhere,
                hat=hat,
                loglik=top.at.value.item(place) + Likelihood(problem).log_jacobian(),
                edf=model.size,
            )
            yield index, fit


def estimate_tables(fits: dict[int, Fit]) -> dict[str, Table]:
    """The first member's tables give the layout, and Wald's formulas fill it for all."""
    first = next(iter(fits.values()))
    theta = np.array([fit.theta for fit in fits.values()])
    roots = np.array([fit.covariance.root for fit in fits.values()])
    models = {id(fit.model): fit.model for fit in fits.values()}
    maps = {key: [each.at(first.theta).gradient for each in estimands(model)] for key, model in models.items()}
    rows = np.array([maps[id(fit.model)] for fit in fits.values()])
    linked, se = (rows @ theta[..., None])[..., 0], np.linalg.norm(rows @ roots, axis=2)
    layout, level = coefficient_table(first)[0], first.spec.level
    delta = Delta(linked, se, Spread(se))
    found = np.array(delta.estimates(level))
    # The last coefficient is the scale's, which alone has a link.
    last = Delta(linked[:, -1], se[:, -1], Spread(se[:, -1]))
    found[..., -1] = last.estimates(level, link=estimands(first.model)[-1].link)
    nulls = np.where(np.isnan(layout["z"]), np.nan, 0.0)
    numbers = dict(zip(Estimates._fields, found, strict=True)) | {"z": delta.z(nulls), "p": delta.p(nulls)}
    if "ratio" in layout:
        ends = np.array([numbers[key] for key in ("estimate", "lower", "upper")])
        ratios = np.where(np.isnan(layout["ratio"]), np.nan, first.data.response.transform.inverse(ends))
        numbers |= dict(zip(("ratio", "ratio_lower", "ratio_upper"), ratios, strict=True))
    layout = {**layout, "curve": np.zeros(first.model.size, dtype=bool)}
    tables = {
        "coefficients": _filled(layout, list(fits), numbers),
        "curves": _filled(curve_table(first), list(fits), {}),
    }
    if placed := first.model.terms:
        widths = [at.stop - at.start for _, _, at in placed]
        statistics = np.column_stack([_wald_statistics(theta[:, at], roots[:, at]) for _, _, at in placed])
        names = {"block": [each.block for each in placed], "term": [each.term.label for each in placed]}
        layout = {**names, **{key: np.array(widths, dtype=float) for key in ("edf", "statistic", "df", "p")}}
        tables["terms"] = _filled(
            layout, list(fits), {"statistic": statistics, "p": special.chdtrc(widths, statistics)}
        )
    return tables


def _wald_statistics(theta: Array, roots: Array) -> Array:
    return np.asarray(np.sum(theta * np.linalg.solve(roots @ roots.swapaxes(1, 2), theta[..., None])[..., 0], axis=1))


def _filled(layout: Table, indices: list[int], numbers: dict[str, Array]) -> Table:
    """One member's table repeated for them all, with these columns, a row to each member, in place of its own."""
    again = np.tile(np.arange(length(layout)), len(indices))
    columns = {name: numbers[name].ravel() if name in numbers else as_column(layout[name])[again] for name in layout}
    return {MEMBER: np.repeat(indices, length(layout)), **columns}
