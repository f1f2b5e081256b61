"""A nonparametric distribution in words and tables."""

from pathlib import PurePath

from semicens.errors import counted
from semicens_cli.blocks import Block, Grid, Heading, Paragraph, fixed, percent
from semicens_cli.summary import Document, rows_text

_MOST_GROUPS = 20


def distribution_summary(found: Document) -> list[Block]:
    """From the document of distribution.json."""
    if found["status"] != "converged":
        return _opening(found)
    groups = found["groups"][:_MOST_GROUPS]
    more = len(found["groups"]) - len(groups)
    rest = [Paragraph(f"The files hold {counted(more, 'more group')}.", "quiet")] if more else []
    return [*_opening(found), *_quantiles(found, groups), *_goodness(found, groups), *rest]


def _opening(found: Document) -> list[Block]:
    spec = found["run"]["spec"]
    path, weights = spec.get("data", {}).get("path"), spec.get("weights")
    names = " and ".join(each["label"] for each in (found["response"], found["second"]) if each)
    title = f"{'Joint distribution' if found['second'] else 'Distribution'} of {names}"
    status = f"{found['status'].replace('-', ' ')} in {counted(found['solver']['iterations'], 'Newton step')}"
    facts = {
        "Data": path and ("standard input" if path == "-" else PurePath(path).name),
        "Filter": spec.get("filter"),
        "Rows": rows_text(found["rows"]),
        "Weights": weights and f"{weights['column']} ({weights['kind']})",
        "Status": status,
        "Warnings": found["warnings"] and counted(len(found["warnings"]), "warning") + " to read",
    }
    return [
        Heading(title + (f", by {found['by']}" if found["by"] else "")),
        Grid((), [(name, text) for name, text in facts.items() if text], left=2),
    ]


def _range(lower: float | None, upper: float | None) -> str:
    if lower is None:
        return "anywhere" if upper is None else f"{upper:.6g} or less"
    if upper is None:
        return f"{lower:.6g} or more"
    return f"{lower:.6g}" if lower == upper else f"{lower:.6g} to {upper:.6g}"


def _quantiles(found: Document, groups: list[Document]) -> list[Block]:
    shown = {group["group"] for group in groups}
    rows = [row for row in found["quantiles"] if row.get("group") in shown]
    if not rows:
        return []
    keys = {"group": found["by"], "variable": found["second"] and "variable"}
    keys = {key: header for key, header in keys.items() if header}
    cells = [[*(row[key] for key in keys), percent(row["p"]), _range(row["lower"], row["upper"])] for row in rows]
    blocks: list[Block] = [Heading("Quantiles"), Grid([*keys.values(), "share", "value"], cells, len(keys))]
    if any(row["lower"] != row["upper"] for row in rows):
        blocks.append(Paragraph("A range is what the estimate leaves open, not a confidence interval.", "quiet"))
    return blocks


def _goodness(found: Document, groups: list[Document]) -> list[Block]:
    headers = [found["by"], "rows", "intersections", "with mass", "log-likelihood", "gap"]
    cells = [
        [
            group["group"],
            *(f"{group[key]:,}" for key in ("rows", "intersections", "with_mass")),
            fixed(group["loglik"]),
            f"{group['gap']:.1g}",
        ]
        for group in groups
    ]
    first = 0 if found["by"] else 1
    return [
        Heading("Fit"),
        Grid(headers[first:], [row[first:] for row in cells], left=1 - first),
        Paragraph("No distribution's log-likelihood is higher by more than the gap.", "quiet"),
    ]
