"""The column that gives the response's unit row by row, and the stop where that unit varies."""

from collections.abc import Collection, Iterable, Iterator

from semicens.data.sheet import Sheet, with_sources
from semicens.data.table import Texts
from semicens.data.units import UNIT_WORDS, may_be_unit, read_unit
from semicens.errors import listed
from semicens.frame import Array
from semicens.spec.sections.response import ResponseSpec
from semicens.stops import Stop
from semicens.text import trimmed, words_in

_OF_A_RESULT = {"result", "results", "measure", "measurement", "value", "conc", "concentration", "reported", "of"}
_OF_A_RESULT |= {"code", "cd", "name", "original", "lab", "test"}


def unit_columns(response: Collection[str], units: Collection[str], header: Iterable[str]) -> list[str]:
    """Of the columns of `units`, those named after the response's columns, or else those named after no other."""
    others = [name for name in header if name not in units]
    own = [name for name in units if any(_is_named_after(name, each) for each in response)]
    return own or [name for name in units if not any(_is_named_after(name, each) for each in others)]


def _is_named_after(unit: str, column: str) -> bool:
    """As dose_unit is after dose, and LBSTRESU after LBSTRESN."""
    words = [word for word in words_in(unit) if word not in UNIT_WORDS - {"avalu"} and word not in _OF_A_RESULT]
    stem = "".join(words).removesuffix("s").removesuffix("unit").removesuffix("u")
    theirs = words_in(column)
    return bool(words) and (set(words) <= set(theirs) or (len(stem) > 2 and stem in "".join(theirs)))


def mixed_units(spec: ResponseSpec, sheet: Sheet, used: Array) -> Iterator[Stop]:
    """`used` marks the rows of the sheet that are fitted."""
    table = sheet.table
    found = list(filter(table.has_units, table.columns))
    if not found or spec.multiplier is not None:
        return
    response = [name for name in (spec.column, spec.lower, spec.upper, *(spec.pair or ())) if name]
    sources = with_sources([(name, "either") for name in response], sheet.derive)
    for name in unit_columns(sources, found, table.header):
        column = table.columns[name]
        assert isinstance(column, Texts)
        cells = [trimmed(text) for text in column[used].distinct]
        units = {read_unit(cell) or cell.casefold(): cell for cell in cells if may_be_unit(cell)}
        if len(units) > 1 and name not in sources:
            yield Stop(
                "mixed-units",
                f'Column "{name}" holds several units ({listed(units.values(), 4)}), but all values of '
                f'"{response[0]}" are taken to be in one. Convert them with `response.multiplier`, or keep one unit '
                "with `filter`.",
            )
