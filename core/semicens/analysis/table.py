"""The results that go into a table for a paper."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from semicens.analysis.compare import named
from semicens.analysis.compare.entrants import Entrant, check_comparable
from semicens.errors import DataError, SpecError
from semicens.output.fits.saved import FitSource
from semicens.output.records.fit import FitRecord
from semicens.output.records.margins import MarginsRecord
from semicens.output.result import Result
from semicens.presentation.paper_table import PaperTable
from semicens.presentation.report.contents import Saved
from semicens.presentation.side_by_side import TableOptions, fits_table, margins_table
from semicens.results.loading import load_result

TableSource: TypeAlias = Result[Any] | str | Path


def table(given: TableSource | Iterable[TableSource] | Mapping[str, TableSource], options: TableOptions) -> PaperTable:
    if not 1 <= options.digits <= 10:
        raise SpecError(f"A table's numbers may have from 1 to 10 digits; found {options.digits}.")
    sources = {str(name): source for name, source in given.items()} if isinstance(given, Mapping) else named(given)
    records = {name: _record(name, source) for name, source in sources.items()}
    fits = {name: record for name, record in records.items() if isinstance(record, FitRecord)}
    margins = {name: record for name, record in records.items() if isinstance(record, MarginsRecord)}
    if bool(fits) == bool(margins):
        raise SpecError(
            "A table is of fits, or of margins.\nGive one or more of one kind. In a folder that holds both, name "
            "fit.json or margins.json."
        )
    doubt = _incomparable({name: sources[name] for name, fit in fits.items() if fit.loglik is not None})
    found = PaperTable.of(fits_table(fits, options, not doubt) if fits else margins_table(margins, options))
    found.warnings = [f"{name}: {notice.message}" for name, record in records.items() for notice in record.warnings]
    found.warnings += [doubt] if doubt else []
    return found


def _incomparable(fits: Mapping[str, FitSource]) -> str | None:
    """Why `compare` would refuse them."""
    if len(fits) < 2:
        return None
    entrants = [Entrant.of(name, source) for name, source in fits.items()]
    try:
        check_comparable(entrants)
    except DataError as error:
        return str(error).partition("\n")[0]
    return None


def _record(name: str, source: object) -> FitRecord | MarginsRecord:
    path = _file(Path(source)) if isinstance(source, str | Path) else None
    result = load_result(path) if path else source
    if not isinstance(result, Result):
        raise SpecError(f"{name} is a {type(source).__name__}.\nGive results of `fit` or `margins`, or their folders.")
    record = Saved(path, name, result).record
    if not isinstance(record, FitRecord | MarginsRecord):
        raise DataError(f"{name} is a result of {result.name}.\nGive results of `fit` or `margins`, or their folders.")
    if not record.succeeded:
        raise DataError(f"{name} has no estimates: its status is {record.status}. {record.reason}\nLeave it out.")
    return record


def _file(path: Path) -> Path:
    """In a folder, the fit comes before the margins."""
    return next((path / name for name in ("fit.json", "margins.json") if (path / name).is_file()), path)
