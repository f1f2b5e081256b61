"""A bootstrap in words and tables."""

from semicens.output.records.bootstrap import BootstrapRecord
from semicens.presentation.elements import Element, Heading, Paragraph, TextTable, number, percent
from semicens.presentation.summaries.shared import block_title, facts, failures, rows_text, to_read, with_labelled_rows

_METHODS = {
    "case": "rows drawn with replacement",
    "cluster": "{clusters:,} clusters drawn with replacement",
    "parametric": "responses drawn from the fit, and censored again",
    "residual": "residuals of the synthetic responses, with random signs",
}
INTERVALS = {"percentile": "percentile", "bca": "BCa"}


def summary(record: BootstrapRecord) -> list[Element]:
    causes = [(cause.count, cause.reason) for cause in record.failures]
    return [
        *_opening(record),
        *with_labelled_rows(_estimates(record), record.spec),
        *failures("Failed replicates", causes, "bootstrap.json"),
    ]


def _opening(record: BootstrapRecord) -> list[Element]:
    name, counts = record.modelled_name, record.replicates
    on_boundary = f" ({counts.boundary:,} on a boundary)" if counts.boundary else ""
    grouped = record.method == "case" and record.clusters
    drawn = "{clusters:,} groups drawn with replacement" if grouped else _METHODS[record.method]
    said = {
        "Rows": rows_text(record.rows),
        "Method": f"{record.method}: {drawn.format(clusters=record.clusters)}",
        "Replicates": f"{counts.used:,} used{on_boundary}, {counts.failed:,} failed",
        "Seed": str(record.run.seed),
        "Intervals": record.coefficients and INTERVALS[record.interval],
        "Warnings": to_read(record.warnings),
    }
    return [Heading(f"Bootstrap of the regression of {name}"), facts(said)]


def _estimates(record: BootstrapRecord) -> list[Element]:
    shown = [row for row in record.coefficients or () if not row.curve]
    headers = ["", "estimate", "bias", "se", f"{percent(record.level)} lower", "upper"]
    elements: list[Element] = []
    for block in dict.fromkeys(row.block for row in shown):
        rows = [row for row in shown if row.block == block]
        cells = [
            [row.name, *map(number, (row.estimate, row.bias, row.se, row.limit("lower"), row.limit("upper")))]
            for row in rows
        ]
        elements += [Heading(block_title(block, rows[0].link)), TextTable(headers, cells)]
    if record.margins:
        cells = [
            [row.of, record.spec.labelled(row.whom), *map(number, (row.estimate, row.se, row.lower, row.upper))]
            for row in record.margins
        ]
        elements += [Heading("Margins"), TextTable(["of", "at", "estimate", *headers[3:]], cells, left=2)]
        if any(row.side != "both" for row in record.margins):
            elements.append(Paragraph("A limit that stands alone is one-sided.", "quiet"))
    if record.curves:
        elements += [Heading("Curves"), Paragraph("Pointwise and simultaneous bands are in bands.csv.")]
    return elements
