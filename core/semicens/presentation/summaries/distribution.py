"""A nonparametric distribution in words and tables."""

from itertools import compress

from semicens.errors import counted
from semicens.output.records.distribution import DistributionRecord, GroupEstimate
from semicens.presentation.elements import Element, Heading, Paragraph, TextTable, fixed, percent
from semicens.presentation.summaries.shared import (
    about_rows,
    facts,
    to_read,
)

_MOST_GROUPS = 20


def summary(found: DistributionRecord) -> list[Element]:
    if found.groups is None:
        return _opening(found)
    groups = found.groups[:_MOST_GROUPS]
    more = len(found.groups) - len(groups)
    rest = [Paragraph(f"The files hold {counted(more, 'more group')}.", "quiet")] if more else []
    return [*_opening(found), *_quantiles(found, groups), *_goodness(found, groups), *rest]


def _opening(found: DistributionRecord) -> list[Element]:
    names = " and ".join(found.spec.labelled(each.label) for each in (found.response, found.second) if each)
    title = f"{'Joint distribution' if found.second else 'Distribution'} of {names}"
    status = f"{found.status.replace('-', ' ')} in {counted(found.solver.iterations, 'Newton step')}"
    said = {**about_rows(found.spec, found.rows), "Status": status, "Warnings": to_read(found.warnings)}
    return [Heading(title + (f", by {found.spec.labelled(found.by)}" if found.by else "")), facts(said)]


def _range(lower: float | None, upper: float | None) -> str:
    if lower is None:
        return "anywhere" if upper is None else f"{upper:.6g} or less"
    if upper is None:
        return f"{lower:.6g} or more"
    return f"{lower:.6g}" if lower == upper else f"{lower:.6g} to {upper:.6g}"


def _quantiles(found: DistributionRecord, groups: list[GroupEstimate]) -> list[Element]:
    shown = {group.group for group in groups}
    rows = [row for row in found.quantiles or () if row.group in shown]
    if not rows:
        return []
    headers, kept = [found.by or "", "variable", "share", "value"], [found.by, found.second, True, True]
    cells = [[str(row.group), row.variable, percent(row.p), _range(row.lower, row.upper)] for row in rows]
    headers, *cells = (list(compress(line, kept)) for line in (headers, *cells))
    elements: list[Element] = [Heading("Quantiles"), TextTable(headers, cells, len(headers) - 2)]
    if any(row.lower != row.upper for row in rows):
        elements.append(Paragraph("A range is what the estimate leaves open, not a confidence interval.", "quiet"))
    return elements


def _goodness(found: DistributionRecord, groups: list[GroupEstimate]) -> list[Element]:
    headers = [found.by or "", "rows", "intersections", "with mass", "log-likelihood", "gap"]
    cells = [
        [
            str(group.group),
            *(f"{count:,}" for count in (group.rows, group.intersections, group.with_mass)),
            fixed(group.loglik),
            f"{group.gap:.1g}",
        ]
        for group in groups
    ]
    first = 0 if found.by else 1
    return [
        Heading("Fit"),
        TextTable(headers[first:], [row[first:] for row in cells], left=1 - first),
        Paragraph("No distribution's log-likelihood is higher by more than the gap.", "quiet"),
    ]
