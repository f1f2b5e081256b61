"""What several summaries say in the same way."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

from semicens.errors import Notice, counted
from semicens.output.records.base import RowCounts
from semicens.output.words import predictor_name
from semicens.presentation.elements import Element, Heading, TextTable, p_value
from semicens.spec.model import Spec

KIND_WORDS = {"exact": "exact", "left": "left-censored", "right": "right-censored", "interval": "in intervals"}
_MOST_CAUSES = 5


def facts(given: Mapping[str, object]) -> TextTable:
    """A list of names and values, without those that are empty."""
    return TextTable((), [(name, str(text)) for name, text in given.items() if text], left=2)


def by_columns(columns: Mapping[str, Sequence[str]], left: int = 1) -> TextTable:
    return TextTable(list(columns), list(zip(*columns.values(), strict=True)), left)


def starred(name: str, noted: bool) -> str:
    """A row's name, with a star if a note below the table is about it."""
    return f"{name} *" if noted else name


def p_text(p: float) -> str:
    """`p = 0.0312`, or `p < 0.0001`."""
    return f"p = {p_value(p)}".replace("= <", "< ")


def rows_text(rows: RowCounts, pairs: bool = False) -> str:
    """`601 used: 150 exact, 451 left-censored`."""
    kinds = ", ".join(f"{count:,} {KIND_WORDS[kind]}" for kind, count in rows.kinds.items() if count)
    lacking = "that have no difference" if pairs else "for missing values"
    reasons = {"by the filter": rows.filtered, lacking: rows.missing}
    out = " and ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
    return f"{rows.used:,} used: {kinds}" + (f"; of {rows.read:,} read, left out {out}" if out else "")


def data_name(spec: Spec) -> str | None:
    if spec.data is None:
        return None
    return "standard input" if spec.data.path == "-" else PurePath(spec.data.path).name


def about_rows(spec: Spec, rows: RowCounts) -> dict[str, object]:
    weights = spec.weights and f"{spec.weights.column} ({spec.weights.kind})"
    response = spec.response
    return {
        "Data": data_name(spec),
        "Filter": spec.filter,
        "Rows": rows_text(rows, pairs=bool(response and response.pair)),
        "Truncated": response and response.truncation and response.truncation.phrase(),
        "Weights": weights,
    }


def to_read(warnings: Sequence[Notice]) -> str:
    return counted(len(warnings), "warning") + " to read" if warnings else ""


def block_title(block: str, link: str) -> str:
    return block.capitalize() + (f" (terms add up to {name})" if (name := predictor_name(block, link)) else "")


def criterion_name(key: str) -> str:
    return "AICc" if key == "aicc" else key.upper()


def failures(title: str, causes: Sequence[tuple[int, str]], file: str) -> list[Element]:
    """From counts and reasons, the commonest first."""
    rows = [(f"{count:,}", reason) for count, reason in causes[:_MOST_CAUSES]]
    if rest := causes[_MOST_CAUSES:]:
        rows.append((f"{sum(count for count, _ in rest):,}", f"Other causes, listed in {file}."))
    return [Heading(title), TextTable((), rows, left=2)] if rows else []


def with_labelled_rows(elements: Sequence[Element], spec: Spec) -> list[Element]:
    """For a summary whose tables have a row for each coefficient or term."""
    return [
        replace(each, rows=[[spec.labelled(name), *rest] for name, *rest in each.rows])
        if isinstance(each, TextTable) and each.headers and not each.headers[0]
        else each
        for each in elements
    ]
