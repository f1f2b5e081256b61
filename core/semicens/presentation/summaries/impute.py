"""What was imputed, and how to use it."""

from semicens.output.records.impute import ImputeRecord
from semicens.presentation.elements import Element, Heading, Paragraph, TextTable, number
from semicens.presentation.summaries.shared import about_rows, facts, to_read

_USE = (
    "Analyse each draw apart, and pool the results by Rubin's rules: one draw, or their mean, gives intervals that "
    "are too narrow. The spec's model must hold every covariate of that analysis."
)


def summary(found: ImputeRecord) -> list[Element]:
    said = {
        **about_rows(found.spec, found.rows),
        "Draws": found.column and f"{found.draws:,}, with seed {found.run.seed}, in the column {found.column}",
        "Warnings": to_read(found.warnings),
    }
    elements: list[Element] = [Heading(f"Imputation of {found.response_name}"), facts(said)]
    if (spread := found.spread) is None:
        return elements
    parts = {"exact": spread.exact.range, "imputed": spread.imputed.range}
    rows = [[name, *map(number, span)] for name, span in parts.items() if span]
    title = f"Values in the first {spread.draws} draws" if spread.draws < found.draws else "Values"
    return [*elements, Heading(title), TextTable(["", "least", "median", "greatest"], rows), Paragraph(_USE, "quiet")]
