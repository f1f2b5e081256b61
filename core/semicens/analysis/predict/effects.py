"""Average marginal effects and contrasts, with delta-method errors.

A target T depends on a row only through the blocks' predictors η. So the slope in x is Σ T_k dη_k/dx, and its
gradient in block j's coefficients is Σ T_kj (dη_k/dx) X_j + T_j dX_j/dx.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from semicens.analysis.predict.columns import LONE, ON_BOUNDARY, ONE_DETECT_LEVEL, Request
from semicens.analysis.predict.levels import gradients, natural, totals, totals_by_shifts
from semicens.analysis.predict.slopes import moving, slopes
from semicens.analysis.predict.variables import Variable, goes_round, set_to, variables
from semicens.data.forms import response_uses
from semicens.errors import DataError, Notice, listed
from semicens.fitting.separation import estimable
from semicens.frame import Array
from semicens.inference.beyond import allowing_for, of_absorbed
from semicens.inference.cautions import small_levels
from semicens.inference.estimands import Interval
from semicens.model.blocks import LOCATION, Model
from semicens.model.layout import Columns, Layout, outside, runs_of
from semicens.model.quantities import Quantity, has_infinite_moments, infinite_reason
from semicens.numerics.design import Value, chunks
from semicens.numerics.expansion import Expansion
from semicens.numerics.links import IDENTITY
from semicens.spec.sections.margins import CENSORED

COLUMNS = ("column", "target", "estimate", "se", "z", "p", "lower", "upper", "reference", "df")

_MIXED = Notice(
    "mixed-effects",
    "Where a censored covariate may take several values, the effects at those values are "
    "averaged, with their chances taken as known. For the median and mean_uncensored that is not quite the change in "
    "the prediction, which mixes over the values first.",
)


class _Sums(NamedTuple):
    """Of an effect over some lines."""

    totals: Array
    """Targets by (the weighted sum, then its gradient, then that in any absorbed effects)."""
    extrapolated: bool = False


def _width(model: Model) -> int:
    """Of `_Sums.totals`."""
    return 1 + model.size + (model.absorbed.count if model.absorbed else 0)


def _targets(request: Request) -> dict[str, Quantity]:
    known = request.quantities
    central = ["mean" if "mean" in known else "location", "median"]
    # A median jumps into a point mass, where it has no slope.
    of_mass = {None: central, "zero": ["mean", "p_zero"], "cure": ["p_cured"]}[request.fit.model.point_mass]
    names = (*of_mass, *request.others, *CENSORED, "mean_truncated")
    return {name: known[name] for name in names if name in known}


def _slope(layout: Layout, theta: Array, here: list[Expansion], moves: list[Columns], weights: Array) -> Array:
    rates: dict[int, Value] = {}
    for block, place, design in moves:
        rates[block] = rates.get(block, 0.0) + design.predict(theta[place]) * weights
    first = layout.slopes(here)
    total = sum((first[k] @ rate for k, rate in rates.items()), np.zeros(len(here)))
    bends = {
        j: np.array([sum((own.bend(k, j) * rate for k, rate in rates.items()), 0 * weights) for own in here])
        for j in first
    }
    found = gradients(layout, bends)
    found[:, : layout.model.size] += layout.gradient({k: first[k] * weights for k in (LOCATION, *rates)}, moves)
    return np.column_stack([np.where([np.isnan(own.value).any() for own in here], np.nan, total), found])


def _sums(
    request: Request, layout: Layout, wanted: list[Variable], weights: Array
) -> Iterator[tuple[tuple[str, str | None], _Sums]]:
    theta, targets, derive = request.fit.theta, [*_targets(request).values()], request.rows.derive
    unknown = _Sums(np.full((len(targets), _width(layout.model)), np.nan))
    within = ~outside(layout.model, layout.frame, theta)

    def at_level(column: str, level: str, some: Layout, rows: Array) -> _Sums:
        try:
            moved = some.having(set_to({column: level}, some.frame, derive))
        except DataError:  # a derived column has no value at this level, and the blank is explained
            return unknown
        beyond = outside(moved.model, moved.frame, theta) & within[rows]
        return _Sums(totals(moved, theta, targets, weights[rows]), bool(beyond.any()))

    def at_levels(column: str, levels: tuple[str, ...]) -> list[_Sums]:
        shifted, left = 0.0, np.arange(len(weights))
        if moving(column, derive) & layout.frame.columns.keys() == {column}:
            shifted, left = totals_by_shifts(layout, theta, targets, weights, column, levels)
        found = np.broadcast_to(shifted, (len(levels), *unknown.totals.shape))
        if not left.size:
            return list(map(_Sums, found))
        some = layout if len(left) == len(weights) else layout.take(left)
        others = (at_level(column, level, some, left) for level in levels)
        return [other._replace(totals=own + other.totals) for own, other in zip(found, others, strict=True)]

    def rates_of(variable: Variable) -> tuple[dict[str, Value], list[slice]]:
        """How fast each column moves, and the coefficients of the cyclic curves, which are held still."""
        rates = slopes(variable.column, layout.frame, derive, variable.held)
        return rates, [at for _, term, at in layout.model.terms if goes_round(term, rates)]

    def by_difference(variable: Variable) -> Array:
        """For a column with a random slope, which changes the spread of the mixture too."""
        (rates, cycles), x = rates_of(variable), request.rows.frame.numbers(variable.column)
        step = 1e-4 * (np.nanstd(x) or np.fmin(np.nanmax(np.abs(x)), 10.0) or 1.0)

        def total_at(shift: float) -> Array:
            moved = layout.having({name: layout.frame.numbers(name) + shift * rate for name, rate in rates.items()})
            terms = [old if old.at in cycles else new for old, new in zip(layout.terms, moved.terms, strict=True)]
            return totals(replace(moved, terms=terms), theta, targets, weights)

        return np.asarray((total_at(step) - total_at(-step)) / (2 * step))

    @cache
    def here() -> list[Expansion]:
        return natural(layout.expand(layout.coordinates(theta), targets, 2, averaged=True), targets)

    for variable in wanted:
        column, levels = variable.column, variable.levels
        if levels is not None:
            reference, *others = at_levels(column, levels)
            for level, own in zip(levels[1:], others, strict=True):
                beyond = own.extrapolated or reference.extrapolated
                yield (column, level), _Sums(_contrast(own.totals, reference.totals), beyond)
        elif variable.blank:
            yield (column, None), unknown
        elif layout.model.latent and moving(column, derive) & layout.model.latent.term.uses().keys():
            yield (column, None), _Sums(by_difference(variable))
        else:
            rates, cycles = rates_of(variable)
            moves = [move for move in layout.derivatives(rates) if move.at not in cycles]
            yield (column, None), _Sums(_slope(layout, theta, here(), moves, weights))


def _contrast(first: Array, second: Array) -> Array:
    """Derivatives that cancel but for rounding are 0, and so rest on no boundary."""
    difference = first - second
    cancelled = np.abs(difference) < 1e-9 * np.abs(first)
    cancelled[:, 0] = False
    return np.where(cancelled, 0.0, difference)


def effects(request: Request, predicted: Array) -> tuple[list[dict[str, Any]], int, list[Notice]]:
    """A record for each column and target, the number of rows averaged over, and warnings."""
    rows = request.rows
    weights = predicted * rows.wanted * (1.0 if rows.weights is None else rows.weights)
    if not weights.any():
        raise DataError(
            "No row that passes the fit's filter has a prediction and a positive weight, so there is nothing to "
            "average effects over.\n"
            "Fill in the missing values, or leave `--effects` out."
        )
    weights = weights / weights.max()
    weights, fit, model = weights / weights.sum(), request.fit, request.fit.model.revealed()
    assert fit.inputs.response
    of_response = response_uses(fit.inputs.response).keys() - model.uses().keys()
    every = variables(model, rows, weights > 0)
    wanted, chosen = [each for each in every if each.column not in of_response], np.flatnonzero(weights)
    summed: dict[tuple[str, str | None], Array] = {}
    mixed, extrapolated = False, dict[str, None]()
    # A censored covariate has an effect of its own, so its values are spelt out. Random effects stay mixed in the law.
    spelt, laid_out = (model, fit.model) if fit.model.spreads.any() else (fit.model, model)
    for run in runs_of(fit.model, len(chosen), dense=False):
        lines, owner, chance = spelt.possibilities(rows.frame.take(chosen[run]), fit.theta)
        index, mixed = chosen[run][owner], mixed or len(owner) > len(chosen[run])
        layout = Layout.of(laid_out, lines, rows.row_limits.take(index))
        for key, part in _sums(request, layout, wanted, weights[index] * chance):
            summed[key] = summed.get(key, 0.0) + part.totals
            extrapolated |= dict.fromkeys([key[0]] * part.extrapolated)
    references = {variable.column: variable.levels[0] for variable in wanted if variable.levels}
    records: list[dict[str, Any]] = []
    biased: list[dict[str, Any]] = []
    intervals = _intervals(request, np.vstack([np.empty((0, _width(model))), *summed.values()]))
    for (column, level), target in product(summed, _targets(request)):
        found, label = next(intervals), column if level is None else f"{column}={level}"
        numbers = found.estimate, found.se, found.z, found.p, found.lower, found.upper
        records.append(dict(zip(COLUMNS, (label, target, *numbers, references.get(column), found.df), strict=True)))
        if found.biased:
            biased.append(records[-1])
    notices = [*_notices(request, wanted, [each for each in records if each not in biased]), *[_MIXED] * mixed]
    if biased:
        notices.append(small_levels(_which(biased)))
    if own := [each.column for each in every if each.column in of_response]:
        message = f"There is no effect of {listed(own)}, from which the response itself is made."
        notices.append(Notice("effect-of-response", message))
    if extrapolated:
        message = (
            f"The contrast of {listed(extrapolated)} moves rows to where the level has no data: its curve or line is "
            "continued there, which the data cannot vouch for. Give only rows in the range that the levels share."
        )
        notices.append(Notice("extrapolated", message))
    return records, len(chosen), notices


def _intervals(request: Request, sums: Array) -> Iterator[Interval]:
    model = request.fit.model
    for run in chunks(len(sums), 256):
        estimates, of_coefficients, of_levels = np.split(sums[run], [1, 1 + model.size], axis=1)
        known = np.isfinite(estimates[:, 0]) & estimable(of_coefficients, request.fit.unbounded)
        delta = request.uncertainty.delta(np.where(known, estimates[:, 0], np.nan), of_coefficients)
        df = np.where(np.isfinite(delta.spread.df + delta.errors), delta.spread.df, np.nan)
        numbers = np.column_stack([*delta.estimates(request.level), delta.p(), delta.z(), df]).tolist()
        for (*line, z, own_df), gradient, by_level in zip(numbers, of_coefficients, of_levels, strict=True):
            found = Interval(*line)._replace(z=z, df=own_df)
            yield allowing_for(found, IDENTITY, of_absorbed(model, gradient, by_level)) if model.absorbed else found


def _notices(request: Request, wanted: list[Variable], records: list[dict[str, Any]]) -> Iterator[Notice]:
    if not wanted:
        yield Notice("no-effects", "The model has no covariates, so there are no effects.")
    flat = [variable.column for variable in wanted if variable.blank]
    for variable in wanted:
        if variable.blank:
            message = f"The effect of {variable.column} is blank: {variable.blank}."
            yield Notice("no-slope", f"{message} Compare predictions at two of its values instead.")
    if seasonal := [variable.column for variable in wanted if variable.phase_held]:
        message = f"The effect of {listed(seasonal)} is that of its trend, at a fixed point of the season or cycle."
        yield Notice("phase-held", message)
    if single := [variable.column for variable in wanted if variable.levels and len(variable.levels) < 2]:
        yield Notice("one-level", f"There is no contrast for {listed(single)}, which has one level in these rows.")
    records = [record for record in records if record["column"] not in flat]
    if blank := [record for record in records if np.isnan(record["estimate"])]:
        reason = (
            "On some row the target or its slope is not defined: a bound may be missing, a derived column may have "
            "no finite slope, or another level may give a σ² below 0."
        )
        fit, targets = request.fit, {each["target"] for each in blank}
        if targets & {"mean", "median"} == {"mean"} and has_infinite_moments(fit.model, fit.theta):
            reason = infinite_reason(fit.model)
        elif fit.unbounded is not None:
            reason = "The fit's estimate of a level or column is infinite, and they rest on it."
        yield Notice("undefined-effect", f"Left blank: {_which(blank)}. {reason}")
    if blank := [record for record in records if np.isnan(record["se"]) and not np.isnan(record["estimate"])]:
        why = Notice("boundary", "The target is all but infinite.")
        if request.fit.one_detect is not None:
            why = ONE_DETECT_LEVEL
        elif request.uncertainty.doubtful.any():
            why = Notice("boundary", ON_BOUNDARY)
        elif request.fit.reference.method == "jackknife":
            why = LONE
        yield Notice(why.code, f"Left blank: the standard errors of {_which(blank)}. {why.message}")


def _which(records: list[dict[str, Any]]) -> str:
    columns, targets = (dict.fromkeys(record[key] for record in records) for key in ("column", "target"))
    some = "some " * (len(records) < len(columns) * len(targets))
    return f"{some}effects of {listed(columns)} on {listed(targets)}"
