"""Fits side by side."""

from semicens.output.records.compare import CompareRecord
from semicens.presentation.elements import Element, Heading, Paragraph, degrees, df_of_test, fixed, p_value
from semicens.presentation.summaries.shared import about_rows, by_columns, criterion_name, facts, to_read


def summary(found: CompareRecord) -> list[Element]:
    lines, name = found.models, criterion_name(found.criterion)
    best = min(lines, key=lambda line: line.delta)
    said = {**about_rows(found.spec, found.rows), f"Least {name}": best.model, "Warnings": to_read(found.warnings)}
    columns = {
        "model": [line.model for line in lines],
        "loglik": [fixed(line.loglik) for line in lines],
        "edf": [degrees(line.edf) for line in lines],
        name: [fixed(getattr(line, found.criterion)) for line in lines],
        "delta": [fixed(line.delta) for line in lines],
        "weight": [fixed(line.weight, 3) for line in lines],
    }
    note = "No model is known to be nested in the next, so there is no test."
    if any(line.statistic is not None for line in lines):
        columns["chi-sq"] = [fixed(line.statistic) for line in lines]
        if any(line.f is not None for line in lines):
            columns["F"] = [fixed(line.f) for line in lines]
        columns["df"] = [df_of_test(line.df, line.residual_df) for line in lines]
        columns["p"] = [p_value(line.p) for line in lines]
        note = "A test is against the model above, where that is nested in this one."
        if any(line.test == "wald" for line in lines):
            note += " It is Wald's, with the larger model's errors."
        note += " Where there is an F, p is from that." if "F" in columns else ""
    opening: list[Element] = [Heading(f"Models of {found.response_name}"), facts(said)]
    return [*opening, Heading("Comparison"), by_columns(columns), Paragraph(note, "quiet")]
