"""The limits of one column of readings: filling them in, and censoring at them."""

from dataclasses import replace

import numpy as np

from semicens.data.cells import CellForm, Cells
from semicens.data.columns import ColumnReader
from semicens.data.response import Intervals, Response
from semicens.data.sheet import Sheet
from semicens.errors import DataError
from semicens.frame import Array
from semicens.spec.evaluation import Evaluated, calculate, like_it
from semicens.spec.sections.response import ResponseSpec


def read_limits(sheet: Sheet, spec: ResponseSpec) -> Intervals | None:
    """Each row's `left_limit` and `right_limit`, if the spec has either."""
    if spec.left_limit is None and spec.right_limit is None:
        return None
    limits = read_band(sheet, spec.left_limit, spec.right_limit, "`left_limit`", "`right_limit`")
    return opened_at_zero(limits) if spec.transform else limits


def read_band(sheet: Sheet, low: float | str | None, high: float | str | None, *keys: str) -> Intervals:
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


def opened_at_zero(band: Intervals) -> Intervals:
    return Intervals(np.where(band.lower <= 0, -np.inf, band.lower), band.upper)


def in_final_unit(value: Evaluated, sheet: Sheet, spec: ResponseSpec) -> Evaluated:
    """Times the multiplier, and on any limit that it misses only by rounding."""
    if spec.multiplier is not None:
        factor = sheet.given(spec.multiplier)
        if isinstance(spec.multiplier, str):
            sheet.reader(spec.multiplier).refuse(
                ((factor.numbers <= 0) | np.isinf(factor.numbers)) & ~value.missing,
                "the multiplier {} is not a finite number above 0",
                "Correct those rows, or leave them out with `filter`.",
            )
        value = calculate("*", value, factor).shortened().tied()
    cuts = (spec.truncation.lower, spec.truncation.upper) if spec.truncation else ()
    for limit in (*cuts, spec.left_limit, spec.right_limit):
        if limit is not None:
            value = replace(value, column=value.drawn_to(sheet.given(limit)))
    return value


def with_limits_filled(cells: Cells, sheet: Sheet, reader: ColumnReader, spec: ResponseSpec) -> Cells:
    """Gives their limit to the rows that are censored but hold no number."""
    if not (cells.form.any() and (blank := np.isnan(cells.value)).any()):
        return cells
    below, above = (side & blank for side in cells.sides)
    low = spec.left_limit if spec.non_detect_limit is None else spec.non_detect_limit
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
            value[rows] = limit_on(sheet, limit, rows)
    return Cells(cells.form, value, cells.end)


def stated_limit(sheet: Sheet, limit: float | str) -> Evaluated:
    """NaN where there is none."""
    if not isinstance(limit, str):
        return sheet.given(limit)
    if limit in sheet.derive:
        return sheet.value(limit, "number")
    # A limit may itself be written as <0.5.
    cells = sheet.reader(limit).cells()
    return Evaluated(np.where(cells.form < CellForm.RANGE, cells.value, np.nan))


def limit_on(sheet: Sheet, limit: float | str, rows: Array) -> Array:
    limits = stated_limit(sheet, limit).only(rows)
    limits.checked()
    lacking = rows & ~np.isfinite(limits.numbers)
    if lacking.any():
        raise DataError(
            f'{sheet.table.name}, row {sheet.table.rows[lacking][0]}, column "{limit}": the row is censored and '
            f"holds no number, so it needs a limit here, but there is none{like_it(sheet.table.rows[lacking])}.\n"
            "Fill in the limit as a number, or leave those rows out with `filter`."
        )
    return np.asarray(limits.numbers[rows])


def censored_at(response: Response, limits: Intervals, spec: ResponseSpec) -> Response:
    """A value past a limit is censored at the limit. So is one on it, unless a flag or `at_limit` says otherwise.

    A blank limit censors nothing: files often give one only beside a non-detect.
    """
    lower, upper = response.values.lower, response.values.upper
    assert response.lower_closed is not None and response.upper_closed is not None
    lower_closed, upper_closed = response.lower_closed, response.upper_closed
    if spec.left_limit is not None:
        below, included = _past(upper <= limits.lower, response.values, limits.lower, spec.exact_at("left"))
        lower, upper = np.where(below, -np.inf, lower), np.where(below, limits.lower, upper)
        lower_closed, upper_closed = lower_closed & ~below, upper_closed | below if included else upper_closed & ~below
    if spec.right_limit is not None:
        above, included = _past(lower >= limits.upper, response.values, limits.upper, spec.exact_at("right"))
        lower, upper = np.where(above, limits.upper, lower), np.where(above, np.inf, upper)
        lower_closed, upper_closed = lower_closed | above if included else lower_closed & ~above, upper_closed & ~above
    known = None if np.isnan(limits.lower).any() or np.isnan(limits.upper).any() else limits
    return Response(Intervals(lower, upper), limits=known, lower_closed=lower_closed, upper_closed=upper_closed)


def _past(reached: Array, values: Intervals, limit: Array, exact_at: bool) -> tuple[Array, bool]:
    """Which rows a limit censors, and whether their intervals include it."""
    past = reached & np.isfinite(limit)
    if exact_at and (spared := (values.lower == limit) & (values.upper == limit)).any():
        return past & ~spared, False
    return past, True


def tied_ends(lower: Evaluated, upper: Evaluated) -> tuple[Array, Array]:
    """Ends that only rounding parts are equal, within a row and between rows."""
    if lower.slack is None and upper.slack is None:
        return lower.numbers, upper.numbers
    both = Evaluated(np.append(lower.numbers, upper.numbers), slack=np.append(lower.rounding, upper.rounding))
    first, second = np.split(both.tied().numbers, 2)
    return first, second
