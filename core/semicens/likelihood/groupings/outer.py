"""The effects of every grouping but the finest, as one standard normal vector v."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from semicens.frame import Array
from semicens.model.blocks import PlacedTerm
from semicens.model.problem import Problem
from semicens.numerics.blocks import BlockPattern, components
from semicens.terms.random import Random

_DENSE_UP_TO = 40
"""With no more entries in v than this, sparse matrices cost more than they save."""


@dataclass(frozen=True)
class Outer:
    """Each row has a *slot* for each effect of each of these terms, which one entry of v fills."""

    terms: list[PlacedTerm[Random]]
    places: Array
    """Rows by slots: which entry of v. A term's entries are together, by level and then by effect."""
    at: Array
    """The terms' coefficients."""
    z: Array
    """Rows by those coefficients: what each multiplies, besides an entry of v."""
    slots: Array
    """For each of those coefficients, the slot of that entry."""
    pattern: BlockPattern
    """Of v's precision: entries are linked by the rows of one inner group."""

    @classmethod
    def of(cls, problem: Problem, terms: list[PlacedTerm[Random]], codes: list[Array], inner: Array) -> Self:
        """`codes` are the rows' levels in each term, and `inner` their groups in the finest."""
        places: list[Array] = []
        z, slots, size = [], [], 0
        for (_, term, _), level in zip(terms, codes, strict=True):
            rows, columns = term.entries
            count = len(term.effects)
            z.append(term.columns(problem.data.frame)[:, rows])
            slots.append(len(places) + columns)
            places += [size + level * count + effect for effect in range(count)]
            size += (level.max() + 1) * count
        blocks = components(np.column_stack([*places, size + inner]), size + inner.max() + 1)[:size]
        at = np.concatenate([np.arange(each.at.start, each.at.stop) for each in terms])
        return cls(terms, np.column_stack(places), at, np.hstack(z), np.concatenate(slots), BlockPattern.of(blocks))

    @cached_property
    def size(self) -> int:
        return sum(stack.size for stack in self.pattern.stacks)

    @cached_property
    def identity(self) -> Any:
        """The precision of v before any row is seen."""
        return np.eye(self.size) if self.size <= _DENSE_UP_TO else scipy.sparse.eye_array(self.size, format="csr")

    def loadings(self, theta: Array) -> Array:
        """Rows by slots: what a unit of the slot's entry adds to the location."""
        return np.asarray((self.z * theta[self.at]) @ np.eye(self.places.shape[1])[self.slots])

    def matrix(self, loadings: Array, rows: Array | slice = slice(None)) -> Any:
        """A: these rows by the entries of v. It is sparse unless they are few."""
        values, places = loadings[rows], self.places[rows]
        if self.size <= _DENSE_UP_TO:
            matrix = np.zeros((len(places), self.size))
            np.put_along_axis(matrix, places, values, axis=1)
            return matrix
        starts = np.arange(len(places) + 1) * places.shape[1]
        return scipy.sparse.csr_array((values.ravel(), places.ravel(), starts), shape=(len(places), self.size))

    def given(self, problem: Problem, filled: Array, rows: Array | slice = slice(None)) -> Problem:
        """The problem in which each of these rows' slots is known, so that the terms are ordinary columns."""
        part = problem.take(rows)
        design = part.design("location")
        columns = self.z[rows] * filled[:, self.slots]
        for _, _, at in self.terms:
            design = design.with_columns(at, columns[:, (at.start <= self.at) & (self.at < at.stop)])
        return replace(part, designs=(design, *part.designs[1:]))
