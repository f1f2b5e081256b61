"""How many knots a curve has, and where."""

from typing import Any, Literal, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from semicens.errors import DataError, listed
from semicens.frame import Array
from semicens.record import is_count, is_number
from semicens.terms.base import Sample

MOST_KNOTS = 1000
RULES = {"fifth-root": 5, "cube-root": 3}

Placement: TypeAlias = Literal["quantile", "uniform"]
Knots: TypeAlias = int | str | tuple[float, ...]


def knots_or(*words: str, fewest: int = 0) -> BeforeValidator:
    """A validator for a count of knots, a list of them, or one of `words`."""

    def check(value: Any) -> Any:
        if value in words or (is_count(value) and fewest <= value <= MOST_KNOTS):
            return value
        if isinstance(value, list | tuple) and len(value) <= MOST_KNOTS and all(map(is_number, value)):
            if len(set(value)) < len(value):
                raise ValueError("a knot is listed twice")
            return tuple(sorted(map(float, value)))
        raise ValueError(
            f"expected a count of knots from {fewest} to {MOST_KNOTS}, a list of knots, or {', '.join(words)}"
        )

    return BeforeValidator(check, json_schema_input_type=int | str | list[float])


def knot_count(rule: str, rows: int) -> int:
    """⌊n^(1/k)⌋ + 1, exact where n is a perfect power (Naderi et al. 2022)."""
    power = RULES[rule]
    root: int = round(rows ** (1 / power))
    return root + 1 if root**power <= rows else root


def quantiles(x: Array, counts: Array | None, shares: Array) -> Array:
    """`numpy.quantile` of the values, each repeated `counts` times."""
    if counts is None:
        position = shares * (len(x) - 1)
        ranks = np.array([np.floor(position), np.ceil(position)], dtype=int)
        below, above = np.sort(x)[ranks]
    else:
        order = np.argsort(x)
        total = np.cumsum(counts[order])
        position = shares * (total[-1] - 1)
        below = x[order[np.searchsorted(total, np.floor(position), side="right")]]
        above = x[order[np.searchsorted(total, np.ceil(position), side="right")]]
    # Rounding must not leave a knot a hair away from the value that it belongs on.
    return np.asarray(below + np.round(position - np.floor(position), 9) * (above - below))


def interior_knots(
    sample: Sample, column: str, knots: Knots, placement: Placement, span: tuple[float, float]
) -> tuple[float, ...]:
    """The knots that lie strictly within `span`, without repeats."""
    x, (low, high) = sample.frame.numbers(column), sample.frame.span(column)
    if isinstance(knots, tuple):
        if stray := [f"{knot:g}" for knot in knots if not low < knot < high]:
            raise DataError(
                f'The knots of "{column}" must lie strictly between its least and greatest values, '
                f"{low:g} and {high:g}; found {listed(stray)}.\nTake those out of `knots`."
            )
        placed = np.array(knots)
    else:
        count = knot_count(knots, sample.size(column)) if isinstance(knots, str) else knots
        shares = np.arange(1, count + 1) / (count + 1)
        placed = low + shares * (high - low) if placement == "uniform" else quantiles(x, sample.counts, shares)
    return tuple(np.unique(placed[(placed > span[0]) & (placed < span[1])]).tolist())
