"""The rows, reduced once to cross-products. Choosing λ or a bandwidth then costs the same for any number of rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semicens.fitting.synthetic.nodes import Shares
from semicens.frame import Array
from semicens.model.problem import Problem
from semicens.numerics.design import Design, chunks
from semicens.terms.curves.base import Curve


@dataclass(frozen=True)
class System:
    """The working columns C are the design's, then a straight line for each curve, then a kernel's shares L."""

    problem: Problem
    """A kernel has no columns in it."""
    shares: Shares | None
    responses: Array

    @property
    def design(self) -> Design:
        return self.problem.design("location")

    @cached_property
    def curves(self) -> list[Curve]:
        return [placed.term for placed in self.problem.model.curves]

    @cached_property
    def _lines(self) -> Design:
        frame, lines = self.problem.data.frame, np.zeros((len(self.curves), len(self.problem)))
        for line, curve in zip(lines, self.curves, strict=True):
            x, members = frame.numbers(curve.column), curve.members(frame)
            if members.any():
                line[members] = x[members] - np.average(x[members], weights=self.problem.weights[members])
        return Design(lines, slice(None))

    def line_of(self, curve: Curve) -> int:
        """The place of a curve's straight line among the working columns."""
        return self.design.width + [each.label for each in self.curves].index(curve.label)

    @property
    def nodes(self) -> slice:
        """The place of L among the working columns."""
        return slice(self.design.width + len(self.curves), None)

    @cached_property
    def shift(self) -> float:
        """The mean that is taken out of the response, so that sums of squares do not cancel."""
        if not self.problem.model.location.intercept:
            return 0.0
        return float(np.average(self._less_offset, weights=self.problem.weights))

    @property
    def _less_offset(self) -> Array:
        return self.responses if self.design.offset is None else self.responses - self.design.offset

    @cached_property
    def _products(self) -> Array:
        """Of the working columns and, last, the response."""
        weights, design, response = self.problem.weights, self.design, self._less_offset - self.shift
        rest = Design(np.vstack([self._lines.dense, response]), slice(None))
        mixed = design.cross(weights, rest) if design.width else np.empty((0, rest.width))
        own = design.gram(weights) if design.width else np.empty((0, 0))
        products = np.block([[own, mixed], [mixed.T, rest.gram(weights)]])
        if self.shares is None:
            return products
        shared = np.hstack([self.shares.cross(weights, design), self.shares.cross(weights, rest)])
        whole = np.block([[products, shared.T], [shared, self.shares.gram(weights)]])
        order = np.append(np.delete(np.arange(len(whole)), len(products) - 1), len(products) - 1)
        return np.asarray(whole[np.ix_(order, order)])

    @cached_property
    def gram(self) -> Array:
        """C'DC, where D holds the weights."""
        return self._products[:-1, :-1].copy()

    @property
    def totals(self) -> Array:
        """C'Dy."""
        return self._products[:-1, -1]

    @property
    def squares(self) -> float:
        """y'Dy."""
        return float(self._products[-1, -1])

    @cached_property
    def masses(self) -> Array:
        """The weight of the rows at each node."""
        return np.asarray(self.gram[self.nodes, self.nodes].sum(axis=1))

    def columns(self, rows: Array | slice) -> Array:
        """Some rows of C."""
        given = np.hstack([self.design.take(rows).matrix(), self._lines.dense[:, rows].T])
        columns = np.pad(given, ((0, 0), (0, len(self.gram) - self.nodes.start)))
        if self.shares is not None:
            part, each = self.shares.take(rows), np.arange(len(columns))
            columns[each, self.nodes.start + part.before] = 1 - part.share
            columns[each, self.nodes.start + part.before + 1] = part.share
        return columns

    def scores(self, residuals: Array) -> Iterator[tuple[slice, Array]]:
        """Runs of rows of C, each times its residual."""
        return ((rows, self.columns(rows) * residuals[rows, None]) for rows in chunks(len(residuals), 2048))
