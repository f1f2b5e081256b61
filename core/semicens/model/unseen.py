"""What a latent term adds to each row's location: a mean, plus a spread times the standardised steps of a mixture."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from semicens.frame import Array, Frame, Labels
from semicens.numerics.design import Value
from semicens.numerics.expansion import Expansion, Pair, value_of, where
from semicens.terms.censored.given import SHIFT
from semicens.terms.latent import Latent

_MOST_KINDS = 4096


def keys_of(frame: Frame, names: Collection[str]) -> list[Array]:
    """Those of these columns that the frame has, as numbers."""
    columns = (column for name, column in frame.columns.items() if name in names)
    return [column.codes if isinstance(column, Labels) else column for column in columns]


def kinds_of(keys: Iterable[Array], rows: int) -> Array | None:
    """A code from 0 for each combination of the keys; None if there are very many."""
    codes = np.zeros(rows, dtype=np.intp)
    for key in (key for key in keys if (key != key[0]).any()):
        if len(np.unique(key[: 2 * _MOST_KINDS])) > _MOST_KINDS:
            return None
        combined = codes * rows + np.searchsorted(np.unique(key), key)
        if len(distinct := np.unique(combined)) > _MOST_KINDS:
            return None
        codes = np.searchsorted(distinct, combined)
    return codes


def one_of_each(codes: Array) -> Array:
    """A row that has each code."""
    rows = np.empty(codes.max() + 1, dtype=np.intp)
    rows[codes] = np.arange(len(codes))
    return rows


class Shapes(NamedTuple):
    """For each row, where its mixture starts in a table of steps and chances, and how many of them it has."""

    starts: Array
    counts: Array
    steps: Array
    chances: Array

    @property
    def mixed(self) -> Array:
        return self.counts > 1

    def take(self, rows: Array | slice) -> "Shapes":
        return self._replace(starts=self.starts[rows], counts=self.counts[rows])

    def lines(self) -> tuple[Array, Array, Array]:
        """Each line's row, step and chance."""
        owner = np.repeat(np.arange(len(self.counts)), self.counts)
        places = np.arange(len(owner)) + (self.starts + self.counts - np.cumsum(self.counts))[owner]
        return owner, self.steps[places], self.chances[places]


class Unseen(NamedTuple):
    mean: Value
    spread: Value
    shapes: Shapes
    marks: list[Array]
    """Two numbers for each row, which are the same where the shapes are."""

    @classmethod
    def of(cls, term: Latent, frame: Frame, coefficients: Array, first: int, order: int) -> "Unseen":
        """With derivatives up to this order in its coefficients, which are the coordinates from `first` on."""
        known_groups = term.unseen_error(frame, coefficients) is not None
        kinds = kinds_of(keys_of(frame, columns_read(term, known_groups)), len(frame))
        kinds = np.arange(len(frame)) if kinds is None else kinds
        owner, chances, parts = _parts(term, frame.take(one_of_each(kinds)), coefficients, first, order)
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        mean: Value = np.add.reduceat(chances * parts, starts)
        gaps = parts - mean[owner]
        variance: Value = np.add.reduceat(chances * gaps * gaps, starts)
        with np.errstate(divide="ignore", invalid="ignore"):
            spread = where(variance > 0, np.sqrt(variance), np.zeros(len(starts)))
        steps = value_of(gaps) / np.where(variance > 0, value_of(spread), 1.0)[owner]
        marks = [np.add.reduceat(chances / (1 + (steps - at) ** 2), starts).round(11)[kinds] for at in (-1, 2)]
        return cls(mean[kinds], spread[kinds], Shapes(starts, np.bincount(owner), steps, chances).take(kinds), marks)


def columns_read(term: Latent, known_groups: bool = True) -> set[str]:
    """Those that the law of what is unseen rests on. New groups are all alike, whatever their names."""
    return {*term.revealed().uses(), *term.optional_columns(), SHIFT, *(term.uses() if known_groups else ())}


def _parts(term: Latent, frame: Frame, coefficients: Array, first: int, order: int) -> tuple[Array, Array, Value]:
    """Each line's row, chance and part of the location. With several effects, the lines turn with the coefficients."""
    lines, owner, chances = term.possibilities(frame, coefficients)
    columns = term.revealed().matrix(lines)
    if not order:
        return owner, chances, columns @ coefficients
    second: dict[Pair, Value] = {}
    for k, step in enumerate(np.eye(len(coefficients)) * 1e-6 * np.abs(coefficients).max()):
        if order > 1 and len(coefficients) > 1 and step.any():
            turn = (term.revealed().matrix(term.possibilities(frame, coefficients + step).frame) - columns) / step[k]
            second |= {(first + j, first + k): turn[:, j] for j in range(k + 1)}
    slopes = dict(enumerate(columns.T, first))
    return owner, chances, Expansion(columns @ coefficients, slopes, second if order > 1 else None)
