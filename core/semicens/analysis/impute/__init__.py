"""Multiple imputation: the data again and again, with each censored response drawn inside its interval."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from semicens.analysis.impute.clusters import imputation_fit
from semicens.analysis.impute.draws import Imputer
from semicens.data.load import quoted_levels, read_for
from semicens.data.readers import Data
from semicens.data.sheet import Sheet, parse_derive
from semicens.data.table import RawTable, Texts, folded
from semicens.errors import Notice, SpecError, listed
from semicens.fitting.estimate import estimator_named
from semicens.fitting.fit import Fit
from semicens.frame import Array, Column, Labels
from semicens.model.quantities import has_infinite_moments
from semicens.output.records.base import ResponseName, Run
from semicens.output.records.impute import ImputeRecord
from semicens.output.tables import Table
from semicens.record import is_count
from semicens.results.impute import ImputeResult
from semicens.spec.evaluation import Evaluated, calculate
from semicens.spec.model import Spec
from semicens.text import as_date

_OWN = ("draw", "row", "imputed")
_SHOWN = 5
"""The draws that the summary and the plot describe."""


@dataclass(frozen=True)
class Completions:
    imputer: Imputer
    columns: dict[str, Column]
    response: str
    draws: int
    multiplier: Array | None
    """Each row's. Values are written in the row's own unit, since its limits and unit stand beside them."""

    def __iter__(self) -> Iterator[Table]:
        return (self._table([draw]) for draw in range(1, self.draws + 1))

    def whole(self) -> Table:
        return self._table([*range(1, self.draws + 1)])

    def _table(self, draws: list[int]) -> Table:
        imputer, spec = self.imputer, self.imputer.fit.spec
        data, rows = imputer.fit.data, np.tile(imputer.rows, len(draws))
        drawn = np.tile(imputer.censored, len(draws))
        values = np.concatenate([imputer.completed(draw) for draw in draws])
        if self.multiplier is not None:
            values = calculate("/", Evaluated(values), Evaluated(self.multiplier[rows])).shortened().numbers
        columns = {name: column[rows] for name, column in self.columns.items()}
        if spec.weights and data.counts is not None:
            columns[spec.weights.column] = np.where(drawn, 1.0, data.counts[rows])
        opening = {"draw": np.repeat(draws, len(imputer.rows)), "row": data.frame.rows[rows]}
        return {**opening, **columns, self.response: values, "imputed": drawn}


def run(spec: Spec, data: Data = None, draws: int = 20) -> ImputeResult:
    if not is_count(draws) or draws < 1:
        raise SpecError(f"The number of draws must be a whole number, 1 or more; found {draws!r}.\nTry 20.")
    if not estimator_named(spec.estimator).has_likelihood:
        raise SpecError(
            f"The {spec.estimator} estimator has no distribution to draw from.\nUse `estimator: likelihood`."
        )
    if spec.cure:
        raise SpecError(
            "Under `cure` the event may never come, so a censored row has no time to impute.\nLeave `cure` out."
        )
    source = read_for([spec], data, whole=True)
    fit = imputation_fit(spec, source)
    fields: dict[str, Any] = {
        "status": fit.status,
        "reason": fit.reason,
        "response": ResponseName.of(spec.response),
        "rows": fit.data.row_counts(),
        "draws": draws,
        "warnings": fit.notices,
        "run": Run.of("impute", spec, fit.data.sha256),
    }
    if not fit.succeeded:
        return ImputeResult.of(ImputeRecord.without_estimates(fields))
    assert spec.response
    used = source.take(np.searchsorted(source.rows, fit.data.frame.rows))
    columns = _carried(spec, used)
    response, renamed = spec.response.column or "response", {}
    for name in [name for name in columns if name in _OWN or (name == response and not spec.response.column)]:
        renamed[name] = _unused(f"{name}_in_data", columns)
    columns = {renamed.get(name, name): column for name, column in columns.items()}
    response = renamed.get(response, response) if spec.response.column else response
    completions = Completions(Imputer(fit), columns, response, draws, _multiplier(spec, used))
    fields |= {"column": completions.response, "spread": _spread(completions)}
    fields["warnings"] = [*fit.notices, *_cautions(fit, source, renamed)]
    return ImputeResult.of(ImputeRecord(**fields), {"impute": completions.whole}, view=completions)


def _multiplier(spec: Spec, used: RawTable) -> Array | None:
    """None for a pair too, whose difference is on the model's scale and in no row's unit."""
    assert spec.response
    if spec.response.multiplier is None or spec.response.pair:
        return None
    sheet = Sheet(used, parse_derive(spec.derive), spec.data, known=quoted_levels(spec))
    multiplier = sheet.given(spec.response.multiplier).numbers
    if isinstance(spec.response.multiplier, str):
        sheet.reader(spec.response.multiplier).refuse(
            ~(multiplier > 0),
            "there is no multiplier, so the row's value cannot be written in its own unit",
            "Give those rows one, or leave them out with `filter`.",
        )
    return multiplier


def _unused(name: str, taken: dict[str, Column]) -> str:
    return _unused(name + "_", taken) if name in taken else name


def _carried(spec: Spec, source: RawTable) -> dict[str, Column]:
    """The source's columns in its own order: as numbers where all the cells are plainly that, and else as written."""
    order, sheet = {folded(name): place for place, name in enumerate(source.header)}, Sheet(source, {}, spec.data)
    columns: dict[str, Column] = {}
    for name in sorted(source.columns, key=lambda name: order.get(folded(name), len(order))):
        raw = source.columns[name]
        if not isinstance(raw, Texts):
            dates = Texts.of("" if np.isnan(year) else as_date(year) for year in raw) if name in source.dates else None
            columns[name] = raw if dates is None else _written(dates)
        elif raw.labels:
            columns[name] = sheet.reader(name).labels()
        else:
            numbers = _numbers(raw, source.format.decimal or ".")
            columns[name] = _written(raw) if numbers is None else numbers
    return columns


