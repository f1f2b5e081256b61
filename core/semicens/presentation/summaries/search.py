"""What `search-knots` prints."""

from semicens.output.records.search import SearchAxis, SearchRecord, TriedModel
from semicens.presentation.elements import Element, Heading, Paragraph, TextTable, degrees, fixed

_MOST_COLUMNS = 10
_SHOWN = 10
_SHOWN_ACROSS = 5
_WIDEST_NAMES = 48
"""The characters that the four columns of numbers leave in a line of 80."""


def summary(search: SearchRecord) -> list[Element]:
    criterion, axes = search.criterion.upper(), search.varied or search.axes
    how = f", one term at a time, out of {search.grid_size:,}" if search.strategy == "stepwise" else ""
    elements: list[Element] = [
        Heading(f"Search by {criterion}"),
        Paragraph(f"Tried {search.models:,} models{how}, each on the same {search.rows.used:,} rows."),
    ]
    best, interior = search.best, search.best_interior
    if best is None:
        return elements

    def describe(row: TriedModel) -> str:
        chosen = ", ".join(f"{axis.name} = {row.choice(axis)}" for axis in axes)
        return f"{chosen} ({criterion} {fixed(getattr(row, search.criterion))})"

    elements.append(Paragraph(f"Best: {describe(best)}.", "good"))
    if best.at_floor:
        clear = f"Best clear of it: {describe(interior)}." if interior else "So does every other model's."
        elements.append(Paragraph(f"Its variance touches the floor. {clear}", "warning"))
    if len(axes) == 2 and search.strategy == "grid" and min(len(a.values) for a in axes) <= _MOST_COLUMNS:
        return [*elements, *_two_way(search, axes)]
    return [*elements, *_leaders(search, axes)]


def _marked(row: TriedModel, best: TriedModel | None, decimals: int) -> str:
    if row.delta is None:
        return "x "
    mark = "*" if row == best else "!" if row.missed_maximum else "f" if row.at_floor else " "
    return fixed(row.delta, decimals if row.delta < 100 else 0) + mark


def _legend(cells: list[str]) -> Paragraph:
    meanings = {"*": "best", "f": "variance at its floor", "!": "missed its maximum", "x": "not fitted"}
    used = [f"{mark} {meaning}" for mark, meaning in meanings.items() if any(mark in cell for cell in cells)]
    return Paragraph("; ".join(used), "quiet")


def _two_way(search: SearchRecord, axes: list[SearchAxis]) -> list[Element]:
    down, across = axes if len(axes[1].values) <= _MOST_COLUMNS else axes[::-1]
    cells = {(row.choice(down), row.choice(across)): _marked(row, search.best, 1) for row in search.table}
    rows = [[str(first), *(cells[first, second] for second in across.values)] for first in down.values]
    return [
        Heading(f"{search.criterion.upper()} above the best: {down.name} down, {across.name} across"),
        TextTable(["", *(f"{value} " for value in across.values)], rows),
        _legend(list(cells.values())),
    ]


def _leaders(search: SearchRecord, axes: list[SearchAxis]) -> list[Element]:
    """A line for each of the best models; or a column, where the axes' names would not fit side by side."""
    ranked, turned = search.ranked, sum(len(axis.name) + 2 for axis in axes) > _WIDEST_NAMES
    if turned:
        ranked = ranked[:_SHOWN_ACROSS]
    elif len(ranked) > 2 * _SHOWN:
        ranked = ranked[:_SHOWN]
    marks = [_marked(row, search.best, 2) for row in ranked]
    rows = [
        [
            *(str(row.choice(axis)) for axis in axes),
            fixed(row.loglik),
            degrees(row.edf),
            mark,
            fixed(row.weight),
        ]
        for row, mark in zip(ranked, marks, strict=True)
    ]
    headers = [*(axis.name for axis in axes), "log-lik", "edf", f"Δ{search.criterion.upper()} ", "weight"]
    title = "The models, best first" if len(ranked) == search.models else f"The best {len(ranked)} models"
    table = TextTable(headers, rows, left=len(axes))
    if turned:
        ranks = [str(rank + 1) for rank in range(len(rows))]
        table = TextTable(["", *ranks], [list(line) for line in zip(headers, *rows, strict=True)])
    return [Heading(title), table, _legend(marks)]
