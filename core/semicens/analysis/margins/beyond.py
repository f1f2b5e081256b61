"""What a margin's error has besides the coefficients': from absorbed effects, or from the rows that a survey drew."""

import numpy as np

from semicens.analysis.margins.averages import Standard
from semicens.analysis.margins.margin import Margin
from semicens.analysis.margins.questions import Setting
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.beyond import Beyond, of_absorbed
from semicens.model.blocks import LOCATION
from semicens.model.layout import Layout, runs_of
from semicens.model.quantities import Quantity


def has_more_error(fit: Fit) -> bool:
    return bool(fit.model.absorbed or (fit.sampling.survey and fit.model.terms))


def beyond(fit: Fit, standard: Standard, margin: Margin, gradient: Array) -> Beyond:
    """On the scale of the margin's link."""
    with np.errstate(all="ignore"):
        by_weight, first, second = np.nan_to_num(_by_rows(fit, standard, margin))
    shares, found = fit.problem.weights / fit.problem.weights.sum(), Beyond()
    if (levels := fit.data.absorbed) is not None:
        found = of_absorbed(fit.model, gradient, *(np.bincount(levels, shares * each) for each in (first, second)))
    if fit.sampling.survey:
        # The population's covariates are known only by the sample's (Graubard and Korn 1999).
        scores = [(slice(None), by_weight[:, None] / fit.problem.weights.sum())]
        found = found._replace(variance=found.variance + fit.sampling.score_covariance(scores).item())
    return found


def _by_rows(fit: Fit, standard: Standard, margin: Margin) -> Array:
    """The margin's derivatives in each row's share, and then once and twice in its location, for a unit share."""
    averages = margin.linearised(standard, fit.theta)
    return sum(
        (slope * _of_setting(fit, standard, quantity, at) for slope, quantity, at in averages),
        np.zeros((3, len(fit.data))),
    )


def _of_setting(fit: Fit, standard: Standard, quantity: Quantity, setting: Setting) -> Array:
    """With g the scale of averaging and w the rows' working values, the average is g⁻¹(Σ share × g(w))."""
    scale = quantity.averaging
    frame, limits = standard.frame(setting), standard.row_limits(quantity.limited)
    value, parts = standard.value(quantity, setting, fit.theta), []
    for run in runs_of(standard.model, len(frame)):
        layout = Layout.of(standard.model, frame.take(run), limits.take(run))
        (found,) = layout.expand(layout.coordinates(fit.theta), [quantity], 2, averaged=True)
        own, first, second = found.value, found.first.get(LOCATION, 0.0), found.bend(LOCATION, LOCATION)
        rate = np.exp(scale.log_slope(own) - scale.log_slope(value))
        by_weight = (scale.natural(own) - scale.natural(value)) / scale.slope(value)
        parts.append([by_weight, rate * first, rate * (second + scale.bend(own) * first**2)])
    return np.concatenate(parts, axis=1)
