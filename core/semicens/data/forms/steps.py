"""The width of a plain reading: a step of a dilution series or of a titration, or a rounded value."""

import numpy as np

from semicens.data.cells import CellForm, Cells
from semicens.data.columns import ColumnReader
from semicens.data.forms.limits import tied_ends
from semicens.data.response import Intervals, Response
from semicens.data.sheet import Sheet
from semicens.frame import Array
from semicens.spec.evaluation import Evaluated, calculate
from semicens.spec.sections.response import ResponseSpec


def widened(response: Response, cells: Cells, sheet: Sheet, reader: ColumnReader, spec: ResponseSpec) -> Response:
    """Under `dilution`, `titre` or `rounded`, each reading as all the values that would be read so.

    A reading on a limit stands for its own step and for all that lies past it, as does one such as >=8.
    """
    lower, upper = response.values.lower, response.values.upper
    assert response.lower_closed is not None and response.upper_closed is not None
    plain = (cells.form == CellForm.NUMBER) & ~np.isnan(lower)
    exact = plain & (lower == upper)
    moves_lower = exact | (plain & (upper == np.inf) & (not spec.exact_at("right")))
    moves_upper = exact | (plain & (lower == -np.inf) & (not spec.exact_at("left")))
    if spec.dilution or spec.titre:
        reader.refuse(
            exact & (lower <= 0),
            f"{{}} is no step of a {spec.step} series, which are all above 0",
            "Write a reading below the series with its limit, as in <10 or <=0.25, or set `response.left_limit`.",
        )
    if spec.dilution:
        moves_lower |= (cells.form == CellForm.AT_LEAST) & (lower == cells.value)
        ends = calculate("/", Evaluated(lower), sheet.given(spec.dilution)), Evaluated(upper)
    elif spec.titre:
        moves_upper |= (cells.form == CellForm.AT_MOST) & (upper == cells.value)
        ends = Evaluated(lower), calculate("*", Evaluated(upper), sheet.given(spec.titre))
    else:
        half = _half_step(sheet, spec, plain)
        ends = calculate("-", Evaluated(lower), half), calculate("+", Evaluated(upper), half)
    low, high = tied_ends(*(end.shortened() for end in ends))
    if spec.transform:
        # A reading of 0 is a small value, not a negative one.
        low = np.where((lower >= 0) & (low < 0), 0.0, low)
    values = Intervals(np.where(moves_lower, low, lower), np.where(moves_upper, high, upper))
    # A titre holds the lower end of its step, and any other reading the upper.
    is_titre = spec.titre is not None
    return Response(
        values,
        lower_closed=np.where(moves_lower, is_titre | (values.lower == values.upper), response.lower_closed),
        upper_closed=np.where(moves_upper, not is_titre, response.upper_closed),
    )


def _half_step(sheet: Sheet, spec: ResponseSpec, plain: Array) -> Evaluated:
    assert spec.rounded is not None
    step = sheet.given(spec.rounded)
    if isinstance(spec.rounded, str):
        sheet.reader(spec.rounded).refuse(
            plain & ~((step.numbers >= 0) & (step.numbers < np.inf)),
            "the rounding step {} is not a finite number, 0 or more",
            "Correct those rows; a step of 0 leaves a reading exact.",
        )
    return calculate("/", step, sheet.given(2.0))
