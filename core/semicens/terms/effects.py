"""The standard deviations and correlations of a group's effects, as functions of the term's coefficients.

The coefficients are the lower triangle of L, column by column, where LL' is the covariance of the effects of the
centred columns. A group's effects are Lu, with u standard normal.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from semicens.frame import Array, Frame, Use
from semicens.numerics.design import Design
from semicens.terms.base import Sample, Term


class Reading(NamedTuple):
    """What is reported in a coefficient's place, on the scale of its link, and its derivatives in the term's own."""

    value: float
    gradient: Array
    hessian: Array
    needs: tuple[int, ...] = ()
    """The other readings that must be above 0 for this one to mean anything."""


class Effects(Term):
    """The term where u is known, in columns that no file can have."""

    slopes_in: tuple[str, ...] = ()
    origins: tuple[float, ...] = ()
    spans: tuple[tuple[float, float], ...] = ()
    one_of_several: bool = Field(False, exclude_if=lambda value: not value)
    """Whether the model has other random terms, so that names must say which grouping they are of."""

    @property
    def label(self) -> str:
        return f"random({self.column})"

    @property
    def effects(self) -> list[str]:
        return ["intercept", *self.slopes_in]

    @property
    def entries(self) -> tuple[Array, Array]:
        """Each coefficient's row and column in L."""
        count = len(self.slopes_in) + 1
        rows, columns = np.array([(a, b) for b in range(count) for a in range(b, count)]).T
        return rows, columns

    @property
    def names(self) -> list[str]:
        """Of what is reported in the coefficients' place."""
        effects, of = self.effects, f" | {self.column}" if self.one_of_several else ""
        pairs = zip(*self.entries, strict=True)
        return [f"sd({effects[a]}{of})" if a == b else f"cor({effects[b]}, {effects[a]}{of})" for a, b in pairs]

    def uses(self) -> dict[str, Use]:
        return dict.fromkeys(self.slopes_in, "number")

    def columns(self, frame: Frame) -> Array:
        """z: rows by effects."""
        slopes = (frame.numbers(name) - origin for name, origin in zip(self.slopes_in, self.origins, strict=True))
        return np.column_stack([np.ones(len(frame)), *slopes])

    def root(self, coefficients: Array) -> Array:
        root = np.zeros((len(self.effects),) * 2)
        root[self.entries] = coefficients
        return root

    def uncentred_root(self, coefficients: Array) -> Array:
        """From u to the effects as they are reported, with the intercept where the slopes' columns are 0."""
        root = self.root(coefficients)
        root[0] -= np.array(self.origins) @ root[1:]
        return root

    def spread(self, coefficients: Array) -> tuple[tuple[str, ...], Array]:
        """The columns with random slopes, and a root of the covariance of an intercept and those."""
        return self.slopes_in, self.uncentred_root(coefficients)

    def with_u(self, frame: Frame, u: Array) -> Frame:
        return frame.having({f"\0{self.column}\0{index}": column for index, column in enumerate(u.T)})

    def _u(self, frame: Frame) -> Array:
        return np.column_stack([frame.numbers(f"\0{self.column}\0{index}") for index in range(len(self.effects))])

    def basis(self, frame: Frame) -> Array:
        rows, columns = self.entries
        return np.asarray(self.columns(frame)[:, rows] * self._u(frame)[:, columns])

    def times(self, frame: Frame, coefficients: Array) -> Array:
        return np.asarray(self.basis(frame) @ coefficients)

    def centred(self, basis: Array, sample: Sample, out: Array) -> "Effects":
        out[:] = basis
        return self

    def slopes(self, frame: Frame, column: str) -> Design:
        rows, columns = self.entries
        return Design.of((np.array(["", *self.slopes_in])[rows] == column) * self._u(frame)[:, columns])

    def outside(self, frame: Frame) -> Array:
        outside = np.zeros(len(frame), dtype=bool)
        for name, (low, high) in zip(self.slopes_in, self.spans, strict=True):
            outside |= (frame.numbers(name) < low) | (frame.numbers(name) > high)
        return outside

    def features(self) -> list[str]:
        return [f"random {effect!r} of {self.column!r}" for effect in ("", *self.slopes_in)]

    def covariance(self, coefficients: Array, a: int, b: int) -> tuple[float, Array, Array]:
        """An entry of the reported covariance, with its gradient and Hessian in the coefficients."""
        units = np.array([self.uncentred_root(unit) for unit in np.eye(len(coefficients))])
        hessian = units[:, a] @ units[:, b].T
        hessian = hessian + hessian.T
        root = self.uncentred_root(coefficients)
        return float(root[a] @ root[b]), hessian @ coefficients, hessian

    def links(self) -> list[Literal["log", "atanh"]]:
        """Those of the `readings`."""
        return ["log" if a == b else "atanh" for a, b in zip(*self.entries, strict=True)]

    def readings(self, coefficients: Array, linked: bool = True) -> list[Reading]:
        """One for each coefficient. Linked, a standard deviation is its log, and a correlation its inverse tanh.

        Unless `linked` they are variances and correlations, which are smooth at the ends of their ranges.
        """
        pairs = list(zip(*self.entries, strict=True))
        found = [Reading(*self.covariance(coefficients, a, b)) for a, b in pairs]
        with np.errstate(all="ignore"):
            logs = {index: _log_root(found[index]) for index, (a, b) in enumerate(pairs) if a == b}
            for index, (a, b) in enumerate(pairs):
                if a != b:
                    needs = pairs.index((a, a)), pairs.index((b, b))
                    r = _correlation(found[index], logs[needs[0]], logs[needs[1]])._replace(needs=needs)
                    found[index] = _inverse_tanh(r) if linked else r
        return [logs.get(index, each) if linked else each for index, each in enumerate(found)]


def _log_root(variance: Reading) -> Reading:
    value, gradient = np.float64(variance.value), variance.gradient / variance.value
    return Reading(np.log(value) / 2, gradient / 2, (variance.hessian / value - np.outer(gradient, gradient)) / 2)


def _correlation(covariance: Reading, one: Reading, other: Reading) -> Reading:
    """From the logs of the two standard deviations."""
    value, gradient, hessian, _ = covariance
    share = np.exp(-one.value - other.value)
    slope = -one.gradient - other.gradient
    cross = np.outer(gradient, slope)
    r = value * share
    second = share * (hessian + cross + cross.T + value * (np.outer(slope, slope) - one.hessian - other.hessian))
    return Reading(np.sign(r) if abs(r) > 1 - 1e-14 else r, share * (gradient + value * slope), second)


def _inverse_tanh(correlation: Reading) -> Reading:
    r, first = correlation.value, correlation.gradient / (1 - correlation.value**2)
    return Reading(np.arctanh(r), first, correlation.hessian / (1 - r * r) + 2 * r * np.outer(first, first))
