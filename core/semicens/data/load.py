"""From a spec and its data to the rows that a model uses.

Reading and building are separate steps, so that many models can share one read:

    table = read_for(specs, data)
    datasets = [load_dataset(spec, table.take(rows)) for spec in specs for rows in subsets]
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from semicens.data.checks import doubts, missed_spellings
from semicens.data.dataset import Dataset
from semicens.data.designs import with_design
from semicens.data.forms import PAIR_MEAN, build_response, pair_mean, response_uses, with_known_limits_only
from semicens.data.levels import check_names, with_stated_order
from semicens.data.pairs import both_censored_note, can_fit_jointly, informative_censoring, with_readings
from semicens.data.readers import Data, read_table
from semicens.data.response import Response
from semicens.data.sheet import Sheet, compared_levels, parse_derive, with_sources
from semicens.data.table import RawTable, Wanted
from semicens.errors import DataError, Notice, SpecError, counted, listed
from semicens.frame import Array, Frame, Use, merge_uses
from semicens.spec.evaluation import Evaluated
from semicens.spec.expressions import Expression, parse
from semicens.spec.members import refuse_each
from semicens.spec.model import Spec, WeightsSpec
from semicens.spec.sections.response import ResponseSpec
from semicens.stops import stop_unless_accepted

Uses = Mapping[str, Use]


@dataclass(frozen=True)
class Loaded:
    dataset: Dataset
    second: Response | None
    """A second response, on the same rows."""
    sheet: Sheet
    """The rows that pass the filter, complete or not."""


def read_for(specs: Sequence[Spec], data: Data = None, extra: Uses | None = None, whole: bool = False) -> RawTable:
    """One read, under the first spec's `data` key, of the columns that any of the specs uses and the `extra` ones.

    `whole` reads all others too, for specs that can be written only once the header is known. A column that
    the source lacks is no error until a dataset needs it.
    """
    uses: dict[str, Use] = {}
    for spec in specs:
        for name, use in source_columns(spec, extra or {}).items():
            uses[name] = "label" if uses.get(name) == "label" else use

    def is_needed(column: str) -> bool:
        return whole or any(spec.is_replicate_weight(column) for spec in specs)

    return read_table(specs[0].data, data, Wanted(uses, is_needed, units=True))


def source_columns(spec: Spec, extra: Uses) -> dict[str, Use]:
    return _source_columns(spec, merge_uses([spec.covariates(), extra]), [spec.response] if spec.response else [])


def load_dataset(spec: Spec, data: Data = None, extra: Uses | None = None) -> Dataset:
    """`extra` names more columns that must be complete, and that the dataset's frame is to hold."""
    return load(spec, data, extra).dataset


def load(spec: Spec, data: Data = None, extra: Uses | None = None, second: ResponseSpec | None = None) -> Loaded:
    """As `load_dataset`, perhaps with a second response that the rows must have too."""
    refuse_each(spec)
    if spec.response is None:
        raise SpecError("The spec has no `response`.\nAdd a line such as `response: y`, naming its column.")
    responses = [spec.response, *([second] if second else [])]
    covariates = spec.covariates()
    uses = merge_uses([covariates, extra]) if extra else covariates
    everything = _open(spec, data, uses, responses)
    sheet, undecided = filtered(everything, spec.filter)
    # A pair's differences are drawn against their means, whatever the model uses.
    frame = sheet.frame(
        {**uses, PAIR_MEAN: uses.get(PAIR_MEAN, "number")} if spec.response.pair else uses, _optional(spec)
    )
    if others := {name: use for name, use in _of_margins(spec).items() if name not in frame.columns}:
        frame = frame.having(sheet.frame(others).columns)
    built = [build_response(sheet, response) for response in responses]
    weights = _weights(sheet, spec.weights) if spec.weights else None
    _check_unused_derived(spec, sheet, uses, responses)

    gaps = {name: Evaluated(frame.columns[name]).missing for name in uses if not frame.is_finite(name)}
    for bounds in filter(None, (term.optional_columns() for term in spec.terms)):
        gaps[" and ".join(bounds)] = ~np.any([np.isfinite(frame.numbers(name)) for name in bounds], axis=0)
    for response, values in zip(responses, built, strict=True):
        gaps[f"the response {response.label}"] = np.isnan(values.values.lower)
    if spec.weights:
        gaps[spec.weights.column] = sheet.value(spec.weights.column, "number").missing
    gaps |= {name: sheet.value(name, "label").missing for name in spec.design_labels}
    incomplete = reduce(np.logical_or, gaps.values())
    keep = ~incomplete if weights is None else ~incomplete & (weights > 0)
    notices = [*sheet.table.notices, *dict.fromkeys([*everything.notices, *sheet.notices])]
    read, kept = len(everything), int(np.count_nonzero(keep))
    missing = int(np.count_nonzero(incomplete)) + len(undecided)
    jointly = bool(spec.response.pair) and can_fit_jointly(spec) and not uses
    if kept < read:
        aside = both_censored_note(spec, sheet, jointly) if spec.response.pair else ""
        notices += _left_out(sheet, gaps, incomplete, keep, undecided, aside)
    dataset = Dataset(
        frame,
        built[0],
        weights,
        frequency=bool(spec.weights and spec.weights.kind == "frequency"),
        ids=sheet.reader(spec.id).as_written() if spec.id else None,
        read=read,
        missing=missing,
        filtered=read - missing - kept,
        digest=sheet.table.digest,
    )
    if kept < len(keep):
        index = np.flatnonzero(keep)
        dataset, built = dataset.take(index), [built[0], *(each.take(index) for each in built[1:])]
    check_names(spec, sheet)
    dataset = with_design(spec, dataset, sheet, {name for name, _ in _direct_uses(spec, uses, responses)})
    dataset = _tidied(replace(dataset, frame=with_stated_order(spec, dataset.frame)))
    notices += doubts(spec, uses, sheet, dataset, keep)
    if jointly:
        dataset = with_readings(dataset, spec, sheet, keep, weights)
    elif spec.response.pair:
        notices += informative_censoring(dataset)
    notices += missed_spellings(_compared(spec), everything, sheet)
    stop_unless_accepted(notices, spec.accept)
    if notices:
        dataset = replace(dataset, notices=tuple(notices))
    return Loaded(dataset, with_known_limits_only(built[1]) if second else None, sheet)


