"""Warnings about data that can be fitted, but may not be what the spec takes them for."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.forms import PAIR_MEAN
from semicens.data.response import Kind
from semicens.data.sheet import Sheet, with_sources
from semicens.data.table import folded
from semicens.errors import Notice, listed
from semicens.frame import Array, Labels
from semicens.spec.model import Spec
from semicens.spec.response import ResponseSpec

_ENDS = {"left": "smallest", "right": "largest"}
_DATE_NAME = re.compile(r"(?<![a-z])(date|datum|fecha|sampled|collected)|date$", re.IGNORECASE)
_PLACEHOLDERS = (-9999, -999, -99, 9999, 99999)


def doubts(spec: Spec, sheet: Sheet, dataset: Dataset) -> Iterator[Notice]:
    assert spec.response
    yield from _censoring_doubts(spec.response, dataset)
    scale_uses = [use for term in spec.scale.terms for use in term.uses().items()]
    if (
        spec.response.pair
        and PAIR_MEAN in with_sources(scale_uses, sheet.derive)
        and dataset.response.values.kind.any()
    ):
        yield Notice(
            "informative-censoring",
            "The scale depends on pair_mean, and some pairs are censored. A censored difference's bound is tied to "
            "the pair's mean, so the censoring is informative and the variance near the limits may be much too "
            "large. Compare with a fit that keeps to the middle of the range, by a `filter` on pair_mean.",
        )
    if sheet.table.format.kind == "memory":
        return
    for name in spec.covariates():
        column = dataset.frame.columns[name]
        if isinstance(column, Labels):
            yield from _near_twins(name, column, dataset.frame.rows)
        else:
            yield from (*_placeholder(name, column), *_day_numbers(name, column))
    if spec.response.column and not spec.response.transform:
        values = dataset.response.values
        yield from _placeholder(spec.response.column, values.lower[values.kind == Kind.EXACT])
    for name in sheet.derive:
        if name in sheet.table.header:
            yield Notice(
                "column-replaced", f'The derived column "{name}" is used in place of the data\'s own "{name}".'
            )


def piled_end(values: Array, sides: Iterable[str] = _ENDS) -> Iterator[tuple[str, float, int]]:
    """The side, value and count of each end that has far more rows than any value near it."""
    if len(values) < 10:
        return
    for side in sides:
        end = values.min() if side == "left" else values.max()
        count = int(np.count_nonzero(values == end))
        if count < max(4, 0.05 * len(values)) or count == len(values):
            continue
        others = np.unique(values[values != end], return_counts=True)[1]
        if len(others) >= 3 and count >= 3 * (others[:3] if side == "left" else others[-3:]).max():
            yield side, float(end), count


def _censoring_doubts(spec: ResponseSpec, dataset: Dataset) -> Iterator[Notice]:
    values = dataset.response.values
    keys = [key for key in ("left_limit", "right_limit", "limit", "censoring") if getattr(spec, key) is not None]
    censored = values.kind.any()
    if (keys or spec.lower) and not censored:
        declared = listed(f"`{key}`" for key in keys) or "`lower` and `upper`"
        yield Notice(
            "none-censored",
            f"The response declares censoring ({declared}), but no row is censored: its values run from "
            f"{values.lower.min():g} to {values.lower.max():g}. Check the limits or codes, and their units.",
        )
    elif spec.limit is None and spec.censoring is None and spec.column and (keys or not censored):
        bounds = {"left": values.upper, "right": values.lower}
        uncensored = [side for side in _ENDS if not (values.kind == Kind[side.upper()].value).any()]
        piles = [pile for side in uncensored for pile in piled_end(bounds[side], [side])]
        for side, end, count in piles:
            yield Notice(
                "pile-up",
                f'{count:,} of {len(values):,} rows have the {_ENDS[side]} value of "{spec.column}", {end:g}, and are '
                f"taken as exact. If they are censored there, set `response.{side}_limit: {end:.15g}`.",
            )


def _near_twins(name: str, column: Labels, rows: Array) -> Iterator[Notice]:
    seen: dict[str, str] = {}
    for level in column.present():
        twin = seen.setdefault(folded(level).rstrip(".,;:"), level)
        if twin != level:
            rarer = min((column.codes == column.levels.index(each) for each in (twin, level)), key=np.count_nonzero)
            yield Notice(
                "similar-levels",
                f'Column "{name}" has the levels "{twin}" and "{level}", which differ only in letter case, spaces or '
                f"punctuation, and are kept apart. If they are one level, spell them alike; see row {rows[rarer][0]}.",
            )
            return


def _day_numbers(name: str, values: Array) -> Iterator[Notice]:
    """A spreadsheet that has lost a column's format saves 1954 to 2064 as 20,000 to 60,000."""
    if _DATE_NAME.search(name) and values.min() > 20_000 and values.max() < 60_000:
        yield Notice(
            "day-numbers",
            f'Column "{name}" looks like dates that a spreadsheet saved as numbers of days, so its coefficient is '
            f"per day. For years, derive a column as 2000 + (`{name}` - 36526) / 365.25.",
        )


def _placeholder(name: str, values: Array) -> Iterator[Notice]:
    for end in {values.min(), values.max()} if len(values) else ():
        if end in _PLACEHOLDERS and (rest := values[values != end]).size:
            low, high = rest.min(), rest.max()
            if max(low - end, end - high) > high - low:
                yield Notice(
                    "missing-value-code",
                    f'Column "{name}" holds {end:g}, far from its other values ({low:g} to {high:g}), and it is '
                    "used as a number. If it marks a missing value, add it to data.missing.",
                )
