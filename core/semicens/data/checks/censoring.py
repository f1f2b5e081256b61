"""Warnings that the censoring may not be what the spec says."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from semicens.data.response import KIND_NAMES, Intervals, Kind
from semicens.errors import Notice, listed
from semicens.frame import Array
from semicens.spec.sections.response import LIMIT_KEYS, ResponseSpec
from semicens.stops import Stop

_ENDS = {"left": "smallest", "right": "largest"}
_MOST_PILES = 4


def censoring_doubts(
    spec: ResponseSpec, values: Intervals, word_for: Callable[[str], str | None] = lambda side: None
) -> Iterator[Notice]:
    """`word_for` gives the built-in word, if any, that put rows on a side."""
    keys = [key for key in (*LIMIT_KEYS, "censoring") if getattr(spec, key) is not None]
    stepped = spec.dilution or spec.titre or spec.rounded
    censored = (
        values.counts[Kind.LEFT] + values.counts[Kind.RIGHT] if stepped else len(values) - values.counts[Kind.EXACT]
    )
    if (keys or spec.lower) and not censored:
        declared = listed(f"`{key}`" for key in keys) or "`lower` and `upper`"
        yield Notice(
            "none-censored",
            f"The response declares censoring ({declared}), but no row is censored: its values run from "
            f"{values.lower.min():g} to {values.upper.max():g}. Check the limits or codes, and their units.",
        )
    elif (
        spec.non_detect_limit is None
        and spec.censoring is None
        and spec.column
        and (keys or not censored)
        and not stepped
    ):
        yield from _piles(spec.column, values[values.upper != 0] if spec.has_true_zeros else values)
    if censored and spec.column:
        yield from _limits_beyond(values, word_for)


def piled_end(values: Array, sides: Iterable[str] = _ENDS) -> Iterator[tuple[str, list[float], int]]:
    """The side, values from the outermost in, and count of each end that has far more rows than any value near it."""
    least = max(4, 0.05 * len(values))
    if len(values) < 10:
        return
    for side in sides:
        # Piles in a large column show without sorting all of it.
        if np.count_nonzero(values == (values.min() if side == "left" else values.max())) < 3:
            continue
        distinct, counts = (part[:: 1 if side == "left" else -1] for part in np.unique(values, return_counts=True))
        # Each limit may have its own substitute. Counts of a few whole numbers fall off too, and are no such piles.
        most = _MOST_PILES if len(counts) >= _MOST_PILES + 10 else int(len(counts) >= 4)
        for piles in range(most, 0, -1):
            if counts[:piles].sum() >= least and counts[:piles].min() >= 3 * counts[piles : piles + 3].max():
                yield side, distinct[:piles].tolist(), int(counts[:piles].sum())
                break


def _piles(name: str, values: Intervals) -> Iterator[Notice]:
    bounds = {"left": values.upper, "right": values.lower}
    uncensored = [side for side in _ENDS if not values.counts[KIND_NAMES.index(side)]]
    for side, ends, count in (pile for each in uncensored for pile in piled_end(bounds[each], [each])):
        advice = f"If they are censored there, set `response.{side}_limit: {ends[0]:.15g}`."
        if len(ends) > 1:
            advice = f"If they stand in for censored values, give each row's limit in `response.{side}_limit`."
        yield Notice(
            "pile-up",
            f'{count:,} of {len(values):,} rows have the {_ENDS[side]} value{"s" * (len(ends) > 1)} of "{name}", '
            f"{listed(f'{end:g}' for end in ends)}, and are taken as exact. {advice}",
        )


def _limits_beyond(values: Intervals, word_for: Callable[[str], str | None]) -> Iterator[Notice]:
    kinds = values.kind.tobytes()
    if (first := max(kinds.find(Kind.EXACT), kinds.find(Kind.INTERVAL))) < 0:
        return
    for side, other, where, kind, bounds, sign in (
        ("left", "right", "above", Kind.LEFT, values.upper, 1),
        ("right", "left", "below", Kind.RIGHT, values.lower, -1),
    ):
        # One limit and one measured value usually settle it.
        if (row := kinds.find(kind)) < 0 or sign * bounds[row] <= sign * bounds[first]:
            continue
        seen, limits = (values.kind == Kind.EXACT) | (values.kind == Kind.INTERVAL), bounds[values.kind == kind]
        low, high = values.lower.compress(seen).min(), values.upper.compress(seen).max()
        beyond = limits > high if side == "left" else limits < low
        # One row may lie past a few others by chance.
        if beyond.all() and limits.size * np.count_nonzero(seen) >= 10:
            found = (
                f"Every {side}-censored row has its limit {where} all the measured values ({low:g} to {high:g}); the "
                f"first is {limits[0]:g}."
            )
            if word := word_for(side):
                yield Stop(
                    "limit-beyond-values",
                    f'{found} If "{word}" means a value {where} the limit, as ND does in qPCR, list it in '
                    f"`response.words.{other}`. Or else check the limits' unit.",
                )
            else:
                yield Notice("limit-beyond-values", f"{found} Check the limits' unit and the codes.")
