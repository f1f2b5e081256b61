"""Building a response's intervals from each form that the spec allows."""

from dataclasses import replace

import numpy as np

from semicens.data.cells import CellForm, Cells
from semicens.data.cells.phrases import Phrases, qualified
from semicens.data.columns import ColumnReader
from semicens.data.forms.coding import coded, coded_bounds
from semicens.data.forms.limits import (
    censored_at,
    in_final_unit,
    opened_at_zero,
    read_band,
    read_limits,
    tied_ends,
    with_limits_filled,
)
from semicens.data.forms.steps import widened
from semicens.data.forms.two_limits import with_two_limits
from semicens.data.response import Intervals, Response
from semicens.data.sheet import Sheet
from semicens.frame import Array, Use
from semicens.spec.evaluation import Evaluated, calculate
from semicens.spec.sections.response import LIMIT_KEYS, ResponseSpec
from semicens.transforms import transform_named

PAIR_MEAN = "pair_mean"


def response_uses(spec: ResponseSpec) -> dict[str, Use]:
    """The columns that the response reads."""
    bounds = (spec.truncation.lower, spec.truncation.upper) if spec.truncation else ()
    given = (spec.column, spec.lower, spec.upper, *(spec.pair or ()), *(getattr(spec, key) for key in LIMIT_KEYS))
    uses: dict[str, Use] = {
        name: "number" for name in (*given, *bounds, spec.multiplier, spec.rounded) if isinstance(name, str)
    }
    return uses | ({spec.censoring.column: "label"} if spec.censoring else {})


def build_response(sheet: Sheet, spec: ResponseSpec) -> Response:
    """An interval for every row of the sheet. Those without information have a NaN lower bound."""
    if spec.pair:
        return _difference(*(_reading(sheet, spec, name) for name in spec.pair))
    response = _reading(sheet, spec, spec.column) if spec.column else _bounds(sheet, spec)
    return _truncated(sheet, spec, response) if spec.truncation else response


def pair_readings(sheet: Sheet, spec: ResponseSpec) -> list[Intervals]:
    """On the transformed scale."""
    return [_reading(sheet, spec, name).modelled for name in spec.pair or ()]


def pair_mean(sheet: Sheet, spec: ResponseSpec) -> Array:
    """On the transformed scale, with censored readings at their limit."""
    first, second = (reading.typical() for reading in pair_readings(sheet, spec))
    return calculate("/", calculate("+", Evaluated(first), Evaluated(second)), sheet.given(2.0)).shortened().numbers


def _informative(values: Intervals) -> Intervals:
    unknown = np.isnan(values.lower) | np.isnan(values.upper) | ((values.lower == -np.inf) & (values.upper == np.inf))
    if not unknown.any():
        return values
    return Intervals(np.where(unknown, np.nan, values.lower), np.where(unknown, np.nan, values.upper))


def _for_log(values: Intervals, low: ColumnReader, high: ColumnReader, spec: ResponseSpec) -> Intervals:
    advice = (
        f"Under `transform: {spec.transform}` values and upper bounds must be above 0. If 0 stands for a non-detect, "
        "set `response.left_limit` to the detection limit, or `response.limit` beside a censoring code. If it "
        "is a true 0, add `zero: constant`."
    )
    zeros = (values.lower == 0) & (values.upper == 0) & spec.has_true_zeros
    high.refuse((values.upper <= 0) & ~zeros, "{} gives a value or bound of 0 or less, which has no log", advice)
    low.refuse((values.lower < 0) & (values.lower > -np.inf), "the bound {} is negative, and has no log", advice)
    if spec.has_true_zeros:
        problem = "{} says only that the value is above 0"
        low.refuse((values.lower == 0) & (values.upper == np.inf), problem, "Give the least that it could be.")
    return Intervals(np.where(zeros, 0.0, opened_at_zero(values).lower), values.upper)


def _bounds(sheet: Sheet, spec: ResponseSpec) -> Response:
    assert spec.lower and spec.upper
    given = [sheet.given(name) for name in (spec.lower, spec.upper)]
    lower, upper = tied_ends(*(in_final_unit(end, sheet, spec) for end in given))
    values = Intervals(np.where(np.isfinite(lower), lower, -np.inf), np.where(np.isfinite(upper), upper, np.inf))
    if spec.censoring:
        values = coded_bounds(values, sheet, spec)
    at = np.flatnonzero(values.lower > values.upper)
    if at.size:
        raise sheet.reader(spec.lower).error(
            at,
            f'the lower bound {{}} is above the upper bound {upper[at[0]]:g} in column "{spec.upper}"',
            "Correct those rows, or check that `lower` and `upper` are not swapped. An open end is a blank.",
        )
    if spec.multiplier is not None:
        # A bound without its multiplier is unknown, not open.
        values.lower[sheet.given(spec.multiplier).missing] = np.nan
    if spec.transform:
        values = _for_log(values, sheet.reader(spec.lower), sheet.reader(spec.upper), spec)
    return Response(_informative(values), transform_named(spec.transform))


def _reading(sheet: Sheet, spec: ResponseSpec, name: str) -> Response:
    """One column of values, with whatever censors it: its own cells, codes and limits."""
    reader = sheet.response_reader(name, Phrases.of(spec.words.model_dump() if spec.words else {}, spec.step))
    cells = _in_final_unit(_with_negatives_censored(reader.cells(), spec), sheet, name, spec)
    if spec.censoring:
        cells = coded(cells, sheet, reader, spec)
    if (unread := np.flatnonzero(cells.form == CellForm.TEXT)).size:
        raise reader.error(unread, "cannot read {} as a number", _ways_to_read(reader.text(unread[0])))
    response = _of_cells(with_limits_filled(with_two_limits(cells, sheet, reader, spec), sheet, reader, spec))
    limits = read_limits(sheet, spec)
    if limits is not None:
        response = censored_at(response, limits, spec)
    if spec.step or spec.rounded:
        response = widened(response, cells, sheet, reader, spec)
    values = response.values
    reader.refuse(
        (values.lower == np.inf) | (values.upper == -np.inf),
        "the value {} is not finite",
        "Write a censored value with its limit, as in >100. If it marks a missing value, add it to data.missing.",
    )
    if spec.transform:
        values = _for_log(values, reader, reader, spec)
    closed = response.lower_closed, response.upper_closed
    return Response(_informative(values), transform_named(spec.transform), response.limits, None, *closed)


