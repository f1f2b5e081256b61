"""The kinds of margin, each a smooth function of the coefficients: an average, a pooled centile, a combination."""

from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np

from semicens.analysis.margins.averages import Standard
from semicens.analysis.margins.questions import Question, Setting
from semicens.data.dataset import Dataset
from semicens.errors import DataError
from semicens.frame import Array, Frame
from semicens.inference.estimands import Local
from semicens.model.quantities import Quantity
from semicens.numerics.differences import central_differences
from semicens.numerics.links import IDENTITY, LOG, PROBIT, Link
from semicens.numerics.roots import find_roots
from semicens.spec.expressions import parse

_STEP = 1e-3
"""For differences in a value of the response, as a share of its spread."""


class Averages(Protocol):
    """What averages a quantity over rows: a fitted model, or a simulation's truth."""

    def over(self, rows: Dataset | None) -> Self: ...

    def value(self, quantity: Quantity, setting: Setting, theta: Array) -> float:
        """On the working scale."""


@dataclass(frozen=True)
class Margin:
    """A quantity's average over some rows, or a comparison of two such."""

    question: Question
    quantity: Quantity
    rows: Dataset | None = field(default=None, compare=False)
    """Those that it is averaged over, if they are not the fitted ones."""
    count: float = 1.0
    """What the average is multiplied by, to make a total."""

    @property
    def link(self) -> Link:
        if self.question.form:
            return LOG if self.question.form == "ratio" else IDENTITY
        return self.quantity.scale

    @property
    def null(self) -> float | None:
        """The value that `p` tests, on the scale of its link."""
        against = self.question.asked.against
        if against is not None and (self.question.form or not self.question.asked.compare):
            return float(self.link.working(against))
        return 0.0 if self.question.form else None

    @property
    def parts(self) -> tuple["Margin", ...]:
        """The margins over rows that it is made of."""
        return (self,)

    def _average(self, rows: Averages, setting: Setting, theta: Array) -> float:
        return rows.value(self.quantity, setting, theta)

    def _local_average(self, rows: Standard, setting: Setting, theta: Array) -> Local:
        return rows.local(self.quantity, setting, theta)

    def _local_total(self, standard: Standard, setting: Setting, theta: Array) -> Local:
        value, gradient, hessian = self._local_average(standard.over(self.rows), setting, theta)
        assert hessian is not None
        if self.quantity.scale.linear:
            return Local(self.count * value, self.count * gradient, self.count * hessian)
        return Local(value + np.log(self.count), gradient, hessian)

    def value(self, averages: Averages, theta: Array) -> float:
        """On the scale on which it is reported. A ratio of unlike signs is NaN."""
        question, rows = self.question, averages.over(self.rows)
        own = self.count * self.quantity.scale.natural(self._average(rows, question.at, theta))
        if question.versus is None:
            return float(own)
        other = self.count * self.quantity.scale.natural(self._average(rows, question.versus, theta))
        return float(own - other if question.form == "difference" else np.exp(np.log(np.divide(own, other))))

    def working(self, standard: Standard, theta: Array) -> float:
        """The value of `local` alone. One that would overflow, or round to 0 or 1, keeps its digits."""
        if self.question.versus is None and self.count == 1 and not self.question.asked.combine:
            return self._average(standard.over(self.rows), self.question.at, theta)
        return float(self.link.working(self.value(standard, theta)))

    def local(self, standard: Standard, theta: Array) -> Local:
        """On the scale of its link."""
        question, scale = self.question, self.quantity.scale
        own = self._local_total(standard, question.at, theta)
        if question.versus is None:
            return own
        other = self._local_total(standard, question.versus, theta)
        one, two = (_natural(each, scale, question.form == "ratio") for each in (own, other))
        gradient, hessian = (_difference(a, b) for a, b in zip(one[1:], two[1:], strict=True))
        return Local(one[0] - two[0], gradient, hessian)

    def _linear_average(self, rows: Standard, setting: Setting, theta: Array) -> tuple[float, Quantity]:
        return 1.0, self.quantity

    def linearised(self, standard: Standard, theta: Array) -> list[tuple[float, Quantity, Setting]]:
        """The averages over the fitted rows that it moves with, and its slope in each one's working value."""
        question, scale, rows = self.question, self.quantity.scale, standard.over(self.rows)
        found: list[tuple[float, Quantity, Setting]] = []
        for sign, setting in ((1.0, question.at), (-1.0, question.versus)):
            if setting is None or self.rows is not None:
                continue
            slope, quantity = self._linear_average(rows, setting, theta)
            if question.form:
                working = self._average(rows, setting, theta)
                slope *= scale.slope(working) / (scale.natural(working) if question.form == "ratio" else 1.0)
            found.append((sign * float(slope), quantity, setting))
        return found