def _of_margins(spec: Spec) -> dict[str, Use]:
    return merge_uses(margin.fitted_columns for margin in spec.margins or ())


def _optional(spec: Spec) -> list[str]:
    return [name for term in spec.terms for name in term.optional_columns()]


def _filter(text: str) -> Expression:
    try:
        return parse(text, "number")
    except SpecError as error:
        raise SpecError(f"filter: {error}") from None


def _direct_uses(spec: Spec, uses: Uses, responses: list[ResponseSpec]) -> list[tuple[str, Use]]:
    """Every column that the spec names outside `derive`."""
    named = [use for response in responses for use in response_uses(response).items()] + list(uses.items())
    named += [(name, "number") for name in [*_optional(spec), *([spec.weights.column] if spec.weights else [])]]
    named += _of_margins(spec).items()
    named += [(name, "label") for name in (spec.id, *spec.design_labels) if name]
    return named + list(_filter(spec.filter).uses if spec.filter is not None else ())


def _source_columns(spec: Spec, uses: Uses, responses: list[ResponseSpec]) -> dict[str, Use]:
    """The columns to read from the source. Labels must be read as text, and text can serve for anything."""
    derive = parse_derive(spec.derive)
    made = {*derive, *([PAIR_MEAN] if responses and responses[0].pair else [])}
    needed = with_sources([*_direct_uses(spec, uses, responses), *((name, "either") for name in derive)], derive)
    return {name: "label" if "label" in ways else "either" for name, ways in needed.items() if name not in made}


def _open(spec: Spec, data: Data, uses: Uses, responses: list[ResponseSpec]) -> Sheet:
    derive = parse_derive(spec.derive)
    added = {PAIR_MEAN: partial(pair_mean, spec=responses[0])} if responses[0].pair else {}
    if added and PAIR_MEAN in with_sources(response_uses(responses[0]).items(), derive):
        raise SpecError(f"The response cannot be made from {PAIR_MEAN}, which is made from it.\nName other columns.")
    wanted = _source_columns(spec, uses, responses)
    table = read_table(spec.data, data, Wanted(wanted, spec.is_replicate_weight, units=True))
    require(table, wanted, [*derive, *added])
    if aside := frozenset(name for name in table.columns.keys() - wanted if not spec.is_replicate_weight(name)):
        table = replace(table, aside=aside)
    return Sheet(table, derive, spec.data, added, quoted_levels(spec))


def _compared(spec: Spec) -> dict[str, set[str]]:
    conditions = [] if spec.filter is None else [_filter(spec.filter)]
    return compared_levels([*parse_derive(spec.derive).values(), *conditions])


def quoted_levels(spec: Spec) -> tuple[str, ...]:
    """The levels that `derive` and `filter` look for."""
    return tuple(sorted(level for levels in _compared(spec).values() for level in levels))


def require(table: RawTable, names: Iterable[str], made: list[str]) -> None:
    absent = [name for name in names if name not in table.columns]
    if absent:
        more = f"\nThe spec names others that are not there either: {listed(absent[1:])}." if absent[1:] else ""
        raise DataError(f"{table.absent(absent[0], made)}{more}")


