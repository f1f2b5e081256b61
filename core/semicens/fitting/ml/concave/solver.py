"""Newton's method on a whole stack at once. One problem at a time, nearly all the cost of small ones is Python's.

If x and y have full rank in the rows that are bounded on both sides, no column is collinear and no row separated. If
the information has full rank too, no direction is flat and σ has not collapsed. Any other problem is left in doubt.
"""

from typing import NamedTuple

import numpy as np

from semicens.data.response import Kind
from semicens.fitting.ml.concave.stack import Stack
from semicens.fitting.ml.pilot import pilot_step, pilot_stride
from semicens.frame import Array
from semicens.likelihood.olsen import Evaluations, from_olsen, in_coefficients, to_olsen
from semicens.numerics.stacked import inverse, solve
from semicens.spec.model import SolverSpec

_LEAST_SHARE = 1e-5
"""Of each column's sum of squares, what the others must leave unexplained, for full rank. It leaves 11 digits."""
_NARROW = 1e-3
"""The chance of an interval whose half width is under so many σ has lost too many digits."""
_MOST_STEPS = 19
_PILOT_ROWS = 1000
_PILOT_TOLERANCE = 1e-2


class Maxima(NamedTuple):
    """Where each problem of a stack ended."""

    found: Array
    """False where there is any doubt. The rest then means nothing."""
    point: Array
    at: Evaluations
    steps: Array
    gain: Array
    """What the last step could gain, to first order."""


def maxima(stack: Stack, solver: SolverSpec, start: Array | None = None) -> Maxima:
    """In the coefficients (β, log σ), as `start` is. Without one, each problem starts from least squares."""
    most_steps = min(solver.max_iterations or _MOST_STEPS, _MOST_STEPS)
    with np.errstate(all="ignore"):
        stride = pilot_stride(stack.length, stack.origin.shape[1] + 1, _PILOT_ROWS)
        pilot = stack.thinned(stride) if stride > 1 else stack
        squares = _Squares.of(pilot)
        point = squares.least_squares() if start is None else to_olsen(start, stack.origin)
        point[~squares.identify(stack.origin)] = np.nan
        piloted = pilot is not stack
        if piloted:
            point = _from_pilot(stack, pilot, point)
        top = _climb(stack, point, solver.tolerance, most_steps - piloted)
        found = top.found & _keeps_information(stack, top, squares.total)
        theta = from_olsen(top.point, stack.origin)
        return Maxima(found, theta, in_coefficients(top.point, top.at), top.steps + piloted, top.gain)


class _Squares(NamedTuple):
    """Cross-products of (x, y), with the censored rows at their limits."""

    total: Array
    bounded: Array
    """Of the rows that are bounded on both sides."""
    total_weight: Array
    bounded_weight: Array

    @classmethod
    def of(cls, stack: Stack) -> "_Squares":
        count, size = len(stack.origin), stack.origin.shape[1] + 1
        bounded = np.zeros((count, size, size)) if stack.exact.squares is None else stack.exact.squares
        total = bounded
        total_weight = bounded_weight = stack.exact.weight
        for run in stack.runs:
            products = run.cross_products(run.weights)
            weight = run.columns.shape[-1] if run.weights is None else run.weights.sum(axis=-1)
            total = total + products
            if run.kind in (Kind.EXACT, Kind.INTERVAL):
                bounded = bounded + products
            if run.kind != Kind.EXACT:
                total_weight = total_weight + weight
            if run.kind == Kind.INTERVAL:
                bounded_weight = bounded_weight + weight
        return cls(total, bounded, total_weight, bounded_weight)

    def identify(self, origin: Array) -> Array:
        """Which problems have full rank, and a response that varies by more than its rounding."""
        varies = self.total[:, -1, -1] > 1e-13 * np.vecdot(origin, origin) * self.total_weight
        return np.asarray(varies & _has_full_rank(self.bounded, self.total))

    def least_squares(self) -> Array:
        point = inverse(self.total)[:, -1]
        return np.asarray(point * np.sqrt(self.bounded_weight / point[:, -1])[:, None])


def _has_full_rank(matrices: Array, total: Array) -> Array:
    inflation = inverse(matrices).diagonal(axis1=1, axis2=2) * total.diagonal(axis1=1, axis2=2)
    return np.asarray(((inflation > 0) & (inflation < 1 / _LEAST_SHARE)).all(axis=1))


def _keeps_information(stack: Stack, top: Maxima, total: Array) -> Array | bool:
    widths = [run.half_widths for run in stack.runs if run.half_widths is not None]
    # Exact normal rows carry their information wherever they lie.
    if stack.exact.squares is not None and not widths:
        return True
    kept = _has_full_rank(top.at.information, total)
    for each in widths:
        kept &= top.point[:, -1] * each.min(axis=1, where=each > 0, initial=np.inf) > _NARROW
    return kept


def _from_pilot(stack: Stack, pilot: Stack, start: Array) -> Array:
    """The pilot's maximum, and one step from it on all the rows."""
    rough = _climb(pilot, start, _PILOT_TOLERANCE, _MOST_STEPS)
    point = np.where(rough.found[:, None], rough.point, start)
    at = stack.evaluate(point)
    step = pilot_step(
        lambda slope: solve(at.information, slope),
        at.gradient,
        rough.at,
        lambda step: pilot.evaluate(point + step).gradient,
    )
    short = rough.found & (np.abs(step[:, -1]) < point[:, -1] / 4)
    return np.where(short[:, None], point + step, point)


def _climb(stack: Stack, point: Array, tolerance: float, most_steps: int) -> Maxima:
    """In γ. Each problem leaves the stack as it ends, so that none depends on the others."""
    count, size = point.shape
    ends, informations = np.full((count, size), np.nan), np.zeros((count, size, size))
    values, gains, steps = np.zeros(count), np.full(count, np.nan), np.zeros(count, dtype=int)
    going = np.arange(count)
    for taken in range(most_steps + 1):
        at = stack.evaluate(point)
        step = solve(at.information, at.gradient)
        gain = np.vecdot(step, at.gradient)
        rising = gain > tolerance
        if (left := np.count_nonzero(rising)) < len(going):
            # The last step is too short to change the information, and squares the estimate's error.
            ends[going], informations[going] = point + step, at.information
            values[going], gains[going], steps[going] = at.value + gain / 2, gain, taken
            if not left:
                break
            stack, going = stack.take(rising), going[rising]
            point, step = point[rising], step[rising]
        # σ may at most double.
        point = point + step / np.maximum(1.0, -2 * step[:, -1:] / point[:, -1:])
    tau = ends[:, -1]
    found = (gains >= 0) & (gains <= tolerance) & np.isfinite(values) & (tau > 1e-150) & (tau < 1e150)
    return Maxima(found, ends, Evaluations(values, np.zeros((count, size)), informations), steps, gains)
