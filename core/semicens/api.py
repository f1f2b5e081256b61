"""The functions that the top level of the library offers. Each imports only what it needs."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar, cast

from semicens.errors import DataError, SpecError
from semicens.output.result import Result
from semicens.results.loading import load_result
from semicens.spec.load import SpecSource, grouped_by_formula, load_spec
from semicens.spec.model import Spec

if TYPE_CHECKING:
    import pandas as pd

    from semicens.analysis.table import TableSource
    from semicens.data.readers import ArrowStream
    from semicens.presentation.paper_table import PaperTable
    from semicens.results.bootstrap import BootstrapResult
    from semicens.results.compare import CompareResult
    from semicens.results.diagnose import DiagnoseResult
    from semicens.results.distribution import DistributionResult
    from semicens.results.each import EachResult
    from semicens.results.fit import FitResult
    from semicens.results.impute import ImputeResult
    from semicens.results.margins import MarginsResult
    from semicens.results.predict import PredictResult
    from semicens.results.search import SearchResult
    from semicens.results.simulate import SimulateResult

Data: TypeAlias = "pd.DataFrame | ArrowStream | str | Path | None"
_Kind = TypeVar("_Kind", bound=Result[Any])


def _is_formula(source: object) -> bool:
    """A path may have a ~ too."""
    return (
        isinstance(source, str)
        and "~" in source
        and not source.endswith((".yaml", ".yml", ".json"))
        and not os.path.lexists(source)
    )


def _spec(source: SpecSource, keys: Mapping[str, Any]) -> Spec:
    if isinstance(source, Result):
        raise SpecError('This function takes a spec or a formula, and not a result.\nGive its `run["spec"]`.')
    return load_spec({"formula": source, **keys}) if _is_formula(source) else load_spec(source, changes=keys)


def _read_from(result: _Kind, *sources: object) -> _Kind:
    """So that saving the result spares the files among these, and its rows keep a DataFrame's index."""
    if pandas := sys.modules.get("pandas"):  # without it, none of them is a DataFrame
        for frame in (each for each in sources if isinstance(each, pandas.DataFrame)):
            result = result.indexed(frame.index)
    paths = [Path(each).absolute() for each in sources if isinstance(each, str | Path) and not _is_formula(each)]
    return replace(result, inputs=(*result.inputs, *paths)) if paths else result


def _of_model(
    run: Callable[[Spec, Data], _Kind], source: "SpecSource | FitResult", data: Data, keys: Mapping[str, Any]
) -> _Kind:
    """Run an analysis of a spec, or of a fit's spec on the fit's own data."""
    if not isinstance(source, Result):
        return _read_from(run(_spec(source, keys), data), source, data)
    if source.name != "fit":
        raise SpecError(f"This is a result of {source.name}.\nGive a result of `fit`, a spec or a formula.")
    spec = load_spec(source.run["spec"], changes=keys)
    data = source.given_data if data is None else data
    if data is None and spec.data is None:
        raise DataError("A saved fit does not hold its rows.\nPass the DataFrame that it was fitted to as `data`.")
    result = run(spec, data)
    if result.run["data_sha256"] != source.run["data_sha256"]:
        raise DataError(
            "These are not the data that the fit was made from, or they have changed since.\n"
            'Pass those as `data`. To fit the same model to other data, pass `fit.run["spec"]` in place of the fit.'
        )
    return _read_from(result, data, *source.inputs)


def _kept(data: Data) -> Data:
    """The data as they are now, whatever the caller does next."""
    if data is None or isinstance(data, str | Path):
        return data and Path(data).absolute()
    from semicens.data.readers.typed.dataframe import unchanging

    return cast("Data", unchanging(data))


