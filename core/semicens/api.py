"""The functions that the top level of the library offers. Each imports only what it needs."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from semicens.output.result import Result, load_result
from semicens.spec.load import SpecSource, load_spec

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = "pd.DataFrame | str | Path | None"


def fit(spec: SpecSource, data: Data = None, *, fitted: bool = True) -> Result:
    """Fit a model. `spec` is a YAML file's path or a mapping; `data` replaces the data that it names.

    The result has the fields of fit.json as attributes, and the tables `coefficients`, `curves` and, if
    asked for, `fitted`. Look at its `status`: a fit with no estimate is a result too, with a `reason`.
    """
    from semicens.data.load import load_dataset
    from semicens.fitting.estimate import estimate
    from semicens.output.fit import fit_result

    spec = load_spec(spec)
    return fit_result(estimate(spec, load_dataset(spec, data)), fitted)


def bootstrap(spec: SpecSource, data: Data = None, *, jobs: int | None = None, scheduler: str | None = None) -> Result:
    """Bootstrap a model, as the spec's `bootstrap` key says.

    The result has the fields of bootstrap.json as attributes, and the tables `replicates` and `bands`. It is the
    same on any number of processes (`jobs`), and on the Dask cluster at the address `scheduler`.
    """
    from semicens.analysis.bootstrap import prepare
    from semicens.running.runner import run

    return run(lambda: prepare(load_spec(spec), data), jobs, scheduler)


def simulate(
    spec: SpecSource,
    data: Data = None,
    *,
    fit: "Result | str | Path | None" = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Fit the spec's models to samples drawn as its `simulate` key says, or from the saved model `fit`.

    Covariates that have no law are resampled from the data. The result has the fields of simulate.json as
    attributes, and the tables `simulate`, `estimates` and, where there are true curves, `curve_errors`.
    """
    from semicens.analysis.simulate import prepare
    from semicens.running.runner import run

    return run(lambda: prepare(load_spec(spec), data, fit), jobs, scheduler)


def distribution(spec: SpecSource, data: Data = None) -> Result:
    """The nonparametric maximum likelihood estimate of the response's distribution.

    The result has the fields of distribution.json as attributes, and the tables `distribution` and `quantiles`.
    """
    from semicens.analysis.distribution.run import run

    return run(load_spec(spec), data)


def search_knots(
    spec: SpecSource, data: Data = None, *, jobs: int | None = None, scheduler: str | None = None
) -> Result:
    """Fit every candidate of the spec's `search`. The table is `search`, and `parts["best"]` is the winner's fit."""
    from semicens.analysis.search import prepare
    from semicens.running.runner import run

    return run(lambda: prepare(load_spec(spec), data), jobs, scheduler)


def diagnose(spec: SpecSource, data: Data = None) -> Result:
    """Fit a model, test it, and measure each row's influence.

    The result has the fields of diagnose.json as attributes, and the table `diagnose`.
    """
    from semicens.analysis.diagnose.result import check_estimator, diagnose_result
    from semicens.data.load import load_dataset
    from semicens.fitting.estimate import estimate

    spec = load_spec(spec)
    check_estimator(spec)
    return diagnose_result(estimate(spec, load_dataset(spec, data)))


def predict(
    fit: Result | str | Path,
    data: "pd.DataFrame | str | Path",
    *,
    quantiles: float | Iterable[float] = (),
    above: float | Iterable[float] = (),
    effects: bool = False,
    level: float | None = None,
) -> Result:
    """Predict every row of `data`. `fit` is what `fit` or `load` returned, or the path of a fit.json.

    The result has the table `predictions` and, if asked for, `effects`. Its `warnings` explain every blank.
    """
    from semicens.analysis import predict as predicting
    from semicens.output.fit_model import read_fit

    saved = read_fit(fit)
    return predicting.predict(saved, predicting.reading_spec(saved, data, level=level), data, quantiles, above, effects)


def load(path: str | Path) -> Result:
    """A saved result, from its JSON file or from a folder that holds only one."""
    return load_result(path)