def _natural(local: Local, scale: Link, as_log: bool = False) -> tuple[float, Array, Array]:
    """From the working scale to the natural one, or to its log."""
    value, gradient, hessian = local
    assert hessian is not None
    moved, slope, bend = scale.natural(value), scale.slope(value), scale.bend(value)
    if as_log:
        slope = slope / moved
        moved, bend = np.log(np.abs(moved)), bend - slope
    return moved, slope * gradient, slope * (hessian + bend * np.outer(gradient, gradient))


def _difference(one: Array, other: Array) -> Array:
    """Derivatives that cancel but for rounding are 0, and so rest on no boundary."""
    return np.where(np.abs(one - other) < 1e-9 * np.abs(one), 0.0, one - other)


@dataclass(frozen=True)
class PooledCentile(Margin):
    """The value below which the `quantity`'s share of all the rows together lies."""

    def _below(self, working: float) -> Quantity:
        return replace(self.quantity, name=f"p_below_{float(self.quantity.scale.natural(working))!r}")

    def _start(self, rows: Averages, setting: Setting, theta: Array, share: float) -> tuple[float, float]:
        """The average of the rows' centiles at this share, and their spread about there."""
        nearby = float(PROBIT.natural(PROBIT.working(share) + (0.1 if share < 0.5 else -0.1)))
        here, there = (rows.value(replace(self.quantity, name=f"q{at!r}"), setting, theta) for at in (share, nearby))
        return here, 10 * abs(here - there)

    def _root(self, rows: Averages, setting: Setting, theta: Array) -> tuple[float, float]:
        """And a step that is short beside the rows' own spread."""
        share = self.quantity.share
        assert share is not None
        # Some row's own centile may lie among true zeros or cures, and then one nearer an end is the start.
        starts = (self._start(rows, setting, theta, each) for each in (share, 0.999, 0.001))
        start, spread = next((each for each in starts if 0 < each[1] < np.inf), (np.nan, np.nan))
        if np.isnan(spread):
            return np.nan, np.nan

        def newton(at: Array, _: Array) -> tuple[Array, Array]:
            here, beyond = (rows.value(self._below(at[0] + by), setting, theta) for by in (0, _STEP * spread))
            excess = np.array([here - PROBIT.working(share)])
            return excess, excess * _STEP * spread / (beyond - here)

        reach = np.array([100.0 if self.quantity.transform.logarithmic else 1e9 * spread])
        first = np.array([start])
        root = find_roots(newton, first, first - reach, first + reach, np.array([1e-6 * spread]))[0]
        # The search runs to its end where the centile lies in a point mass.
        return root if abs(root - start) < 0.999 * reach[0] else np.nan, _STEP * spread

    def _average(self, rows: Averages, setting: Setting, theta: Array) -> float:
        return float(self._root(rows, setting, theta)[0])

    def _local_average(self, rows: Standard, setting: Setting, theta: Array) -> Local:
        """By implicit differentiation of the probit of the share below it, which is constant."""
        root, step = self._root(rows, setting, theta)
        if np.isnan(root):
            return Local(np.nan, np.full(len(theta), np.nan), np.full((len(theta),) * 2, np.nan))
        up, down = (rows.local(self._below(root + by), setting, theta) for by in (step, -step))
        assert up.hessian is not None and down.hessian is not None
        rise = (up.value - down.value) / (2 * step)
        bend = (up.value - 2 * rows.value(self._below(root), setting, theta) + down.value) / step**2
        gradient = -(up.gradient + down.gradient) / 2 / rise
        mixed = np.outer((up.gradient - down.gradient) / (2 * step), gradient)
        second = (up.hessian + down.hessian) / 2 + mixed + mixed.T + bend * np.outer(gradient, gradient)
        return Local(root, gradient, -second / rise)

    def _linear_average(self, rows: Standard, setting: Setting, theta: Array) -> tuple[float, Quantity]:
        root, step = self._root(rows, setting, theta)
        if np.isnan(root):
            return np.nan, self.quantity
        up, down = (rows.value(self._below(root + by), setting, theta) for by in (step, -step))
        return -2 * step / (up - down), self._below(root)