def _numbers(texts: Texts, decimal: str) -> Array | None:
    """None unless every cell is blank or a short plain number: 007 and a long identifier stay text."""
    plain = re.compile(rf"(-?(0|[1-9]\d{{0,14}})({re.escape(decimal)}\d+)?([eE][+-]?\d{{1,2}})?)?", re.ASCII)
    if not all(plain.fullmatch(text.strip()) for text in texts.distinct):
        return None
    return np.array([float(text.strip().replace(decimal, ".") or "nan") for text in texts.distinct])[texts.codes]


def _written(texts: Texts) -> Labels:
    blank = np.array([not text for text in texts.distinct], dtype=bool)
    return Labels(np.where(blank[texts.codes], -1, texts.codes), tuple(texts.distinct))


def _spread(completions: Completions) -> dict[str, Any]:
    """A histogram of the first few draws, on the transformed scale. Its ends hold whatever lies beyond them."""
    imputer, count = completions.imputer, min(completions.draws, _SHOWN)
    data, values = imputer.fit.data, np.array([imputer.completed(draw + 1) for draw in range(count)])
    modelled, drawn = data.response.transform.forward(values), imputer.censored
    ends = np.quantile(modelled, [0.001, 0.999], method="nearest")
    edges = np.histogram_bin_edges(ends[np.isfinite(ends)], int(np.clip(len(data) ** 0.5, 8, 40)))
    counts = (np.histogram(np.clip(modelled[:, rows], edges[0], edges[-1]), edges)[0] for rows in (~drawn, drawn))
    ranges = (
        np.quantile(values[:, rows], [0, 0.5, 1], method="nearest") if rows.any() else None for rows in (~drawn, drawn)
    )
    parts = ({"counts": own / count, "range": span} for own, span in zip(counts, ranges, strict=True))
    return {"draws": count, "edges": edges, **dict(zip(("exact", "imputed"), parts, strict=True))}


def _cautions(fit: Fit, source: RawTable, renamed: dict[str, str]) -> Iterator[Notice]:
    values = fit.data.response.values
    if (values.lower == values.upper).all():
        yield Notice("nothing-censored", "No response is censored, so all the draws are the same.")
    if renamed:
        changes = listed(f'"{old}" is "{new}"' for old, new in renamed.items())
        yield Notice("renamed-column", f"impute.csv has columns of its own by these names, so the data's {changes}.")
    if lost := [name for name in source.header if name and folded(name) not in set(map(folded, source.columns))]:
        yield Notice("columns-left-out", f"impute.csv lacks {listed(dict.fromkeys(lost))}, which the header has twice.")
    logarithmic = fit.model.transform.logarithmic
    open_ended = np.isinf(values.upper if logarithmic else values.upper - values.lower)
    if open_ended.any() and has_infinite_moments(fit.model, fit.theta):
        yield Notice(
            "infinite-mean",
            f"The fitted {fit.model.family} tails are so heavy that some draws may be extreme. Analyse them by a "
            f"method that is robust to that{', or on the log scale' if logarithmic else ''}.",
        )
    if fit.status == "boundary":
        message = "What the fit put on a boundary is held there in every draw, so the draws may vary too little."
        yield Notice("held-parameter", message)
