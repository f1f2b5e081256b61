"""Several random terms, nested or crossed, taken together as the one thing that is unseen."""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any, Self

import numpy as np
import scipy

from semicens.errors import DataError
from semicens.frame import Array, Frame, Use, merge_uses
from semicens.numerics.blocks import components, entries_of
from semicens.terms.base import Sample, Term
from semicens.terms.latent import Latent, Possibilities, UnseenError
from semicens.terms.random import Random


class _Joined(Term):
    """Terms side by side."""

    kind: str = "joined"
    parts: tuple[Term, ...]

    @property
    def names(self) -> list[str]:
        return [name for part in self.parts for name in part.names]

    def uses(self) -> dict[str, Use]:
        return merge_uses(part.uses() for part in self.parts)

    def basis(self, frame: Frame) -> Array:
        return np.hstack([part.matrix(frame) for part in self.parts])


class Groupings(_Joined, Latent):
    """A model keeps its random terms apart and next to each other. This is how `Model.latent` shows them."""

    kind: str = "groupings"
    parts: tuple[Random, ...]

    @classmethod
    def of(cls, parts: list[Random]) -> Self:
        return cls(column=" and ".join(part.column for part in parts), parts=tuple(parts))

    def _split(self, coefficients: Array) -> Iterator[tuple[Random, Array]]:
        ends = np.cumsum([len(part.names) for part in self.parts])
        return zip(self.parts, np.split(coefficients, ends[:-1]), strict=True)

    def units(self, frame: Frame) -> Array:
        """Rows are in one unit if a chain of shared groups links them. Crossed groupings leave one unit in all."""
        codes = np.column_stack([part.units(frame) for part in self.parts])
        counts = codes.max(axis=0) + 1
        return components(codes + np.cumsum(counts) - counts, counts.sum()).take(codes[:, 0])

    def needs(self, has: Callable[[str], bool]) -> tuple[dict[str, Use], tuple[str, ...]]:
        return merge_uses(part.needs(has)[0] for part in self.parts), ()

    def revealed(self) -> Term:
        return _Joined(column=self.column, parts=tuple(part.revealed() for part in self.parts))

    def lines(self) -> int:
        return self.parts[0].lines()

    def drawn(self, frame: Frame, rng: np.random.Generator) -> Frame:
        for part in self.parts:
            frame = part.drawn(frame, rng)
        return frame

    def _moments(self, frame: Frame) -> tuple[Array, Array]:
        """Of each row's u in all the terms together. Groups that no fitted row shared are taken as independent."""
        indices = [part.group_index(frame) for part in self.parts]
        ends = np.cumsum([len(part.effects) for part in self.parts])
        slots = [slice(end - len(part.effects), end) for part, end in zip(self.parts, ends, strict=True)]
        means, covariances = np.empty((len(frame), ends[-1])), np.zeros((len(frame), ends[-1], ends[-1]))
        for part, index, at in zip(self.parts, indices, slots, strict=True):
            means[:, at], covariances[:, at, at] = (each[index] for each in part.moments())
        for one, other in combinations(range(len(self.parts)), 2):
            shared = _shared(self.parts[one], indices[one], self.parts[other], indices[other])
            covariances[:, slots[one], slots[other]] = shared
            covariances[:, slots[other], slots[one]] = shared.transpose(0, 2, 1)
        return means, covariances

    def possibilities(self, frame: Frame, coefficients: Array) -> Possibilities:
        """A row sees only the sum of its effects, so u need move along one line. Known groups' u is taken as normal."""
        means, covariances = self._moments(frame)
        loadings = np.hstack([part.columns(frame) @ part.root(own) for part, own in self._split(coefficients)])
        along = np.einsum("ijk,ik->ij", covariances, loadings)
        spread = np.sqrt(np.einsum("ij,ij->i", along, loadings).clip(0.0))[:, None]
        along = np.divide(along, spread, out=np.zeros(along.shape), where=spread > 0)
        t = (np.arange(self.lines()) - self.lines() // 2) * self.parts[0].grid[0]
        owner, chances = np.repeat(np.arange(len(frame)), len(t)), np.exp(-t * t / 2)
        u, lines = means[owner] + along[owner] * np.tile(t, len(frame))[:, None], frame.take(owner)
        for part in self.parts:
            lines, u = part.with_u(lines, u[:, : len(part.effects)]), u[:, len(part.effects) :]
        return Possibilities(lines, owner, np.tile(chances / chances.sum(), len(frame)))

    def unseen_error(self, frame: Frame, coefficients: Array) -> UnseenError | None:
        """That of the sum of a row's known groups' effects."""
        parts = list(self._split(coefficients))
        if not (errors := [error for part, own in parts if (error := part.unseen_error(frame, own))]):
            return None
        loadings = np.hstack(
            [part.columns(frame) @ part.root(own) * (part.group_index(frame) >= 0)[:, None] for part, own in parts]
        )
        spread = np.sqrt(np.einsum("ij,ijk,ik->i", loadings, self._moments(frame)[1], loadings).clip(0.0))
        drifts = [error.drift for error in errors if error.drift is not None]
        return UnseenError(spread, np.sum(drifts, axis=0) if drifts else None)

    def shapeless(self, frame: Frame) -> Array:
        return np.asarray(np.any([part.shapeless(frame) for part in self.parts], axis=0))

    def tables(self, coefficients: Array) -> dict[str, dict[str, Any]]:
        tables = [part.tables(own)["groups"] for part, own in self._split(coefficients)]
        names = [part.column for part, table in zip(self.parts, tables, strict=True) for _ in table["group"]]
        return {
            "groups": {"grouping": names, **{key: [x for table in tables for x in table[key]] for key in tables[0]}}
        }


def together(terms: list[Term], sample: Sample) -> tuple[Term, ...]:
    """A block's terms. If several are random, they come last, and their coefficients' names say whose they are."""
    random = [term for term in terms if isinstance(term, Random)]
    if len(random) < 2:
        return tuple(terms)
    codes = {term.column: term.units(sample.frame) for term in random}
    for (one, first), (other, second) in combinations(codes.items(), 2):
        if first.max() == second.max() == len(np.unique(first * (second.max() + 1) + second)) - 1:
            raise DataError(
                f'"{one}" and "{other}" put the rows in the same groups, so their variances cannot be told apart.\n'
                "Keep one of the two random terms."
            )
    others = (term for term in terms if not isinstance(term, Random))
    return (*others, *(term.model_copy(update={"one_of_several": True}) for term in random))


def _shared(one: Random, own: Array, other: Random, others: Array) -> Array:
    """The covariance of two terms' u, for rows in these groups: rows by effects by effects."""
    count, other_count = len(one.effects), len(other.effects)
    if (stored := one.shared.get(other.column)) is None:
        return np.zeros((len(own), count, other_count))
    shape = (len(one.levels) + 1) * count, (len(other.levels) + 1) * other_count
    matrix = scipy.sparse.csr_array(
        (np.array(stored.values), (np.array(stored.own), np.array(stored.other))), shape=shape
    )
    rows = own[:, None] * count + np.arange(count)
    columns = others[:, None] * other_count + np.arange(other_count)
    return entries_of(matrix, rows[:, :, None], columns[:, None, :])
