"""Building a response's intervals from each form that the spec allows."""

from dataclasses import replace

import numpy as np

from semicens.data.cells import CellForm, Cells
from semicens.data.columns import ColumnReader
from semicens.data.forms.coding import Coding, read_coding
from semicens.data.response import Intervals, Response, Transform
from semicens.data.sheet import Sheet
from semicens.errors import DataError, Notice, counted, listed
from semicens.frame import Array, Use
from semicens.spec.evaluation import like_it
from semicens.spec.response import ResponseSpec

PAIR_MEAN = "pair_mean"


def response_uses(spec: ResponseSpec) -> dict[str, Use]:
    """The columns that the response reads."""
    bounds = (spec.truncation.lower, spec.truncation.upper) if spec.truncation else ()
    given = (spec.column, spec.lower, spec.upper, *(spec.pair or ()), spec.left_limit, spec.right_limit, spec.limit)
    uses: dict[str, Use] = {name: "number" for name in (*given, *bounds) if isinstance(name, str)}
    return uses | ({spec.censoring.column: "label"} if spec.censoring else {})


def build_response(sheet: Sheet, spec: ResponseSpec) -> Response:
    """An interval for every row of the sheet. Those without information have a NaN lower bound."""
    if spec.pair:
        return _difference(*(_reading(sheet, spec, name) for name in spec.pair))
    response = _reading(sheet, spec, spec.column) if spec.column else _bounds(sheet, spec)
    return _truncated(sheet, spec, response) if spec.truncation else response


def pair_mean(sheet: Sheet, spec: ResponseSpec) -> Array:
    """On the transformed scale, with censored readings at their limit."""
    first, second = (_reading(sheet, spec, name).modelled.typical() for name in spec.pair or ())
    return np.asarray((first + second) / 2)


def read_limits(sheet: Sheet, spec: ResponseSpec) -> Intervals | None:
    """Each row's `left_limit` and `right_limit`, if the spec has either."""
    if spec.left_limit is None and spec.right_limit is None:
        return None
    limits = _band(sheet, spec.left_limit, spec.right_limit, "`left_limit`", "`right_limit`")
    return _opened_at_zero(limits) if spec.transform else limits


def _band(sheet: Sheet, low: float | str | None, high: float | str | None, *keys: str) -> Intervals:
    band = Intervals(sheet.bound(low, -np.inf), sheet.bound(high, np.inf))
    if isinstance(low, str) or isinstance(high, str):
        at = np.flatnonzero(band.lower >= band.upper)
        if at.size:
            raise sheet.reader(low if isinstance(low, str) else str(high)).error(
                at,
                f"{keys[0]} ({band.lower[at[0]]:g}) is not below {keys[1]} ({band.upper[at[0]]:g})",
                "Correct those rows, or check that the two are not swapped in the spec.",
            )
    return band


def _opened_at_zero(band: Intervals) -> Intervals:
    return Intervals(np.where(band.lower <= 0, -np.inf, band.lower), band.upper)


def _informative(values: Intervals) -> Intervals:
    unknown = np.isnan(values.lower) | np.isnan(values.upper) | ((values.lower == -np.inf) & (values.upper == np.inf))
    if not unknown.any():
        return values
    return Intervals(np.where(unknown, np.nan, values.lower), np.where(unknown, np.nan, values.upper))


def _for_log(values: Intervals, low: ColumnReader, high: ColumnReader, transform: str) -> Intervals:
    advice = (
        f"Under `transform: {transform}` values and upper bounds must be above 0. If 0 stands for a non-detect, "
        "set `response.left_limit` to the detection limit, or `response.limit` beside a censoring code."
    )
    high.refuse(values.upper <= 0, "{} gives a value or bound of 0 or less, which has no log", advice)
    low.refuse((values.lower < 0) & (values.lower > -np.inf), "the bound {} is negative, and has no log", advice)
    return _opened_at_zero(values)


