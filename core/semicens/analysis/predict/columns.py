"""The table of predictions, and the reason for each of its blanks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from semicens.analysis.predict.rows import NewRows, Piece, known_levels, some_rows
from semicens.analysis.predict.uncertainty import RowUncertainty, Uncertainty, quantile_and_error
from semicens.data.response import Intervals, Transform
from semicens.errors import Notice, listed
from semicens.families import FAMILIES
from semicens.frame import Array, Frame, number_label
from semicens.inference.coefficients import critical_value
from semicens.model.blocks import LOCATION, Model
from semicens.model.law import Law, Mixture, recorded, row_law
from semicens.numerics.design import Value
from semicens.output.fit_model import SavedFit
from semicens.terms.factor import level_index

_MOMENTS = ("mean", "variance", "skewness")
_RECORDED = ("p_uncensored", "mean_censored", "mean_uncensored")
_SAMPLED = ("p_sampled", "mean_truncated")
_INTERVALS = tuple(f"{name}_{end}" for name in ("location", "median", "prediction") for end in ("lower", "upper"))

ON_BOUNDARY = "They rest on estimates that lie on a boundary, where standard errors are not valid."
_NO_CHANCE = "They are conditional on an event that the model gives no chance."
_MIXED = (
    "The censored covariate may take several values there, and the saved errors do not cover its estimated "
    "distribution. Give equal bounds to have them."
)


@dataclass(frozen=True)
class Request:
    """What is asked of a fit."""

    fit: SavedFit
    rows: NewRows
    level: float
    quantiles: dict[str, float]
    above: dict[str, float]

    @property
    def transform(self) -> Transform:
        """A pair's difference is taken after its transform, so it has no other scale."""
        response = self.fit.inputs.response
        return Transform(None if response is None or response.pair else response.transform)

    @property
    def synthetic(self) -> bool:
        return self.fit.inputs.estimator == "synthetic"


@dataclass(frozen=True)
class Predictions:
    columns: dict[str, Array]
    """NaN where blank."""
    predicted: Array
    extrapolated: Array
    notices: list[Notice]


def named(prefix: str, values: list[float]) -> dict[str, float]:
    return {prefix + number_label(value): value for value in values}


def predictions(request: Request) -> Predictions:
    rows, uncertainty = request.rows, Uncertainty.of(request.fit)
    shapes = [parameter.name for parameter in FAMILIES[rows.model.family].parameters if parameter.modelled]
    names = ["location", "location_se", "scale", *shapes, *_MOMENTS, "median", *request.quantiles, *request.above]
    names += [*_RECORDED * (rows.limits is not None), *_SAMPLED * (rows.window is not None), *_INTERVALS]
    columns = {name: np.full(len(rows.frame), np.nan) for name in names}
    predicted, mixed = rows.complete.copy(), np.zeros(len(rows.frame), dtype=bool)
    extrapolated = np.zeros(len(rows.frame), dtype=bool)
    # Before any work, so that an unseen level is reported with all of its rows.
    _check_levels(rows)
    for piece in rows.pieces(rows.complete):
        law = row_law(
            rows.model, rows.model.predictors(piece.frame, request.fit.theta), request.transform, len(piece.frame)
        )
        scale = np.broadcast_to(law.given.scale, len(law))[piece.firsts]
        predicted[piece.index] = np.isfinite(scale) & (scale > 0)
        mixed[piece.index] = np.bincount(piece.owner) > 1
        extrapolated[piece.index[piece.owner[_outside(rows.model, piece)]]] = True
        for name, values in _piece_columns(request, piece, law, uncertainty).items():
            columns[name][piece.index] = values
    for name, values in columns.items():
        values[~predicted | np.isinf(values) | (mixed & (name in ("location_se", *_INTERVALS)))] = np.nan
    extrapolated |= rows.complete & ~predicted
    found = Predictions(columns, predicted, extrapolated, [])
    found.notices.extend([*_row_notices(rows, found), *_blank_notices(request, found, mixed)])
    if uncertainty.held:
        message = (
            "Standard errors and intervals take as known what the fit put at the end of its range: the family's "
            f"{' and '.join(uncertainty.held)}."
        )
        found.notices.append(Notice("held-parameter", message))
    return found


def _check_levels(rows: NewRows) -> None:
    for column, levels in known_levels(rows.model).items():
        level_index(Frame({column: rows.frame.columns[column]}, rows.frame.rows).take(rows.complete), column, levels)


def _outside(model: Model, piece: Piece) -> Array:
    outside = np.zeros(len(piece.frame), bool)
    for placed in model.terms:
        outside |= placed.term.outside(piece.frame)
    return outside


