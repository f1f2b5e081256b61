"""A quantity averaged over the fitted rows, and comparisons of two such, as functions of the coefficients."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from semicens.analysis.margins.questions import Question, Setting, setting_label
from semicens.analysis.predict.variables import set_to
from semicens.data.dataset import Dataset
from semicens.data.response import Intervals
from semicens.data.sheet import parse_derive
from semicens.errors import DataError, SpecError
from semicens.frame import Array, Frame, Labels
from semicens.inference.estimands import Local
from semicens.model.blocks import Model
from semicens.model.layout import Layout, runs_of
from semicens.model.quantities import Quantity, RowLimits
from semicens.numerics.links import IDENTITY, LOG, Link
from semicens.spec.model import Spec
from semicens.spec.sections.margins import CENSORED, TRUNCATED
from semicens.terms.censored.given import SHIFT

_MOST_KEPT = 2_000_000
"""Rows, over all settings, whose layouts are kept."""


@dataclass(frozen=True)
class Standard:
    """The rows that margins are averaged over, and a model laid out on them."""

    spec: Spec
    model: Model
    data: Dataset
    _kept: dict[tuple[Setting, bool], list[tuple[Layout, Array]]] = field(default_factory=dict)

    @classmethod
    def of(cls, spec: Spec, model: Model, data: Dataset) -> Self:
        """Its rows share nothing unseen with those that were fitted."""
        if model.latent:
            data = replace(data, frame=model.latent.term.pinned(data.frame))
        return cls(spec, model.marginal(), data)

    def frame(self, setting: Setting) -> Frame:
        frame, values = self.data.frame, {choice.column: choice.value for choice in setting}
        try:
            frame = frame.having(set_to(values, frame, parse_derive(self.spec.derive)))
            self.model.location.matrix(frame.take(slice(1)))
            if (absorbed := self.model.absorbed) and values.keys() & absorbed.columns:
                raise DataError(f"The levels of {absorbed.column} are absorbed, and have margins only together.")
        except DataError as error:
            cause = f"the model has no value at {setting_label(setting)}. {str(error).splitlines()[0]}"
            raise SpecError(f"margins: {cause}\nSet another value in `at`.") from None
        return frame

    def layouts(self, setting: Setting, limited: bool) -> list[tuple[Layout, Array]]:
        """Runs of the distinct rows, with the share of the weight that each has."""
        if (setting, limited) not in self._kept:
            sizes = [sum(len(shares) for _, shares in runs) for runs in self._kept.values()]
            lines = self.model.latent.term.lines() if self.model.latent else 1
            if len(sizes) > 1 and sum(sizes) * lines > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[setting, limited] = list(self._laid_out(setting, limited))
        return self._kept[setting, limited]

    def row_limits(self, limited: bool) -> RowLimits:
        response = self.data.response
        return RowLimits(response.limits, response.truncation) if limited else RowLimits()

    def _laid_out(self, setting: Setting, limited: bool) -> Iterator[tuple[Layout, Array]]:
        frame, row_limits = self.frame(setting), self.row_limits(limited)
        read = {*self.model.revealed().uses(), *self.model.optional_columns(), SHIFT}
        columns = [column for name, column in frame.columns.items() if name in read]
        keys = [each.codes if isinstance(each, Labels) else each for each in columns] + list(_ends(row_limits))
        first, shares = _distinct(keys, np.ones(len(frame)) if self.data.weights is None else self.data.weights)
        for run in runs_of(self.model, len(first)):
            yield Layout.of(self.model, frame.take(first[run]), row_limits.take(first[run])), shares[run]

    def _runs(self, quantity: Quantity, setting: Setting) -> tuple[list[Layout], Array]:
        layouts, shares = zip(*self.layouts(setting, quantity.name in (*CENSORED, *TRUNCATED)), strict=True)
        return list(layouts), np.concatenate(shares)

    def value(self, quantity: Quantity, setting: Setting, theta: Array) -> float:
        """On the working scale."""
        layouts, shares = self._runs(quantity, setting)
        values = [layout.values(theta, quantity) for layout in layouts]
        return quantity.averaging.average(np.concatenate(values), shares)

    def local(self, quantity: Quantity, setting: Setting, theta: Array) -> Local:
        """With g the scale of averaging and w the rows' working values, the average is g⁻¹(Σ share × g(w))."""
        (layouts, shares), scale = self._runs(quantity, setting), quantity.averaging
        expansions = [layout.expand(theta, [quantity], None) for layout in layouts]
        value = scale.average(np.concatenate([each.value[0] for each in expansions]), shares)
        gradient, hessian, start = np.zeros(len(theta)), np.zeros((len(theta),) * 2), 0
        alone = len(shares) == 1
        for layout, ((own,), firsts, seconds) in zip(layouts, expansions, strict=True):
            weights = shares[start : (start := start + len(own))] * np.exp(
                scale.log_slope(own) - scale.log_slope(value)
            )
            # A chance of exactly 0 or 1 has no weight, and no finite derivative.
            moves, bend = weights != 0, 0.0 if alone else scale.bend(own)
            gradient += layout.gradient({k: np.where(moves, weights * first, 0.0) for k, first in firsts.items()})[0]
            pairs = {(k, j): second[0] + bend * firsts[k][0] * firsts[j][0] for (k, j), second in seconds.items()}
            hessian += layout.hessian({pair: np.where(moves, weights * each, 0.0) for pair, each in pairs.items()})
        return Local(value, gradient, hessian if alone else hessian - scale.bend(value) * np.outer(gradient, gradient))


