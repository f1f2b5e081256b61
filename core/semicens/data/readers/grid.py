"""Finding the table in rows of cells: its header, and the titles, blank rows and footers around it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TypeAlias

from semicens.data.cells import CellForm, decimal_shown, read_cell
from semicens.data.table import Raw, Texts, Wanted, folded
from semicens.errors import DataError, Notice, counted, listed
from semicens.spec.sections.data import DataSpec
from semicens.text import trimmed

Row: TypeAlias = list[str]

SAMPLE_ROWS = 200
SAMPLE_COLUMNS = 300
MOST_FOOTERS = 20
_COMMENT = re.compile(r"#(?!\w)")
_SUMMARIES = frozenset(
    ("total", "totals", "grand total", "sum", "mean", "average", "median", "summe", "gesamt", "mittelwert")
)
_UNIT = re.compile(r"[-–]+|\(.*\)|\[.*\]|units?:?|text|date|[ymd]+([-/.][ymd]+){2}|.+/[^\d]+", re.IGNORECASE)


def filled(row: Row) -> int:
    return len(row) - list(map(str.strip, row)).count("")


def _is_value(cell: str) -> bool:
    return any(map(str.isdigit, cell[:4])) and any(read_cell(cell, mark).form < CellForm.MISSING for mark in ".,")


def is_wordy(row: Row) -> bool:
    return not any(map(_is_value, row))


def names_in(row: Row, wanted: Wanted) -> int:
    return len({folded(cell) for cell in row if len(cell) < 300} & set(map(folded, wanted.uses)))


def header_index(rows: Sequence[Row], options: DataSpec, wanted: Wanted) -> int:
    """-1 where there is no header."""
    if options.header_row == "none":
        return -1
    return options.header_row - 1 if options.header_row else _find_header(rows, wanted)


def _find_header(rows: Sequence[Row], wanted: Wanted) -> int:
    """The index of the header among a file's first rows: the row with most of the wanted names, or else
    the first that is about as full as the rows of data."""
    counts = [filled(row) for row in rows]
    occupied = [count for count in counts if count]
    if not occupied:
        return 0
    usual = Counter(occupied[len(occupied) // 2 :]).most_common(1)[0][0]
    full = [index for index, count in enumerate(counts) if count >= max(usual - 1, min(usual, 2))]
    best = full[0]
    uncommented = next((index for index in full if not rows[index][0].startswith("#")), best)
    if _COMMENT.match(rows[best][0]) and is_wordy(rows[uncommented]):
        best, full = uncommented, full[full.index(uncommented) :]
    for index in full[1:30]:
        # A block of notes may be as wide as the table, but is set off from it, or narrower than its header.
        apart = not counts[index - 1] or counts[best] < usual <= counts[index]
        if index + 1 < len(rows) and apart and is_wordy(rows[index]) and not is_wordy(rows[index + 1]):
            above = [row for row in rows[best + 1 : index] if filled(row)]
            labelled = all(not _is_value(row[0]) and filled(row) <= 2 for row in above)
            if labelled or all(is_wordy(row) and filled(row) < counts[index] for row in above):
                best = index
                break
    if not wanted.uses:
        return best
    most = names_in(rows[best], wanted)
    for index, row in enumerate(rows):
        if most == len(wanted.uses):
            break
        found = names_in(row, wanted)
        if found > most and (found > 1 or is_wordy(row)):
            best, most = index, found
    return best


def header_at(source: str, rows: Sequence[Row], index: int, above: int = 0) -> tuple[str, ...]:
    """`above` counts the lines before the rows."""
    if not any(map(filled, rows)):
        raise DataError(f"{source} is empty.\nA data file needs a header, and rows of data below it.")
    if index < 0:
        width = Counter(len(row) for row in rows if filled(row)).most_common(1)[0][0]
        return tuple(f"column_{place + 1}" for place in range(width))
    if index >= len(rows) or not filled(rows[index]):
        raise DataError(
            f"{source}: `data.header_row` is {above + index + 1}, but there is nothing on that line.\n"
            "Count every line from 1, blank ones too, or leave the key out to have the header found."
        )
    return tuple(trimmed(cell) for cell in rows[index])


def first_data_row(rows: Sequence[Row], header: int) -> int:
    """The index below the header, or below a row of units that follows it."""
    first, *below = rows[header + 1 : header + 21] or [[]]
    if header >= 0 and _gives_widths(first):
        return header + 2
    if header < 0 or len(below) < 3 or filled(first) < 2 or not is_wordy(first):
        return header + 1
    over_numbers = 0
    for place, cell in enumerate(map(trimmed, first)):
        others = [trimmed(row[place]) for row in below if place < len(row) and row[place].strip()]
        if not cell or not others:
            continue
        if cell in others or read_cell(cell).form != CellForm.TEXT:
            return header + 1
        if sum(map(_is_value, others)) > len(others) / 2:
            over_numbers += 1
        elif not _UNIT.fullmatch(cell):
            # A name or a date of its own: this is a row of data, whatever is wrong with its numbers.
            return header + 1
    return header + 1 + bool(over_numbers)


def _gives_widths(row: Row) -> bool:
    """The line below the header of a USGS RDB file, such as 5s 10d 12n."""
    return filled(row) > 1 and all(re.fullmatch(r"(\d{1,4}[sdnSDN])?", cell.strip()) for cell in row)


def columns_of(rows: list[Row], places: dict[str, int]) -> dict[str, Raw]:
    if rows and 4 * len(places) > len(rows[0]):
        columns = list(zip(*rows, strict=False))
        return {name: Texts.of(columns[place]) for name, place in places.items()}
    return {name: Texts.of([row[place] for row in rows]) for name, place in places.items()}


def decimal_of(rows: Iterable[Row]) -> str | None:
    """The decimal mark of the file, if its first rows show one and not the other."""
    marks = set()
    for column in islice(zip(*islice(rows, SAMPLE_ROWS), strict=False), SAMPLE_COLUMNS):
        marks |= set(islice(filter(None, map(decimal_shown, column)), 3))
    return marks.pop() if len(marks) == 1 else None


def is_footer(row: Row, above: Sequence[Row]) -> bool:
    """Whether a row at the end is a note or a summary. `above` are rows of data."""
    place = next(index for index, cell in enumerate(row) if cell.strip())
    word = folded(row[place]).rstrip(":")
    others = [each[place] for each in above if place < len(each) and each[place].strip()]
    if word in _SUMMARIES:
        return not any(folded(cell) == word for cell in others)
    if filled(row) > 1 or read_cell(word).form != CellForm.TEXT or _is_value(word) or not above:
        return False
    return filled(above[0]) > 1 and (len(row) < len(above[0]) or " " in word) and row[place] not in others


def data_rows(source: str, header: Sequence[str], rows: list[Row], units: list[Row]) -> tuple[list[Row], list[Notice]]:
    """Those of the rows below a header and its `units` that hold data, each as wide as the header."""
    width = len(header)
    names = list(header)
    notices: list[Notice] = []
    if width == 1:
        # Here a blank line is how a spreadsheet writes a blank cell.
        last = max((index for index, row in enumerate(rows) if row), default=-1)
        rows = [row or [""] for row in rows[: last + 1]]
    else:
        rows, notices = _without_blank_rows(source, rows)
    skipped = list(units)
    kept: list[Row] = []
    for row in rows:
        first = row[0].strip().lstrip("\ufeff")
        repeated = width > 1 and first == names[0] and list(map(trimmed, row)) == names
        comment = first.startswith("#") and len(row) < width and not first[1:2].isalnum()
        (skipped if repeated or comment else kept).append(row)
    for _ in range(MOST_FOOTERS):
        if len(kept) < 2 or not filled(kept[-1]) or not is_footer(kept[-1], kept[: min(len(kept) - 1, SAMPLE_ROWS)]):
            break
        skipped.append(kept.pop())
    return kept, notices + skipped_lines(source, skipped) + _squared(source, header, kept)


def _without_blank_rows(source: str, rows: list[Row]) -> tuple[list[Row], list[Notice]]:
    """A row of blank cells above others may be a record with every value missing, so its loss is reported."""
    kept: list[Row] = []
    after = []
    for row in rows:
        if "".join(row).strip():
            kept.append(row)
        elif len(row) > 1:
            after.append(len(kept))
    inner = [count for count in after if count < len(kept)]
    if not inner:
        return kept, []
    message = (
        f"{source}: {counted(len(inner), 'row')} with only blank cells skipped, the first above row {inner[0] + 1}. "
        "Row numbers do not count blank rows."
    )
    return kept, [Notice("blank-rows", message)]


def skipped_lines(source: str, rows: list[Row]) -> list[Notice]:
    rows = [row for row in rows if not _gives_widths(row)]
    starts = (f'"{" ".join(filter(None, row))[:40]}"' for row in rows)
    message = (
        f"{source}: {counted(len(rows), 'line')} taken for units, notes, totals or a repeated header, and not "
        f"for data: {listed(starts, 3)}."
    )
    return [Notice("skipped-lines", message)] if rows else []


def _squared(source: str, header: Sequence[str], rows: list[Row]) -> list[Notice]:
    width = len(header)
    named = max(index for index, name in enumerate(header) if name) + 1 if any(header) else width
    short = []
    for number, row in enumerate(rows, 1):
        if len(row) == width:
            continue
        if filled(row[named:]):
            raise DataError(
                f"{source}, row {number}: found {len(row)} cells where the header has {width}: "
                f"{listed((cell[:20] for cell in row), 12)}.\n"
                "A cell that holds the separator, such as 1,5, must be in double quotes. Correct the row, "
                "or set `data.separator` or `data.header_row` if they were misjudged."
            )
        if len(row) < named:
            short.append(number)
        row.extend([""] * (width - len(row)))
    if not short:
        return []
    return [
        Notice(
            "short-rows",
            f"{source}: {counted(len(short), 'row')} with fewer cells than the header ({listed(short, 5)}). "
            "The last cells were taken to be blank; check that none is lacking further left.",
        )
    ]
