"""The `model` field of fit.json: all that is needed to evaluate a fit on new rows. Written and read here."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import Field, StrictBool, ValidationError

from semicens.errors import DataError
from semicens.families import FAMILIES
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.components import Components
from semicens.inference.leverage import Leverage
from semicens.inference.one_detect import one_detect_levels
from semicens.inference.reference import Degrees, Reference, reference
from semicens.inference.series import SerialDegrees
from semicens.model.blocks import SCALE, Block, Model
from semicens.model.laws.point_mass import MASSES
from semicens.numerics.covariance import MANY_LEVELS, Covariance
from semicens.output.document import FORMAT, plain, read_document
from semicens.output.fits.absorbed import with_effects
from semicens.output.fits.covariances import (
    SavedArray,
    SavedRoot,
    Triangle,
    first_release_root,
    has_size,
    restored,
    saved_array,
    saved_root,
)
from semicens.output.result import Result
from semicens.output.tables import Table, read_csv
from semicens.record import Number, Record
from semicens.spec.model import Spec
from semicens.terms.absorbed import TABLE, Absorbed
from semicens.transforms import transform_named
from semicens.transforms.box_cox import BoxCox
from semicens.transforms.fixed import FixedTransform
from semicens.transforms.spline import SplineTransform

FitSource: TypeAlias = str | os.PathLike[str] | Result[Any] | Mapping[str, Any]

_INPUTS = ("derive", "filter", "id", "labels", "response", "weights", "estimator", "level", "intervals", "accept")
_DEGREES: dict[str, Callable[..., Degrees]] = {each.kind: each for each in (Leverage, Components, SerialDegrees)}
_CELL_OPTIONS = ("missing", "decimal", "date_order", "loose_levels")


@dataclass(frozen=True)
class SavedFit:
    """A fit without its rows. The arrays are as in `Fit`."""

    model: Model
    theta: Array
    covariance: Covariance
    on_boundary: Array
    inputs: Spec
    """Only the spec's keys that say how rows are read; the whole spec is in the document's `run`."""
    document: Mapping[str, Any]
    reference: Reference
    swamped: bool
    """Whether it has no errors, since rounding swamped the covariance that the first release saved."""
    has_family: bool
    """Whether the estimator assumes an error distribution."""
    unbounded: Array | None = None
    one_detect: Array | None = None
    """Coefficients by the directions of which only levels with a single detect speak."""

    @property
    def checksum(self) -> str:
        return str(self.document["model"]["checksum"])


class _SavedDegrees(Record):
    kind: str
    arrays: dict[str, SavedArray]

    def restored(self) -> Degrees:
        arrays = {name: each.restored() for name, each in self.arrays.items()}
        return _DEGREES[self.kind](**arrays)


class _SavedReference(Record):
    method: str
    df: Number = Field(gt=0)
    root: SavedRoot
    degrees: _SavedDegrees | None = None


class _Field(Record):
    family: str
    blocks: tuple[Block, ...]
    theta: list[Number]
    covariance: Triangle | None = None
    """For people, and for the first release, which had no root. It is left out where coefficients are many."""
    on_boundary: list[StrictBool]
    inputs: Spec
    checksum: str
    root: SavedRoot | None = None
    """It keeps the digits that the covariance loses in nearly collinear columns."""
    reference: _SavedReference | None = None
    """How limits are formed, unless they are Wald's."""
    has_family: bool | None = None
    unbounded: list[list[Number]] | None = None
    one_detect: list[list[Number]] | None = None
    transform: Annotated[BoxCox | SplineTransform, Field(discriminator="name")] | None = None


def model_field(fit: Fit) -> dict[str, Any]:
    given = fit.spec.document()
    inputs = {key: given[key] for key in _INPUTS if key in given}
    if meanings := {key: value for key, value in (given.get("data") or {}).items() if key in _CELL_OPTIONS}:
        inputs["data"] = {"path": "-", **meanings}
    if fit.spec.family.brings_log:
        inputs["response"] = inputs["response"] | {"transform": "log"}
    field: dict[str, Any] = {
        "family": fit.model.family,
        "blocks": fit.model.blocks,
        "theta": fit.theta,
        "on_boundary": fit.on_boundary,
        "inputs": inputs,
        "root": saved_root(fit.covariance),
        "has_family": fit.family_fields() is not None,
    }
    if fit.model.size <= MANY_LEVELS:
        field["covariance"] = [row[: index + 1] for index, row in enumerate(fit.covariance.matrix())]
    if (used := reference(fit)).method != "wald":
        field["reference"] = {"root": saved_root(used.covariance), "df": used.df, "method": used.method}
        if used.degrees is not None:
            arrays = {name: saved_array(each) for name, each in vars(used.degrees).items()}
            field["reference"]["degrees"] = {"kind": used.degrees.kind, "arrays": arrays}
    if fit.model.estimated is not None:
        field["transform"] = fit.model.estimated
    if fit.unbounded is not None:
        field["unbounded"] = fit.unbounded
    if levels := one_detect_levels(fit):
        field["one_detect"] = np.hstack([each.directions for each in levels])
    field = dict(plain(field))
    return field | {"checksum": checksum(field)}