def fit(spec: SpecSource, data: Data = None, *, fitted: bool = True, **keys: Any) -> "FitResult":
    """Fit a model. `spec` is a formula, a YAML file's path or a mapping; `data` replaces the data that it names.

    Here and in the other functions, `keys` are keys of the spec, such as `family="t"`.

    The result has the fields of fit.json as attributes, and the tables `coefficients`, `curves` and, if
    asked for, `fitted`. Look at its `status`: a fit with no estimate is a result too, with a `reason`.
    If the spec has `each`, the result is that of the function `each`.
    """
    from semicens.analysis.fit import fit_result
    from semicens.data.load import load_dataset
    from semicens.fitting.estimate import estimate

    given = _spec(spec, keys)
    if given.each:
        return cast("FitResult", _read_from(each(given, data, fitted=fitted), spec))
    result = fit_result(estimate(given, load_dataset(given, data), partial=True), fitted)
    return _read_from(replace(result, given_data=_kept(data)), spec, data)


def each(
    spec: SpecSource,
    data: Data = None,
    *,
    command: Literal["fit", "margins"] = "fit",
    fitted: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    **keys: Any,
) -> "EachResult":
    """Run a command on every response or group of the spec's `each`.

    The table `each` has a row for each fit, and the command's own tables are stacked.
    """
    from semicens.analysis.each import prepare
    from semicens.running.runner import run

    result = run(lambda: prepare(_spec(spec, keys), data, command, fitted), jobs, scheduler)
    return _read_from(cast("EachResult", result), spec, data)


def member(spec: SpecSource, keys: Mapping[str, object]) -> dict[str, Any]:
    """The spec of one of the fits of `each`, for any other function. `keys` is, say, `{"response": "lead"}`."""
    from semicens.spec.members import only

    return only(_spec(spec, {}), {key: str(value) for key, value in keys.items()}).document()


def bootstrap(
    spec: "SpecSource | FitResult",
    data: Data = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    **keys: Any,
) -> "BootstrapResult":
    """Bootstrap a fit or a spec's model, as the spec's `bootstrap` key says.

    The result has the fields of bootstrap.json as attributes, and the tables `replicates` and `bands`. It is the
    same on any number of processes (`jobs`), and on the Dask cluster at the address `scheduler`.
    """
    from semicens.analysis.bootstrap import prepare
    from semicens.running.runner import run

    def compute(given: Spec, rows: Data) -> "BootstrapResult":
        return cast("BootstrapResult", run(lambda: prepare(given, rows), jobs, scheduler))

    return _of_model(compute, spec, data, keys)


def simulate(
    spec: SpecSource,
    data: Data = None,
    *,
    fit: "FitResult | str | Path | None" = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **keys: Any,
) -> "SimulateResult":
    """Fit the spec's models to samples drawn as its `simulate` key says, or from the saved model `fit`.

    Covariates that have no distribution are resampled from the data. The result has the fields of simulate.json as
    attributes, and the tables `simulate`, `estimates` and, where there are true curves, `curve_errors`.
    """
    from semicens.analysis.simulate import prepare
    from semicens.running.runner import run

    result = run(lambda: prepare(_spec(spec, keys), data, fit), jobs, scheduler)
    return _read_from(cast("SimulateResult", result), spec, data, fit)


def distribution(spec: SpecSource, data: Data = None, **keys: Any) -> "DistributionResult":
    """The nonparametric maximum likelihood estimate of the response's distribution.

    The result has the fields of distribution.json as attributes, and the tables `distribution`, `quantiles`, `means`
    and, where the spec asks for them, `tests` and `overlay`. The right side of a formula names the groups.
    """
    from semicens.analysis.distribution.run import run

    given = _spec(spec, keys)
    return _read_from(run(grouped_by_formula(given) if _is_formula(spec) else given, data), spec, data)


def search_knots(
    spec: SpecSource, data: Data = None, *, jobs: int | None = None, scheduler: str | None = None, **keys: Any
) -> "SearchResult":
    """Fit every candidate of the spec's `search`. The table is `search`, and `parts["best"]` is the winner's fit."""
    from semicens.analysis.search import prepare
    from semicens.running.runner import run

    result = run(lambda: prepare(_spec(spec, keys), data), jobs, scheduler)
    return _read_from(cast("SearchResult", result), spec, data)


