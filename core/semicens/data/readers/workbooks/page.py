"""From a workbook's sheets to a table, whatever its format. Memory follows the cells that hold something."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from semicens.data.cells import CellForm, read_cell
from semicens.data.readers import grid
from semicens.data.readers.formats import damaged, not_a_table
from semicens.data.readers.grid import SAMPLE_ROWS, Row
from semicens.data.readers.source import Source
from semicens.data.table import Format, RawTable, Wanted, folded, positions
from semicens.errors import DataError, Notice, SemicensError, counted, listed, suggestion
from semicens.spec.sections.data import DataSpec

MOST_EMPTY = 20_000_000
"""How many cells a table may have beyond those that its file holds."""


@dataclass
class PageCells:
    rows: dict[int, dict[int, str]] = field(default_factory=dict)
    """By row and column, from 0."""
    merged: list[tuple[range, range]] = field(default_factory=list)

    def put(self, row: int, column: int, text: str) -> None:
        if text.strip():
            self.rows.setdefault(row, {})[column] = text


@dataclass
class Page:
    title: str
    visible: bool
    load: Callable[[int | None], PageCells]
    """All cells, or at least those of so many rows."""


@dataclass
class _Top:
    """The first rows of a sheet, without the columns that are blank there."""

    cells: PageCells
    options: DataSpec
    wanted: Wanted

    @cached_property
    def columns(self) -> list[int]:
        used = {column for at in range(_depth(self.options)) for column in self.cells.rows.get(at, ())}
        # Near the left, blank columns are kept, so that the others keep their numbers.
        return sorted(used.union(range(max((column for column in used if column < 256), default=0))))

    @cached_property
    def rows(self) -> list[Row]:
        return _dense(self.cells, range(_depth(self.options)), self.columns)

    @cached_property
    def header(self) -> int:
        return grid.header_index(self.rows, self.options, self.wanted)


def _depth(options: DataSpec) -> int:
    return SAMPLE_ROWS + min(options.header_line or 0, 1 << 20)


def _dense(cells: PageCells, rows: range, columns: list[int]) -> list[Row]:
    blank = [""] * len(columns)
    return [[row.get(column, "") for column in columns] if (row := cells.rows.get(at)) else blank for at in rows]


def read_pages(source: Source, pages: Callable[[], Iterable[Page]], options: DataSpec, wanted: Wanted) -> RawTable:
    try:
        page = _chosen(source.name, list(pages()), options, wanted)
        cells = page.load(None)
    except (SemicensError, MemoryError):
        raise
    except Exception as error:  # The libraries let through whatever their parsers raise.
        raise damaged(source.name, source.format, error) from None
    top = _Top(cells, options, wanted)
    header = grid.header_at(source.name, top.rows, top.header)
    start, end = grid.first_data_row(top.rows, top.header), max(cells.rows) + 1
    if len(cells.rows) * len(header) > MOST_EMPTY + 20 * sum(map(len, cells.rows.values())):
        raise not_a_table(source.name, f'the cells of sheet "{page.title}" are scattered, and make no table')
    notices = _fill_merged(source.name, cells, range(start, end), top.columns)
    rows = _dense(cells, range(start, end), top.columns)
    rows, remarks = grid.data_rows(source.name, header, rows, top.rows[top.header + 1 : start])
    decimal = options.decimal or grid.decimal_of(rows)
    found = Format(source.format.kind, source.compression, None, page.title, None, decimal, top.header + 1 or None)
    places = positions(source.name, header, wanted, lambda place: (row[place] for row in rows[:SAMPLE_ROWS]))
    columns = grid.columns_of(rows, places)
    return RawTable(
        source.name, header, columns, np.arange(1, len(rows) + 1), found, source.sha256, (*notices, *remarks)
    )


def _fill_merged(name: str, cells: PageCells, body: range, columns: list[int]) -> list[Notice]:
    """A merged cell stands for each row that it spans. A result such as ND stands for each column too."""
    filled, room = [], MOST_EMPTY
    for rows, across in cells.merged:
        if rows.start not in body or not (text := cells.rows.get(rows.start, {}).get(across.start)):
            continue
        result = CellForm.NUMBER < read_cell(text).form < CellForm.MISSING
        spanned = [column for column in columns if column in across] if result else [across.start]
        rows = range(rows.start, min(rows.stop, body.stop))
        if (room := room - len(rows) * len(spanned)) < 0:
            raise not_a_table(name, "its merged cells overlap, or are far too large")
        # Rows that hold nothing else are only the height of the merged cell.
        targets = [cells.rows[at] for at in rows if at in cells.rows]
        for row in targets:
            row.update(dict.fromkeys(spanned, text))
        if len(targets) * len(spanned) > 1:
            filled.append(f'"{text[:20]}" from line {rows.start + 1}')
    message = f"{name}: {counted(len(filled), 'merged cell')} read into every cell under it: {listed(filled, 3)}."
    return [Notice("merged-cells", message)] if filled else []


def _chosen(name: str, pages: list[Page], options: DataSpec, wanted: Wanted) -> Page:
    titles = [page.title for page in pages]
    if not pages:
        raise not_a_table(name, "it has no sheet of cells")
    if options.sheet is not None:
        for page in pages:
            if folded(page.title) == folded(options.sheet):
                return page
        if options.sheet in map(str, range(1, len(pages) + 1)):
            return pages[int(options.sheet) - 1]
        raise DataError(
            f'{name} has no sheet "{options.sheet}".{suggestion(options.sheet, titles)}\n'
            f"Set `data.sheet` to one of: {listed(titles, 20)}."
        )
    if len(pages) == 1:
        return pages[0]
    scores = [_score(page, options, wanted) for page in pages]
    best = [page for page, score in zip(pages, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and wanted.uses and max(scores)[0]:
        raise DataError(
            f"{name}: the spec's columns are on several sheets: {listed(page.title for page in best)}.\n"
            "Set `data.sheet` to the one that is meant."
        )
    return best[0]


def _score(page: Page, options: DataSpec, wanted: Wanted) -> tuple[int, bool]:
    top = _Top(page.load(_depth(options)), options, wanted)
    if not any(map(grid.filled, top.rows[top.header + 1 :])):
        return 0, False
    if top.header < 0:
        return 1, page.visible
    found = grid.names_in(top.rows[top.header], wanted) if wanted.uses else sum(map(grid.filled, top.rows))
    return found, page.visible
