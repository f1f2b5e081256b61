"""The table of predictions, and the reason for each of its blanks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from semicens.analysis.predict.lopsided import can_follow_scale, lopsided_limits
from semicens.analysis.predict.rows import NewRows, some_rows
from semicens.analysis.predict.uncertainty import Uncertainty, moves_along
from semicens.analysis.predict.variances import component_distances
from semicens.errors import Notice, listed
from semicens.frame import Array, Frame, number_label
from semicens.inference.delta import Delta
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.laws.point_mass import MASSES
from semicens.model.layout import Layout, outside, runs_of
from semicens.model.quantities import Quantity, has_infinite_moments, infinite_reason, parameter_names, without_family
from semicens.numerics.design import Value
from semicens.output.fits.saved import SavedFit
from semicens.spec.sections.margins import CENSORED, MOMENTS, TRUNCATED
from semicens.terms.factor import level_index
from semicens.transforms.fixed import FixedTransform

ON_BOUNDARY = "They rest on estimates that lie on a boundary, where standard errors are not valid."
LONE = Notice("lone-level", "They rest on what a single cluster or row holds, whose noise the jackknife cannot see.")
_ONE_DETECT = Notice("one-detect", "The fit rests on a single detect or failure, so no limit holds.")
ONE_DETECT_LEVEL = Notice(
    "one-detect", "They rest on a level whose single detect or failure cannot show both its location and its scatter."
)
_SHAPELESS = Notice(
    "skewed-group",
    "Given its rows, that group's effects are far from normal, as when it has no detect, and with random slopes "
    "a saved fit keeps only their mean and covariance. Leave out the grouping column to predict for a new group.",
)
_AMONG_ZEROS = Notice("among-zeros", "That centile lies among the true zeros, whose chance is p_zero.")
_NO_CHANCE = "They are conditional on an event that the model gives no chance."
_OLD_FIT = (
    "An earlier release saved this fit, and rounding swamped its sandwich errors, since some columns are nearly "
    "collinear. Run `semicens fit` again to have them."
)


@dataclass(frozen=True)
class Request:
    """What is asked of a fit."""

    fit: SavedFit
    rows: NewRows
    level: float
    quantiles: dict[str, float]
    above: dict[str, float]
    others: tuple[str, ...] = ()
    """Further quantities at a value of the response, such as `hazard_at_3`."""

    @property
    def transform(self) -> FixedTransform:
        return self.fit.model.transform

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty.of(self.fit)

    @cached_property
    def limited(self) -> list[str]:
        """The columns that have confidence limits."""
        limits, window = (pair is not None for pair in self.rows.row_limits)
        mass = [MASSES[block] for block in MASSES if block == self.fit.model.point_mass]
        asked = dict.fromkeys([*self.quantiles, *self.above, *self.others])
        return ["location", "mean", "median", *mass, *asked, *CENSORED * limits, *TRUNCATED * window]

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*parameter_names(self.fit.model), *MOMENTS, *self.limited[2:]]))

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """Those of the `names` that the estimator gives."""
        if not self.fit.has_family:
            return without_family(self.transform)
        return {name: Quantity(name, self.transform) for name in self.names}


@dataclass(frozen=True)
class Predictions:
    columns: dict[str, Array]
    """NaN where blank."""
    predicted: Array
    extrapolated: Array
    notices: list[Notice]


def named(prefix: str, values: list[float]) -> dict[str, float]:
    return {prefix + number_label(value): value for value in values}


def _ends(names: Iterable[str]) -> list[str]:
    return [f"{name}_{end}" for name in names for end in ("lower", "upper")]


def predictions(request: Request) -> Predictions:
    rows, (model, theta) = request.rows, (request.fit.model, request.fit.theta)
    limits = _ends(dict.fromkeys(["location", "median", "prediction", *request.limited]))
    columns = {name: np.full(len(rows.frame), np.nan) for name in ["location", "location_se", *request.names, *limits]}
    predicted, mixed = rows.complete.copy(), np.zeros(len(rows.frame), dtype=bool)
    extrapolated, complete = np.zeros(len(rows.frame), dtype=bool), np.flatnonzero(rows.complete)
    endless = np.zeros(len(rows.frame), dtype=bool)
    dense = request.uncertainty.needs_whole_rows or bool(model.latent)
    # Before any work, so that an unseen level is reported with all of its rows.
    _check_levels(model, rows)
    for index in (complete[run] for run in runs_of(model, len(complete), dense)):
        layout = Layout.of(model, rows.frame.take(index), rows.row_limits.take(index))
        scale = model.sigma(layout.coordinates(theta)[SCALE])
        predicted[index], mixed[index] = np.isfinite(scale) & (scale > 0), layout.mixed(theta)
        for own in layout.by_coordinate.values():
            endless[index] |= moves_along(own, request.fit.unbounded)
        extrapolated[index] = outside(model, layout.frame, theta)
        for name, values in _columns(request, layout):
            columns[name][index] = values
    impossible = rows.complete & ~predicted
    predicted &= ~endless
    errors, unsure = ["location_se", *limits], model.latent and model.latent.term.unsure_chances
    for name, values in columns.items():
        values[~predicted | np.isinf(values) | (mixed & bool(unsure and name in errors))] = np.nan
    found = Predictions(columns, predicted, extrapolated | impossible, [])
    if model.latent:
        for name in _needing_shape(request, columns):
            columns[name][model.latent.term.shapeless(rows.frame)] = np.nan
    found.notices.extend(_row_notices(model, rows, extrapolated & predicted, impossible, endless))
    found.notices.extend([*_blank_notices(request, found, mixed, errors), *request.uncertainty.notices()])
    return found


def _needing_shape(request: Request, names: Iterable[str]) -> list[str]:
    """The columns that the mean and variance of a row's effects do not settle."""
    settled = [*parameter_names(request.fit.model), "location_se", *_ends(["location"])]
    if not request.transform.logarithmic:
        settled += ["mean", "variance", *_ends(["mean"])]
    return [name for name in names if name not in settled]


