"""A commented starter spec for a data file. Its model is tried before it is proposed."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from semicens.data.guesses import propose
from semicens.data.guesses.conventions import FileLayout
from semicens.data.guesses.flags import Companions
from semicens.data.guesses.profiles import ColumnProfile
from semicens.data.guesses.proposal import Proposal
from semicens.data.load import load_dataset
from semicens.data.readers import read_table
from semicens.data.sheet import Sheet
from semicens.data.table import RawTable, Wanted, folded
from semicens.errors import SemicensError, counted
from semicens.fitting.estimate import estimate
from semicens.frame import number_label
from semicens.spec.model import Spec
from semicens.spec.sections.data import DataSpec
from semicens.spec.sections.each import PLACEHOLDER
from semicens.stops import Stop

_MOST_TERMS = 6
_MOST_TRIED = 15
_MOST_LEVELS = 12
_MOST_LISTED = 60
_WIDTH = 100


def starter_spec(options: DataSpec, responses: Sequence[str] = ()) -> tuple[str, list[str]]:
    """The spec's text, and the questions that it asks. `responses` name a column, an analyte or both."""
    table = _read(options, responses)
    proposal = propose(Sheet(table, {}, options), responses)
    layout = proposal.layout
    data = options.model_dump(mode="json", exclude_unset=True)
    data |= {"sheet": table.format.sheet} if table.format.sheet else {}
    rows: dict[str, Any] = {"derive": proposal.derive} if proposal.derive else {}
    if proposal.filters:
        rows["filter"] = _all_of(proposal.filters)
    base = {"data": data, **rows, "response": proposal.response, **proposal.others}
    positive = _try_response(proposal, base, table)
    if positive and layout.log:
        proposal.response["transform"] = "log"
    base["family"] = layout.family if "transform" in proposal.response else "normal"
    if (failure := _failure(base, table)) and not proposal.gaps:
        proposal.gaps.append(f"As it stands, this response cannot be fitted: {failure}")
    comments = proposal.questions + proposal.gaps
    taken = {*proposal.roles.values(), *proposal.members}
    others = [each for each in proposal.profiles.values() if each.name not in taken]
    identifier = next((each for each in others if each.is_identifier and each.matches(layout.covariates)), None)
    size = f"{counted(len(table.rows), 'row')}, {counted(len(table.columns), 'column')}"
    lines = [
        *_comment(f"A starter spec for {table.name}: {size}."),
        *_comment(f"It was read as {layout.name}." * bool(layout.name)),
        *_comment("Answer each QUESTION before you trust a fit. `semicens fit SPEC --check` shows how it is read."),
        *(line for notice in table.notices for line in _comment(notice.message)),
        "",
        "# The path may also be relative to this spec.",
        f"data: {_yaml(data if len(data) > 1 else options.path)}",
        *([f"id: {_yaml(identifier.name)}"] if identifier else []),
        "",
        *(line for question in comments for line in _comment(f"QUESTION: {question}")),
        *(line for note in proposal.notes for line in _comment(note)),
        *_section("derive", proposal.derive),
        *([f"filter: {_yaml(rows['filter'])}"] if proposal.filters else []),
        *([f"each: {_yaml(proposal.each)}"] if proposal.each else []),
        *_section("response", _templated(proposal.response, proposal)),
        *["  # transform: log   # usual for concentrations and times"] * (positive and not layout.log),
        *_open_questions(proposal.doubts),
        *(f"{key}: {_yaml(value)}" for key, value in proposal.others.items()),
        *_repeats(identifier),
        "",
        "# normal, logistic, skew-normal; t, slash, contaminated-normal or skew-t for heavy tails.",
        "# For positive values: weibull, lognormal, loglogistic, gamma or generalised-gamma.",
        f"family: {base['family']}",
        "",
        *_location_lines(proposal, [each for each in others if each is not identifier], {} if failure else base, table),
    ]
    return "\n".join(lines) + "\n", comments + proposal.doubts


def _read(options: DataSpec, responses: Sequence[str]) -> RawTable:
    """The response picks a workbook's sheet. It cannot help to find the header, since it may be an analyte's name."""
    table = read_table(options, None, Wanted({}, lambda name: True))
    found = set(map(folded, responses)) & set(map(folded, table.header))
    if responses and not found and table.format.sheet and options.path != "-":
        other = read_table(options, None, Wanted(dict.fromkeys(responses, "either"), lambda name: True))
        if other.format.sheet != table.format.sheet and other.columns.keys() & set(responses):
            return other
    return table


def _try_response(proposal: Proposal, keys: dict[str, Any], table: RawTable) -> bool:
    """Whether the response has a log. Whatever would stop its run becomes a question."""
    try:
        dataset = load_dataset(Spec.model_validate(keys).accepting_all(), table)
    except (SemicensError, ValidationError):
        return bool(proposal.gaps) and proposal.value.is_readable and not (proposal.value.cells.value < 0).any()
    for notice in dataset.notices:
        # Analytes may differ in their units, and each member is checked on its own.
        if isinstance(notice, Stop) and not (notice.code == "mixed-units" and "group" in proposal.each):
            proposal.gaps.append(notice.message)
        elif notice.code == "limit-beyond-values":
            proposal.doubts.append(notice.message)
    values = dataset.response.values
    return bool((values.upper > 0).all() and ((values.lower >= 0) | np.isinf(values.lower)).all())


