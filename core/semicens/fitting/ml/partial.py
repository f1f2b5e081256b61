"""The rest of a fit in which some estimates are infinite."""

from dataclasses import replace

import numpy as np

from semicens.data.response import Intervals, Response
from semicens.errors import DataError, Notice
from semicens.fitting.fit import Fit
from semicens.fitting.ml import estimator
from semicens.fitting.ml.jumps import has_steps
from semicens.fitting.separation import Separation, separation
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.model.bounds import monotone_bounds
from semicens.model.penalties import Penalties
from semicens.model.problem import Problem
from semicens.numerics.definite import principal, semidefinite_root

_FAINT = 1e-8
_OFFER = "Or set `intervals: profile` or `adjusted`, for a one-sided limit and the rest of the fit."


def separable(problem: Problem) -> Separation | None:
    """The rows that make an estimate infinite, if the others can be fitted without them."""
    model = problem.model
    if model.latent or model.absorbed or model.extended or has_steps(model) or monotone_bounds(problem):
        return None
    found = separation(problem, Penalties.of(model).unpenalised())
    nothing_left = found and len(found.rows) == len(problem) and model.size > model.at["location"].stop
    return None if nothing_left else found


def finite_part(failed: Fit) -> Fit:
    """The fit of all that is finite, if the spec's intervals can give limits to the rest; or else the failure."""
    spec, problem = failed.spec, failed.problem
    if (found := separable(problem)) is None:
        return failed
    if spec.interval_method == "wald":
        return replace(failed, reason=f"{failed.reason} {_OFFER}")
    try:
        fit = estimator.fit(spec, _anchored(problem, found.rows), spec.errors)
    except DataError:
        return failed
    if fit.maximum is None or not _only_anchors_directions(fit, found):
        return failed
    limits = "no limits, as sandwich errors see nothing of such rows" if fit.robust else "a limit on one side at most"
    notice = Notice(
        "infinite-estimate",
        f"{found.finding} What depends on it is left blank, with {limits}. The other estimates are those of the "
        "other rows.",
    )
    return replace(
        fit,
        problem=problem,
        status="boundary",
        reason=" ".join(filter(None, [found.finding, fit.reason])),
        notices=(notice, *fit.notices),
        unbounded=found.directions,
    )


def _anchored(problem: Problem, rows: Array) -> Problem:
    """At infinity these rows have a chance of 1. As exact rows of almost no weight, they only keep it at bay."""
    data, chosen = problem.data, np.isin(np.arange(len(problem)), rows)
    response, values = data.response, data.response.values
    bounds = np.where(np.isfinite(values.lower), values.lower, values.upper)
    values = Intervals(np.where(chosen, bounds, values.lower), np.where(chosen, bounds, values.upper))
    weights = problem.weights.astype(float)
    weights[rows] *= _FAINT * weights.sum() / weights[rows].sum()
    response = Response(values, response.transform, response.limits, response.truncation)
    return replace(problem, data=replace(data, response=response, weights=weights))


def _only_anchors_directions(fit: Fit, found: Separation) -> bool:
    """Not so where those rows are all that speaks of a level's σ, say."""
    assert fit.maximum is not None
    metric = likelihood_of(fit.problem.take(found.rows)).metric(fit.theta)
    touched = np.flatnonzero(metric.diagonal())
    across = semidefinite_root(principal(metric, touched)).T @ fit.maximum.root[touched]
    shares = np.linalg.eigvalsh(across @ across.T)
    return bool(np.count_nonzero(shares > 1e-3) == found.directions.shape[1])