def _check_levels(model: Model, rows: NewRows) -> None:
    for column, levels in model.known_levels().items():
        level_index(Frame({column: rows.frame.columns[column]}, rows.frame.rows).take(rows.complete), column, levels)


def _columns(request: Request, layout: Layout) -> Iterator[tuple[str, Value]]:
    """Limits are formed on each quantity's working scale."""
    theta, uncertainty, tail = request.fit.theta, request.uncertainty, (1 - request.level) / 2
    limited = {name: quantity for name, quantity in request.quantities.items() if name in request.limited}
    others = {name: quantity for name, quantity in request.quantities.items() if name not in limited}
    coordinates, reference = layout.coordinates(theta), uncertainty.reference
    for (name, quantity), own in zip(others.items(), layout.values(coordinates, [*others.values()]), strict=True):
        yield name, quantity.scale.natural(own)
    ends = [Quantity(f"q{share!r}", request.transform) for share in (tail, 1 - tail) if request.fit.has_family]
    expansions = layout.expand(coordinates, [*limited.values(), *ends], 1)
    values, slopes = np.array([each.value for each in expansions]), layout.slopes(expansions)
    latent = layout.model.latent
    unseen = latent.term.unseen_error(layout.frame, theta[latent.at]) if latent else None
    drift = unseen.drift if unseen else None
    row_errors = uncertainty.on_rows(layout, reference.covariance, drift)
    spreads = uncertainty.spreads(layout, slopes, row_errors, drift)
    of_location = {coordinate: own[:1] for coordinate, own in slopes.items()}
    errors = spreads.se
    if not (reference.has_own_errors or uncertainty.rests_on_one_detect):
        errors = uncertainty.on_rows(layout, uncertainty.covariance, drift).of(of_location)
    # A new value's law holds the error of a known group's effects already, so only confidence limits add it.
    of_group = slopes[LOCATION] * unseen.spread if unseen else np.zeros((len(values), 1))
    yield "location_se", np.hypot(errors[0], of_group[0])
    deltas = [Delta(value, se, spreads._replace(se=se)) for value, se in zip(values, spreads.se, strict=True)]
    count, whole = len(limited), np.hypot(spreads.se, of_group)[: len(limited)]
    limits = np.array(Delta(values[:count], whole, spreads._replace(se=whole)).estimates(request.level)[2:])
    if reference.method == "wald-t" and can_follow_scale(layout.model):
        own = {coordinate: each[:count] for coordinate, each in slopes.items()}
        better = lopsided_limits(uncertainty, row_errors, layout, theta, [*limited.values()], own, whole, request.level)
        limits = np.where(np.isfinite(better), better, limits)
    elif (ends_at := component_distances(request.fit, layout, [*limited.values()], slopes, request.level)) is not None:
        # A known group's error is mostly that of its own effects.
        limits = np.where(np.isfinite(ends_at + limits) & (of_group[0] == 0), values[:count] + ends_at, limits)
    for place, (name, quantity) in enumerate(limited.items()):
        yield name, quantity.scale.natural(values[place])
        # The delta method says nothing of a centile that lies in a point mass.
        known = 1.0 if quantity.share is None else np.where(np.isinf(values[place]), np.nan, 1.0)
        yield from zip(_ends([name]), known * quantity.scale.natural(limits[:, place]), strict=True)
    middle = [*limited].index("median") if ends else 0
    for name, at, quantity in zip(_ends(["prediction"]), (-2, -1), ends, strict=False):
        margins = deltas[at].margins(request.level), deltas[middle].margins(request.level)
        reach = _reach(request, values[at] - values[middle], *margins)
        # Where the median lies in a point mass, a limit is its own quantile's confidence limit.
        alone = values[at] + np.copysign(margins[0], (quantity.share or 0.5) - 0.5)
        yield (
            name,
            quantity.scale.natural(np.where(np.isinf(values[middle] + values[at]), alone, values[middle] + reach)),
        )


