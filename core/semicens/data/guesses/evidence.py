"""What the cells of two columns show of how they belong together."""

import numpy as np

from semicens.data.cells import CellForm
from semicens.data.guesses.profiles import ColumnProfile
from semicens.frame import Array


def lowness(rows: Array, values: Array) -> float:
    """The chance that one of these rows lies below one of the others. A blank among them is lowest."""
    rest = np.sort(values[~rows & ~np.isnan(values)])
    if not rows.any() or not rest.size:
        return 1.0
    own = np.nan_to_num(values[rows], nan=-np.inf)
    ranks = np.searchsorted(rest, own, "left") + np.searchsorted(rest, own, "right")
    return 1 - float(ranks.mean()) / (2 * rest.size)


def _tie_chance(values: Array) -> float:
    counts = np.unique(values, return_counts=True)[1]
    return float((counts * (counts - 1)).sum() / max(len(values) * (len(values) - 1), 1))


def lines_up(flag: ColumnProfile, column: ColumnProfile) -> bool:
    """Whether the rows of some code are tied or blank as the others are not, or lie at one end."""
    values = column.cells.value
    for code in flag.counts:
        rows = flag.among([code])
        if min(rows.sum(), (~rows).sum()) < 2:
            continue
        tied = _tie_chance(values[rows]) >= max(0.1, 4 * _tie_chance(values[~rows]))
        if tied or abs(lowness(rows, values) - 0.5) >= 0.3:
            return True
    return False


def picks_out(flag: ColumnProfile, rows: Array) -> bool:
    """Whether these rows, and no others, have certain codes."""
    return 2 < rows.sum() < len(rows) and set(flag.cells_in(rows)).isdisjoint(flag.cells_in(~rows))


def repeats(column: ColumnProfile, value: ColumnProfile, rows: Array) -> bool:
    """Whether the column holds the same numbers as the value, wherever both have one among these rows."""
    both = rows & ~np.isnan(value.cells.value) & ~np.isnan(column.cells.value)
    return both.sum() > 2 and bool(np.isclose(column.cells.value[both], value.cells.value[both], 1e-6, 0).all())


def as_reported(value: ColumnProfile, column: ColumnProfile) -> bool:
    """Whether the column has the value's results, with signs or words where the value has blanks or substitutes."""
    return column.has_signs and repeats(column, value, column.cells.form == CellForm.NUMBER)


def bounds_it(column: ColumnProfile, value: ColumnProfile) -> bool:
    """Whether the column stays on one side of the value, and follows it or meets it as a limit or entry time would."""
    both = np.isfinite(column.values) & np.isfinite(value.values)
    ours, theirs = value.values[both], column.values[both]
    if len(np.unique(ours)) < 3 or (ours == theirs).all() or not ((theirs <= ours).all() or (theirs >= ours).all()):
        return False
    meets = ((ours == theirs) & ~np.isin(ours, (0, 1))).mean() > 0.1
    overlaps = max(ours.min(), theirs.min()) < min(ours.max(), theirs.max()) and len(np.unique(theirs)) > 5
    return bool(meets or (overlaps and np.corrcoef(ours, theirs)[0, 1] > 0.3))


def inner_pile(values: Array) -> float | None:
    """A value with far more rows than those around it."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 8:
        return None
    top = int(np.argmax(counts))
    stands_out = counts[top] >= max(4, 0.05 * len(values), 3 * np.delete(counts, top).max())
    return float(distinct[top]) if stands_out else None


def sets_limits(column: ColumnProfile, value: ColumnProfile) -> bool:
    """Whether each level has one limit, and they differ, as those of several analytes do."""
    rows = value.cells.sides[0] & ~np.isnan(value.cells.value)
    pairs = np.unique([column.labels.codes[rows], value.cells.value[rows]], axis=1)
    levels, limits = (len(np.unique(each)) for each in pairs)
    return limits > 1 and pairs.shape[1] == levels and rows.sum() >= 4 * levels
