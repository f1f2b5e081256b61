"""Coefficients on the scale of a transform as it is reported, where that is not the scale on which it is fitted.

Box and Cox's power changes the units of the location. The factor between the two scales depends on that power, so the
errors and limits of the restated coefficients allow for it.
"""

from dataclasses import replace

import numpy as np

from semicens.frame import Array
from semicens.inference.estimands import Estimand, Local
from semicens.model.blocks import Model
from semicens.numerics.design import Value
from semicens.numerics.links import LOG
from semicens.transforms.estimated import InParameters


def restated(model: Model, fitted: list[Estimand]) -> list[Estimand]:
    """From an estimand for each coefficient as it is fitted."""
    if model.estimated is None or model.estimated.restatement() is None:
        return fitted
    found, places = list(fitted), range(model.size)
    for index in places[model.at["location"]]:
        own = fitted[index]
        if not model.spreads[index]:
            found[index] = _restated(model, own, power=1, adds="shift" if index == 0 else None)
        elif own.link is LOG and own.bounded:
            variance = _restated(model, own.bounded, power=2)
            found[index] = replace(_restated(model, own, adds="log_factor"), bounded=variance)
    scale = places[model.at["scale"]]
    if model.scale.additive_variance:
        found[model.at["scale"]] = [_restated(model, fitted[index], power=2) for index in scale]
    else:
        found[scale.start] = _restated(model, fitted[scale.start], adds="log_factor")
    return found


def _restated(model: Model, estimand: Estimand, power: int = 0, adds: str | None = None) -> Estimand:
    """The estimand times a power of the factor, plus that part of the `Restatement`."""

    def at(theta: Array) -> Local:
        transform = model.transform_at(theta)
        parts = None if transform is None else transform.restatement()
        assert parts is not None
        value, gradient, own = estimand.at(theta)
        hessian = np.zeros((len(theta), len(theta))) if own is None else own
        if power:
            log, rise, bend = (power * each for each in _in_coefficients(model, parts.log_factor))
            cross, factor = np.outer(gradient, rise), np.exp(log)
            hessian = factor * (hessian + cross + cross.T + value * (bend + np.outer(rise, rise)))
            value, gradient = factor * value, factor * (gradient + value * rise)
        if adds:
            more, rise, bend = _in_coefficients(model, getattr(parts, adds))
            value, gradient, hessian = value + more, gradient + rise, hessian + bend
        return Local(float(value), gradient, hessian)

    # Where 0 is moved, the test of it would depend on the response's units.
    return replace(estimand, at=at, null=None if adds else estimand.null)


def _in_coefficients(model: Model, part: InParameters) -> tuple[Value, Value, Value]:
    at = model.transform_coefficients
    gradient, hessian = np.zeros(model.size), np.zeros((model.size, model.size))
    gradient[at] = part.first
    for (j, k), second in part.second.items():
        hessian[at.start + j, at.start + k] = hessian[at.start + k, at.start + j] = second
    return part.value, gradient, hessian
