"""Saved fits side by side: their criteria, and tests of those that are nested."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from semicens.analysis.compare.entrants import Entrant, check_comparable
from semicens.analysis.compare.ratios import likelihood_ratio
from semicens.errors import Notice, SpecError, listed
from semicens.fitting.fit import CRITERIA
from semicens.output.fits.saved import FitSource
from semicens.output.records.base import Run
from semicens.output.records.compare import CompareRecord
from semicens.output.result import Result
from semicens.results.compare import CompareResult

_COLUMNS = ("model", "loglik", "edf", *CRITERIA, "delta", "weight", "statistic", "df", "p", "f", "residual_df")


def named(fits: Iterable[FitSource] | Result[Any] | str | Path) -> dict[str, FitSource]:
    """A folder goes by its name, or by its path if two share a name. A result in memory goes by its position."""
    fits = [fits] if isinstance(fits, str | Path | Result) else list(fits)
    paths = {at: Path(fit) for at, fit in enumerate(fits) if isinstance(fit, str | Path)}
    folders = {at: path.parent if path.name in ("fit.json", "margins.json") else path for at, path in paths.items()}
    short = {at: folder.name.strip(".") or folder.resolve().name for at, folder in folders.items()}
    chosen = short if len({*short.values()}) == len(short) else {at: str(path) for at, path in folders.items()}
    names = [chosen.get(at, f"model {at + 1}") for at in range(len(fits))]
    if twice := [name for at, name in enumerate(names) if name in names[:at]]:
        raise SpecError(f"{twice[0]} is given twice.\nGive each fit once.")
    return dict(zip(names, fits, strict=True))


def compare(fits: Mapping[str, FitSource], criterion: str = "aic") -> CompareResult:
    if criterion not in CRITERIA:
        raise SpecError(f'There is no criterion "{criterion}".\nUse one of {listed(CRITERIA)}.')
    if len(fits) < 2:
        raise SpecError("A comparison needs two fits or more.\nGive the folder of each, the simplest model first.")
    entrants = [Entrant.of(name, source) for name, source in fits.items()]
    check_comparable(entrants)
    values = np.array([getattr(each.record, criterion) for each in entrants], dtype=float)
    if lacking := [each.name for each, value in zip(entrants, values, strict=True) if np.isnan(value)]:
        raise SpecError(f"There are too few rows for the {criterion} of {listed(lacking)}.\nUse aic or bic.")
    delta = values - values.min()
    weights = np.exp(-delta / 2) / np.exp(-delta / 2).sum()
    tests = [None, *(likelihood_ratio(*pair) for pair in pairwise(entrants))]
    lines: list[dict[str, Any]] = [
        {"model": each.name}
        | {key: getattr(each.record, key) for key in ("loglik", "edf", *CRITERIA)}
        | {"delta": gap, "weight": weight}
        | {key: test and getattr(test, key) for key in ("statistic", "df", "p", "f", "residual_df")}
        | {"test": test.method if test and test.statistic is not None else None}
        | {"status": each.record.status, "checksum": each.saved.checksum}
        for each, gap, weight, test in zip(entrants, delta, weights, tests, strict=True)
    ]
    first = entrants[0].record
    fields: dict[str, Any] = {
        "response": first.response,
        "rows": first.rows,
        "criterion": criterion,
        "models": lines,
        "warnings": [*_cautions(entrants), *(test.notice for test in tests if test and test.notice)],
    }
    record = CompareRecord(**fields, run=Run.of("compare", first.spec, first.run.data_sha256))
    tables = {"compare": lambda: {key: [line[key] for line in lines] for key in _COLUMNS}}
    return CompareResult.of(record, tables, inputs=tuple(path for each in entrants for path in each.inputs))


def _cautions(entrants: list[Entrant]) -> Iterator[Notice]:
    if bounded := [each.name for each in entrants if each.record.status == "boundary"]:
        message = "where a criterion's count of parameters is rough. See the warnings in fit.json."
        yield Notice("boundary", f"The fit of {listed(bounded)} lies on a boundary, {message}")
    if doubted := [each.name for each in entrants if each.has_plain_criteria]:
        yield Notice(
            "no-true-likelihood",
            f"An earlier release saved {listed(doubted)}, and its criteria ignore the sampling weights, so they favour "
            "the larger model. Run `semicens fit` again.",
        )
