"""A run of `each` in a digest: how the members ended, and what stands out."""

from collections.abc import Sequence

import numpy as np

from semicens.errors import counted, listed
from semicens.frame import Array, Labels
from semicens.output.records.each import EachRecord, EffectTally, quantity_name
from semicens.output.result import Result
from semicens.output.tables import Table
from semicens.output.words import model_facts
from semicens.presentation.elements import Element, Heading, Paragraph, TextTable, fixed, number, p_value, percent
from semicens.presentation.summaries.shared import by_columns, data_name, facts

_MOST_EFFECTS = 12
_MOST_LINES = 5000


def summary(record: EachRecord) -> list[Element]:
    spec = record.spec
    said = {
        "Data": data_name(spec),
        "Filter": spec.filter,
        "Status": ", ".join(f"{count:,} {status}" for status, count in record.statuses.items()),
        "Model": "; ".join(f"{key}: {text}" for key, text in model_facts(spec) if key != "response"),
        "Warnings": ", ".join(f"{code} in {count:,}" for code, count in record.warning_counts.items()),
    }
    title = f"{counted(record.members, 'regression')} of {record.modelled_name}, by {' and '.join(record.keys)}"
    return [Heading(title), facts(said), *_verdicts(record), *_findings(record), *_strongest(record)]


def _verdicts(record: EachRecord) -> list[Element]:
    if not record.verdicts:
        return []
    counts, rows = ", ".join(f"{count:,} {word}" for word, count in record.verdicts.items()), record.flagged
    columns = {
        ", ".join(record.keys): [", ".join(row.member) for row in rows],
        "of": [quantity_name(row.key | {"side": "both"}) for row in rows],
        "verdict": [str(row.verdict) for row in rows],
        "estimate": [number(row.estimate) for row in rows],
        "lower": ["" if row.key["side"] == "upper" else number(row.lower) for row in rows],
        "upper": ["" if row.key["side"] == "lower" else number(row.upper) for row in rows],
        "standard": [number(row.standard) for row in rows],
    }
    table = [by_columns({name: cells for name, cells in columns.items() if any(cells)}, 3)] if rows else []
    note = "margins.csv has every verdict."
    if any(row.verdict == "undecided" and row.key["side"] != "both" for row in rows):
        note += " A one-sided limit can decide only for its own side: an upper one, for below."
    return [Heading(f"Against the standard: {counts}"), *table, Paragraph(note, "quiet")]


def _lower(record: EachRecord) -> str:
    """A margin may have a level of its own."""
    own = record.main_table == "margins" and any(margin.level for margin in record.spec.margins or ())
    return "lower" if own else f"{percent(record.level)} lower"


def _findings(record: EachRecord) -> list[Element]:
    tested = [effect for effect in (*record.whole_terms, *record.effects) if effect.tested]
    shown = sorted(tested, key=lambda effect: -effect.found)[:_MOST_EFFECTS]
    rows = [
        (quantity_name(effect.key), f"{effect.tested:,}", f"{effect.found:,}") for effect in tested if effect in shown
    ]
    more = f" The other {len(tested) - len(shown):,} are in each.json." if len(tested) > len(shown) else ""
    note = Paragraph(f"q is the false discovery rate across members, for each line on its own.{more}", "quiet")
    return [Heading("Findings"), TextTable(("", "tested", "q < 0.05"), rows), note] if rows else []


def _strongest(record: EachRecord) -> list[Element]:
    if not (rows := record.strongest) or (record.verdicts and all(row.p is None for row in rows)):
        return []
    columns = {
        "": [f"{', '.join(row.member)}: {quantity_name(row.key)}" for row in rows],
        "estimate": [number(row.estimate) for row in rows],
        _lower(record): [number(row.lower) for row in rows],
        "upper": [number(row.upper) for row in rows],
    }
    if all(row.p is None for row in rows):
        return [Heading("Largest estimates of each quantity"), by_columns(columns)]
    columns["p"] = [p_value(row.p) for row in rows]
    columns["q"] = [p_value(row.q) for row in rows]
    return [Heading("Strongest effects"), by_columns(columns)]


