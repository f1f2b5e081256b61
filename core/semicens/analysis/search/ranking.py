"""A search's table, its winners, and what a reader should know about them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from semicens.analysis.search.axes import family_label
from semicens.analysis.search.grid import ModelGrid
from semicens.analysis.search.nesting import compare
from semicens.errors import Notice, counted, listed
from semicens.fitting.fit import CRITERIA
from semicens.spec.sections.search import SIMPLE

Row: TypeAlias = dict[str, Any]


def _least(rows: list[Row], criterion: str) -> Row | None:
    """The first of equals."""
    return min((row for row in rows if row[criterion] is not None), key=lambda row: row[criterion], default=None)


@dataclass(frozen=True)
class Ranking:
    grid: ModelGrid
    rows: list[Row]
    criterion: str

    @classmethod
    def of(cls, grid: ModelGrid, records: list[Row], criterion: str) -> "Ranking":
        rows = [_row(grid, record) for record in records]
        fitted = [(row, record) for row, record in zip(rows, records, strict=True) if row[criterion] is not None]
        if fitted:
            missed, copies = compare([record for _, record in fitted])
            scores = np.array([row[criterion] for row, _ in fitted])
            delta = scores - scores.min()
            # Candidates that come to the same model share its weight.
            weight = np.exp(-delta / 2) / copies
            for (row, _), *values in zip(fitted, delta, weight / weight.sum(), missed.tolist(), strict=True):
                row.update(zip(("delta", "weight", "missed_maximum"), values, strict=True))
        return cls(grid, rows, criterion)

    @property
    def best(self) -> Row | None:
        return _least(self.rows, self.criterion)

    def why_none(self) -> str:
        return str(self.rows[0]["reason"] or f"it has too many parameters for {self.criterion}.")

    def fields(self) -> dict[str, Any]:
        return {
            "failed": sum(row["loglik"] is None for row in self.rows),
            "best": self.best,
            "best_interior": _least([row for row in self.rows if not row["at_floor"]], self.criterion),
            "best_by": {criterion: _least(self.rows, criterion) for criterion in CRITERIA},
            "table": self.rows,
        }

    def _describe(self, row: Row) -> str:
        return ", ".join(f"{axis.name} = {row[axis.name]}" for axis in self.grid.axes)

    def notices(self, stepwise: bool) -> Iterator[Notice]:
        best = self.best
        assert best is not None
        if stepwise:
            yield Notice(
                "stepwise",
                f"The grid has {self.grid.size:,} models, too many to fit whole, so it was searched one term at a "
                f"time ({len(self.rows):,} models). A better model may lie off that path.",
            )
        others = {name: row for name in CRITERIA if (row := _least(self.rows, name)) and row is not best}
        if others:
            choices = "; ".join(f"{name.upper()} prefers {self._describe(row)}" for name, row in others.items())
            yield Notice("criteria-disagree", f"The criteria disagree: {choices}.")
        if edges := self._edges(best):
            yield Notice(
                "grid-edge", f"The best model lies on the edge of the grid ({listed(edges)}). Widen the search."
            )
        if missed := sum(bool(row["missed_maximum"]) for row in self.rows):
            yield Notice(
                "missed-maximum",
                f"{counted(missed, 'model')} stopped at a local maximum, below a simpler model nested within. "
                "The column `missed_maximum` marks them.",
            )
        if failed := [row for row in self.rows if row["loglik"] is None]:
            yield Notice(
                "failed-models",
                f"{counted(len(failed), 'model')} could not be fitted; the column `reason` says why. "
                f"The first, {self._describe(failed[0])}: {failed[0]['reason']}",
            )

    def _edges(self, best: Row) -> list[str]:
        edges = []
        for axis in self.grid.term_axes:
            counts, value = [value for value in axis.values if isinstance(value, int)], best[axis.name]
            if len(counts) < 2:
                continue
            simplest = value == min(counts) and value > 0 and not any(each in axis.values for each in (*SIMPLE, "out"))
            if value == max(counts) or simplest:
                edges.append(f"{axis.name} = {value}")
        return edges


def _row(grid: ModelGrid, record: Row) -> Row:
    chosen = {axis.name: axis.labels[at] for axis, at in zip(grid.axes, grid.position(record["index"]), strict=True)}
    placements = {own[1] for term in grid.spec.terms if (own := term.searched_knots())} or {"quantile"}
    unsearched = {"family": family_label(grid.spec.family), "placement": " and ".join(sorted(placements))}
    columns = ("status", "reason", "loglik", "edf", *CRITERIA, "delta", "weight", "at_floor", "missed_maximum")
    terms = {name: value for name, value in chosen.items() if name not in unsearched}
    return terms | unsearched | chosen | {key: record.get(key) for key in columns}