def _reach(request: Request, distance: Array, margin: Array, median_margin: Array) -> Array:
    """A prediction limit adds in squares its quantile's distance from the median, and that quantile's margin of error.

    With normal errors that gives z √(σ² + se²), widened a little for the estimate of σ. Where the fit has Student's t
    for that estimate, it gives the exact t √(s² + se²).
    """
    uncertainty, share = request.uncertainty, (1 + request.level) / 2
    if (reference := uncertainty.reference).method == "wald-t":
        distance = distance * uncertainty.stretch * special.stdtrit(reference.df, share) / special.ndtri(share)
        margin = np.where(np.isnan(margin), np.nan, median_margin)
    return np.asarray(np.copysign(np.hypot(distance, margin), distance))


def _row_notices(model: Model, rows: NewRows, beyond: Array, impossible: Array, endless: Array) -> Iterator[Notice]:
    if endless.any():
        yield Notice(
            "infinite-estimate",
            f"No prediction for {some_rows(rows.frame.rows[endless])}: the fit's estimate is infinite there, as for a "
            "level with no detect. `semicens margins` gives the one limit that the data set.",
        )
    if beyond.any():
        yield Notice(
            "extrapolated",
            f"In {some_rows(rows.frame.rows[beyond])} a covariate lies outside the range that the model was fitted "
            "to. Curves continue there as straight lines and steps stay flat, which the data cannot vouch for.",
        )
    if impossible.any():
        advice = " With `scale.link: log` it cannot be negative." * model.scale.additive_variance
        where = some_rows(rows.frame.rows[impossible])
        yield Notice(
            "negative-variance", f"No prediction for {where}: the extrapolated σ² is not a positive number.{advice}"
        )


def _blank_notices(request: Request, found: Predictions, mixed: Array, errors: list[str]) -> Iterator[Notice]:
    rows, model = request.rows, request.fit.model
    if not request.fit.has_family:
        given = "the mean"
        if model.transform.logarithmic:
            given = "the mean of the log, and nothing on the response's own scale"
        yield Notice(
            "no-distribution",
            f"The synthetic estimator assumes no error distribution. It gives {given}: `location`, with its interval. "
            "The other columns are blank; `estimator: likelihood` fills them.",
        )
        return
    unexplained = {name: np.isnan(values) & found.predicted for name, values in found.columns.items()}
    for name in request.limited:
        for end in _ends([name]):
            unexplained[end] &= ~np.isnan(found.columns[name])
    for pair, names in zip(rows.row_limits, (CENSORED, (*CENSORED, *TRUNCATED)), strict=True):
        if pair is not None:
            for name in unexplained.keys() & names:
                unexplained[name] &= ~np.isnan(pair.lower) & ~np.isnan(pair.upper)

    def explain(names: Iterable[str], where: Value, why: Notice) -> Iterator[Notice]:
        blank = {name: gaps for name in names if name in unexplained and (gaps := unexplained[name] & where).any()}
        if blank:
            affected = np.any(list(blank.values()), axis=0)
            place = "" if (affected == found.predicted).all() else f" in {some_rows(rows.frame.rows[affected])}"
            yield Notice(why.code, f"Left blank{place}: {listed(blank, 12)}. {why.message}")
            unexplained.update({name: unexplained[name] & ~gaps for name, gaps in blank.items()})

    if unsure := model.latent and model.latent.term.unsure_chances:
        yield from explain(errors, mixed, unsure)
    if model.latent:
        yield from explain(list(unexplained), model.latent.term.shapeless(rows.frame), _SHAPELESS)
    if request.uncertainty.rests_on_one_detect:
        yield from explain(errors, True, _ONE_DETECT)
    if request.fit.one_detect is not None:
        yield from explain(errors, np.isnan(found.columns["location_se"]), ONE_DETECT_LEVEL)
    if request.fit.swamped:
        yield from explain(errors, True, Notice("old-fit", _OLD_FIT))
    if request.uncertainty.doubtful.any():
        yield from explain(errors, True, Notice("boundary", ON_BOUNDARY))
    if request.fit.reference.method == "jackknife":
        yield from explain(errors, np.isnan(found.columns["location_se"]), LONE)
    if rows.row_limits.window is not None:
        hopeless = np.isnan(found.columns["p_sampled"])
        yield from explain((*CENSORED, *TRUNCATED), hopeless, Notice("no-chance", _NO_CHANCE))
    if rows.row_limits.limits is not None:
        yield from explain(["mean_uncensored"], found.columns["p_uncensored"] == 0, Notice("no-chance", _NO_CHANCE))
    if has_infinite_moments(model, request.fit.theta):
        reason = Notice("infinite-mean", infinite_reason(model))
        centiles = ["median", *request.quantiles, *_ends(["prediction"])] if model.extended else []
        yield from explain((*MOMENTS, *CENSORED, *TRUNCATED, *centiles), True, reason)
    if model.point_mass == "zero":
        for name in ("median", *request.quantiles):
            yield from explain(_ends([name]), found.columns[name] == 0, _AMONG_ZEROS)
    yield from explain(list(unexplained), True, Notice("overflow", "The values are too large to compute."))