def diagnose(spec: "SpecSource | FitResult", data: Data = None, **keys: Any) -> "DiagnoseResult":
    """Test a fit or a spec's model, and measure each row's influence.

    The result has the fields of diagnose.json as attributes, and the table `diagnose`.
    """
    from semicens.analysis.diagnose.result import check_estimator, diagnose_result
    from semicens.data.load import load_dataset
    from semicens.fitting.estimate import estimate

    def compute(given: Spec, rows: Data) -> "DiagnoseResult":
        check_estimator(given)
        return diagnose_result(estimate(given, load_dataset(given, rows)))

    return _of_model(compute, spec, data, keys)


def margins(spec: "SpecSource | FitResult", data: Data = None, **keys: Any) -> "MarginsResult":
    """The means, centiles, probabilities and comparisons that the key `margins` asks for, of a fit or a spec.

    The result has the fields of margins.json as attributes, and the table `margins`.
    If the spec has `each`, the result is that of the function `each`.
    """
    from semicens.analysis.margins import run

    def compute(given: Spec, rows: Data) -> "MarginsResult":
        return cast("MarginsResult", each(given, rows, command="margins")) if given.each else run(given, rows)

    return _of_model(compute, spec, data, keys)


def compare(
    fits: "Iterable[FitResult | str | Path] | Mapping[str, FitResult | str | Path]", *, criterion: str = "aic"
) -> "CompareResult":
    """Compare fits to the same rows: results of `fit` or `load`, or their folders. A mapping names them.

    The table `compare` has their criteria, and a test of each against the one before it, where that is nested in it.
    """
    from semicens.analysis import compare as comparing

    return comparing.compare(fits if isinstance(fits, Mapping) else comparing.named(fits), criterion)


def impute(spec: "SpecSource | FitResult", data: Data = None, *, draws: int = 20, **keys: Any) -> "ImputeResult":
    """Complete the data `draws` times from a fit or a spec's model, each censored response drawn in its interval.

    The table `impute` stacks the draws. `save` writes them one at a time, so it needs no memory for them all.
    """
    from semicens.analysis.impute import run

    return _of_model(lambda given, rows: run(given, rows, draws), spec, data, keys)


def predict(
    fit: "FitResult | str | Path",
    data: Data = None,
    *,
    quantiles: float | Iterable[float] = (),
    above: float | Iterable[float] = (),
    of: str | Iterable[str] = (),
    effects: bool = False,
    level: float | None = None,
) -> "PredictResult":
    """Predict every row of `data`. `fit` is what `fit` or `load` returned, or the path of a fit.json.

    A model with no covariate needs no `data`. `of` adds quantities such as `hazard_at_3` or `mean_up_to_6`.
    The result has the table `predictions` and, if asked for, `effects`. Its `warnings` explain every blank.
    """
    from semicens.analysis import predict as predicting
    from semicens.output.fits.saved import read_fit

    saved = read_fit(fit)
    spec = predicting.reading_spec(saved, data, level=level)
    result = predicting.predict(saved, spec, data, quantiles, above, effects, of)
    return _read_from(result, data, *(fit.inputs if isinstance(fit, Result) else ()))


def table(
    results: "TableSource | Iterable[TableSource] | Mapping[str, TableSource]",
    *,
    errors: bool = False,
    p: bool = False,
    digits: int = 3,
) -> "PaperTable":
    """Set fits, or margins, side by side for a paper: results or their folders. A mapping names the columns.

    It has limits, and ratios after a log; or with `errors`, standard errors. It is text that a notebook shows as
    HTML. Its `save(path)` writes .tex, .md, .html, .docx or .csv, and its `warnings` are those of the results.
    """
    from semicens.analysis import table as tabulating
    from semicens.presentation.side_by_side import TableOptions

    return tabulating.table(results, TableOptions(errors, p, digits))


def load(path: str | Path) -> Any:
    """A saved result, from its JSON file or from a folder that holds only one. Its class is that of its kind."""
    return load_result(path)
