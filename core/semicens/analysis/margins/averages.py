"""A quantity averaged over rows, as a function of the coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from semicens.analysis.margins.questions import Setting, setting_label
from semicens.analysis.predict.variables import set_to
from semicens.data.dataset import Dataset
from semicens.data.sheet import parse_derive
from semicens.errors import DataError, SpecError
from semicens.frame import Array, Frame
from semicens.inference.estimands import Local
from semicens.model.blocks import Model
from semicens.model.layout import Layout, runs_of
from semicens.model.quantities import Quantity, RowLimits
from semicens.model.unseen import keys_of, kinds_of, one_of_each
from semicens.numerics.expansion import Expansion, where
from semicens.spec.model import Spec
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
    _latest: dict[bytes, dict[tuple[Quantity, Setting], float]] = field(default_factory=dict)
    """The values at the last coefficients that were asked about."""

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
        """Runs of the rows, those that are alike as one, with the share of the weight that each has."""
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
        codes = kinds_of([*keys_of(frame, read), *row_limits.ends()], len(frame))
        weights = np.ones(len(frame)) if self.data.weights is None else self.data.weights
        shares = weights / weights.sum()
        if codes is not None:
            distinct = one_of_each(codes)
            frame, row_limits = frame.take(distinct), row_limits.take(distinct)
            shares = np.bincount(codes, weights) / weights.sum()
        for run in runs_of(self.model, len(frame), dense=False):
            yield Layout.of(self.model, frame.take(run), row_limits.take(run)), shares[run]

    def _expanded(
        self, quantity: Quantity, setting: Setting, theta: Array, order: int
    ) -> tuple[float, list[tuple[Layout, Array, Expansion]]]:
        """The average on the working scale, and the runs that it is made of."""
        runs = [
            (layout, shares, layout.expand(layout.coordinates(theta), [quantity], order, averaged=True)[0])
            for layout, shares in self.layouts(setting, quantity.limited)
        ]
        values, shares = np.concatenate([(own.value, shares) for _, shares, own in runs], axis=1)
        value = self._known(theta)[quantity, setting] = quantity.averaging.average(values, shares)
        return value, runs

    def _known(self, theta: Array) -> dict[tuple[Quantity, Setting], float]:
        if (key := theta.tobytes()) not in self._latest:
            self._latest.clear()
        return self._latest.setdefault(key, {})

    def value(self, quantity: Quantity, setting: Setting, theta: Array) -> float:
        """On the working scale."""
        known = self._known(theta).get((quantity, setting))
        return self._expanded(quantity, setting, theta, 0)[0] if known is None else known

    def local(self, quantity: Quantity, setting: Setting, theta: Array) -> Local:
        """With g the scale of averaging and w the rows' working values, the average is g⁻¹(Σ share × g(w))."""
        (value, runs), scale = self._expanded(quantity, setting, theta, 2), quantity.averaging
        # The average of one row is that row's value, and a linear function then stays exactly so.
        straight = scale.linear or sum(len(shares) for _, shares, _ in runs) == 1
        parts = []
        for layout, shares, own in runs:
            weights = shares if straight else shares * np.exp(scale.log_slope(own.value) - scale.log_slope(value))
            terms = own.through(own.value, weights, None if straight else weights * scale.bend(own.value))
            # A chance of exactly 0 or 1 has no weight, and no finite derivative.
            parts.append(layout.summed(where(weights == 0, 0.0, terms)))
        gradient, hessian = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        return Local(
            value, gradient, hessian if straight else hessian - scale.bend(value) * np.outer(gradient, gradient)
        )