def _texts(column: Array | Labels) -> Array:
    """A blank is None. In a table that was read back, a column of numerals is numbers."""
    if isinstance(column, Labels):
        return column.text()
    if column.dtype.kind == "b":
        return np.where(column, "true", "false")
    return Labels.of_numbers(column).text() if column.dtype.kind == "f" else column


def member_names(record: EachRecord, table: Table) -> Array:
    return np.array([", ".join(row) for row in zip(*(_texts(table[key]) for key in record.keys), strict=True)])


def rows_of(effects: Sequence[EffectTally], table: Table) -> list[Array]:
    found: dict[tuple[str | None, ...], list[int]] = {}
    for row, key in enumerate(zip(*(_texts(table[name]) for name in effects[0].key), strict=True)):
        found.setdefault(tuple(cell or None for cell in key), []).append(row)
    return [
        np.array(found.get(tuple(cell or None for cell in effect.key.values()), ()), dtype=int) for effect in effects
    ]


def details(result: Result[EachRecord]) -> list[Element]:
    """The report's tables, which its reader can sort."""
    record = result.record
    return [*(_all_effects(record, result.tables[record.main_table]()) if record.effects else ()), *_members(result)]


def _all_effects(record: EachRecord, table: Table) -> list[Element]:
    parts = rows_of(record.effects, table)
    names = np.repeat([quantity_name(effect.key) for effect in record.effects], list(map(len, parts)))
    rows = np.concatenate(parts)
    numbers = np.column_stack([table[key][rows] for key in ("estimate", "lower", "upper", "p", "q")])
    shown = np.argsort(numbers[:, 3], kind="stable")[:_MOST_LINES]
    members, order = member_names(record, table)[rows], numbers[shown].tolist()
    cells = [
        [str(members[row]), str(names[row]), *map(number, values[:3]), *map(p_value, values[3:])]
        for row, values in zip(shown, order, strict=True)
    ]
    headers = [", ".join(record.keys), "effect", "estimate", _lower(record), "upper", "p", "q"]
    note = _cut(len(rows), "with the smallest p", record.main_table)
    return [Heading("Every effect"), note, TextTable(headers, cells, 2, order)]


def _members(result: Result[EachRecord]) -> list[Element]:
    table, counts = result.tables["each"](), ("used", "exact", "left", "right", "interval")
    members = member_names(result.record, table)
    status = _texts(table["status"])
    reasons = _texts(table["reason"])
    shown = np.argsort(status == "converged", kind="stable")[:_MOST_LINES]
    order = np.column_stack([table[key] for key in (*counts, "aic")])[shown].tolist()
    cells = [
        [
            str(members[row]),
            f"{status[row]}. {reasons[row]}" if reasons[row] else status[row],
            *(fixed(count, 0) for count in values[:-1]),
            fixed(values[-1]),
        ]
        for row, values in zip(shown, order, strict=True)
    ]
    note = _cut(len(members), "that come first, failures leading,", "each")
    return [
        Heading("Every member"),
        note,
        TextTable([", ".join(result.record.keys), "status", *counts, "AIC"], cells, 2, order),
    ]


def _cut(lines: int, which: str, table: str) -> Paragraph:
    cut = f" Of {lines:,} lines, the {_MOST_LINES:,} {which} are shown; {table}.csv has them all."
    return Paragraph("Click a column's name to sort by it." + (cut if lines > _MOST_LINES else ""), "quiet")


def members_summary(count: int, responses: Sequence[str], groups: Sequence[str], shown: str) -> list[Element]:
    """For `--check`, above the report on the member that is `shown`."""
    said = {
        "Responses": responses and f"{len(responses):,}: {listed(responses, 20)}",
        "Groups": groups and f"{len(groups):,}: {listed(groups, 20)}",
        "Shown below": shown,
    }
    return [Heading(counted(count, "member")), facts(said)]
