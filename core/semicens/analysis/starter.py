"""A commented starter spec for a data file. Its model is tried before it is proposed."""

import re
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from semicens.data.guesses.profiles import ColumnProfile, Proposal, profile, propose_response
from semicens.data.load import load_dataset
from semicens.data.readers import read_table
from semicens.data.sheet import Sheet
from semicens.data.table import Table, Wanted
from semicens.errors import DataError, counted
from semicens.fitting.estimate import estimate
from semicens.frame import number_label
from semicens.spec.data import DataSpec
from semicens.spec.model import Spec

_MOST_TERMS = 6
_MOST_TRIED = 15
_MOST_LEVELS = 12
_MOST_LISTED = 60
_WIDTH = 100


def starter_spec(options: DataSpec) -> tuple[str, list[str]]:
    """The spec's text, and the questions that its comments ask."""
    table = read_table(options, None, Wanted({}, lambda name: True))
    sheet = Sheet(table, {}, options)
    profiles = [profile(sheet, name) for name in table.columns]
    proposal = propose_response(sheet, profiles)
    data = options.model_dump(mode="json", exclude_unset=True)
    data |= {"sheet": table.format.sheet} if table.format.sheet else {}
    base = {"data": data, "response": proposal.keys}
    if failure := _failure(base, table):
        proposal.questions.append(f"As it stands, this response cannot be fitted: {failure}")
    others = [each for each in profiles if each.name not in proposal.columns]
    identifier = next((each for each in others if each.is_identifier), None)
    lines = [
        *_comment(
            f"A starter spec for {table.name}: {counted(len(sheet), 'row')}, {counted(len(profiles), 'column')}."
        ),
        *_comment("Answer each QUESTION before you trust a fit. `semicens fit SPEC --check` shows how it is read."),
        *(line for notice in table.notices for line in _comment(notice.message)),
        "",
        "# The path may also be relative to this spec.",
        f"data: {_yaml(data if len(data) > 1 else options.path)}",
        *([f"id: {_yaml(identifier.name)}"] if identifier else []),
        "",
        *_response_lines(proposal, profiles),
        "",
        "# Or t, for heavy tails; logistic, slash, contaminated-normal, skew-normal, skew-t, gumbel.",
        "family: normal",
        "",
        *_location_lines([each for each in others if each is not identifier], base, table),
    ]
    return "\n".join(lines) + "\n", proposal.questions


def _failure(keys: dict[str, Any], table: Table) -> str | None:
    """Why this spec gives no estimate, if it does not."""
    spec = Spec.model_validate(keys)
    try:
        fit = estimate(spec, load_dataset(spec, table))
    except DataError as error:
        return str(error).splitlines()[0]
    return None if fit.succeeded else str(fit.reason).splitlines()[0]


def _response_lines(proposal: Proposal, profiles: list[ColumnProfile]) -> Iterator[str]:
    for question in proposal.questions:
        yield from _comment(f"QUESTION: {question}")
    yield "response:"
    yield from (f"  {key}: {_yaml(value)}" for key, value in proposal.keys.items())
    yield from (f"  # {key}: {_yaml(value)}" for key, value in proposal.options.items())
    if all((each.known > 0).all() for each in profiles if each.name == proposal.columns[0]):
        yield "  # transform: log   # usual for concentrations and times"


def _objection(column: ColumnProfile) -> str | None:
    if column.kind in ("unreadable", "censored"):
        return "not usable as it is"
    if column.distinct < 2:
        return "does not vary"
    if column.is_identifier or (column.kind == "text" and column.distinct > _MOST_LEVELS):
        return "looks like an identifier"
    if np.isinf(column.values).any():
        return "has infinite values"
    missing = len(column.values) - len(column.known)
    return f"{missing:,} missing" if missing > len(column.values) / 5 else None


def _location_lines(columns: list[ColumnProfile], base: dict[str, Any], table: Table) -> Iterator[str]:
    chosen: list[str] = []
    lines: list[str] = []
    tried, room = 0, max(1, len(table.rows) // 8)
    for column in columns:
        objection = _objection(column)
        cost = column.distinct - 1 if column.kind == "text" else 1
        if objection is None and cost <= room and len(chosen) < _MOST_TERMS and tried < _MOST_TRIED:
            tried += 1
            if _failure(base | {"location": [*chosen, column.name]}, table):
                objection = "gives no estimate beside those above"
            else:
                chosen.append(column.name)
                room -= cost
        coded = column.kind == "number" and 2 < column.distinct <= 5 and not (column.known % 1).any()
        remarks = [column.remark, objection, f"if these are codes, write {{factor: {_yaml(column.name)}}}" * coded]
        entry = f"  {'' if column.name in chosen else '# '}- {_yaml(column.name)}"
        if column.name in chosen or len(lines) < _MOST_LISTED:
            lines.append(f"{entry:<24} # {_printable('; '.join(filter(None, remarks)))}")
    if columns:
        yield from _comment("QUESTION: Which columns belong in the model? These are only the first that can be fitted.")
        yield "# For a curve, write {smooth: NAME} or {spline: NAME}."
    yield "location:" if chosen else "location: []"
    yield from lines
    if len(columns) > len(lines):
        yield f"  # and {counted(len(columns) - len(lines), 'more column')}"
    if chosen:
        yield from ("", "# To let the spread vary too:", f"# scale: {{terms: [{_yaml(chosen[0])}], link: log}}")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(_printable(text), _WIDTH, initial_indent="# ", subsequent_indent="#   ")


def _yaml(value: Any) -> str:
    """On one line, in quotes wherever YAML could take text for anything else."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if not isinstance(value, str):
        return number_label(float(value))
    reserved = value.lower() in ("true", "false", "null", "yes", "no", "on", "off")
    if re.fullmatch(r"[A-Za-z/][\w./-]*", value, re.ASCII) and not reserved:
        return value
    quoted = value.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in quoted) + '"'
