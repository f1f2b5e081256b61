"""Coefficients and curves as users see them: uncentred, on their own scales, with intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.families.base import Parameter
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.beyond import allowing_for, of_absorbed
from semicens.inference.delta import Delta, Estimates
from semicens.inference.estimands import Estimand, Interval, Local
from semicens.inference.intervals import intervals
from semicens.inference.profiles.screening import ALWAYS_PROFILED
from semicens.inference.reference import reference
from semicens.inference.restated import restated
from semicens.inference.roughness import added_variance
from semicens.inference.term_tests import likelihood_ratio
from semicens.model.blocks import Model, Placed
from semicens.numerics.design import Value
from semicens.numerics.links import IDENTITY, LINKS, LOG_ROOT, SQUARE, Link
from semicens.terms.curves.base import Curve, Flexible
from semicens.terms.random import Random

CURVE_POINTS = 101

_BOUNDED = {"log": (SQUARE, (0.0, np.inf)), "atanh": (IDENTITY, (-1.0, 1.0))}
"""For a standard deviation and a correlation: the link that is smooth at the ends of the range, and that range."""


class Label(NamedTuple):
    block: str
    link: str
    name: str


def critical_value(level: float) -> float:
    return float(special.ndtri((1 + level) / 2))


def labels(model: Model) -> list[Label]:
    found = [Label(block.name, block.link, name) for block in model.blocks for name in block.names]
    for index, parameter in _plain_parameters(model):
        found[index] = Label("family", "identity", parameter.name)
    if model.estimated is not None:
        found[model.transform_coefficients] = [
            Label("transform", "identity", name) for name in model.estimated.parameters
        ]
    for _, term, at in model.random:
        found[at] = [Label("random", "identity", name) for name in term.names]
    if correlation := model.correlation:
        found[correlation.at] = [Label("correlation", "identity", name) for name in correlation.term.names]
    return found


def _plain_parameters(model: Model) -> list[tuple[int, Parameter]]:
    return [
        (model.slices[index].start, parameter)
        for index, parameter in model.parameter_blocks()
        if model.blocks[index].intercept and not parameter.modelled
    ]


def estimands(model: Model) -> list[Estimand]:
    """In the order of `labels`. Intercepts belong with plain columns as they are, and with centred curves."""
    return restated(model, _as_fitted(model))


def _as_fitted(model: Model) -> list[Estimand]:
    rows = np.eye(model.size)
    for block, term, at in model.terms:
        if term.centre and not term.flexible:
            rows[model.at[block].start, at] = [-each for each in term.centre]
    found = [Estimand.linear(row, null=0.0) for row in rows]
    # A variance or a family's parameter cannot be 0, so there is no such hypothesis to test.
    if model.scale.link == "variance":
        first = model.at["scale"].start
        found[first] = Estimand.linear(rows[first], LOG_ROOT if model.scale.constant else IDENTITY)
    for index, parameter in _plain_parameters(model):
        found[index] = Estimand.linear(rows[index], _ParameterLink(parameter))
    if model.estimated is not None:
        at = model.transform_coefficients
        found[at] = [Estimand.linear(row, null=model.estimated.null) for row in rows[at]]
        # Where the transform has its 0 is a convention.
        found[0] = Estimand.linear(rows[0])
    for _, term, at in model.random:
        found[at] = _spreads(term, at)
    if correlation := model.correlation:
        found[correlation.at] = [Estimand.linear(row, correlation.term.link) for row in rows[correlation.at]]
    return found


@dataclass(frozen=True)
class _ParameterLink(Link):
    """That of a family's parameter, with a value at the end of its range reported without rounding."""

    parameter: Parameter

    def natural(self, working: Value) -> Value:
        return self.parameter.tidied(float(self.parameter.natural(working)))

    def log_slope(self, working: Value) -> Value:
        return LINKS[self.parameter.link].log_slope(working)


def _reading(term: Random, at: slice, index: int, linked: bool) -> Callable[[Array], Local]:
    def local(theta: Array) -> Local:
        value, gradient, hessian, _ = term.readings(theta[at], linked)[index]
        found = Local(value, np.zeros(len(theta)), whole := np.zeros((len(theta), len(theta))))
        if np.isfinite(value):
            found.gradient[at], whole[at, at] = gradient, hessian
        return found

    return local


def _spreads(term: Random, at: slice) -> list[Estimand]:
    """Standard deviations and correlations."""
    links = term.links()
    own = [
        Estimand(_reading(term, at, i, False), _BOUNDED[link][0], bounds=_BOUNDED[link][1])
        for i, link in enumerate(links)
    ]
    readings = term.readings(np.ones(len(links)), False)
    own = [
        replace(each, needs=tuple(own[i] for i in its.needs)) if its.needs else each
        for each, its in zip(own, readings, strict=True)
    ]
    return [Estimand(_reading(term, at, i, True), LINKS[link], bounded=own[i]) for i, link in enumerate(links)]


