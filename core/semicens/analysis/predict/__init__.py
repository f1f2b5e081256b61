"""From a saved fit to predictions and effects on new rows."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from semicens.analysis.predict.columns import Predictions, Request, named, predictions
from semicens.analysis.predict.effects import COLUMNS, effects
from semicens.analysis.predict.rows import NewRows, read_rows
from semicens.data.readers import Data
from semicens.data.sheet import with_sources
from semicens.errors import DataError, SpecError, listed
from semicens.frame import Array, Frame
from semicens.model.blocks import Model
from semicens.output.fits.saved import SavedFit
from semicens.output.records.base import Run
from semicens.output.records.predict import PredictRecord
from semicens.output.tables import Table
from semicens.results.predict import PredictResult
from semicens.spec.load import load_spec
from semicens.spec.model import Spec
from semicens.spec.overrides import parse_override
from semicens.spec.sections.margins import AT_A_VALUE, quantity_name

Numbers = float | Iterable[float]


def _sole_covariate(model: Model, rows: NewRows) -> tuple[str, Array] | None:
    names = [name for name in with_sources(model.revealed().uses().items(), rows.derive) if name not in rows.derive]
    if len(names) != 1 or names[0] not in rows.frame.columns or rows.frame.is_text(names[0]):
        return None
    return names[0], rows.frame.numbers(names[0])


def reading_spec(fit: SavedFit, data: Data, overrides: Iterable[str] = (), level: float | None = None) -> Spec:
    """Cells mean what they meant in the fit. A file's layout is its own, unless it is the fit's file."""
    terms = fit.model.revealed().uses()
    if data is None and terms:
        raise DataError(
            f"There are no rows to predict, and the model needs values of {listed(terms)}.\n"
            "Give them with --data FILE, or in Python as `data`: a path or a pandas DataFrame."
        )
    overrides = list(overrides)
    for text in overrides:
        if parse_override(text)[0][0] not in ("data", "level", "accept"):
            raise SpecError(
                f"--set {text}: a saved model cannot be changed.\n"
                "Only `level`, `accept` and the keys under `data`, such as data.sheet, can be set when predicting."
            )
    given = fit.inputs.document()
    path = os.fspath(data) if isinstance(data, str | os.PathLike) else "-"
    given["data"] = (_own_layout(fit, path) or given.get("data", {})) | {"path": path}
    return load_spec(given, overrides, {} if level is None else {"level": level})


def _own_layout(fit: SavedFit, path: str) -> dict[str, Any] | None:
    """The `data` key of the fit's spec, if this is the file that it names. A model needs no record of its run."""
    with suppress(KeyError, TypeError, ValueError):
        original = fit.document["run"]["spec"]["data"]
        if path != "-" and os.path.realpath(path) == os.path.realpath(original["path"]):
            return dict(original)
    return None


def predict(
    fit: SavedFit,
    spec: Spec,
    data: Data,
    quantiles: Numbers = (),
    above: Numbers = (),
    with_effects: bool = False,
    of: str | Iterable[str] = (),
) -> PredictResult:
    """`spec` is the fit's `reading_spec`, which names the file unless `data` are in memory."""
    shares = _checked(quantiles, "A quantile", "a share between 0 and 1, such as 0.9", lambda share: 0 < share < 1)
    values = _checked(above, "A value to exceed", "a finite number", np.isfinite)
    others = tuple(map(_at_a_value, [of] if isinstance(of, str) else of))
    has_data, data = data is not None, Frame({}, np.ones(1, dtype=int)) if data is None else data
    with _without_filter(spec):
        rows = read_rows(fit.model, spec, None if isinstance(data, str | os.PathLike) else data, with_effects)
        request = Request(fit, rows, spec.level, named("q", shares), named("p_above_", values), others)
        # Far tails and extrapolation overflow as a matter of course. Every blank that results is explained.
        with np.errstate(all="ignore"):
            found = predictions(request)
            records, averaged, said = effects(request, found.predicted) if with_effects else (None, None, [])
    table = _table(rows, found)
    tables: dict[str, Callable[[], Table]] = {"predictions": lambda: table}
    if records is not None:
        tables["effects"] = lambda: {key: [record[key] for record in records] for key in COLUMNS}
    fields: dict[str, Any] = {
        "fit": {"checksum": fit.checksum, "status": fit.document.get("status")},
        "response": spec.response
        and {"label": spec.response.label, "transform": (fit.model.estimated or request.transform).name},
        "level": spec.level,
        "quantiles": request.quantiles,
        "above": request.above,
        "rows": {
            "read": len(rows.frame),
            "predicted": np.count_nonzero(found.predicted),
            "missing": rows.missing,
            "unknown_level": np.count_nonzero(~rows.complete) - rows.missing,
            "extrapolated": np.count_nonzero(found.extrapolated),
            "averaged": averaged,
        },
        "weights": spec.weights.column if spec.weights and rows.weights is not None else None,
        "columns": {name: _described(column) for name, column in found.columns.items()},
        "effects": records,
        "has_data": has_data,
        "warnings": [*rows.notices, *found.notices, *said],
    }
    record = PredictRecord(**fields, run=Run.of("predict", spec, rows.sha256))
    return PredictResult.of(record, tables, view=_sole_covariate(fit.model, rows), inputs=fit_data(fit))


def fit_data(fit: SavedFit) -> tuple[Path, ...]:
    """The file that the fit was made from, if it records one."""
    match fit.document:
        case {"run": {"spec": {"data": {"path": str(path)}}}}:
            return (Path(path),)
    return ()


@contextmanager
def _without_filter(spec: Spec) -> Iterator[None]:
    """Rows that the fit's filter kept out are the likeliest cause of an error."""
    try:
        yield
    except DataError as error:
        if not spec.filter:
            raise
        raise DataError(
            f"{error}\nPrediction does not apply the fit's filter ({spec.filter}): take unwanted rows out of the data."
        ) from error


def _checked(given: Numbers, noun: str, allowed: str, holds: Callable[[float], Any]) -> list[float]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for value in values:
        if not isinstance(value, Real) or not holds(float(value)):
            raise SpecError(f"{noun} must be {allowed}; found {value!r}.")
    return [float(value) for value in values]


def _at_a_value(name: str) -> str:
    if not isinstance(name, str) or not (found := AT_A_VALUE.fullmatch(name.strip())) or np.isinf(float(found[2])):
        raise SpecError(f"{name!r} is no quantity at a value.\nUse one such as p_below_2, hazard_at_3 or mean_up_to_6.")
    return quantity_name(name.strip())


def _table(rows: NewRows, found: Predictions) -> Table:
    flags = found.extrapolated if rows.complete.all() else np.where(rows.complete, found.extrapolated, np.array(None))
    ids = {} if rows.ids is None else {"id": rows.ids}
    return {"row": rows.frame.rows, **ids, **found.columns, "extrapolated": flags}


def _described(column: Array) -> Mapping[str, float | None]:
    known = column[~np.isnan(column)]
    ends: list[Any] = [float(end(known)) for end in (np.min, np.median, np.max)] if known.size else [None] * 3
    return dict(zip(("least", "median", "greatest"), ends, strict=True))
