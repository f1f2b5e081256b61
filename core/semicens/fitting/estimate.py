"""Fits a spec to a data set, and fits it again to other rows. A new estimator is a line in `ESTIMATORS`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Protocol, cast

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Response
from semicens.errors import DataError, Notice
from semicens.fitting.fit import Fit
from semicens.fitting.ml.cautions import named_levels
from semicens.fitting.ml.partial import finite_part, separable
from semicens.frame import Array
from semicens.model.problem import ONE_PIECE, DesignCache, Problem, build_problem
from semicens.sampling import check_errors
from semicens.spec.model import Spec
from semicens.spec.sections.response import ResponseSpec
from semicens.stops import stop_unless_accepted

_MOST_CHOSEN_KNOTS = 5
_ROWS_PER_KNOT = 15


class Estimator(Protocol):
    has_likelihood: bool
    """Without one, it estimates the location alone, and has no criteria."""

    def fit(self, spec: Spec, problem: Problem, errors: str, earlier: Fit | None = None) -> Fit:
        """With that kind of standard errors; from an `earlier` fit of the same model, if there is one."""

    def cautions(self, fit: Fit) -> list[Notice]:
        """The warnings that a first fit needs, and a refit does not."""

    def obstacle(self, problem: Problem) -> str | None:
        """Why there will be no estimate, if that can be seen without fitting."""


ESTIMATORS = {"likelihood": "ml.estimator", "synthetic": "synthetic.estimator"}
"""Their modules, each of which is imported when it is first used."""


@cache
def estimator_named(name: str) -> Estimator:
    return cast("Estimator", import_module(f"semicens.fitting.{ESTIMATORS[name]}"))


def estimate(spec: Spec, data: Dataset, partial: bool = False, cache: DesignCache | None = None) -> Fit:
    """A model that the data cannot identify is a DataError; any other failure is the fit's status.

    A caller that heeds `Fit.estimable` may take a `partial` fit, in which some estimates are infinite.
    """
    estimator, problem = estimator_named(spec.estimator), build_problem(spec, data, cache)
    if problem.is_one_piece and spec.errors != "observed":
        raise DataError(f"{ONE_PIECE} Sandwich errors need some.\nLeave `standard_errors` out.")
    notices = [*data.notices, *check_errors(spec.errors, problem.data, spec.interval_method)]
    fit = estimator.fit(spec, problem, spec.errors)
    if spec.response and spec.response.transform == "spline":
        fit = _with_chosen_knots(fit, spec.response, data, cache)
    if partial and estimator.has_likelihood and fit.status == "no-estimate":
        fit = finite_part(fit)
    notices += estimator.cautions(fit)
    notices += [each for block in fit.model.blocks for term in block.terms for each in term.cautions([*block.terms])]
    if fit.succeeded and fit.robust and spec.interval_method == "wald":
        notices += dict.fromkeys(_lone_levels(fit))
    stop_unless_accepted([*fit.notices, *notices], spec.accept)
    return replace(fit, notices=(*fit.notices, *notices)) if notices else fit


def _with_chosen_knots(straight: Fit, response: ResponseSpec, data: Dataset, cache: DesignCache | None) -> Fit:
    """The spline transform of least AIC, from a fit with no inner knot. One that is held increasing is passed over."""
    spec, fits = straight.spec, [straight]
    for knots in range(1, min(_MOST_CHOSEN_KNOTS, int(data.informative_rows) // _ROWS_PER_KNOT) + 1):
        own = response.model_copy(update={"transform": f"{{spline: {knots}}}"})
        try:
            problem = build_problem(spec.model_copy(update={"response": own}), data, cache)
        except DataError:
            break
        fit = estimator_named(spec.estimator).fit(spec, problem, spec.errors)
        if fit.succeeded and not fit.on_boundary[fit.model.transform_coefficients].any():
            fits.append(fit)
    return min(fits, key=lambda fit: fit.criteria()["aic"] if fit.succeeded else np.inf)


def obstacle(spec: Spec, data: Dataset) -> str | None:
    """Why not even a partial fit will have an estimate, if that can be seen without fitting."""
    problem = build_problem(spec, data)
    reason = estimator_named(spec.estimator).obstacle(problem)
    return None if reason and spec.interval_method != "wald" and separable(problem) else reason


def refit(
    fit: Fit,
    rows: Array | None = None,
    weights: Array | None = None,
    response: Response | None = None,
    groups: Array | None = None,
) -> Fit:
    """The same knots and levels on some of the rows, from the earlier estimate; λ is chosen again.

    `weights`, `response` and `groups` replace those of the rows taken. Standard errors are the observed ones. It never
    raises: a model that these rows cannot identify has the status `no-estimate`.
    """
    problem = fit.problem if rows is None else fit.problem.take(rows)
    if weights is not None:
        problem = replace(problem, data=replace(problem.data, weights=weights, frequency=True))
    if response is not None:
        problem = replace(problem, data=replace(problem.data, response=response))
    if groups is not None:
        problem = replace(problem, data=replace(problem.data, groups=groups))
    try:
        return estimator_named(fit.spec.estimator).fit(fit.spec, problem, "observed", fit)
    except DataError as error:
        return Fit(fit.spec, problem, "no-estimate", " ".join(str(error).splitlines()))


def _lone_levels(fit: Fit) -> Iterator[Notice]:
    """A level's scores sum to 0, so a sandwich sees none of its noise if one cluster or row holds it all."""
    units = fit.sampling.units
    for _, term, _ in fit.model.terms:
        if (groups := term.groups(fit.data.frame)) is None:
            continue
        some_unit = np.zeros(len(groups.levels), dtype=np.intp)
        some_unit[groups.codes] = units
        elsewhere = np.bincount(groups.codes, units != some_unit[groups.codes])
        if (lone := np.flatnonzero((elsewhere == 0) & (np.bincount(groups.codes) > 0))).size:
            unit = fit.sampling.noun
            yield Notice(
                "lone-level",
                f"A single {unit} holds all of {named_levels(groups, lone, term.column)}. Sandwich errors cannot "
                f'see the noise of such a level, so the errors and p-values of "{term.column}" that involve it are '
                "much too small. Those of the other covariates are not affected.",
            )