def _piece_columns(request: Request, piece: Piece, parts: Law, uncertainty: Uncertainty) -> dict[str, Value]:
    model, (location, scale, family) = request.rows.model, parts.given
    mixture = Mixture(parts, piece.owner, piece.chance)
    errors = uncertainty.on_rows(model, piece.frame)
    se = errors.errors({LOCATION: 1.0})
    margin = critical_value(request.level) * se
    found = {"location_se": se, "location_lower": location - margin, "location_upper": location + margin}
    if request.synthetic:
        return found | {"location": location} | ({} if request.transform.name else {"mean": location})
    found |= {"scale": scale, **_intervals(model, parts, errors, request.level)}
    found |= {
        about.name: value for about, value in zip(family.parameters, family.values, strict=True) if about.modelled
    }
    found = {name: np.broadcast_to(values, len(parts))[mixture.firsts] for name, values in found.items()}
    law = mixture if piece.mixed else parts
    found |= {"location": mixture.average(location), **law.moments()._asdict()}
    for name, share in {"median": 0.5, **request.quantiles}.items():
        found[name] = request.transform.inverse(law.quantile(share))
    for name, value in request.above.items():
        found[name] = np.exp(law.log_probability(Intervals(np.full(len(law), value), np.full(len(law), np.inf))))
    return found | recorded(law, *request.rows.bands(piece.index))


def _intervals(model: Model, law: Law, errors: RowUncertainty, level: float) -> dict[str, Array]:
    """Formed on the transformed scale.

    A prediction limit adds in squares its distance from the median and its own margin of error. With normal
    errors that gives z √(σ² + se²), widened a little for the estimate of σ.
    """
    critical, (median, se) = critical_value(level), quantile_and_error(model, law, errors, 0.5)
    found = {"median_lower": median - critical * se, "median_upper": median + critical * se}
    for name, sign in (("prediction_lower", -1), ("prediction_upper", 1)):
        limit, se = quantile_and_error(model, law, errors, (1 + sign * level) / 2)
        found[name] = median + sign * np.hypot(limit - median, critical * se)
    return {name: law.transform.inverse(values) for name, values in found.items()}


def _row_notices(rows: NewRows, found: Predictions) -> Iterator[Notice]:
    if (beyond := found.extrapolated & found.predicted).any():
        yield Notice(
            "extrapolated",
            f"In {some_rows(rows.frame.rows[beyond])} a covariate lies outside the range that the model was fitted "
            "to. Curves continue there as straight lines and steps stay flat, which the data cannot vouch for.",
        )
    if (impossible := rows.complete & ~found.predicted).any():
        advice = " With `scale.link: log` it cannot be negative." * rows.model.scale.additive_variance
        where = some_rows(rows.frame.rows[impossible])
        yield Notice(
            "negative-variance", f"No prediction for {where}: the extrapolated σ² is not a positive number.{advice}"
        )


def _blank_notices(request: Request, found: Predictions, mixed: Array) -> Iterator[Notice]:
    rows = request.rows
    if request.synthetic:
        given = "the mean of the log, and nothing on the response's own scale" if request.transform.name else "the mean"
        yield Notice(
            "no-distribution",
            f"The synthetic estimator assumes no error distribution. It gives {given}: `location`, with its interval. "
            "The other columns are blank; `estimator: likelihood` fills them.",
        )
        return
    unexplained = {name: np.isnan(values) & found.predicted for name, values in found.columns.items()}
    for band, names in ((rows.limits, _RECORDED), (rows.window, (*_RECORDED, *_SAMPLED))):
        if band is not None:
            for name in unexplained.keys() & names:
                unexplained[name] &= ~np.isnan(band.lower) & ~np.isnan(band.upper)

    def explain(names: Iterable[str], where: Value, code: str, reason: str) -> Iterator[Notice]:
        blank = {name: gaps for name in names if name in unexplained and (gaps := unexplained[name] & where).any()}
        if blank:
            affected = np.any(list(blank.values()), axis=0)
            place = "" if (affected == found.predicted).all() else f" in {some_rows(rows.frame.rows[affected])}"
            yield Notice(code, f"Left blank{place}: {listed(blank, 12)}. {reason}")
            unexplained.update({name: unexplained[name] & ~gaps for name, gaps in blank.items()})

    yield from explain(("location_se", *_INTERVALS), mixed, "censored-covariate", _MIXED)
    if Uncertainty.of(request.fit).doubtful.any():
        yield from explain(("location_se", *_INTERVALS), True, "boundary", ON_BOUNDARY)
    if rows.window is not None:
        yield from explain((*_RECORDED, *_SAMPLED), np.isnan(found.columns["p_sampled"]), "no-chance", _NO_CHANCE)
    if rows.limits is not None:
        yield from explain(["mean_uncensored"], found.columns["p_uncensored"] == 0, "no-chance", _NO_CHANCE)
    if has_infinite_moments(request):
        yield from explain((*_MOMENTS, *_RECORDED, *_SAMPLED), True, "infinite-mean", infinite_reason(request))
    yield from explain(list(unexplained), True, "overflow", "The values are too large to compute.")


def has_infinite_moments(request: Request) -> bool:
    model, theta = request.rows.model, request.fit.theta
    # Tails depend only on parameters that are the same on every row.
    family = model.conditional([theta[at.start] if at.start < at.stop else 1.0 for at in model.slices]).family
    return family.right_rate() < np.inf if request.transform.name else family.tail_index() <= 3


def infinite_reason(request: Request) -> str:
    scale = f" on the {request.transform.name} scale" if request.transform.name else ""
    return (
        f"The fitted {request.rows.model.family} errors{scale} have tails so heavy that these moments are infinite "
        "or undefined. The median and the quantiles are not affected."
    )