@dataclass(frozen=True)
class Combination(Margin):
    """An expression in named margins. Its `quantity` only gives it the identity for a link."""

    named: tuple[tuple[str, Margin], ...] = ()

    @property
    def parts(self) -> tuple[Margin, ...]:
        return tuple(part for _, margin in self.named for part in margin.parts)

    def _at(self, points: Array) -> Array:
        """Each row has a value of each named margin."""
        assert self.question.asked.combine is not None
        columns = {name: column for (name, _), column in zip(self.named, points.T.copy(), strict=True)}
        try:
            return np.asarray(parse(self.question.asked.combine).evaluate(Frame(columns, np.arange(len(points)))))
        except DataError:
            return np.full(len(points), np.nan)

    def value(self, averages: Averages, theta: Array) -> float:
        return float(self._at(np.array([[margin.value(averages, theta) for _, margin in self.named]]))[0])

    def _derivatives(self, values: Array) -> tuple[float, Array, Array]:
        """Of the expression, in the named margins."""
        sizes = np.where(values != 0, np.abs(values), np.abs(values).max() or 1.0)
        middle = self._at(values[None])[0]
        first, second = central_differences(
            lambda shifts: self._at(values + shifts * sizes), middle, len(values), 1e-4, together=True
        )
        bends = np.empty((len(values),) * 2)
        # What is left of a linear expression's second differences is the rounding of its terms.
        for (j, k), bend in second.items():
            bends[j, k] = bends[k, j] = bend if abs(bend) > 1e-6 * np.abs(first).max() else 0.0
        return float(middle), np.array(first) / sizes, bends / np.outer(sizes, sizes)

    def local(self, standard: Standard, theta: Array) -> Local:
        found = [_natural(margin.local(standard, theta), margin.link) for _, margin in self.named]
        values, gradients, hessians = (np.array(each) for each in zip(*found, strict=True))
        value, slopes, bends = self._derivatives(values)
        rising, falling = (np.clip(sign * slopes[:, None] * gradients, 0, None).sum(axis=0) for sign in (1, -1))
        hessian = np.tensordot(slopes, hessians, 1) + gradients.T @ bends @ gradients
        return Local(value, _difference(rising, falling), hessian)

    def linearised(self, standard: Standard, theta: Array) -> list[tuple[float, Quantity, Setting]]:
        values = np.array([margin.value(standard, theta) for _, margin in self.named])
        found = []
        for (_, margin), value, slope in zip(self.named, values, self._derivatives(values)[1], strict=True):
            rate = float(slope * margin.link.slope(margin.link.working(value)))
            found += [(rate * own, quantity, at) for own, quantity, at in margin.linearised(standard, theta)]
        return found
