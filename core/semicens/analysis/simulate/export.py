"""One generated sample as a file that `semicens fit` reads."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from semicens.analysis.simulate.study import Study
from semicens.data.response import KIND_NAMES, Intervals, Kind
from semicens.errors import SpecError
from semicens.frame import Labels
from semicens.output.files import replace_files
from semicens.output.tables import write_csv
from semicens.spec.sections.codes import OTHER, POSITIVE, code_meanings
from semicens.spec.sections.response import CensoringSpec


def write_sample(study: Study, path: Path) -> dict[str, Any]:
    """The first replicate of the first scenario. Describes the file, with the `response` key that reads it."""
    given = study.spec.data
    if path.is_dir() or path.suffix.lower() not in (".csv", ".txt", ""):
        raise SpecError(f"--write-data {path}: the sample is written as one CSV file.\nGive a name such as sample.csv.")
    if given and path.exists() and Path(given.path).exists() and path.samefile(given.path):
        raise SpecError(f"--write-data {path} would overwrite the spec's own data.\nChoose another file.")
    data, response = study.sample(0, 1).data, study.response
    table = _covariates(study, data.frame.columns)
    name = _unused(response.column or "y", table, study)
    bounds = {"lower": response.lower or f"{name}_lower", "upper": response.upper or f"{name}_upper"}
    bounds = {end: _unused(column, table, study) for end, column in bounds.items()}
    kept = {"transform", "truncation"}
    if response.censoring and (codes := _codes(response.censoring, data.response.values)) is not None:
        table[name], table[response.censoring.column] = data.response.values.typical(), codes
        kept.add("censoring")
    else:
        table[name] = _cells(data.response.values)
    for end, values in (("lower", data.response.values.lower), ("upper", data.response.values.upper)):
        table[bounds[end]] = np.where(np.isinf(values), np.nan, values)
    if study.spec.id and study.spec.id not in study.sampler.population.columns.derived:
        table.setdefault(study.spec.id, data.frame.rows)
    replace_files(path.parent, {path.name: partial(write_csv, table)})
    return {
        "file": str(path),
        "scenario": study.label(study.scenarios[0]),
        "rows": data.row_counts(),
        "columns": list(table),
        "response": {"column": name} | response.model_dump(include=kept, exclude_none=True),
    }


def _covariates(study: Study, columns: Mapping[str, Any]) -> dict[str, Any]:
    """`fit` derives its own columns, and gives a censored covariate's name to the coefficient."""
    made = study.sampler.population.columns
    hidden = {covariate.name for covariate in made.censored} - set(study.spec.covariates())
    return {
        f"{name}_true" if name in hidden else name: cells for name, cells in columns.items() if name not in made.derived
    }


def _unused(name: str, table: Mapping[str, Any], study: Study) -> str:
    while name in table or name in study.sampler.population.columns.derived:
        name += "_response"
    return name


def _codes(censoring: CensoringSpec, values: Intervals) -> Labels | None:
    """In the spec's own codes, if it has one for every kind of row in the sample."""
    code_of: dict[str, str] = {}
    for code, meaning in (code_meanings(censoring.codes) if censoring.codes else {}).items():
        if code != OTHER:
            code_of.setdefault(meaning, "1" if code == POSITIVE else code)
    kinds, rows = np.unique(values.kind, return_inverse=True)
    if Kind.INTERVAL in kinds or any(KIND_NAMES[kind] not in code_of for kind in kinds):
        return None
    return Labels(rows, tuple(code_of[KIND_NAMES[kind]] for kind in kinds))


def _cells(values: Intervals) -> Any:
    """Each with its own censoring."""
    if (values.kind == Kind.EXACT).all():
        return values.lower
    forms = ("{0!r}", "<={1!r}", ">={0!r}", "{0!r}..{1!r}")
    rows = zip(values.kind.tolist(), values.lower.tolist(), values.upper.tolist(), strict=True)
    return [forms[kind].format(lower, upper) for kind, lower, upper in rows]
