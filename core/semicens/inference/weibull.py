"""A model of proportional hazards in an engineer's words: hazard ratios, and Weibull's shape and life."""

from collections.abc import Sequence

import numpy as np

from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.estimands import Estimand, Interval, Local
from semicens.inference.intervals import intervals
from semicens.numerics.links import LOG
from semicens.spec.model import Spec

_NAMES = ("weibull", "exponential")


def has_hazard_ratios(spec: Spec) -> bool:
    """Gumbel errors make hazards proportional after any transform. Plain `gumbel` asks for no word of them."""
    estimated = spec.response is not None and spec.response.estimates_transform
    return spec.family.name in _NAMES or (spec.family.name == "gumbel" and estimated)


def hazard_ratios(fit: Fit, effects: Array, found: Sequence[Interval]) -> Array:
    """exp(-β/σ) and its two limits, by coefficients; NaN but for the `effects`. `found` are the coefficients' own."""
    model, ratios = fit.model, np.full((3, fit.model.size), np.nan)
    # Where σ varies, the hazards of two rows are not proportional.
    places: list[int] = np.flatnonzero(effects).tolist() if model.scale.constant else []
    if not model.scale.intercept:
        sigma = model.scale.fixed or 1.0
        for index in places:
            ratios[:, index] = np.exp(
                -np.array([found[index].estimate, found[index].upper, found[index].lower]) / sigma
            )
    elif places:
        own = intervals(fit, [_log_hazard_ratio(index, model.at["scale"].start) for index in places])
        ratios[:, places] = np.transpose([(each.estimate, each.lower, each.upper) for each in own])
    return ratios


def _log_hazard_ratio(index: int, scale: int) -> Estimand:
    def at(theta: Array) -> Local:
        inverse = np.exp(-theta[scale])
        value = -theta[index] * inverse
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        gradient[index], gradient[scale] = -inverse, -value
        hessian[index, scale] = hessian[scale, index] = inverse
        hessian[scale, scale] = value
        return Local(float(value), gradient, hessian)

    return Estimand(at, LOG)


def weibull_field(fit: Fit, found: Sequence[Interval]) -> dict[str, dict[str, float] | None] | None:
    """The shape 1/σ, and the life exp(intercept). Each is monotone in a coefficient, and takes its limits."""
    if fit.spec.family.name not in _NAMES:
        return None
    model, shape, life = fit.model, None, None
    if model.scale.constant and model.scale.intercept:
        own = found[model.at["scale"].start]
        reported = np.array([own.estimate, own.upper, own.lower])
        with np.errstate(divide="ignore"):
            shape = _limits(reported**-0.5 if model.scale.link == "variance" else np.exp(-reported))
    # A curve is centred, so beside one the intercept is that of no row in particular.
    if model.location.intercept and not any(term.flexible for term in model.location.terms):
        with np.errstate(over="ignore"):
            life = _limits(np.exp([found[0].estimate, found[0].lower, found[0].upper]))
    return {"shape": shape, "life": life}


def _limits(values: Array) -> dict[str, float]:
    return dict(zip(("estimate", "lower", "upper"), values.tolist(), strict=True))