def _ends(row_limits: Sequence[Intervals | None]) -> Iterator[Array]:
    return (end for pair in row_limits if pair is not None for end in (pair.lower, pair.upper))


def _distinct(keys: list[Array], weights: Array) -> tuple[Array, Array]:
    """One row of each combination of the keys, and its share of the weights."""
    codes = np.zeros(len(weights), dtype=np.intp)
    for key in keys:
        if codes.max() < len(codes) - 1 and (key != key[0]).any():
            codes = np.unique(codes * len(codes) + np.unique(key, return_inverse=True)[1], return_inverse=True)[1]
    return np.unique(codes, return_index=True)[1], np.bincount(codes, weights) / weights.sum()


@dataclass(frozen=True)
class Margin:
    """The answer to a question."""

    question: Question
    quantity: Quantity

    @property
    def link(self) -> Link:
        if self.question.form:
            return LOG if self.question.form == "ratio" else IDENTITY
        return self.quantity.scale

    def value(self, standard: Standard, theta: Array) -> float:
        return self.combined(lambda setting: standard.value(self.quantity, setting, theta))

    def combined(self, working: Callable[[Setting], float]) -> float:
        """From its settings' working values to the scale on which it is reported. A ratio of unlike signs is NaN."""
        question, natural = self.question, self.quantity.scale.natural
        own = natural(working(question.at))
        if question.versus is None:
            return float(own)
        other = natural(working(question.versus))
        return float(own - other if question.form == "difference" else np.exp(np.log(np.divide(own, other))))

    def local(self, standard: Standard, theta: Array) -> Local:
        """On the scale of its link."""
        question, scale = self.question, self.quantity.scale
        own = standard.local(self.quantity, question.at, theta)
        if question.versus is None:
            return own
        other = standard.local(self.quantity, question.versus, theta)
        one, two = (_compared(each, scale, question.form == "ratio") for each in (own, other))
        gradient, hessian = (_difference(a, b) for a, b in zip(one[1:], two[1:], strict=True))
        return Local(one[0] - two[0], gradient, hessian)


def _compared(local: Local, scale: Link, as_log: bool) -> tuple[float, Array, Array]:
    """From the working scale to that on which two values are subtracted."""
    value, gradient, hessian = local
    assert hessian is not None
    moved, slope, bend = scale.natural(value), scale.slope(value), scale.bend(value)
    if as_log:
        slope = slope / moved
        moved, bend = np.log(np.abs(moved)), bend - slope
    return moved, slope * gradient, slope * (hessian + bend * np.outer(gradient, gradient))


def _difference(one: Array, other: Array) -> Array:
    """Derivatives that cancel but for the error of differencing are 0, and so rest on no boundary."""
    return np.where(np.abs(one - other) < 1e-9 * np.abs(one), 0.0, one - other)
