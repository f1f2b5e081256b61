"""Reading a column of censoring codes."""

from dataclasses import dataclass

import numpy as np

from semicens.data.cells import CellForm, is_missing, read_cell
from semicens.data.columns import ColumnReader
from semicens.data.table import Texts
from semicens.errors import DataError, counted, listed
from semicens.frame import Array
from semicens.spec.codes import MEANINGS, OTHER, POSITIVE, PRESET_HELP, code_meanings
from semicens.spec.response import CensoringSpec
from semicens.text import level_name


@dataclass(frozen=True)
class Coding:
    """Which rows the codes call what."""

    exact: Array
    """Only where a code says so outright: a blank leaves it to the response's cell."""
    left: Array
    right: Array
    missing: Array


def read_coding(reader: ColumnReader, spec: CensoringSpec) -> Coding:
    labels = reader.labels()
    codes, levels = labels.codes + 1, ["", *labels.levels]
    counts = np.bincount(codes, minlength=len(levels))
    found = listed(
        (f"{level or 'blank'} ({counted(count, 'row')})" for level, count in zip(levels, counts, strict=True) if count),
        12,
    )
    if spec.codes is None:
        raise DataError(
            f'{reader.source}, column "{reader.name}": the spec does not say what its codes mean. Found: {found}.\n'
            "The same code means opposite things in different fields, so none is guessed. Set "
            "`response.censoring.codes` to a mapping from exact, left, right and missing to their codes, "
            f"or to a preset: {PRESET_HELP}."
        )
    meanings = code_meanings(spec.codes)
    meant = [_meaning(level, meanings) for level in levels]
    index = np.array([-1 if meaning is None else MEANINGS.index(meaning) for meaning in meant], dtype=np.int8)[codes]
    if isinstance(reader.raw, Texts) and (words := {code for code in meanings if code and is_missing(code)}):
        # A word such as NA is a code like any other once the spec lists it.
        listed_as = [
            MEANINGS.index(meanings[name]) if name in words else -1 for name in map(level_name, reader.raw.distinct)
        ]
        own = np.array(listed_as, dtype=np.int8)[reader.raw.codes]
        index = np.where(own >= 0, own, index)
    known = listed(f"{code.strip() or 'blank'} is {meaning}" for code, meaning in meanings.items())
    reader.refuse(
        index < 0,
        "the code {} is not among the spec's codes",
        f"In the spec, {known}. The column holds {found}.\n"
        "Set `response.censoring.codes` to a mapping that gives each of them to exact, left, right or missing.",
    )
    stated = np.array([level != "" and _listed(level, meanings) is not None for level in levels])[codes]
    return Coding((index == 0) & stated, index == 1, index == 2, index == 3)


def _listed(level: str, meanings: dict[str, str]) -> str | None:
    if level in meanings and level != OTHER:
        return meanings[level]
    # A spreadsheet may have turned 1 and 0 into TRUE and FALSE, or back.
    twin = {"true": "1", "false": "0", "1": "true", "0": "false"}.get(level, level).casefold()
    alike = {meaning for code, meaning in meanings.items() if code != OTHER and code.casefold() == twin}
    if len(alike) == 1:
        return alike.pop()
    cell = read_cell(level)
    return meanings.get(POSITIVE) if cell.form == CellForm.NUMBER and cell.value > 0 else None


def _meaning(level: str, meanings: dict[str, str]) -> str | None:
    meaning = _listed(level, meanings) or meanings.get(OTHER)
    if level == "" and "" not in meanings and meaning != "exact":
        # No flag is a fair sign of a plain value, but never of censoring.
        return "missing"
    return meaning
