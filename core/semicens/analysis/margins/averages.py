"""A quantity averaged over rows, as a function of the coefficients."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from semicens.analysis.margins.questions import Setting, setting_label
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
    _others: dict[int, Self] = field(default_factory=dict)

    @classmethod
    def of(cls, spec: Spec, model: Model, data: Dataset) -> Self:
        """Its rows share nothing unseen with those that were fitted."""
        if model.latent:
            data = replace(data, frame=model.latent.term.pinned(data.frame))
        return cls(spec, model.marginal(), data)

    def over(self, rows: Dataset | None) -> Self:
        """The same model on these rows."""
        if rows is None:
            return self
        if id(rows) not in self._others:
            self._others[id(rows)] = self.of(self.spec, self.model, rows)
        return self._others[id(rows)]

    def __getstate__(self) -> dict[str, Any]:
        """Rows have other ids in another process."""
        return vars(self) | {"_others": {}}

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