def reported(model: Model, theta: Array, known: list[Estimand] | None = None) -> Array:
    """The coefficients in the order of `labels`. `known` are the model's `estimands`."""
    with np.errstate(over="ignore"):
        return np.array([each.link.natural(each.at(theta).value) for each in known or estimands(model)], dtype=float)


def reporting_jacobian(model: Model, theta: Array) -> Array:
    """The derivatives of `reported` in theta."""
    places = [(each.link, each.at(theta)) for each in estimands(model)]
    return np.reshape([link.slope(local.value) * local.gradient for link, local in places], (model.size, model.size))


def coefficients(
    fit: Fit, method: str | None = None, known: list[Estimand] | None = None, unused: Array | bool = False
) -> list[Interval]:
    """A penalised term's coefficients have no profile worth the name, so they get symmetric limits, like `unused`."""
    model, wanted = fit.model, known or estimands(fit.model)
    penalised = np.zeros(model.size, dtype=bool)
    if fit.maximum and fit.lambdas.size:
        for _, _, at in model.terms:
            penalised[at] = fit.maximum.task.penalty[at].any()
    # A spline transform's rises are a curve's coefficients too, and with many rows they are not worth a profile.
    rises = np.zeros(model.size, dtype=bool)
    if model.estimated and model.estimated.listed_knots():
        rises[model.transform_coefficients] = fit.data.informative_rows > ALWAYS_PROFILED
    found = _restated_intervals(fit, wanted, method, penalised | unused | rises)
    if model.absorbed and model.scale.intercept:
        first = model.at["scale"].start
        beyond = of_absorbed(model, wanted[first].at(fit.theta).gradient)
        found[first] = allowing_for(found[first], wanted[first].link, beyond)
    # The information about a shape is singular at 0, so only the likelihood ratio can test it.
    irregular = [model.slices[index] for index, parameter in model.parameter_blocks() if parameter.singular]
    if fit.maximum and not (likelihood := fit.likelihood).direct:
        irregular += [at for _, _, at in model.terms if likelihood.stand_in(at) is not None]
    for at in irregular:
        if at.stop == at.start + 1 and not fit.robust and found[at.start].method:
            ratio, line = likelihood_ratio(fit, at), found[at.start]
            z = float(np.copysign(np.sqrt(ratio), line.estimate))
            found[at.start] = line._replace(p=float(special.chdtrc(1, ratio)), z=z, df=np.nan)
    for _, _, at in fit.searched:
        found[at] = [each._replace(p=np.nan, z=np.nan) for each in found[at]]
    return found


def _restated_intervals(
    fit: Fit, wanted: list[Estimand], method: str | None, symmetric: Array | bool
) -> list[Interval]:
    """A coefficient that is restated is tested as it was fitted, where the test does not depend on the units."""
    if fit.model.estimated is None or fit.model.estimated.restatement() is None:
        return intervals(fit, wanted, method, symmetric=symmetric)
    found = intervals(fit, [replace(each, null=None) for each in wanted], method, symmetric=symmetric)
    tested, fitted = [index for index, each in enumerate(wanted) if each.null is not None], _as_fitted(fit.model)
    tests = intervals(
        fit, [fitted[i] for i in tested], method, symmetric=np.broadcast_to(symmetric, len(wanted))[tested]
    )
    for index, test in zip(tested, tests, strict=True):
        found[index] = found[index]._replace(p=test.p, z=test.z)
    return found


def curves(model: Model) -> list[tuple[Placed, Curve]]:
    return [(placed, placed.term) for placed in model.curves]


def curve_grid(curve: Curve) -> Array:
    return np.linspace(*curve.span, CURVE_POINTS)


def curve_band(fit: Fit, curve: Curve, at: slice, x: Array) -> Estimates:
    """The centred curve at `x`, with its pointwise band."""
    return drawn_band(fit, curve, curve.at(x), at)


def drawn_band(fit: Fit, term: Flexible, basis: Array, at: slice) -> Estimates:
    """A whole term's band, at these rows of its columns."""
    delta = _term_delta(fit, basis, at)
    if term.unsure_lambda:
        errors = np.sqrt(delta.errors**2 + added_variance(fit, at, basis))
        spread = delta.spread._replace(se=delta.spread.se * errors / delta.errors)
        delta = replace(delta, errors=errors, spread=spread)
    return delta.estimates(fit.spec.level)


def term_band(fit: Fit, basis: Array, at: slice | Array) -> Estimates:
    """The part of a predictor that the coefficients `at` make, at these rows of their columns."""
    return _term_delta(fit, basis, at).estimates(fit.spec.level)


def _term_delta(fit: Fit, basis: Array, at: slice | Array) -> Delta:
    known = np.where(fit.estimable(basis, at), 1.0, np.nan)
    valid = known * (np.nan if fit.on_boundary[at].any() or not basis.size else 1.0)
    errors = valid * fit.covariance.spread(basis, at)
    return Delta.of(known * (basis @ fit.theta[at]), errors, reference(fit), basis, at)
