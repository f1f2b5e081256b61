"""An additive variance as the floor plus non-negative multiples of non-negative functions, as CEM needs it.

Robledo (2017) runs one EM for each choice of the function to leave out of each term. Keeping them all covers the
union of those choices in a single run.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from semicens.errors import SpecError
from semicens.frame import Array
from semicens.model.problem import Problem
from semicens.numerics.constraints import Bound
from semicens.numerics.design import Design, chunks

_MOST_CORNERS = 100_000


@dataclass(frozen=True)
class _Part:
    """One term. Its functions are those of its vertices, accumulated if it is monotone."""

    heights: Array
    """From the scale's coefficients to the term's value at each vertex."""
    accumulate: Array
    """From the functions' multiples to the heights."""
    functions: Array
    """From the functions' multiples to the scale's coefficients."""

    def lowest(self) -> Array:
        """The rows of `heights` that can be the least."""
        return np.asarray(self.heights[self.accumulate.sum(axis=1) == 1])


@dataclass(frozen=True)
class VarianceParts:
    parts: tuple[_Part, ...]
    floor: float
    functions: Array
    """The scale's coefficients by functions."""
    rows: Array
    """For each function, the weight of the rows where it is positive."""
    mean: float
    """Of the sum of all the functions, over the rows."""
    edge: Bound
    """What keeps every multiple non-negative."""

    @classmethod
    def of(cls, problem: Problem, floor: float) -> "VarianceParts":
        design, at, parts = problem.design("scale"), problem.model.at["scale"], []
        for block, term, own in problem.model.terms:
            if block != "scale" or (vertices := term.vertices()) is None:
                continue
            count, columns = len(vertices), np.arange(own.start, own.stop) - at.start
            heights, functions = np.zeros((count, design.width)), np.zeros((design.width, count))
            heights[:, columns] = vertices
            accumulate = np.eye(count)
            if (rises := term.constraints()) is not None:
                accumulate = np.tri(count) if rises.trace() > 0 else np.tri(count).T
            functions[np.append(0, columns)] = np.linalg.solve(np.column_stack([np.ones(count), vertices]), accumulate)
            parts.append(_Part(heights, accumulate, functions))
        if np.prod([float(len(part.lowest())) for part in parts]) > _MOST_CORNERS:
            raise SpecError("The scale has too many terms for `solver.algorithm: em`.\nUse `algorithm: newton`.")
        corners = reduce(
            lambda sums, part: (sums[:, None] + part.lowest()).reshape(-1, design.width),
            parts,
            np.eye(design.width)[:1],
        )
        functions, weights = np.hstack([part.functions for part in parts]), problem.weights
        rows = sum(weights[run] @ (design.take(run).matrix() @ functions > 1e-12) for run in chunks(len(design)))
        mean = float(np.average(design.times(functions.sum(axis=1)), weights=weights))
        edge = Bound("edge", "scale", Design.of(corners), at, floor)
        return cls(tuple(parts), floor, functions, np.maximum(rows, 1e-300), mean, edge)

    def multiples(self, coefficients: Array) -> Array:
        """Any split of what the terms have in common is a valid set of missing data, so share it equally."""
        heights = [part.heights @ coefficients for part in self.parts]
        common = (coefficients[0] + sum(each.min() for each in heights) - self.floor) / len(heights)
        pairs = zip(self.parts, heights, strict=True)
        multiples = [np.linalg.solve(part.accumulate, each - each.min() + common) for part, each in pairs]
        return np.asarray(np.maximum(np.concatenate(multiples), 0.0))

    def even(self, variance: float) -> Array:
        """The scale's coefficients where all multiples are equal, and the mean variance is this."""
        coefficients = self.functions.sum(axis=1) * max(variance - self.floor, self.floor) / self.mean
        coefficients[0] += self.floor
        return np.asarray(coefficients)
