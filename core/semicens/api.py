"""The functions that the top level of the library offers. Each imports only what it needs."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar, cast

from semicens.output.result import Result
from semicens.results.loading import load_result
from semicens.spec.load import SpecSource, load_spec

if TYPE_CHECKING:
    import pandas as pd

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

Data: TypeAlias = "pd.DataFrame | str | Path | None"
_Kind = TypeVar("_Kind", bound=Result[Any])


def _read_from(result: _Kind, *sources: object) -> _Kind:
    """So that saving the result spares the files among these."""
    paths = [Path(source).absolute() for source in sources if isinstance(source, (str, Path))]
    return replace(result, inputs=(*result.inputs, *paths)) if paths else result


def fit(spec: SpecSource, data: Data = None, *, fitted: bool = True) -> "FitResult":
    """Fit a model. `spec` is a YAML file's path or a mapping; `data` replaces the data that it names.

    The result has the fields of fit.json as attributes, and the tables `coefficients`, `curves` and, if
    asked for, `fitted`. Look at its `status`: a fit with no estimate is a result too, with a `reason`.
    If the spec has `each`, the result is that of the function `each`.
    """
    from semicens.analysis.fit import fit_result
    from semicens.data.load import load_dataset
    from semicens.fitting.estimate import estimate

    given = load_spec(spec)
    if given.each:
        return cast("FitResult", _read_from(each(given, data, fitted=fitted), spec))
    return _read_from(fit_result(estimate(given, load_dataset(given, data), partial=True), fitted), spec, data)


def each(
    spec: SpecSource,
    data: Data = None,
    *,
    command: Literal["fit", "margins"] = "fit",
    fitted: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> "EachResult":
    """Run a command on every member of the spec's `each`.

    The table `each` has a row for each member, and the command's own tables are stacked.
    """
    from semicens.analysis.each import prepare
    from semicens.running.runner import run

    result = run(lambda: prepare(load_spec(spec), data, command, fitted), jobs, scheduler)
    return _read_from(cast("EachResult", result), spec, data)


def member(spec: SpecSource, keys: Mapping[str, object]) -> dict[str, Any]:
    """The spec of one member of `each`, for any other function. `keys` is, say, `{"response": "lead"}`."""
    from semicens.spec.members import only

    return only(load_spec(spec), {key: str(value) for key, value in keys.items()}).document()


def bootstrap(
    spec: SpecSource, data: Data = None, *, jobs: int | None = None, scheduler: str | None = None
) -> "BootstrapResult":
    """Bootstrap a model, as the spec's `bootstrap` key says.

    The result has the fields of bootstrap.json as attributes, and the tables `replicates` and `bands`. It is the
    same on any number of processes (`jobs`), and on the Dask cluster at the address `scheduler`.
    """
    from semicens.analysis.bootstrap import prepare
    from semicens.running.runner import run

    result = run(lambda: prepare(load_spec(spec), data), jobs, scheduler)
    return _read_from(cast("BootstrapResult", result), spec, data)


def simulate(
    spec: SpecSource,
    data: Data = None,
    *,
    fit: "FitResult | str | Path | None" = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> "SimulateResult":
    """Fit the spec's models to samples drawn as its `simulate` key says, or from the saved model `fit`.

    Covariates that have no law are resampled from the data. The result has the fields of simulate.json as
    attributes, and the tables `simulate`, `estimates` and, where there are true curves, `curve_errors`.
    """
    from semicens.analysis.simulate import prepare
    from semicens.running.runner import run

    result = run(lambda: prepare(load_spec(spec), data, fit), jobs, scheduler)
    return _read_from(cast("SimulateResult", result), spec, data, fit)


def distribution(spec: SpecSource, data: Data = None) -> "DistributionResult":
    """The nonparametric maximum likelihood estimate of the response's distribution.

    The result has the fields of distribution.json as attributes, and the tables `distribution` and `quantiles`.
    """
    from semicens.analysis.distribution.run import run

    return _read_from(run(load_spec(spec), data), spec, data)


def search_knots(
    spec: SpecSource, data: Data = None, *, jobs: int | None = None, scheduler: str | None = None
) -> "SearchResult":
    """Fit every candidate of the spec's `search`. The table is `search`, and `parts["best"]` is the winner's fit."""
    from semicens.analysis.search import prepare
    from semicens.running.runner import run

    result = run(lambda: prepare(load_spec(spec), data), jobs, scheduler)
    return _read_from(cast("SearchResult", result), spec, data)


def diagnose(spec: SpecSource, data: Data = None) -> "DiagnoseResult":
    """Fit a model, test it, and measure each row's influence.

    The result has the fields of diagnose.json as attributes, and the table `diagnose`.
    """
    from semicens.analysis.diagnose.result import check_estimator, diagnose_result
    from semicens.data.load import load_dataset
    from semicens.fitting.estimate import estimate

    given = load_spec(spec)
    check_estimator(given)
    return _read_from(diagnose_result(estimate(given, load_dataset(given, data))), spec, data)


def margins(spec: SpecSource, data: Data = None) -> "MarginsResult":
    """Fit a model, and give the means, centiles, chances and comparisons that the spec's `margins` key asks for.

    The result has the fields of margins.json as attributes, and the table `margins`.
    If the spec has `each`, the result is that of the function `each`.
    """
    from semicens.analysis.margins import run

    if (given := load_spec(spec)).each:
        return cast("MarginsResult", _read_from(each(given, data, command="margins"), spec))
    return _read_from(run(given, data), spec, data)


def compare(
    fits: "Iterable[FitResult | str | Path] | Mapping[str, FitResult | str | Path]", *, criterion: str = "aic"
) -> "CompareResult":
    """Compare fits to the same rows: results of `fit` or `load`, or their folders. A mapping names them.

    The table `compare` has their criteria, and a test of each against the one before it, where that is nested in it.
    """
    from semicens.analysis import compare as comparing

    return comparing.compare(fits if isinstance(fits, Mapping) else comparing.named(fits), criterion)


def impute(spec: SpecSource, data: Data = None, *, draws: int = 20) -> "ImputeResult":
    """Fit a model, and complete the data `draws` times, with each censored response drawn inside its interval.

    The table `impute` stacks the draws. `save` writes them one at a time, so it needs no memory for them all.
    """
    from semicens.analysis.impute import run

    return _read_from(run(load_spec(spec), data, draws), spec, data)


def predict(
    fit: "FitResult | str | Path",
    data: Data = None,
    *,
    quantiles: float | Iterable[float] = (),
    above: float | Iterable[float] = (),
    effects: bool = False,
    level: float | None = None,
) -> "PredictResult":
    """Predict every row of `data`. `fit` is what `fit` or `load` returned, or the path of a fit.json.

    A model with no covariate needs no `data`.
    The result has the table `predictions` and, if asked for, `effects`. Its `warnings` explain every blank.
    """
    from semicens.analysis import predict as predicting
    from semicens.output.fits.saved import read_fit

    saved = read_fit(fit)
    spec = predicting.reading_spec(saved, data, level=level)
    result = predicting.predict(saved, spec, data, quantiles, above, effects)
    return _read_from(result, *(fit.inputs if isinstance(fit, Result) else ()))


def load(path: str | Path) -> Any:
    """A saved result, from its JSON file or from a folder that holds only one. Its class is that of its kind."""
    return load_result(path)
