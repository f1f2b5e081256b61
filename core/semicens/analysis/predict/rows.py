"""The rows to predict for. None is dropped: there is no response, and the filter chooses only those for effects."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from semicens.data.forms import PAIR_MEAN, pair_mean, response_uses
from semicens.data.load import Uses, filtered, quoted_levels
from semicens.data.readers import Data, read_table
from semicens.data.response import Intervals
from semicens.data.sheet import Sheet, parse_derive, with_sources
from semicens.errors import DataError, Notice, counted, listed
from semicens.frame import Array, Frame, Use, merge_uses
from semicens.model.blocks import Model
from semicens.model.quantities import RowLimits
from semicens.spec.expressions import Expression, parse
from semicens.spec.model import Spec
from semicens.stops import stop_unless_accepted
from semicens.terms.latent import Latent
from semicens.terms.random import Random


@dataclass(frozen=True)
class NewRows:
    frame: Frame
    derive: Mapping[str, Expression]
    """The columns that were computed, in order."""
    complete: Array
    missing: int
    """How many of the others lack a covariate. The rest are of absorbed levels that have no effect."""
    row_limits: RowLimits
    wanted: Array
    """Which rows effects are averaged over."""
    weights: Array | None
    ids: Array | None
    sha256: str | None
    notices: tuple[Notice, ...]


def read_rows(model: Model, spec: Spec, data: Data, for_effects: bool, extra: Uses | None = None) -> NewRows:
    """The frame holds the `extra` columns too, which may have gaps."""
    assert spec.response
    response, latent = spec.response, model.latent
    # A pair's limits are those of its two readings, and say nothing of when their difference is censored.
    limits = (None, None) if response.pair else (response.left_limit, response.right_limit)
    window = (response.truncation.lower, response.truncation.upper) if response.truncation else (None, None)
    weight = spec.weights.column if spec.weights and for_effects else None
    named: list[tuple[str, Use]] = [*merge_uses([model.uses(), model.revealed().uses()]).items()]
    numeric = (*model.optional_columns(), *limits, *window, weight)
    named += [(name, "number") for name in numeric if isinstance(name, str)]
    named += (extra or {}).items()
    if spec.id:
        named.append((spec.id, "label"))
    condition = spec.filter if for_effects else None
    if condition:
        named += parse(condition).uses
    sheet = _open(spec, data, named, _levels(model))
    unseen, optional = latent.term.needs(partial(_has, sheet)) if latent else ({}, ())
    uses = merge_uses(unseen if isinstance(term, Latent) else term.uses() for _, term, _ in model.terms)
    _require(sheet, [*uses, *optional])
    frame = sheet.frame(uses, list(optional))
    if others := {name: use for name, use in (extra or {}).items() if name not in frame.columns}:
        _require(sheet, [*others])
        frame = frame.having(sheet.frame(others).columns)
    complete = frame.complete(uses)
    if latent:
        complete = complete & latent.term.known(frame)
    notices = list(_incomplete(frame, complete, [*uses, *optional]))
    missing = int(np.count_nonzero(~complete))
    if (absorbed := model.absorbed) and (unknown := complete & (absorbed.index(frame) < 0)).any():
        complete = complete & ~unknown
        message = f"their level of {absorbed.column} has no effect, since it is new or the fit dropped it."
        notices.append(Notice("unknown-level", f"No prediction for {some_rows(frame.rows[unknown])}: {message}"))
    row_limits = RowLimits(
        _limit_pair(sheet, limits, "limit", "p_uncensored, mean_censored and mean_uncensored", notices),
        _limit_pair(sheet, window, "truncation bound", "the columns that depend on truncation", notices),
    )
    wanted = _passing(sheet, condition, notices)
    weights = _weights(sheet, weight, notices) if weight else None
    ids = sheet.reader(spec.id).as_written() if spec.id and _has(sheet, spec.id) else None
    said = (*sheet.table.notices, *dict.fromkeys(sheet.notices), *notices)
    return NewRows(frame, sheet.derive, complete, missing, row_limits, wanted, weights, ids, sheet.table.sha256, said)


def _levels(model: Model) -> tuple[str, ...]:
    """Those of its factors, and the groups that it knows."""
    groups = [level for _, term, _ in model.of_kind(Random) for level in term.levels]
    return (*groups, *(level for levels in model.known_levels().values() for level in levels))


def _open(spec: Spec, data: Data, named: list[tuple[str, Use]], levels: tuple[str, ...]) -> Sheet:
    """A derived column is computed from its sources where the data have them, and is otherwise taken as given."""
    assert spec.response
    derive = parse_derive(spec.derive)
    paired = spec.response.pair and PAIR_MEAN in with_sources(named, derive)
    readings = response_uses(spec.response) if paired else {}
    needed = with_sources([*named, *readings.items()], derive)
    wanted: dict[str, Use] = {name: "label" if "label" in ways else "either" for name, ways in needed.items()}
    table = read_table(spec.data, data, wanted)
    stop_unless_accepted(table.notices, spec.accept)
    sheet = Sheet(table, derive, spec.data, known=(*quoted_levels(spec), *levels))
    if paired and _has(sheet, *readings):
        sheet = replace(sheet, added={PAIR_MEAN: partial(pair_mean, spec=spec.response)})
    for name in derive:
        if name in table.columns and not _has(sheet, name):
            sheet = replace(sheet, derive={other: text for other, text in sheet.derive.items() if other != name})
    return sheet


def _absent(sheet: Sheet, names: Iterable[str]) -> list[str]:
    return [name for name in with_sources([(name, "either") for name in names], sheet.derive) if name not in sheet]


def _has(sheet: Sheet, *names: str) -> bool:
    return not _absent(sheet, names)


def _require(sheet: Sheet, names: list[str]) -> None:
    if absent := _absent(sheet, names):
        raise DataError(f"{sheet.table.absent(absent[0])}\nThe model needs these, which are lacking: {listed(absent)}.")


def some_rows(rows: Array) -> str:
    """`2 rows (4, 9)`."""
    return f"{counted(len(rows), 'row')} ({listed(rows[:5])}{', ...' if len(rows) > 5 else ''})"


def _incomplete(frame: Frame, complete: Array, names: list[str]) -> Iterator[Notice]:
    if not complete.all():
        lacking = listed(name for name in names if not frame.complete([name])[~complete].all())
        message = f"No prediction for {some_rows(frame.rows[~complete])}, for missing values in: {lacking}."
        yield Notice("missing-rows", message)


def _limit_pair(
    sheet: Sheet, given: tuple[float | str | None, float | str | None], noun: str, blanked: str, notices: list[Notice]
) -> Intervals | None:
    if given == (None, None):
        return None
    names = [name for name in given if isinstance(name, str)]
    if absent := _absent(sheet, names):
        message = f'The data have no column "{absent[0]}", which gives each row\'s {noun}, so {blanked} are blank.'
        notices.append(Notice("no-bounds", message))
        return Intervals(np.full(len(sheet), np.nan), np.full(len(sheet), np.nan))
    pair = Intervals(sheet.bound(given[0], -np.inf), sheet.bound(given[1], np.inf))
    if names:
        sheet.reader(names[0]).refuse(
            pair.lower >= pair.upper, f"the lower {noun} is not below the upper one", "Correct those rows."
        )
    if (unknown := np.isnan(pair.lower) | np.isnan(pair.upper)).any():
        message = f"The {noun} is missing in {some_rows(sheet.table.rows[unknown])}, so {blanked} are blank there."
        notices.append(Notice("no-bounds", message))
    return pair


def _passing(sheet: Sheet, condition: str | None, notices: list[Notice]) -> Array:
    """Which rows the fit's filter would keep. New rows that lack its columns are taken to be those wanted."""
    if condition and (absent := _absent(sheet, parse(condition).columns)):
        message = f"The effects are not under the fit's filter ({condition}), since the data lack {listed(absent)}."
        notices.append(Notice("filter-not-applied", message))
    elif condition:
        return np.isin(sheet.table.rows, filtered(sheet, condition)[0].table.rows)
    return np.ones(len(sheet), dtype=bool)


def _weights(sheet: Sheet, name: str, notices: list[Notice]) -> Array:
    if absent := _absent(sheet, [name]):
        raise DataError(
            f'The fit was weighted by "{name}", and so are its effects, but the data have no column "{absent[0]}".\n'
            "Add it. To count every row alike, give them all one value there."
        )
    weights = sheet.numbers(name)
    sheet.reader(name).refuse(
        (weights < 0) | np.isinf(weights),
        "the weight {} is negative or infinite",
        "Weights must be finite, and 0 or more. Correct those rows.",
    )
    if (unknown := np.isnan(weights)).any():
        message = f"The effects leave out {some_rows(sheet.table.rows[unknown])}, where the weight is missing."
        notices.append(Notice("missing-weights", message))
    return np.where(unknown, 0.0, weights)