def _bounds(sheet: Sheet, spec: ResponseSpec) -> Response:
    assert spec.lower and spec.upper
    lower, upper = sheet.numbers(spec.lower), sheet.numbers(spec.upper)
    values = Intervals(np.where(np.isfinite(lower), lower, -np.inf), np.where(np.isfinite(upper), upper, np.inf))
    at = np.flatnonzero(values.lower > values.upper)
    if at.size:
        raise sheet.reader(spec.lower).error(
            at,
            f'the lower bound {{}} is above the upper bound {upper[at[0]]:g} in column "{spec.upper}"',
            "Correct those rows, or check that `lower` and `upper` are not swapped. An open end is a blank.",
        )
    if spec.transform:
        values = _for_log(values, sheet.reader(spec.lower), sheet.reader(spec.upper), spec.transform)
    return Response(_informative(values), Transform(spec.transform))


def _reading(sheet: Sheet, spec: ResponseSpec, name: str) -> Response:
    """One column of values, with whatever censors it: its own cells, codes and limits."""
    reader = sheet.reader(name)
    cells = reader.cells()
    if spec.censoring:
        cells = _coded(cells, read_coding(sheet.reader(spec.censoring.column), spec.censoring), reader, spec)
    reader.refuse(
        cells.form == CellForm.TEXT,
        "cannot read {} as a number",
        "A cell may be a number, a limit such as <0.5, or a range such as 2..5.\n"
        "If it marks a missing value, add it to data.missing.",
    )
    response = _of_cells(_with_limits_filled(cells, sheet, reader, spec))
    limits = read_limits(sheet, spec)
    if limits is not None:
        response = _censored_at(response, limits)
    values = response.values
    reader.refuse(
        (values.lower == np.inf) | (values.upper == -np.inf),
        "the value {} is not finite",
        "Write a censored value with its limit, as in >100. If it marks a missing value, add it to data.missing.",
    )
    if spec.transform:
        values = _for_log(values, reader, reader, spec.transform)
    return replace(response, values=_informative(values), transform=Transform(spec.transform))


def _sides(form: Array) -> tuple[Array, Array]:
    return (form == CellForm.BELOW) | (form == CellForm.AT_MOST), (form == CellForm.ABOVE) | (form == CellForm.AT_LEAST)


def _coded(cells: Cells, coding: Coding, reader: ColumnReader, spec: ResponseSpec) -> Cells:
    """The cells as they would be if each carried its code."""
    assert spec.censoring
    below, above = _sides(cells.form)
    censored = coding.left | coding.right
    reader.refuse(
        (below & (coding.exact | coding.right))
        | (above & (coding.exact | coding.left))
        | ((cells.form == CellForm.RANGE) & (censored | coding.exact)),
        f'{{}} contradicts the code in column "{spec.censoring.column}"',
        "Correct those rows or `response.censoring.codes`, or leave `censoring` out if the cells say it all.",
    )
    # A cell such as <0.5 needs no code, but is still left out if its code is missing.
    form = np.where(coding.missing, CellForm.MISSING, cells.form).astype(np.int8)
    value = np.where(coding.missing, np.nan, cells.value)
    if spec.limit is not None:
        value[censored & (value == 0)] = np.nan
    for coded, side, limit in (
        (coding.left, CellForm.BELOW, spec.left_limit),
        (coding.right, CellForm.ABOVE, spec.right_limit),
    ):
        blank = coded & (form == CellForm.MISSING)
        # Where others of their kind have a number, these are simply missing; otherwise a limit is lacking.
        lost = spec.limit is None and limit is None and (coded & ~blank).any()
        form[coded & ((form == CellForm.NUMBER) | (blank & (not lost)))] = side
        if lost and side == CellForm.BELOW and blank.any():
            reader.notices.append(_lost_non_detects(reader, blank))
    return Cells(form, value, cells.end)


def _lost_non_detects(reader: ColumnReader, blank: Array) -> Notice:
    return Notice(
        "censored-without-limit",
        f'{counted(blank.sum(), "left-censored row")} with no number in column "{reader.name}" had to be left out '
        f"({listed(reader.rows[blank], 5)}), which biases the estimates upwards. Give their limit in `response.limit`.",
    )


