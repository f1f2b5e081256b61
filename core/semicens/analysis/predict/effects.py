"""Average marginal effects and contrasts, with delta-method errors.

A target T depends on a row only through the blocks' predictors η. So the slope in x is Σ T_k dη_k/dx, and its
gradient in block j's coefficients is Σ T_kj (dη_k/dx) X_j + T_j dX_j/dx.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from semicens.analysis.predict.columns import ON_BOUNDARY, Request, has_infinite_moments, infinite_reason
from semicens.analysis.predict.expansion import Expansion, expand, yardsticks
from semicens.analysis.predict.layout import Columns, Layout
from semicens.analysis.predict.rows import Piece
from semicens.analysis.predict.uncertainty import Uncertainty
from semicens.analysis.predict.variables import Variable, set_to, slopes, variables
from semicens.errors import DataError, Notice, listed
from semicens.frame import Array
from semicens.inference.coefficients import critical_value
from semicens.model.blocks import LOCATION
from semicens.model.law import recorded, row_law
from semicens.numerics.design import Value

COLUMNS = ("column", "target", "estimate", "se", "z", "p", "lower", "upper", "reference")

_MIXED = Notice(
    "mixed-effects",
    "Where the censored covariate may take several values, the effects at those values are averaged, with their "
    "estimated chances taken as known. For the median and mean_uncensored that is not quite the change in the "
    "prediction, which mixes over the values first.",
)


@dataclass(frozen=True)
class _Targets:
    """What effects are on, for each part of one piece, as functions of the predictors."""

    request: Request
    piece: Piece

    def named(self, predictors: Sequence[Value]) -> dict[str, Array]:
        request, index = self.request, self.piece.index[self.piece.owner]
        if request.synthetic:
            name = "location" if request.transform.name else "mean"
            return {name: np.broadcast_to(predictors[LOCATION], len(index))}
        law, bands = row_law(request.rows.model, predictors, request.transform, len(index)), request.rows.bands(index)
        found = {"mean": law.mean(), "median": request.transform.inverse(law.quantile(0.5)), **recorded(law, *bands)}
        found.pop("p_sampled", None)
        # A row with no σ has no law, though a formula for its mean may not notice.
        return {name: np.where(np.isnan(law.given.scale), np.nan, values) for name, values in found.items()}

    def expanded(self, layout: Layout, second: bool) -> Expansion:
        predictors, varying = layout.predictors(), {columns.predictor for columns in layout.terms if second}
        sizes = yardsticks(layout.model, predictors)
        return expand(lambda at: np.array(list(self.named(at).values())), predictors, sizes, varying)


def _slope(layout: Layout, at: Expansion, moves: list[Columns], weights: Array) -> Array:
    """Targets by (the weighted sum of the slopes, then its gradient)."""
    rates: dict[int, Value] = {}
    for block, place, design in moves:
        rates[block] = rates.get(block, 0.0) + design.predict(layout.theta[place]) * weights
    total = sum(at.first[k] @ rate for k, rate in rates.items())
    through_rows = layout.gradient(
        {j: np.sum([at.second[k, j] * rate for k, rate in rates.items()], axis=0) for j in at.first}
    )
    through_slopes = layout.gradient({k: at.first[k] * weights for k in rates}, moves)
    return np.column_stack([total, through_rows + through_slopes])


def _level(layout: Layout, targets: _Targets, weights: Array) -> Array:
    """Targets by (the weighted sum of the values, then its gradient)."""
    at = targets.expanded(layout, second=False)
    return np.column_stack([at.value @ weights, layout.gradient({k: first * weights for k, first in at.first.items()})])


def _piece_sums(
    request: Request, piece: Piece, wanted: list[Variable], weights: Array
) -> tuple[list[str], dict[tuple[str, str | None], Array]]:
    """The targets' names, and each effect's part of its sums."""
    targets, derive = _Targets(request, piece), request.rows.derive
    layout = Layout.of(request.rows.model, request.fit.theta, piece.frame)
    names = list(targets.named(layout.predictors()))
    unknown = np.full((len(names), 1 + layout.model.size), np.nan)

    def at_level(column: str, level: str) -> Array:
        try:
            return _level(layout.having(set_to(column, level, layout.frame, derive)), targets, weights)
        except DataError:
            return unknown

    sums: dict[tuple[str, str | None], Array] = {}
    sloped = any(variable.levels is None and variable.smooth for variable in wanted)
    here = targets.expanded(layout, second=True) if sloped else None
    for variable in wanted:
        column, levels = variable.column, variable.levels
        if levels is not None:
            reference = at_level(column, levels[0])
            sums |= {(column, level): _contrast(at_level(column, level), reference) for level in levels[1:]}
        elif variable.smooth and here is not None:
            moves = layout.derivatives(slopes(column, layout.frame, derive))
            sums[column, None] = _slope(layout, here, moves, weights)
        else:
            sums[column, None] = unknown
    return names, sums


def _contrast(first: Array, second: Array) -> Array:
    """Derivatives that cancel but for the error of differencing are 0, and so rest on no boundary."""
    difference = first - second
    cancelled = np.abs(difference) < 1e-9 * np.abs(first)
    cancelled[:, 0] = False
    return np.where(cancelled, 0.0, difference)


def effects(request: Request, predicted: Array) -> tuple[list[dict[str, Any]], int, list[Notice]]:
    """A record for each column and target, the number of rows averaged over, and warnings."""
    rows = request.rows
    weights = predicted * (1.0 if rows.weights is None else rows.weights)
    if not weights.any():
        raise DataError(
            "No row has both a prediction and a positive weight, so there is nothing to average effects over.\n"
            "Fill in the missing values, or leave `--effects` out."
        )
    weights = weights / weights.max()
    weights, wanted = weights / weights.sum(), variables(rows, weights > 0)
    names, mixed = list[str](), False
    totals: dict[tuple[str, str | None], Array] = {}
    for piece in rows.pieces(weights > 0):
        names, sums = _piece_sums(request, piece, wanted, weights[piece.index[piece.owner]] * piece.chance)
        mixed |= piece.mixed
        totals = {key: totals.get(key, 0.0) + part for key, part in sums.items()}
    references = {variable.column: variable.levels[0] for variable in wanted if variable.levels}
    uncertainty, records = Uncertainty.of(request.fit), []
    for (column, level), total in totals.items():
        for target, estimate, se in zip(names, total[:, 0], uncertainty.errors(total[:, 1:]), strict=True):
            label = column if level is None else f"{column}={level}"
            records.append(_record(label, target, estimate, se, request.level) | {"reference": references.get(column)})
    return records, int(np.count_nonzero(weights)), [*_notices(request, wanted, records), *[_MIXED] * mixed]


def _record(column: str, target: str, estimate: float, se: float, level: float) -> dict[str, Any]:
    estimate = estimate if np.isfinite(estimate) else np.nan
    se = se if np.isfinite(se + estimate) else np.nan
    z, margin = estimate / se if se > 0 else np.nan, critical_value(level) * se
    values = (column, target, estimate, se, z, 2 * special.ndtr(-abs(z)), estimate - margin, estimate + margin)
    return dict(zip(COLUMNS, values, strict=False))


def _notices(request: Request, wanted: list[Variable], records: list[dict[str, Any]]) -> Iterator[Notice]:
    if not wanted:
        yield Notice("no-effects", "The model has no covariates, so there are no effects.")
    if condition := request.fit.inputs.filter:
        message = f"The effects are averaged over all the rows given: the fit's filter ({condition}) is not applied."
        yield Notice("filter-not-applied", message)
    if flat := [variable.column for variable in wanted if not variable.smooth]:
        yield Notice(
            "no-slope",
            f"The effect of {listed(flat)} is blank: it acts by steps, which have no slope. Compare predictions "
            "at two of its values instead.",
        )
    if jumping := [variable.column for variable in wanted if variable.smooth and variable.jumps]:
        message = f"The effect of {listed(jumping)} is a slope, and leaves out any jumps that `derive` makes from it."
        yield Notice("jumps", message)
    if single := [variable.column for variable in wanted if variable.levels and len(variable.levels) < 2]:
        yield Notice("one-level", f"There is no contrast for {listed(single)}, which has one level in these rows.")
    records = [record for record in records if record["column"] not in flat]
    if blank := [record for record in records if np.isnan(record["estimate"])]:
        reason = (
            "On some row the target or its slope is not defined: a bound may be missing, a derived column may have "
            "no finite slope, or another level may give a σ² below 0."
        )
        if not request.synthetic and has_infinite_moments(request) and {"mean"} & {each["target"] for each in blank}:
            reason = infinite_reason(request) if "median" not in {each["target"] for each in blank} else reason
        yield Notice("undefined-effect", f"Left blank: {_which(blank)}. {reason}")
    if blank := [record for record in records if np.isnan(record["se"]) and not np.isnan(record["estimate"])]:
        reason = ON_BOUNDARY if Uncertainty.of(request.fit).doubtful.any() else "The target is all but infinite."
        yield Notice("boundary", f"Left blank: the standard errors of {_which(blank)}. {reason}")


def _which(records: list[dict[str, Any]]) -> str:
    columns, targets = (dict.fromkeys(record[key] for record in records) for key in ("column", "target"))
    some = "some " * (len(records) < len(columns) * len(targets))
    return f"{some}effects of {listed(columns)} on {listed(targets)}"
