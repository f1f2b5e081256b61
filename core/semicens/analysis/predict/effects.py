"""Average marginal effects and contrasts, with delta-method errors.

A target T depends on a row only through the blocks' predictors η. So the slope in x is Σ T_k dη_k/dx, and its
gradient in block j's coefficients is Σ T_kj (dη_k/dx) X_j + T_j dX_j/dx.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from semicens.analysis.predict.columns import ON_BOUNDARY, Request, has_infinite_moments, infinite_reason
from semicens.analysis.predict.expansion import Expansion, expand
from semicens.analysis.predict.law import recorded, row_law
from semicens.analysis.predict.rows import Piece
from semicens.analysis.predict.uncertainty import Uncertainty
from semicens.analysis.predict.variables import Variable, set_to, slopes, variables
from semicens.data.response import Intervals
from semicens.errors import DataError, Notice, listed
from semicens.families.base import Value
from semicens.fitting.coefficients import critical_value
from semicens.fitting.design import Design
from semicens.fitting.model import LOCATION, Model
from semicens.frame import Array, Column, Frame
from semicens.terms.base import Indicators, Term
from semicens.terms.curve import Curve

COLUMNS = ("column", "target", "estimate", "se", "z", "p", "lower", "upper", "reference")

Targets = Callable[[Sequence[Value]], Array]


class _Columns(NamedTuple):
    """A term's part of a predictor, or of its derivative."""

    block: int
    at: slice
    design: Design


@dataclass(frozen=True)
class _Layout:
    """The model on some rows. Terms are laid out one by one, so that a contrast redoes only those that change."""

    model: Model
    theta: Array
    frame: Frame
    terms: list[_Columns]

    @classmethod
    def of(cls, model: Model, theta: Array, frame: Frame) -> Self:
        terms = [_Columns(model.index(block), at, _design(term, frame)) for block, term, at in model.terms]
        return cls(model, theta, frame, terms)

    def having(self, changed: Mapping[str, Column]) -> Self:
        frame = self.frame.having(changed)
        terms = [
            old._replace(design=_design(term, frame)) if changed.keys() & term.uses() else old
            for old, (_, term, _) in zip(self.terms, self.model.terms, strict=True)
        ]
        return replace(self, frame=frame, terms=terms)

    def predictors(self) -> list[Value]:
        starts = zip(self.model.blocks, self.model.slices, strict=True)
        found: list[Value] = [float(self.theta[at.start]) if block.intercept else 0.0 for block, at in starts]
        for block, at, design in self.terms:
            found[block] = found[block] + design.predict(self.theta[at])
        return found

    def gradient(self, by_block: Mapping[int, Array]) -> Array:
        """Targets by coefficients, from weighted derivatives in the predictors."""
        gradient = _totals(self.terms, by_block, self.model.size)
        for block, weights in by_block.items():
            if self.model.blocks[block].intercept:
                gradient[:, self.model.slices[block].start] = weights.sum(axis=1)
        return gradient

    def derivatives(self, rates: Mapping[str, Value]) -> list[_Columns]:
        """Of the terms' columns, when the data's columns move at these rates."""
        return [
            _Columns(self.model.index(block), at, _derivative(term, self.frame, name, rates[name]))
            for block, term, at in self.model.terms
            for name, use in term.uses().items()
            if use == "number" and name in rates
        ]


def _design(term: Term, frame: Frame) -> Design:
    if term.kind == "factor" and isinstance(basis := term.basis(frame), Indicators):
        return Design(np.empty((0, len(frame))), slice(0), ((slice(basis.width), basis),))
    return replace(Design.of(term.matrix(frame)), offset=term.offset(frame))


def _derivative(term: Term, frame: Frame, name: str, rate: Value) -> Design:
    x = frame.numbers(name)
    if isinstance(term, Curve):
        gaps = np.diff(np.union1d(term.knots, term.span))
        step = max(1e-5 * gaps.min(), 1e-8 * gaps.sum(), 1e-12 * np.abs(x).max())
    else:
        step = 1e-5 * (np.abs(x).max() or 1.0)
    up, down = (_design(term, frame.having({name: x + shift})) for shift in (step, -step))
    factor = rate / ((x + step) - (x - step))
    offset = None if up.offset is None or down.offset is None else (up.offset - down.offset) * factor
    return replace(up, dense=(up.dense - down.dense) * factor, offset=offset)


