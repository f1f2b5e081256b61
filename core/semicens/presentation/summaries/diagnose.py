"""A diagnosis in words and tables: the findings, the tests, then the rows that drive the fit."""

from semicens.errors import counted, listed
from semicens.output.records.diagnose import DiagnoseRecord, InfluentialRow, Refit
from semicens.presentation.elements import (
    BLANK,
    Element,
    Heading,
    Paragraph,
    TextTable,
    degrees,
    fixed,
    number,
    p_value,
)
from semicens.presentation.summaries.shared import by_columns, rows_text, starred

_WEAK = 0.01
_SYNTHETIC = (
    "A censored row's synthetic response is 0, and later rows are inflated to make up for it, so a large residual "
    "need not mean a wrong value. Only the residuals' local mean, in the plots, should stay near 0."
)


def summary(record: DiagnoseRecord) -> list[Element]:
    if not record.succeeded:
        return _opening(record)
    return [*_opening(record), *_findings(record), *_tests(record), *_rows(record), *_blanks(record)]


def _opening(record: DiagnoseRecord) -> list[Element]:
    of = record.modelled_name
    said = [("Rows", rows_text(record.rows))]
    if record.status == "boundary":
        said.append(("Status", "on a boundary; tests and influence keep to the constraints that bind"))
    elif record.status != "converged":
        said.append(("Status", record.status.replace("-", " ") + ", so there is nothing to diagnose"))
    how = f"with {record.family.name} errors" if record.family else "by least squares on synthetic responses"
    return [Heading(f"Diagnosis of {of}, {how}"), TextTable((), said, left=2)]


def _findings(record: DiagnoseRecord) -> list[Element]:
    findings, tested = record.findings, [test for test in record.tests or () if test.p is not None]
    elements: list[Element] = [Heading("Findings")]
    if not findings and not tested:
        return [*elements, Paragraph("None of the tests applies to this model and these rows.")]
    if not findings:
        names = listed(test.name for test in tested)
        return [*elements, Paragraph(f"The tests ({names}) find nothing wrong with the model.", "good")]
    for index, finding in enumerate(findings, 1):
        weak = f" The evidence is weak (p = {p_value(p)})." if (p := finding.p) and p > _WEAK else ""
        advice = f"{finding.advice} {finding.further}".strip()
        elements.append(Paragraph(f"{index}. {finding.message}{weak} {advice}", "warning"))
    if len(findings) > 1:
        elements.append(
            Paragraph("One fault can set off several tests: change one thing, and diagnose again.", "quiet")
        )
    return elements


def _tests(record: DiagnoseRecord) -> list[Element]:
    tests = record.tests or []
    cells = [
        [test.name, test.method or "", number(test.statistic), degrees(test.df), p_value(test.p)]
        for test in tests
        if test.p is not None
    ]
    grid = [TextTable(["", "method", "statistic", "df", "p"], cells, left=2)] if cells else []
    notes = [Paragraph(f"No {test.name} test. {test.reason}", "quiet") for test in tests if test.p is None]
    return [Heading("Tests"), *grid, *notes]


def _rows(record: DiagnoseRecord) -> list[Element]:
    rows = record.influential
    if not rows:
        return []
    alone = {change.units[0]: change for change in record.changes or () if len(change.units) == 1}
    columns = {
        "id": [BLANK if row.id is None else str(row.id) for row in rows],
        "row": [starred(str(row.row), bool(row.flagged_by)) for row in rows],
        "response": [_response(row) for row in rows],
        # Quantile residuals are near 1 in size; those of least squares have the response's units.
        "residual": [fixed(row.residual) if record.family else number(row.residual, 3) for row in rows],
        "leverage": [number(row.leverage, 2) for row in rows],
        "Cook": [number(row.cook, 3) for row in rows],
        "dropping it moves": [_largest_move(alone.get(row.group or row.row)) for row in rows],
    }
    if all(row.id is None for row in rows):
        del columns["id"]
    if all(row.leverage is None for row in rows):
        del columns["leverage"]
    if record.grouping:
        names = [starred(str(row.group), bool(row.flagged_by)) for row in rows]
        columns = {"group": names} | {key: columns[key] for key in ("Cook", "dropping it moves")}
    if named := isinstance(record.spec.diagnose.drop, tuple) or not alone:
        del columns["dropping it moves"]
    grid = by_columns(columns, left=1 + ("id" in columns))
    rest = [_flagged(record), *_named(record)] if named else [*_together(record), _flagged(record)]
    if record.family is None and record.rows.kinds.get("right"):
        rest.append(Paragraph(_SYNTHETIC, "quiet"))
    return [Heading(f"Most influential {_noun(record)}s"), grid, *rest]


def _noun(record: DiagnoseRecord) -> str:
    return "group" if record.grouping else "row"


def _named(record: DiagnoseRecord) -> list[Element]:
    cells = [[listed(change.units), _largest_move(change)] for change in record.changes or ()]
    return [Heading("Refits"), TextTable([f"without {_noun(record)}", "the largest move"], cells)] if cells else []


def _response(row: InfluentialRow) -> str:
    lower, upper = (None if end is None else f"{end:.5g}" for end in (row.lower, row.upper))
    return {"exact": f"{lower}", "left": f"<{upper}", "right": f">{lower}"}.get(row.kind, f"{lower}..{upper}")


def _largest_move(change: Refit | None) -> str:
    """A curve's coefficients mean little one by one, so they speak only where there are no others."""
    if change is None:
        return BLANK
    if not change.coefficients:
        return change.status.replace("-", " ")
    moves = [move for move in change.coefficients if move.in_se is not None]
    if not moves:
        return BLANK
    move = max(moves, key=lambda each: (not each.curve, abs(each.in_se or 0)))
    block, name = move.block, move.name
    if block not in ("location", "family", "random"):
        name = block if sum(each.block == block for each in change.coefficients) == 1 else f"{block} {name}"
    return f"{name} {move.in_se:+.2f} se"


def _together(record: DiagnoseRecord) -> list[Element]:
    change = next((change for change in record.changes or () if len(change.units) > 1), None)
    if change is None:
        return []
    without = f"Without the first {len(change.units)} together"
    if not change.coefficients:
        return [Paragraph(f"{without} there is no fit. {change.reason}")]
    move = _largest_move(change)
    return [] if move == BLANK else [Paragraph(f"{without}, the largest move is {move}.")]


def _flagged(record: DiagnoseRecord) -> Element:
    count, noun = record.flagged_count, _noun(record)
    above = f"more than {record.benchmark:g} standard deviations above its mean"
    usual = f" Each measure flags about 1% of the {noun}s even where the model is right."
    if record.family is None:
        usual = ""
    if record.spec.diagnose.benchmarks:
        above, usual = "above its benchmark", ""
    if not count:
        return Paragraph(f"No {noun} has a measure of influence {above}.", "quiet")
    return Paragraph(
        f"* Worth a look: a measure of influence is {above}. That holds for {counted(count, noun)} in all.{usual}",
        "quiet",
    )


def _blanks(record: DiagnoseRecord) -> list[Element]:
    """A part that the model lacks needs no explaining."""
    columns: dict[str, list[str]] = {}
    for name, reason in (record.blank or {}).items():
        if not name.startswith("cook_"):
            columns.setdefault(reason, []).append(name)
    return [Paragraph(f"Blank in diagnose.csv: {listed(names, 5)}. {why}", "quiet") for why, names in columns.items()]
