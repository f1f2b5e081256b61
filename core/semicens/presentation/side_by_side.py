"""Fits, or margins, side by side: the table for a paper."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from semicens.errors import counted, listed
from semicens.output.records.fit import Coefficient, FitRecord, TermEntry
from semicens.output.records.margins import MarginsRecord
from semicens.output.words import predictor_name
from semicens.presentation.elements import BLANK, Element, Paragraph, TextTable, degrees, fixed, number, percent
from semicens.presentation.summaries.shared import KIND_WORDS, p_text

_RATIOS = "Ratios"
_HAZARDS = "Hazard ratios"
_TERMS = "Other terms"
_ROWS = "Rows"
_FIT = "Fit"
_PLACES = {"Location": -3, _RATIOS: -2, _HAZARDS: -1, _TERMS: 1, _ROWS: 2, _FIT: 3}
"""Other sections stand at 0, in the order in which they arise."""


@dataclass(frozen=True)
class TableOptions:
    """What stands below each estimate, and how finely."""

    errors: bool = False
    """Standard errors in place of limits. A ratio has none, so its coefficient is shown."""
    p: bool = False
    digits: int = 3

    def lines(
        self, estimate: float | None, se: float | None, limits: Sequence[float | None], p: float | None
    ) -> list[str]:
        spread = [se] if self.errors else limits
        texts = [number(each, self.digits) for each in spread]
        lines = [number(estimate, self.digits), "(none)" if set(texts) == {BLANK} else f"({', '.join(texts)})"]
        return [*lines, p_text(p)] if self.p and p is not None else lines


class ColumnCell(NamedTuple):
    """What one result has to say in one row."""

    section: str
    name: str
    lines: list[str]


def fits_table(fits: Mapping[str, FitRecord], options: TableOptions, comparable: bool) -> list[Element]:
    references = {name: _references(fit) for name, fit in fits.items()}
    shared = _shared(list(references.values()))
    columns = {name: [*_estimates(fit, options, shared), *_about(fit, options)] for name, fit in fits.items()}
    notes = [_spread_note(fits, options)]
    if any(cell.section == _RATIOS for cells in columns.values() for cell in cells):
        notes.append("A ratio is the factor by which the response changes, per unit or from the reference level.")
    if masses := [block for block in ("zero", "cure") if any(block in fit.spec.blocks for fit in fits.values())]:
        notes.append(f"Beside a {' or '.join(masses)} block, the location is that of the other rows.")
    if shared:
        named = next(iter(fits.values())).spec.labelled
        notes.append(f"Reference levels: {'; '.join(f'{named(name)} = {level}' for name, level in shared.items())}.")
    if not comparable:
        notes.append("The likelihoods are not known to be of the same thing, so the criteria cannot be compared.")
    return [_table(columns), Paragraph(" ".join(notes), "quiet")]


def margins_table(results: Mapping[str, MarginsRecord], options: TableOptions) -> list[Element]:
    columns = {name: [*_margins(found, options), *_rows(found)] for name, found in results.items()}
    notes = [_spread_note(results, options)]
    lines = [line for found in results.values() for line in found.margins or ()]
    if any(line.side != "both" for line in lines) and not options.errors:
        notes.append("A limit that stands alone is one-sided.")
    if options.p and any(line.p_holm is not None for line in lines):
        notes.append("p-values have Holm's adjustment.")
    return [_table(columns), Paragraph(" ".join(notes), "quiet")]


def _table(columns: Mapping[str, list[ColumnCell]]) -> TextTable:
    sections: dict[str, dict[str, dict[str, list[str]]]] = {}
    for column, cells in columns.items():
        for cell in cells:
            sections.setdefault(cell.section, {}).setdefault(cell.name, {})[column] = cell.lines
    rows: list[list[str]] = []
    titles = []
    for section in sorted(sections, key=lambda each: _PLACES.get(each, 0)):
        titles.append(len(rows))
        rows.append([section, *("" for _ in columns)])
        for name, found in sections[section].items():
            for depth in range(max(map(len, found.values()))):
                texts = [lines[depth] if depth < len(lines := found.get(column, [])) else "" for column in columns]
                rows.append(["" if depth else name, *texts])
    return TextTable(["", *columns], rows, titles=titles)


def _spread_note(results: Mapping[str, FitRecord] | Mapping[str, MarginsRecord], options: TableOptions) -> str:
    if options.errors:
        return "Standard errors are in brackets."
    levels = {name: percent(found.level) for name, found in results.items()}
    if len(set(levels.values())) == 1:
        return f"{next(iter(levels.values()))} confidence limits are in brackets."
    return f"Confidence limits are in brackets: {listed(f'{level} for {name}' for name, level in levels.items())}."


def _references(fit: FitRecord) -> dict[str, str]:
    """The reference level of each factor."""
    terms = [term for block in (fit.model or {})["blocks"] for term in block["terms"]]
    parts = [part for term in terms for part in term.get("parts", [term])]
    return {part["column"]: part["reference"] for part in parts if part.get("reference") is not None}


def _shared(references: list[dict[str, str]]) -> dict[str, str]:
    """Those on which all models agree."""
    merged = {column: level for own in references for column, level in own.items()}
    return {
        column: level for column, level in merged.items() if all(own.get(column, level) == level for own in references)
    }


def _estimates(fit: FitRecord, options: TableOptions, shared: Mapping[str, str]) -> Iterator[ColumnCell]:
    own = {column: level for column, level in _references(fit).items() if column not in shared}
    plain = [row for row in fit.coefficients or () if not row.curve]
    for row in plain:
        if row.block == "scale" and fit.sigma is not None:
            continue
        name = fit.spec.labelled(row.name)
        # Rows of one name would set unlike contrasts side by side.
        if versus := [level for column, level in own.items() if f":{column}=" in f":{row.name}"]:
            name += f" vs {', '.join(versus)}"
        if (row.ratio is not None or row.ratio_lower is not None) and not options.errors:
            limits = (row.ratio_lower, row.limit("ratio_upper"))
            yield ColumnCell(_RATIOS, name, options.lines(row.ratio, None, limits, row.p))
        else:
            limits = (row.limit("lower"), row.limit("upper"))
            yield ColumnCell(_section(fit, row), name, options.lines(row.estimate, row.se, limits, row.p))
        if row.hazard_ratio is not None and not options.errors:
            limits = (row.hazard_ratio_lower, row.limit("hazard_ratio_upper"))
            yield ColumnCell(_HAZARDS, name, options.lines(row.hazard_ratio, None, limits, row.p))
    listed_terms = {("location" if row.block == "random" else row.block, row.term) for row in plain}
    for term in fit.terms or ():
        if (term.block, term.label) not in listed_terms:
            name = fit.spec.labelled(term.label)
            yield ColumnCell(_TERMS, name if term.block == "location" else f"{name}, in the {term.block}", _term(term))
    if absorbed := fit.absorbed:
        yield ColumnCell(
            _TERMS,
            f"{' × '.join(map(fit.spec.labelled, absorbed.columns))}, absorbed",
            [counted(absorbed.levels, "level")],
        )
    for grouping in fit.random:
        yield ColumnCell(f"Random effects of {fit.spec.labelled(grouping.group)}", "groups", [f"{grouping.groups:,}"])


def _section(fit: FitRecord, row: Coefficient) -> str:
    if row.block == "random":
        group = next(term.column for term in fit.terms or () if term.label == row.term)
        return f"Random effects of {fit.spec.labelled(group)}"
    name = predictor_name(row.block, row.link)
    return row.block.capitalize() + (f" ({name})" if name else "")


def _term(term: TermEntry) -> list[str]:
    size = f"{degrees(term.edf)} edf" if term.edf else "yes"
    return [size] if term.p is None else [size, p_text(term.p)]


def _rows(found: FitRecord | MarginsRecord) -> Iterator[ColumnCell]:
    yield ColumnCell(_ROWS, "used", [f"{found.rows.used:,}"])
    for kind, count in found.rows.kinds.items():
        if count:
            yield ColumnCell(_ROWS, KIND_WORDS[kind], [f"{count:,}"])


def _about(fit: FitRecord, options: TableOptions) -> Iterator[ColumnCell]:
    yield from _rows(fit)
    said = {
        "response": fit.modelled_name,
        "family": fit.spec.family.name if fit.family else "none",
        "weights": fit.spec.labelled(fit.spec.weights.column) if fit.spec.weights else BLANK,
        "standard errors": fit.standard_errors,
        "σ": number(fit.sigma, options.digits),
        "log-likelihood": fixed(fit.loglik, 1),
        "parameters (edf)": degrees(fit.edf),
        "AIC": fixed(fit.aic, 1),
        "BIC": fixed(fit.bic, 1),
    }
    yield from (ColumnCell(_FIT, name, [text]) for name, text in said.items() if text != BLANK)


def _margins(found: MarginsRecord, options: TableOptions) -> Iterator[ColumnCell]:
    for line in found.margins or ():
        section = f"{line.of} of {found.response_name}" + (f": {line.form}s" if line.form else "")
        limits = [line.limit(end) for end in ("lower", "upper") if line.side in (end, "both")]
        name = found.spec.labelled(line.whom) + ("" if line.side == "both" else f" ({line.side} limit)")
        yield ColumnCell(section, name, options.lines(line.estimate, line.se, limits, line.p_holm))
