"""Values that carry their first and second derivatives, so that one formula gives all three by the chain rule."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.links import LOGIT, PROBIT, Link

Pair: TypeAlias = tuple[int, int]

_CANCELLED = 1e-10
"""A sum that is less than this share of its terms is 0: whether an error is valid turns on which derivatives are."""


@dataclass(frozen=True, eq=False)
class Expansion(NDArrayOperatorsMixin):
    """An array and its derivatives in a few coordinates. Arithmetic and the NumPy functions in `_RULES` work on it.

    A derivative that is left out is 0, and one number may stand for a whole array.
    """

    value: Value
    first: dict[int, Value]
    second: dict[Pair, Value] | None = None
    """For j ≤ k. None if they are not wanted."""

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.value)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def arrays(self) -> list[Array]:
        """The value and each derivative, all of one shape."""
        parts, shape = (self.value, *self.first.values(), *(self.second or {}).values()), self.shape
        return [part if np.shape(part) == shape else np.broadcast_to(part, shape) for part in parts]

    def holding(self, arrays: Iterator[Array]) -> "Expansion":
        """With the next of these in place of its `arrays`."""
        value, first = next(arrays), {j: next(arrays) for j in self.first}
        return Expansion(value, first, None if self.second is None else {pair: next(arrays) for pair in self.second})

    def __getitem__(self, index: Any) -> "Expansion":
        return self.holding(part[index] for part in self.arrays())

    def bend(self, j: int, k: int) -> Value:
        """The second derivative in two coordinates, in either order."""
        assert self.second is not None
        return self.second.get((min(j, k), max(j, k)), 0.0)

    def through(self, value: Value, slope: Value, bend: Value = None) -> "Expansion":
        """A function of it, given that function's value and derivatives."""
        return composed(value, [slope], {} if bend is None else {(0, 0): bend}, [self])

    def within(self, inner: Sequence[Value]) -> "Expansion":
        """Where its coordinates are themselves these expansions."""
        moving = [each if index in self.first else None for index, each in enumerate(inner)]
        found = composed(self.value, [self.first.get(index) for index in range(len(inner))], self.second or {}, moving)
        return found if self.second is not None else Expansion(found.value, found.first)

    def natural(self, link: Link) -> "Expansion":
        """From the link's working scale. A value at the end of its range, a chance of 1 say, does not move."""
        if link.linear:
            return self
        natural, slope = link.natural(self.value), link.slope(self.value)
        moved = self.through(natural, slope, slope * link.bend(self.value))
        return where(np.isinf(self.value), natural, moved)  # type: ignore[no-any-return]

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "reduceat" and function in _REDUCTIONS and not options:
            return _REDUCTIONS[function](*inputs)
        if method != "__call__" or options:
            return NotImplemented
        values = [value_of(each) for each in inputs]
        result = function(*values)
        if result.dtype == bool:
            return result
        return _RULES[function](result, *inputs) if function in _RULES else NotImplemented


def value_of(expansion: Value) -> Value:
    return expansion.value if isinstance(expansion, Expansion) else expansion


def composed(value: Value, slopes: Sequence[Value], bends: Mapping[Pair, Value], inner: Sequence[Value]) -> Expansion:
    """The chain rule, for a function with these derivatives in its arguments. Those are expansions, or constants."""
    moving = {a: each for a, each in enumerate(inner[: len(slopes)]) if isinstance(each, Expansion)}
    first: dict[int, Value] = {}
    for a, each in moving.items():
        _add(first, each.first, slopes[a])
    if any(each.second is None for each in moving.values()):
        return Expansion(value, first)
    second: dict[Pair, Value] = {}
    for a, each in moving.items():
        _add(second, each.second or {}, slopes[a])
    for (a, b), bend in bends.items():
        if a in moving and b in moving:
            for one, other in {(a, b), (b, a)}:
                for j, slope in moving[one].first.items():
                    later = {(j, k): own for k, own in moving[other].first.items() if k >= j}
                    _add(second, later, _product(bend, slope))
    return Expansion(value, first, second)


def _product(factor: Value, other: Value) -> Value:
    """Many factors are the number 1, and would cost a pass over the rows."""
    if isinstance(factor, float) and factor == 1:
        return other
    return factor if isinstance(other, float) and other == 1 else factor * other


def _add(totals: dict[Any, Value], parts: Mapping[Any, Value], factor: Value) -> None:
    for key, part in parts.items():
        totals[key] = totals[key] + _product(factor, part) if key in totals else _product(factor, part)


def combined(join: Callable[[list[Value]], Value], parts: Iterable[Value]) -> Value:
    """A linear function of several arrays, of which any may be an expansion."""
    parts = list(parts)
    value = join([value_of(part) for part in parts])
    if not any(isinstance(part, Expansion) for part in parts):
        return value
    every = [part if isinstance(part, Expansion) else Expansion(part, {}, {}) for part in parts]

    def joined(derivatives: list[dict[Any, Value]]) -> dict[Any, Value]:
        keys = dict.fromkeys(key for own in derivatives for key in own)
        return {key: join([own.get(key, 0.0) for own in derivatives]) for key in keys}

    first = joined([part.first for part in every])
    if any(part.second is None for part in every):
        return Expansion(value, first)
    return Expansion(value, first, joined([part.second or {} for part in every]))


