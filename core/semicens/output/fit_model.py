"""The `model` field of fit.json: all that is needed to evaluate a fit on new rows. Written and read here."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import StrictBool, ValidationError

from semicens.errors import DataError
from semicens.families import FAMILIES
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.model.blocks import SCALE, Block, Model
from semicens.output.document import FORMAT, plain, read_document
from semicens.output.result import Result
from semicens.record import Number, Record
from semicens.spec.model import Spec
from semicens.terms.base import Term
from semicens.terms.curve import Curve
from semicens.terms.factor import Factor
from semicens.terms.interaction import Interaction
from semicens.terms.smooth import Smooth

FitSource: TypeAlias = str | os.PathLike[str] | Result[Any] | Mapping[str, Any]

_INPUTS = ("derive", "filter", "id", "response", "weights", "estimator", "level")
_CELL_OPTIONS = ("missing", "decimal", "date_order")


@dataclass(frozen=True)
class SavedFit:
    """A fit without its rows. The arrays are as in `Fit`."""

    model: Model
    theta: Array
    covariance: Array
    on_boundary: Array
    inputs: Spec
    """Only the spec's keys that say how rows are read; the whole spec is in the document's `run`."""
    document: Mapping[str, Any]

    @property
    def checksum(self) -> str:
        return str(self.document["model"]["checksum"])


class _Field(Record):
    family: str
    blocks: tuple[Block, ...]
    theta: list[Number]
    covariance: list[list[Number | None]]
    """The lower triangle, by rows."""
    on_boundary: list[StrictBool]
    inputs: Spec
    checksum: str


def model_field(fit: Fit) -> dict[str, Any]:
    given = fit.spec.document()
    inputs = {key: given[key] for key in _INPUTS if key in given}
    if meanings := {key: value for key, value in (given.get("data") or {}).items() if key in _CELL_OPTIONS}:
        inputs["data"] = {"path": "-", **meanings}
    field: dict[str, Any] = {
        "family": fit.model.family,
        "blocks": fit.model.blocks,
        "theta": fit.theta,
        "covariance": [row[: index + 1] for index, row in enumerate(fit.covariance)],
        "on_boundary": fit.on_boundary,
        "inputs": inputs,
    }
    field = dict(plain(field))
    return field | {"checksum": checksum(field)}


def checksum(field: Mapping[str, Any]) -> str:
    """Of the values, not their spelling, so that a file may pass through other JSON tools."""
    text = json.dumps({key: value for key, value in field.items() if key != "checksum"})
    values = json.loads(text, parse_int=lambda word: float(word) + 0.0, parse_float=lambda word: float(word) + 0.0)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def read_fit(source: FitSource) -> SavedFit:
    """From the path of fit.json or its folder, a result, or the document itself. Every fault is a DataError."""
    if isinstance(source, str | os.PathLike):
        return _saved_fit(read_document(Path(source), "fit"), os.fspath(source))
    if isinstance(source, Result):
        if source.name != "fit":
            hint = ' Its best model is `.parts["best"]`.' * ("best" in source.parts)
            raise DataError(f"This is a {source.name} result, and a fit is needed.{hint}")
        source = source.document
    if not isinstance(source, Mapping) or source.get("format") != FORMAT:
        raise DataError(
            f"Expected a fit; found a {type(source).__name__}.\n"
            "Give a result of `semicens.fit` or `semicens.load`, or the path of a fit.json."
        )
    return _saved_fit(source, "The saved fit")


def _saved_fit(document: Mapping[str, Any], name: str) -> SavedFit:
    if document.get("status") in ("no-estimate", "not-converged"):
        raise DataError(
            f"{name} holds no model: its status is {document['status']}. {document.get('reason') or ''}\n"
            "Change the spec as that suggests, and fit again."
        )
    if not isinstance(document.get("model"), Mapping):
        raise _damaged(name, "it has no `model`")
    try:
        field = _Field.model_validate(document["model"])
    except ValidationError as failure:
        first = failure.errors()[0]
        where = ".".join(map(str, ("model", *first["loc"])))
        raise _damaged(name, f"`{where}`: {first['msg'].removeprefix('Value error, ').lower()}") from None
    if fault := next(_faults(field), None):
        raise _damaged(name, fault)
    if checksum(document["model"]) != field.checksum:
        raise _damaged(name, "`model` was changed after it was saved, and no longer matches its checksum")
    model = Model(field.family, field.blocks)
    covariance = np.zeros((model.size, model.size))
    for index, row in enumerate(field.covariance):
        covariance[index, : index + 1] = covariance[: index + 1, index] = np.array(row, dtype=float)
    on_boundary = np.array(field.on_boundary, dtype=bool)
    return SavedFit(model, np.array(field.theta), covariance, on_boundary, field.inputs, document)


def _damaged(name: str, fault: str) -> DataError:
    return DataError(f"{name} is damaged: {fault}.\nRestore it from a copy, or run `semicens fit` again.")


def _faults(field: _Field) -> Iterator[str]:
    """Later checks rely on earlier ones, so only the first is to be taken."""
    if field.family not in FAMILIES:
        yield f'`model.family` is "{field.family}", which this release does not know'
    expected = ["location", "scale", *(parameter.name for parameter in FAMILIES[field.family].parameters)]
    if [block.name for block in field.blocks] != expected:
        yield f"`model.blocks` should be {', '.join(expected)}"
    if field.inputs.response is None:
        yield "`model.inputs` has no response"
    if (sigma := field.blocks[SCALE].fixed) is not None and sigma <= 0:
        yield "the fixed σ is not positive"
    for block in field.blocks:
        for term in block.terms:
            yield from (f"the {term.kind} term of {term.column} in {block.name} {fault}" for fault in _flaws(term))
    size = Model(field.family, field.blocks).size
    for key in ("theta", "covariance", "on_boundary"):
        if len(getattr(field, key)) != size:
            yield f"`model.{key}` has {len(getattr(field, key))} entries, and the model has {size} coefficients"
    for index, row in enumerate(field.covariance):
        if len(row) != index + 1 or (row[-1] or 0) < -1e-12:
            yield f"row {index + 1} of `model.covariance` is not that of a covariance's lower triangle"


def _flaws(term: Term) -> Iterator[str]:
    if not 1 <= getattr(term, "degree", 1) <= 5:
        yield "has an impossible degree"
    if isinstance(term, Curve):
        knots, (low, high) = np.array(term.knots), term.span
        if low >= high or (np.diff(knots) <= 0).any() or (knots < low).any() or (knots > high).any():
            yield "has knots that are out of order, or outside its range"
        if isinstance(term, Smooth) and (len(knots) < 3 or (knots[0], knots[-1]) != term.span):
            yield "lacks the knots at its ends"
        if (term.by is None) != (term.level is None):
            yield "needs both `by` and `level`, or neither"
    if isinstance(term, Factor) and (
        len(set(term.levels)) != len(term.levels) or term.reference not in (None, *term.levels)
    ):
        yield "has repeated levels, or a reference that is not among them"
    if isinstance(term, Interaction):
        if len(term.parts) < 2:
            yield "has fewer than two parts"
        yield from (flaw for part in term.parts for flaw in _flaws(part))
    if len(term.centre) not in (0, len(term.names)):
        yield f"has {len(term.centre)} centres for {len(term.names)} coefficients"