def _ways_to_read(cell: str) -> str:
    words = "If it marks a censored value, list it in response.words, under left or right."
    if qualified(cell):
        words = (
            "If its letters are a laboratory's qualifier, say what each means, as in "
            "`response.words: {left: [U, UJ], exact: [J]}`. The number is then the limit or the value."
        )
    forms = "A cell may be a number, a limit such as <0.5, or a range such as 2..5."
    return f"{forms}\n{words}\nIf it marks a missing value, add it to data.missing."


def _with_negatives_censored(cells: Cells, spec: ResponseSpec) -> Cells:
    if spec.negative is None:
        return cells
    negative = (cells.form == CellForm.NUMBER) & (cells.value < 0)
    side = np.int8(CellForm.BELOW if spec.negative == "left" else CellForm.ABOVE)
    return Cells(np.where(negative, side, cells.form), np.where(negative, -cells.value, cells.value), cells.end)


def _in_final_unit(cells: Cells, sheet: Sheet, name: str, spec: ResponseSpec) -> Cells:
    if spec.multiplier is None and not sheet.derive:
        return cells
    value = in_final_unit(Evaluated(cells.value, slack=sheet.slack(name)), sheet, spec).numbers
    end = in_final_unit(Evaluated(cells.end), sheet, spec).numbers if cells.ranges.any() else cells.end
    if spec.multiplier is None:
        return Cells(cells.form, value, end)
    if isinstance(spec.multiplier, str):
        sheet.reader(spec.multiplier).refuse(
            np.isnan(value) & ~np.isnan(cells.value) & (cells.value != 0),
            f'there is no multiplier for the number in column "{name}"',
            "Give those rows one, or leave them out with `filter`.",
        )
    return Cells(cells.form, np.where(cells.value == 0, 0.0, value), end)


def _of_cells(cells: Cells) -> Response:
    if not (form := cells.form).any():
        closed = form == CellForm.NUMBER
        return Response(Intervals(cells.value, cells.value), lower_closed=closed, upper_closed=closed)
    (below, above), ranges, upper = cells.sides, cells.ranges, cells.value
    lower_closed, upper_closed = ~below & (form != CellForm.ABOVE), ~above & (form != CellForm.BELOW)
    if ranges.any():
        upper, brackets = np.where(ranges, cells.end, upper), form == CellForm.BRACKET
        lower_closed &= ~(brackets & np.isin(cells.value, cells.value[form == CellForm.AT_MOST]))
        lower_closed &= form != CellForm.LEFT_OPEN
        upper_closed &= ~brackets
    lower = np.where(below, -np.inf, cells.value) if below.any() else cells.value
    values = Intervals(lower, np.where(above, np.inf, upper) if above.any() else upper)
    return Response(values, lower_closed=lower_closed, upper_closed=upper_closed)


def with_known_limits_only(response: Response) -> Response:
    """Forgets the limits if some row is censored by anything else."""
    values, limits = response.values, response.limits
    if limits is None:
        return response
    left = (values.lower == -np.inf) & (values.upper == limits.lower)
    right = (values.upper == np.inf) & (values.lower == limits.upper)
    return response if (left | right | (values.lower == values.upper)).all() else replace(response, limits=None)


def _difference(first: Response, second: Response) -> Response:
    one, two = first.modelled, second.modelled
    assert first.lower_closed is not None and first.upper_closed is not None
    ends = (calculate("-", Evaluated(a), Evaluated(b)) for a, b in ((two.lower, one.upper), (two.upper, one.lower)))
    return Response(
        _informative(Intervals(*tied_ends(*(end.shortened() for end in ends)))),
        lower_closed=first.upper_closed & second.lower_closed,
        upper_closed=first.lower_closed & second.upper_closed,
    )


def _truncated(sheet: Sheet, spec: ResponseSpec, response: Response) -> Response:
    assert spec.truncation
    bounds = read_band(sheet, spec.truncation.lower, spec.truncation.upper, "`truncation.lower`", "`truncation.upper`")
    lower, upper = response.values.lower, response.values.upper
    exact = lower == upper
    # An exact value may lie on a bound; a censored one needs room inside.
    outside = np.where(
        exact, (upper < bounds.lower) | (lower > bounds.upper), (upper <= bounds.lower) | (lower >= bounds.upper)
    )
    if spec.transform:
        outside |= (bounds.upper <= 0) & ~np.isnan(lower)
    at = np.flatnonzero(outside)
    if at.size:
        raise sheet.reader(spec.column or str(spec.lower)).error(
            at,
            f"the response {{}} lies outside its truncation bounds, {bounds.lower[at[0]]:g} to {bounds.upper[at[0]]:g}",
            "Truncation says that such rows could not have been sampled. Correct `response.truncation`, or leave "
            "them out with `filter`. If they were recorded at a limit, use `left_limit` or `right_limit` instead.",
        )
    values = _informative(Intervals(np.where(np.isnan(bounds.lower) | np.isnan(bounds.upper), np.nan, lower), upper))
    return replace(response, values=values, truncation=opened_at_zero(bounds) if spec.transform else bounds)
