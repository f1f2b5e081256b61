"""What `search-knots` prints."""

from collections.abc import Mapping
from typing import Any

from semicens_cli.blocks import Block, Grid, Heading, Paragraph, degrees, fixed

_MOST_COLUMNS = 10
_SHOWN = 10


def varied_axes(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [axis for axis in document["axes"] if len(axis["values"]) > 1]


def search_summary(document: Mapping[str, Any]) -> list[Block]:
    criterion, axes = document["criterion"].upper(), varied_axes(document) or document["axes"]
    how = f", one term at a time, out of {document['grid_size']:,}" if document["strategy"] == "stepwise" else ""
    blocks: list[Block] = [
        Heading(f"Search by {criterion}"),
        Paragraph(f"Tried {document['models']:,} models{how}, each on the same {document['rows']['used']:,} rows."),
    ]
    best, interior = document["best"], document["best_interior"]
    if best is None:
        return blocks

    def describe(row: Mapping[str, Any]) -> str:
        chosen = ", ".join(f"{axis['name']} = {row[axis['name']]}" for axis in axes)
        return f"{chosen} ({criterion} {fixed(row[document['criterion']])})"

    blocks.append(Paragraph(f"Best: {describe(best)}.", "good"))
    if best["at_floor"]:
        clear = f"Best clear of it: {describe(interior)}." if interior else "So does every other model's."
        blocks.append(Paragraph(f"Its variance touches the floor. {clear}", "warning"))
    if len(axes) == 2 and document["strategy"] == "grid" and min(len(a["values"]) for a in axes) <= _MOST_COLUMNS:
        return [*blocks, *_two_way(document, axes)]
    return [*blocks, *_leaders(document, axes)]


def _marked(row: Mapping[str, Any], best: Mapping[str, Any], decimals: int) -> str:
    if row["delta"] is None:
        return "x "
    mark = "*" if row == best else "!" if row["missed_maximum"] else "f" if row["at_floor"] else " "
    return fixed(row["delta"], decimals if row["delta"] < 100 else 0) + mark


def _legend(cells: list[str]) -> Paragraph:
    meanings = {"*": "best", "f": "variance at its floor", "!": "missed its maximum", "x": "not fitted"}
    used = [f"{mark} {meaning}" for mark, meaning in meanings.items() if any(mark in cell for cell in cells)]
    return Paragraph("; ".join(used), "quiet")


def _two_way(document: Mapping[str, Any], axes: list[dict[str, Any]]) -> list[Block]:
    down, across = axes if len(axes[1]["values"]) <= _MOST_COLUMNS else axes[::-1]
    cells = {(row[down["name"]], row[across["name"]]): _marked(row, document["best"], 1) for row in document["table"]}
    rows = [[str(first), *(cells[first, second] for second in across["values"])] for first in down["values"]]
    return [
        Heading(f"{document['criterion'].upper()} above the best: {down['name']} down, {across['name']} across"),
        Grid(["", *(f"{value} " for value in across["values"])], rows),
        _legend(list(cells.values())),
    ]


def _leaders(document: Mapping[str, Any], axes: list[dict[str, Any]]) -> list[Block]:
    ranked = sorted(document["table"], key=lambda row: (row["delta"] is None, row["delta"]))
    ranked = ranked if len(ranked) <= 2 * _SHOWN else ranked[:_SHOWN]
    marks = [_marked(row, document["best"], 2) for row in ranked]
    rows = [
        [
            *(str(row[axis["name"]]) for axis in axes),
            fixed(row["loglik"]),
            degrees(row["edf"]),
            mark,
            fixed(row["weight"]),
        ]
        for row, mark in zip(ranked, marks, strict=True)
    ]
    headers = [*(axis["name"] for axis in axes), "log-lik", "edf", f"Δ{document['criterion'].upper()} ", "weight"]
    title = "The models, best first" if len(ranked) == document["models"] else f"The best {len(ranked)} models"
    return [Heading(title), Grid(headers, rows, left=len(axes)), _legend(marks)]