def _totals(terms: list[_Columns], by_block: Mapping[int, Array], size: int) -> Array:
    totals = np.zeros((len(next(iter(by_block.values()))), size))
    for block, at, design in terms:
        totals[:, at] += [design.total(weights) for weights in by_block[block]]
    return totals


def _slope(layout: _Layout, at: Expansion, moves: list[_Columns], weights: Array) -> Array:
    """Targets by (the weighted sum of the slopes, then its gradient)."""
    rates: dict[int, Value] = {}
    for block, place, design in moves:
        rates[block] = rates.get(block, 0.0) + design.predict(layout.theta[place]) * weights
    total = sum(at.first[k] @ rate for k, rate in rates.items())
    through_rows = layout.gradient(
        {j: np.sum([at.second[k, j] * rate for k, rate in rates.items()], axis=0) for j in at.first}
    )
    through_slopes = _totals(moves, {k: at.first[k] * weights for k in rates}, layout.model.size)
    return np.column_stack([total, through_rows + through_slopes])


def _level(layout: _Layout, targets: Targets, weights: Array) -> Array:
    """Targets by (the weighted sum of the values, then its gradient)."""
    at = expand(targets, layout.model, layout.predictors(), second=False)
    return np.column_stack([at.value @ weights, layout.gradient({k: first * weights for k, first in at.first.items()})])


def _targets(
    request: Request, bands: Sequence[Intervals | None], predictors: Sequence[Value], rows: int
) -> dict[str, Array]:
    if request.synthetic:
        return {"location" if request.transform.name else "mean": np.broadcast_to(predictors[LOCATION], rows)}
    law = row_law(request.rows.model, predictors, request.transform, rows)
    found = {"mean": law.mean(), "median": request.transform.inverse(law.quantile(0.5)), **recorded(law, *bands)}
    found.pop("p_sampled", None)
    # A row with no σ has no law, though a formula for its mean may not notice.
    return {name: np.where(np.isnan(law.given.scale), np.nan, values) for name, values in found.items()}


def _piece_sums(
    request: Request, piece: Piece, wanted: list[Variable], weights: Array
) -> tuple[list[str], dict[tuple[str, str | None], Array]]:
    """The targets' names, and each effect's part of its sums."""
    rows, index = request.rows, piece.index[piece.owner]
    bands = [None if band is None else band[index] for band in (rows.limits, rows.window)]
    layout, weights = _Layout.of(rows.model, request.fit.theta, piece.frame), weights[index] * piece.chance
    names = list(_targets(request, bands, layout.predictors(), len(index)))

    def targets(predictors: Sequence[Value]) -> Array:
        return np.array(list(_targets(request, bands, predictors, len(index)).values()))

    def at_level(column: str, level: str) -> Array:
        try:
            return _level(layout.having(set_to(column, level, piece.frame, rows.derive)), targets, weights)
        except DataError:
            return unknown

    unknown = np.full((len(names), 1 + rows.model.size), np.nan)
    sums: dict[tuple[str, str | None], Array] = {}
    sloped = any(variable.levels is None and variable.smooth for variable in wanted)
    here = expand(targets, rows.model, layout.predictors(), second=True) if sloped else None
    for column, levels, smooth, _ in map(astuple, wanted):
        if levels is not None:
            reference = at_level(column, levels[0])
            sums |= {(column, level): _contrast(at_level(column, level), reference) for level in levels[1:]}
        elif smooth and here is not None:
            moves = layout.derivatives(slopes(column, piece.frame, rows.derive))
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
    names: list[str] = []
    totals: dict[tuple[str, str | None], Array] = {}
    for piece in rows.pieces(weights > 0):
        names, sums = _piece_sums(request, piece, wanted, weights)
        totals = {key: totals.get(key, 0.0) + part for key, part in sums.items()}
    references = {variable.column: variable.levels[0] for variable in wanted if variable.levels}
    uncertainty, records = Uncertainty.of(request.fit), []
    for (column, level), total in totals.items():
        for target, estimate, se in zip(names, total[:, 0], uncertainty.errors(total[:, 1:]), strict=True):
            label = column if level is None else f"{column}={level}"
            records.append(_record(label, target, estimate, se, request.level) | {"reference": references.get(column)})
    return records, int(np.count_nonzero(weights)), list(_notices(request, wanted, records))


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