def filtered(sheet: Sheet, text: str | None) -> tuple[Sheet, Array]:
    """The rows where the filter holds, and the numbers of those where a missing value leaves it open."""
    if text is None:
        return sheet, sheet.table.rows[:0]
    value = sheet.compute(_filter(text), "the filter")
    value.checked()
    if not np.isin(value.numbers[~value.missing], (0, 1)).all():
        raise SpecError(f'filter: "{text}" gives numbers, not true or false.\nWrite a condition, such as age < 50.')
    holds = value.numbers == 1
    if not holds.any():
        names = [name for name, use in _filter(text).uses if use == "label"]
        levels = "".join(f' Column "{name}" holds {listed(sheet.reader(name).labels().levels)}.' for name in names)
        raise DataError(
            f'{sheet.table.name}: the filter "{text}" leaves no rows of {len(sheet):,}.{levels}\n'
            "Check its values, and the letter case of its quoted text."
        )
    return sheet if holds.all() else sheet.take(np.flatnonzero(holds)), sheet.table.rows[value.missing]


def _check_unused_derived(spec: Spec, sheet: Sheet, uses: Uses, responses: list[ResponseSpec]) -> None:
    """A derived column that nothing reads is still computed, so that its faults do not lie hidden."""
    if not sheet.derive:
        return
    read = {name for name, _ in _direct_uses(spec, uses, responses)}
    read |= {name for expression in sheet.derive.values() for name in expression.columns}
    for name in sheet.derive:
        if name not in read:
            sheet.value(name, "either").checked()


def _weights(sheet: Sheet, spec: WeightsSpec) -> Array:
    weights, reader = sheet.numbers(spec.column), sheet.reader(spec.column)
    reader.refuse(
        (weights < 0) | np.isinf(weights),
        "the weight {} is negative or infinite",
        "Weights must be finite, and 0 or more. Correct those rows, or leave them out with `filter`.",
    )
    if spec.kind == "sampling":
        return weights
    whole = np.rint(weights)
    reader.refuse(
        (np.abs(weights - whole) > 1e-9 * weights) | (weights > 1e15),
        "the frequency weight {} is not a whole number below 10^15",
        "A frequency weight counts repeats of its row. For survey weights, set `weights.kind: sampling`.",
    )
    return np.asarray(whole)


def _left_out(
    sheet: Sheet, gaps: dict[str, Array], incomplete: Array, keep: Array, undecided: Array, aside: str
) -> list[Notice]:
    counts = {name: int(gap.sum()) for name, gap in gaps.items()} | {"the filter's columns": len(undecided)}
    causes = listed(f"{name} ({count:,})" for name, count in counts.items() if count)
    weightless = int((~keep & ~incomplete).sum())
    if not keep.any():
        reasons = [f"Values are missing in: {causes}."] if causes else []
        reasons += [f"The weight is 0 in {counted(weightless, 'row')}."] if weightless else []
        raise DataError(
            f"{sheet.table.name}: no rows are left to use. {' '.join(reasons)}\n"
            "Fill in the values, or take the emptiest column out of the model."
        )
    notices = []
    if causes:
        rows = np.union1d(sheet.table.rows[incomplete], undecided)
        shown = listed(rows[:5]) + (", ..." if len(rows) > 5 else "")
        message = f"{counted(len(rows), 'row')} left out ({shown}) for missing values in: {causes}."
        for name in gaps:
            if counts[name] and name in sheet.labelled() and (words := sheet.reader(name).words_for_missing()):
                message += f' In "{name}", "{words[0]}" was taken as missing; if it is a level, write it out.'
        notices.append(Notice("missing-rows", message + aside))
    if weightless:
        notices.append(Notice("zero-weights", f"{counted(weightless, 'row')} left out for a weight of 0."))
    return notices


def _tidied(dataset: Dataset) -> Dataset:
    """What can be settled only once the rows are known."""
    weights, response = dataset.weights, with_known_limits_only(dataset.response)
    if weights is None and response is dataset.response:
        return dataset
    if weights is not None and not dataset.frequency:
        weights = weights / weights.max()
        weights /= weights.mean()
    return replace(dataset, response=response, weights=weights)


class NewData(NamedTuple):
    frame: Frame
    sha256: str | None
    notices: tuple[Notice, ...]


def load_new_data(spec: Spec, data: Data, uses: Uses) -> NewData:
    """Some of the source's own columns, with no filter and no response. Rows with missing values are kept."""
    table = read_table(spec.data, data, uses)
    require(table, uses, [])
    sheet = Sheet(table, {}, spec.data)
    frame = sheet.frame(uses)
    stop_unless_accepted(table.notices, spec.accept)
    return NewData(frame, table.sha256, (*table.notices, *sheet.notices))
