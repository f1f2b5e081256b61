"""Semiparametric regression for censored responses."""

# ruff: noqa: F405
from typing import TYPE_CHECKING, Any

from semicens.errors import DataError as DataError
from semicens.errors import ResourceError as ResourceError
from semicens.errors import SemicensError as SemicensError
from semicens.errors import SpecError as SpecError
from semicens.version import __version__ as __version__

__all__ = [
    "bootstrap",
    "compare",
    "diagnose",
    "distribution",
    "each",
    "fit",
    "impute",
    "load",
    "margins",
    "member",
    "predict",
    "search_knots",
    "simulate",
    "table",
]

if TYPE_CHECKING:
    from semicens.api import *  # noqa: F403
    from semicens.results.bootstrap import BootstrapResult as BootstrapResult
    from semicens.results.compare import CompareResult as CompareResult
    from semicens.results.diagnose import DiagnoseResult as DiagnoseResult
    from semicens.results.distribution import DistributionResult as DistributionResult
    from semicens.results.each import EachResult as EachResult
    from semicens.results.fit import FitResult as FitResult
    from semicens.results.impute import ImputeResult as ImputeResult
    from semicens.results.margins import MarginsResult as MarginsResult
    from semicens.results.predict import PredictResult as PredictResult
    from semicens.results.search import SearchResult as SearchResult
    from semicens.results.simulate import SimulateResult as SimulateResult
else:

    def __getattr__(name: str) -> Any:
        # Imported on first use, so that `semicens --help` need not wait for NumPy.
        if name.endswith("Result"):
            from semicens.presentation.kinds import TITLES
            from semicens.results.loading import result_class

            if name in (f"{kind.capitalize()}Result" for kind in TITLES):
                return result_class(name.removesuffix("Result").lower())
        if name not in __all__:
            raise AttributeError(f"module 'semicens' has no attribute {name!r}")
        from semicens import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