def _in_floats(value: Any) -> Any:
    if type(value) is list:
        return [item + 0.0 if type(item) is float else _in_floats(item) for item in value]
    if type(value) is dict:
        return {key: _in_floats(item) for key, item in value.items()}
    return float(str(value)) + 0.0 if type(value) in (int, float) else value


def checksum(field: Mapping[str, Any]) -> str:
    """Of the values, not their spelling, so that a file may pass through other JSON tools."""
    values = {key: _in_floats(value) for key, value in field.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def read_fit(source: FitSource) -> SavedFit:
    """From the path of fit.json or its folder, a result, or the document itself. Every fault is a DataError."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        beside = (path if path.is_dir() else path.parent) / f"{TABLE}.csv"
        absorbed = partial(read_csv, beside) if beside.is_file() else None
        return _saved_fit(read_document(path, "fit"), os.fspath(source), absorbed)
    table = source.tables.get(TABLE) if isinstance(source, Result) else None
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
    return _saved_fit(source, "The saved fit", table)


def _saved_fit(document: Mapping[str, Any], name: str, absorbed: Callable[[], Table] | None) -> SavedFit:
    """`absorbed` gives the table of that name, if the fit has one."""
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
    if field.root is None:
        sandwich = document.get("standard_errors") in ("sandwich", "cluster")
        covariance = Covariance(first_release_root(field.covariance or [], sandwich))
    else:
        covariance = restored(field.root)
    limits = Reference(covariance)
    if given := field.reference:
        degrees = given.degrees.restored() if given.degrees else None
        limits = Reference(restored(given.root), given.df, given.method, degrees)
    return SavedFit(
        with_effects(Model(field.family, field.blocks, _transform(field.inputs), field.transform), absorbed, name),
        np.array(field.theta),
        covariance,
        np.array(field.on_boundary, dtype=bool),
        field.inputs,
        document,
        limits,
        swamped=field.root is None and bool(np.isnan(covariance.root).all()),
        # The first release did not say, and had one estimator without a family.
        has_family=field.inputs.estimator != "synthetic" if field.has_family is None else field.has_family,
        unbounded=None if field.unbounded is None else np.array(field.unbounded),
        one_detect=None if field.one_detect is None else np.array(field.one_detect),
    )


def _transform(inputs: Spec) -> FixedTransform:
    assert inputs.response is not None
    return transform_named(inputs.response.modelled_transform)


def _damaged(name: str, fault: str) -> DataError:
    return DataError(f"{name} is damaged: {fault}.\nRestore it from a copy, or run `semicens fit` again.")


def _faults(field: _Field) -> Iterator[str]:
    """Later checks rely on earlier ones, so only the first is to be taken."""
    if field.family not in FAMILIES:
        yield f'`model.family` is "{field.family}", which this release does not know'
    expected = ["location", "scale", *(parameter.name for parameter in FAMILIES[field.family].parameters)]
    if field.transform is not None:
        yield from (f"`model.transform` {fault}" for fault in field.transform.flaws())
        expected += field.transform.parameters
    expected += [block.name for block in field.blocks[-1:] if block.name in MASSES]
    if [block.name for block in field.blocks] != expected:
        yield f"`model.blocks` should be {', '.join(expected)}"
    if field.inputs.response is None:
        yield "`model.inputs` has no response"
    if (sigma := field.blocks[SCALE].fixed) is not None and sigma <= 0:
        yield "the fixed σ is not positive"
    for block in field.blocks:
        for term in block.terms:
            yield from (f"the {term.kind} term of {term.column} in {block.name} {fault}" for fault in term.flaws())
    size = Model(field.family, field.blocks).size
    for key in ("theta", "on_boundary", *(["covariance"] if field.covariance is not None else [])):
        if len(getattr(field, key)) != size:
            yield f"`model.{key}` has {len(getattr(field, key))} entries, and the model has {size} coefficients"
    if field.root is None and field.covariance is None:
        yield "`model` has neither `root` nor `covariance`"
    if any(len(each.term.estimate) != size for each in Model(field.family, field.blocks).of_kind(Absorbed)):
        yield "the absorb term's `estimate` has not one entry for each coefficient"
    for key, root in {"root": field.root, "reference.root": field.reference.root if field.reference else None}.items():
        if root is not None and not has_size(root, size):
            yield f"`model.{key}` is not a lower triangle with a row for each coefficient"
    if field.reference and field.reference.degrees:
        try:
            field.reference.degrees.restored().of_rows(np.ones((1, size)), slice(None), 1.0)
        except (KeyError, TypeError, ValueError, IndexError):
            yield "`model.reference.degrees` has parts that do not agree"
    for key, table in {"unbounded": field.unbounded, "one_detect": field.one_detect}.items():
        if table is not None and (len(table) != size or len({*map(len, table)}) != 1):
            yield f"`model.{key}` is not a table with a row for each coefficient"
    for index, row in enumerate(field.covariance or ()):
        if len(row) != index + 1 or (row[-1] or 0) < -1e-12:
            yield f"row {index + 1} of `model.covariance` is not that of a covariance's lower triangle"