def _with_limits_filled(cells: Cells, sheet: Sheet, reader: ColumnReader, spec: ResponseSpec) -> Cells:
    """Gives their limit to the rows that are censored but hold no number."""
    if not cells.form.any():
        return cells
    below, above = (side & np.isnan(cells.value) for side in _sides(cells.form))
    low = spec.left_limit if spec.limit is None else spec.limit
    high = spec.limit if spec.right_limit is None else spec.right_limit
    if below.any() and isinstance(low, float) and low == high:
        high = None
    value = cells.value.copy()
    for rows, limit, key in ((below, low, "limit"), (above, high, "right_limit")):
        if limit is None:
            reader.refuse(
                rows,
                "{} marks a censored value, but gives no limit" if spec.censoring is None else
                "the row is censored, but its cell {} gives no limit",
                f"Set `response.{key}` to the limit, or to the column that holds it.",
            )  # fmt: skip
        elif rows.any():
            value[rows] = _limit_on(sheet, limit, rows)
    return Cells(cells.form, value, cells.end)


def _limit_on(sheet: Sheet, limit: float | str, rows: Array) -> Array | float:
    if not isinstance(limit, str):
        return limit
    if limit in sheet.derive:
        value = sheet.value(limit, "number").only(rows)
        value.checked()
        limits = value.numbers
    else:
        # A limit may itself be written as <0.5.
        cells = sheet.reader(limit).cells()
        limits = np.where(cells.form < CellForm.RANGE, cells.value, np.nan)
    lacking = rows & ~np.isfinite(limits)
    if lacking.any():
        raise DataError(
            f'{sheet.table.name}, row {sheet.table.rows[lacking][0]}, column "{limit}": the row is censored and '
            f"holds no number, so it needs a limit here, but there is none{like_it(sheet.table.rows[lacking])}.\n"
            "Fill in the limit as a number, or leave those rows out with `filter`."
        )
    return np.asarray(limits[rows])


def _of_cells(cells: Cells) -> Response:
    if not cells.form.any():
        closed = np.ones(len(cells.form), dtype=bool)
        return Response(Intervals(cells.value, cells.value), lower_closed=closed, upper_closed=closed)
    below, above = _sides(cells.form)
    upper = np.where(above, np.inf, np.where(cells.form == CellForm.RANGE, cells.end, cells.value))
    return Response(
        Intervals(np.where(below, -np.inf, cells.value), upper),
        lower_closed=~below & (cells.form != CellForm.ABOVE),
        upper_closed=~above & (cells.form != CellForm.BELOW),
    )


def _censored_at(response: Response, limits: Intervals) -> Response:
    """A value at or past a limit is censored at the limit, which it includes."""
    lower, upper = response.values.lower, response.values.upper
    assert response.lower_closed is not None and response.upper_closed is not None
    below = (upper <= limits.lower) & (limits.lower > -np.inf)
    above = (lower >= limits.upper) & (limits.upper < np.inf)
    unknown = np.isnan(limits.lower) | np.isnan(limits.upper)
    lower, upper = np.where(below, -np.inf, lower), np.where(below, limits.lower, upper)
    np.copyto(lower, limits.upper, where=above)
    upper[above], lower[unknown] = np.inf, np.nan
    return Response(
        Intervals(lower, upper),
        limits=limits,
        lower_closed=(response.lower_closed | above) & ~below,
        upper_closed=(response.upper_closed | below) & ~above,
    )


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
    return Response(
        _informative(Intervals(two.lower - one.upper, two.upper - one.lower)),
        lower_closed=first.upper_closed & second.lower_closed,
        upper_closed=first.lower_closed & second.upper_closed,
    )


def _truncated(sheet: Sheet, spec: ResponseSpec, response: Response) -> Response:
    assert spec.truncation
    bounds = _band(sheet, spec.truncation.lower, spec.truncation.upper, "`truncation.lower`", "`truncation.upper`")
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
    return replace(response, values=values, truncation=_opened_at_zero(bounds) if spec.transform else bounds)