def where(condition: Value, one: Value, other: Value) -> Value:
    """`np.where`, for expansions too."""
    if isinstance(other, Expansion) and np.shape(condition) == other.shape and not np.any(condition):
        return other
    if isinstance(one, Expansion) and np.shape(condition) == one.shape and np.all(condition):
        return one
    return combined(lambda parts: np.where(condition, *parts), [one, other])


def mean_of(outcomes: Sequence[tuple[Value, Value]]) -> Value:
    """Of chances that add up to 1, and their values. Far from 0, derivatives keep their digits only about the mean."""
    centre = sum(value_of(chance) * value_of(value) for chance, value in outcomes)
    if not any(isinstance(chance, Expansion) for chance, _ in outcomes):
        return centre
    about_centre: Value = sum(chance * (value - centre) for chance, value in outcomes)
    return replace(about_centre, value=centre)


def _sums(terms: Expansion, starts: Array) -> Expansion:
    found = terms.holding(np.add.reduceat(part, starts) for part in terms.arrays())
    for j, total in found.first.items():
        sizes = np.add.reduceat(np.abs(np.broadcast_to(terms.first[j], terms.shape)), starts)
        total[np.abs(total) < _CANCELLED * sizes] = 0.0
    return found


def _log_sums(logs: Expansion, starts: Array) -> Expansion:
    value = np.logaddexp.reduceat(logs.value, starts)
    shares = np.exp(logs.value - np.repeat(np.where(np.isinf(value), 0.0, value), np.diff(starts, append=logs.shape)))
    return _sums(logs.through(shares, shares, shares), starts).through(value, 1.0, -1.0)


def _log_sum(value: Value, one: Value, other: Value) -> Expansion:
    a, b = (np.exp(value_of(each) - np.where(np.isinf(value), 0.0, value)) for each in (one, other))
    return composed(value, [a, b], {(0, 0): a * b, (0, 1): -a * b, (1, 1): a * b}, [one, other])


def _quotient(value: Value, top: Value, bottom: Value) -> Expansion:
    share = 1 / value_of(bottom)
    if not isinstance(bottom, Expansion):
        return composed(value, [share], {}, [top])
    bends = {(0, 1): -share * share, (1, 1): 2 * value * share * share}
    return composed(value, [share, -value * share], bends, [top, bottom])


def _power(value: Value, base: Expansion, power: float) -> Expansion:
    return base.through(value, power * base.value ** (power - 1), power * (power - 1) * base.value ** (power - 2))


def _probit(value: Value, chance: Expansion) -> Expansion:
    return (chance / PROBIT.slope(value)).through(value, 1.0, value)  # type: ignore[no-any-return]


def _probit_of_log(value: Value, log: Expansion) -> Expansion:
    """In two steps, since the square of the slope may overflow."""
    slope = np.exp(log.value - PROBIT.log_slope(value))
    return log.through(slope, slope, slope).through(value, 1.0, value)


def _log_expit(value: Value, logit: Expansion) -> Expansion:
    return logit.through(value, special.expit(-logit.value), -LOGIT.slope(logit.value))


_REDUCTIONS: dict[np.ufunc, Callable[..., Expansion]] = {np.add: _sums, np.logaddexp: _log_sums}
_RULES: dict[np.ufunc, Callable[..., Value]] = {
    np.add: lambda value, a, b: composed(value, [1.0, 1.0], {}, [a, b]),
    np.subtract: lambda value, a, b: composed(value, [1.0, -1.0], {}, [a, b]),
    np.negative: lambda value, a: a.through(value, -1.0),
    np.multiply: lambda value, a, b: composed(value, [value_of(b), value_of(a)], {(0, 1): 1.0}, [a, b]),
    np.divide: _quotient,
    np.power: _power,
    np.sqrt: lambda value, a: _power(value, a, 0.5),
    np.exp: lambda value, a: a.through(value, value, value),
    np.log: lambda value, a: (a / a.value).through(value, 1.0, -1.0),
    np.minimum: lambda value, a, b: where(value_of(a) > value_of(b), b, a),
    np.logaddexp: _log_sum,
    special.expit: lambda value, a: a.natural(LOGIT),
    special.log_expit: _log_expit,
    special.ndtri: _probit,
    special.ndtri_exp: _probit_of_log,
}
"""Each takes the function's value, and then its arguments."""


def root_of(value: Array, excess: Expansion, log_slope: Expansion, bend: Value) -> Expansion:
    """Implicit differentiation: the `value` at which `excess` is 0.

    `log_slope` is the log of the slope of the excess in that value, and `bend` is the slope of that log.
    """
    step = excess * -np.exp(-log_slope.value)
    return composed(value, [1.0, 0.0], {(0, 0): -bend, (0, 1): -1.0}, [step, log_slope])
