"""Coefficients and curves as users see them: uncentred, on their own scales, with intervals."""

from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.families.base import Parameter
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.model.blocks import Model, Placed
from semicens.terms.curve import Curve

CURVE_POINTS = 101


class Label(NamedTuple):
    block: str
    link: str
    name: str


class Estimates(NamedTuple):
    """NaN where a standard error is not valid."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array


def critical_value(level: float) -> float:
    return float(special.ndtri((1 + level) / 2))


def labels(model: Model) -> list[Label]:
    found = [Label(block.name, block.link, name) for block in model.blocks for name in block.names]
    for index, parameter in _plain_parameters(model):
        found[index] = Label("family", "identity", parameter.name)
    for index in np.flatnonzero(model.spreads).tolist():
        found[index] = Label("random", "identity", found[index].name)
    return found


def _plain_parameters(model: Model) -> list[tuple[int, Parameter]]:
    return [
        (model.slices[index].start, parameter)
        for index, parameter in model.parameter_blocks()
        if model.blocks[index].intercept and not parameter.modelled
    ]


def _uncentring(model: Model) -> Array:
    """The map to coefficients whose intercepts belong with plain columns as they are, and with centred curves."""
    matrix = np.eye(model.size)
    for block, term, at in model.terms:
        if term.centre and not term.flexible:
            matrix[model.at[block].start, at] = -np.array(term.centre)
    return matrix


def _natural(model: Model, linked: Array) -> tuple[Array, Array]:
    """A constant variance and the family's parameters without their links, and the slopes of that change."""
    values, slopes = linked.copy(), np.ones(len(linked))
    with np.errstate(over="ignore"):
        if model.scale.link == "variance" and model.scale.constant:
            at = model.at["scale"]
            values[at] = np.exp(2 * linked[at])
            slopes[at] = 2 * values[at]
        for index, parameter in _plain_parameters(model):
            values[index] = parameter.tidied(parameter.natural(linked[index]))
            slopes[index] = parameter.slope(values[index])
        for _, term, at in model.terms:
            for index, link in enumerate(term.links(), at.start):
                values[index] = np.exp(linked[index]) if link == "log" else np.tanh(linked[index])
                slopes[index] = values[index] if link == "log" else 1 - values[index] ** 2
    return values, slopes


def _linked(model: Model, theta: Array) -> tuple[Array, Array]:
    """What is reported, on the scale of its link, and its derivatives in theta."""
    matrix = _uncentring(model)
    values = matrix @ theta
    for _, term, at in model.terms:
        for index, reading in enumerate(term.readings(theta[at]), at.start):
            values[index], matrix[index, at] = reading.value, reading.gradient if np.isfinite(reading.value) else 0.0
    return values, matrix


def on_boundary(fit: Fit) -> Array:
    """Which of the reported coefficients have no valid standard error."""
    return np.where(fit.model.spreads, ~np.isfinite(_linked(fit.model, fit.theta)[0]), fit.on_boundary)


def reported(model: Model, theta: Array) -> Array:
    """The coefficients in the order of `labels`."""
    return _natural(model, _linked(model, theta)[0])[0]


def reporting_jacobian(model: Model, theta: Array) -> Array:
    """The derivatives of `reported` in theta."""
    linked, matrix = _linked(model, theta)
    return np.asarray(_natural(model, linked)[1][:, None] * matrix)


def coefficients(fit: Fit) -> Estimates:
    """Intervals are formed on the scale of estimation, so a variance's or a share's stays within its range."""
    linked, matrix = _linked(fit.model, fit.theta)
    se = np.where(on_boundary(fit), np.nan, standard_errors(matrix, fit.covariance))
    margin, (values, slopes) = critical_value(fit.spec.level) * se, _natural(fit.model, linked)
    return Estimates(
        values, slopes * se, _natural(fit.model, linked - margin)[0], _natural(fit.model, linked + margin)[0]
    )


def standard_errors(rows: Array, covariance: Array) -> Array:
    """Of each row's combination of the coefficients."""
    return np.asarray(np.sqrt(np.maximum(np.einsum("ij,ij->i", rows @ covariance, rows), 0.0)))


def curves(model: Model) -> list[tuple[Placed, Curve]]:
    return [(placed, placed.term.curve) for placed in model.terms if placed.term.curve]


def curve_grid(curve: Curve) -> Array:
    return np.linspace(*curve.span, CURVE_POINTS)


def curve_band(fit: Fit, curve: Curve, at: slice, x: Array) -> Estimates:
    """The centred curve at `x`, with its pointwise band."""
    return term_band(fit, curve.at(x), at)


def term_band(fit: Fit, basis: Array, at: slice) -> Estimates:
    """One term's part of its predictor, at these rows of its columns."""
    estimate, se = basis @ fit.theta[at], standard_errors(basis, fit.covariance[at, at])
    if fit.on_boundary[at].any() or not basis.size:
        se = np.full(len(basis), np.nan)
    margin = critical_value(fit.spec.level) * se
    return Estimates(estimate, se, estimate - margin, estimate + margin)
