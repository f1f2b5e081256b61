"""A bootstrap in words and tables."""

from semicens.errors import counted
from semicens_cli.blocks import Block, Grid, Heading, Paragraph, number, percent
from semicens_cli.summary import Document, block_title, modelled_name, rows_text

_METHODS = {
    "case": "rows drawn with replacement",
    "cluster": "{clusters:,} clusters drawn with replacement",
    "parametric": "responses drawn from the fit, and censored again",
    "residual": "residuals of the synthetic responses, with random signs",
}
INTERVALS = {"percentile": "percentile", "bca": "BCa"}
_MOST_CAUSES = 5


def bootstrap_summary(document: Document) -> list[Block]:
    """From the document of bootstrap.json."""
    return [*_opening(document), *_estimates(document), *_failures(document)]


def _opening(document: Document) -> list[Block]:
    name, counts = modelled_name(document), document["replicates"]
    on_boundary = f" ({counts['boundary']:,} on a boundary)" if counts["boundary"] else ""
    facts = {
        "Rows": rows_text(document["rows"]),
        "Method": f"{document['method']}: {_METHODS[document['method']].format(clusters=document['clusters'])}",
        "Replicates": f"{counts['used']:,} used{on_boundary}, {counts['failed']:,} failed",
        "Seed": str(document["run"]["seed"]),
        "Intervals": document["coefficients"] and INTERVALS[document["interval"]],
        "Warnings": document["warnings"] and counted(len(document["warnings"]), "warning") + " to read",
    }
    rows = [(fact, text) for fact, text in facts.items() if text]
    return [Heading(f"Bootstrap of the regression of {name}"), Grid((), rows, left=2)]


def _estimates(document: Document) -> list[Block]:
    shown = [row for row in document["coefficients"] or () if not row["curve"]]
    keys = ("estimate", "bias", "se", "lower", "upper")
    headers = ["", *keys[:3], f"{percent(document['level'])} lower", "upper"]
    blocks: list[Block] = []
    for block in dict.fromkeys(row["block"] for row in shown):
        rows = [row for row in shown if row["block"] == block]
        cells = [[row["name"], *(number(row[key]) for key in keys)] for row in rows]
        blocks += [Heading(block_title(block, rows[0]["link"])), Grid(headers, cells)]
    if document["curves"]:
        blocks += [Heading("Curves"), Paragraph("Pointwise and simultaneous bands are in bands.csv.")]
    return blocks


def _failures(document: Document) -> list[Block]:
    causes = document["failures"]
    rows = [(f"{cause['count']:,}", cause["reason"]) for cause in causes[:_MOST_CAUSES]]
    if rest := causes[_MOST_CAUSES:]:
        rows.append((f"{sum(cause['count'] for cause in rest):,}", "Other causes, listed in bootstrap.json."))
    return [Heading("Failed replicates"), Grid((), rows, left=2)] if rows else []
