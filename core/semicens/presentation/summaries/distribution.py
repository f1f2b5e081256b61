"""A nonparametric distribution in words and tables."""

from collections.abc import Iterable, Iterator
from itertools import compress

from semicens.errors import counted, listed
from semicens.output.records.distribution import DistributionRecord, GroupEstimate, GroupMean, RankTest
from semicens.presentation.elements import Element, Heading, Paragraph, TextTable, fixed, number, p_value, percent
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
    return [
        *_opening(found),
        *_quantiles(found, groups),
        *_means(found, found.means[:_MOST_GROUPS]),
        *_between_groups(found),
        *_trends(found, [each for each in found.tests if each.test == "kendall"][:_MOST_GROUPS]),
        *_goodness(found, groups),
        *_reasons((group.group, group.no_band) for group in groups),
        *rest,
    ]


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


def _by_group(found: DistributionRecord, headers: list[str], cells: list[list[str]]) -> TextTable:
    """Each row of cells starts with its group, which is left out if there are none."""
    if found.by:
        return TextTable([found.by, *headers], cells, left=1)
    return TextTable(headers, [row[1:] for row in cells], left=0)


def _reasons(reasons: Iterable[tuple[str | None, str | None]]) -> Iterator[Element]:
    """Each reason once, after the groups that it is given for."""
    groups: dict[str, list[str]] = {}
    for group, reason in reasons:
        if reason:
            groups.setdefault(reason, []).extend([] if group is None else [group])
    for reason, names in groups.items():
        yield Paragraph(f"{listed(names)}: {reason}" if names else reason, "quiet")


def _means(found: DistributionRecord, means: list[GroupMean]) -> Iterator[Element]:
    if not means or found.level is None:
        return
    names = ["estimate", "se", "lower", "upper"]
    is_open = any(each.least != each.most for each in means)
    is_restricted = any(each.up_to is not None for each in means)
    if is_open:
        names += ["least", "most"]
    if is_restricted:
        names.append("up_to")
    cells = [[str(each.group), *(number(getattr(each, name)) for name in names)] for each in means]
    estimator = "Turnbull" if found.rows.kinds["interval"] else "Kaplan-Meier"
    yield Heading(f"{estimator} mean, with {percent(found.level)} limits")
    yield _by_group(found, [name.replace("_", " ") for name in names], cells)
    within = f" within each level of {found.spec.labelled(found.by)}" if found.by else ""
    said = [f"This is the arithmetic mean of the underlying {found.response_name}, censored values included{within}."]
    if is_restricted:
        said.append(
            "Where the largest values are right-censored it is a restricted mean, in which any value above "
            '"up to" counts as that one. The whole mean is larger.'
        )
    if any(each.below_limit for each in means):
        said.append("The estimate puts values below the lowest limit at that limit, and takes none to be below 0.")
    if is_open:
        said.append(
            'The mean runs from "least" to "most" as mass moves within the intervals that hold it, and the limits '
            "allow for all of that."
        )
    yield Paragraph(" ".join(said), "quiet")
    yield from _reasons((each.group, each.reason) for each in means)


def _between_groups(found: DistributionRecord) -> Iterator[Element]:
    for test in found.tests:
        if test.test == "peto-peto":
            yield Heading("Peto-Peto test that the groups share one distribution")
            yield Paragraph(test.reason or f"χ² = {number(test.statistic)} on {test.df} df, p {_equals(test.p)}.")


def _equals(p: float | None) -> str:
    text = p_value(p)
    return text.replace("<", "< ") if text.startswith("<") else f"= {text}"


def _trends(found: DistributionRecord, tests: list[RankTest]) -> Iterator[Element]:
    if not tests:
        return
    along = found.spec.labelled(found.spec.distribution.trend or "")
    cells = [
        [str(each.group), fixed(each.tau, 3), fixed(each.statistic), p_value(each.p), number(each.slope)]
        for each in tests
    ]
    yield Heading(f"Kendall's test of a trend along {along}")
    yield _by_group(found, ["tau", "z", "p", "slope"], cells)
    yield Paragraph(
        f"The slope is Akritas-Theil-Sen's: the change in the median of {found.spec.labelled(tests[0].slope_of or '')} "
        f"for each unit of {along}, or each year if it holds dates.",
        "quiet",
    )
    yield from _reasons((each.group, each.reason) for each in tests)


def _goodness(found: DistributionRecord, groups: list[GroupEstimate]) -> list[Element]:
    headers = ["rows", "intersections", "with mass", "log-likelihood", "gap"]
    cells = [
        [
            str(group.group),
            *(f"{count:,}" for count in (group.rows, group.intersections, group.with_mass)),
            fixed(group.loglik),
            f"{group.gap:.1g}",
        ]
        for group in groups
    ]
    return [
        Heading("Fit"),
        _by_group(found, headers, cells),
        Paragraph("No distribution's log-likelihood is higher by more than the gap.", "quiet"),
    ]