def _failure(keys: dict[str, Any], table: RawTable) -> str | None:
    """Why this spec gives no estimate, if it does not."""
    try:
        spec = Spec.model_validate(keys).accepting_all()
        fit = estimate(spec, load_dataset(spec, table))
    except ValidationError as error:
        return error.errors()[0]["msg"]
    except SemicensError as error:
        return " ".join(str(error).splitlines())
    return None if fit.succeeded else str(fit.reason).splitlines()[0]


def _templated(keys: Any, proposal: Proposal) -> Any:
    """Keys of the response, with the placeholder in the names of its own columns."""
    if isinstance(keys, dict):
        return {
            key: value if key in ("codes", "transform") else _templated(value, proposal) for key, value in keys.items()
        }
    is_own = isinstance(keys, str) and keys in proposal.members
    return keys.replace(proposal.value.name, PLACEHOLDER) if is_own else keys


def _all_of(conditions: list[str]) -> str:
    return " and ".join(f"({each})" if len(conditions) > 1 and " or " in each else each for each in conditions)


def _section(key: str, entries: dict[str, Any]) -> list[str]:
    return [f"{key}:", *(f"  {_yaml(name)}: {_yaml(value)}" for name, value in entries.items())] if entries else []


def _open_questions(doubts: list[str]) -> Iterator[str]:
    if doubts:
        yield "  questions:   # Nothing runs until each is answered above, and deleted here."
    for doubt in doubts:
        yield "    - >-"
        lines = textwrap.wrap(_printable(doubt), _WIDTH - 6, break_long_words=False, break_on_hyphens=False)
        yield from (f"      {line}" for line in lines)


def _repeats(identifier: ColumnProfile | None) -> list[str]:
    if identifier is None or identifier.distinct == len(identifier.known):
        return []
    return [f"# standard_errors: {_yaml({'cluster': identifier.name})}   # if rows that share it are related"]


def _objection(column: ColumnProfile, layout: FileLayout, flagged: set[str]) -> str | None:
    if column.kind in ("unreadable", "censored") or column.name in flagged:
        return "not usable as it is" if column.kind == "unreadable" else "may be censored too"
    if column.distinct < 2:
        return "does not vary"
    if not column.matches(layout.covariates) or column.matches(layout.never):
        return "not a usual covariate in this layout"
    if layout.covariates == FileLayout().covariates and (column.is_flag or column.is_limit or column.is_unit):
        return "looks like a flag, limit or unit"
    is_factor = column.kind == "text" or column.matches(layout.codes_in)
    if column.distinct > _MOST_LEVELS if is_factor else column.is_identifier:
        return "looks like an identifier"
    if np.isinf(column.values).any():
        return "has infinite values"
    missing = len(column.values) - len(column.known)
    return f"{missing:,} missing" if missing > len(column.values) / 5 else None


def _location_lines(
    proposal: Proposal, columns: list[ColumnProfile], base: dict[str, Any], table: RawTable
) -> Iterator[str]:
    """Each is tried beside the `base` keys; there are none if the response alone cannot be fitted."""
    chosen: list[Any] = []
    lines: list[str] = []
    tried, room = 0, max(1, len(proposal.sheet) // 8)
    flags = Companions(list(proposal.profiles.values()), "flag").own
    flagged = {owner.name for owner in flags if owner and owner.kind == "number"}
    for column in columns:
        objection = _objection(column, proposal.layout, flagged)
        term = {"factor": column.name} if column.matches(proposal.layout.codes_in) else column.name
        cost = column.distinct - 1 if column.kind == "text" or term != column.name else 1
        if objection is None and cost <= room and len(chosen) < _MOST_TERMS and tried < _MOST_TRIED:
            tried += 1
            if base and _failure(base | {"location": [*chosen, term]}, table):
                objection = "gives no estimate beside those above"
            else:
                chosen.append(term)
                room -= cost
        coded = term == column.name and column.kind == "number" and 2 < column.distinct <= 5 and column.is_whole
        remarks = [table.titles.get(column.name), column.remark, objection]
        remarks.append(f"if these are codes, write {{factor: {_yaml(column.name)}}}" * (coded and not objection))
        entry = f"  {'' if term in chosen else '# '}- {_yaml(term)}"
        if term in chosen or (len(lines) < _MOST_LISTED and column.remark != "empty"):
            lines.append(f"{entry:<24} # {_printable('; '.join(filter(None, remarks)))}")
    if columns:
        yield from _comment("QUESTION: Which columns belong in the model? These are only the first that can be fitted.")
        yield "# For a curve, write {smooth: NAME} or {spline: NAME}."
    yield "location:" if lines else "location: []"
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
    if '"' in value and value.isprintable():
        return "'" + value.replace("'", "''") + "'"
    quoted = value.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in quoted) + '"'
