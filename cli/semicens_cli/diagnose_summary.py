"""A diagnosis in words and tables: the findings, the tests, then the rows that drive the fit."""

from semicens.errors import counted, listed
from semicens_cli.blocks import BLANK, Block, Grid, Heading, Paragraph, degrees, fixed, number, p_value
from semicens_cli.summary import Document, modelled_name, rows_text

_WEAK = 0.01


def diagnose_summary(document: Document) -> list[Block]:
    """From the document of diagnose.json."""
    if document["status"] not in ("converged", "boundary"):
        return _opening(document)
    return [*_opening(document), *_findings(document), *_tests(document), *_rows(document), *_blanks(document)]


def _opening(document: Document) -> list[Block]:
    of = modelled_name(document)
    facts = [("Rows", rows_text(document["rows"]))]
    if document["status"] == "boundary":
        facts.append(("Status", "on a boundary; tests and influence keep to the constraints that bind"))
    elif document["status"] != "converged":
        facts.append(("Status", document["status"].replace("-", " ") + ", so there is nothing to diagnose"))
    return [Heading(f"Diagnosis of {of}, with {document['family']['name']} errors"), Grid((), facts, left=2)]


def _findings(document: Document) -> list[Block]:
    findings, tested = document["findings"], [test for test in document["tests"] if test["p"] is not None]
    blocks: list[Block] = [Heading("Findings")]
    if not findings and not tested:
        return [*blocks, Paragraph("None of the tests applies to this model and these rows.")]
    if not findings:
        names = listed(test["name"] for test in tested)
        return [*blocks, Paragraph(f"The tests ({names}) find nothing wrong with the model.", "good")]
    for index, finding in enumerate(findings, 1):
        weak = f" The evidence is weak (p = {p_value(p)})." if (p := finding["p"]) and p > _WEAK else ""
        blocks.append(Paragraph(f"{index}. {finding['message']}{weak} {finding['advice']}", "warning"))
    if len(findings) > 1:
        blocks.append(Paragraph("One fault can set off several tests: change one thing, and diagnose again.", "quiet"))
    return blocks


def _tests(document: Document) -> list[Block]:
    tests = document["tests"]
    cells = [
        [test["name"], test["method"], number(test["statistic"]), degrees(test["df"]), p_value(test["p"])]
        for test in tests
        if test["p"] is not None
    ]
    grid = [Grid(["", "method", "statistic", "df", "p"], cells, left=2)] if cells else []
    notes = [Paragraph(f"No {test['name']} test. {test['reason']}", "quiet") for test in tests if test["p"] is None]
    return [Heading("Tests"), *grid, *notes]


def _rows(document: Document) -> list[Block]:
    rows = document["influential"]
    if not rows:
        return []
    alone = {change["rows"][0]: change for change in document["changes"] if len(change["rows"]) == 1}
    columns = {
        "id": [BLANK if row["id"] is None else str(row["id"]) for row in rows],
        "row": [str(row["row"]) + " *" * bool(row["flagged_by"]) for row in rows],
        "response": [_response(row) for row in rows],
        "residual": [fixed(row["residual"]) for row in rows],
        "Cook": [number(row["cook"], 3) for row in rows],
        "dropping it moves": [_largest_move(alone.get(row["row"])) for row in rows],
    }
    if all(row["id"] is None for row in rows):
        del columns["id"]
    if not alone:
        del columns["dropping it moves"]
    grid = Grid(list(columns), list(zip(*columns.values(), strict=True)), left=1 + ("id" in columns))
    return [Heading("Most influential rows"), grid, *_together(document), _flagged(document)]


def _response(row: Document) -> str:
    lower, upper = (None if end is None else f"{end:.5g}" for end in (row["lower"], row["upper"]))
    return {"exact": f"{lower}", "left": f"<{upper}", "right": f">{lower}"}.get(row["kind"], f"{lower}..{upper}")


def _largest_move(change: Document | None) -> str:
    """A curve's coefficients mean little one by one, so they speak only where there are no others."""
    if change is None:
        return BLANK
    if not change["coefficients"]:
        return str(change["status"]).replace("-", " ")
    moves = [record for record in change["coefficients"] if record["in_se"] is not None]
    if not moves:
        return BLANK
    record = max(moves, key=lambda each: (not each["curve"], abs(each["in_se"])))
    block, name = record["block"], record["name"]
    if block not in ("location", "family"):
        name = block if sum(each["block"] == block for each in change["coefficients"]) == 1 else f"{block} {name}"
    return f"{name} {record['in_se']:+.2f} se"


def _together(document: Document) -> list[Block]:
    change = next((change for change in document["changes"] if len(change["rows"]) > 1), None)
    if change is None:
        return []
    without = f"Without the first {len(change['rows'])} together"
    if not change["coefficients"]:
        return [Paragraph(f"{without} there is no fit. {change['reason']}")]
    move = _largest_move(change)
    return [] if move == BLANK else [Paragraph(f"{without}, the largest move is {move}.")]


def _flagged(document: Document) -> Block:
    count, deviations = document["flagged_count"], f"{document['benchmark']:g} standard deviations above its mean"
    if not count:
        return Paragraph(f"No row has a measure of influence more than {deviations}.", "quiet")
    return Paragraph(
        f"* Worth a look: a measure of influence is more than {deviations}. That holds for "
        f"{counted(count, 'row')} in all. Each measure flags about 1% of the rows even where the model is right.",
        "quiet",
    )


def _blanks(document: Document) -> list[Block]:
    """A part that the model lacks needs no explaining."""
    columns: dict[str, list[str]] = {}
    for name, reason in document["blank"].items():
        if not name.startswith("cook_"):
            columns.setdefault(reason, []).append(name)
    return [Paragraph(f"Blank in diagnose.csv: {listed(names, 4)}. {why}", "quiet") for why, names in columns.items()]
