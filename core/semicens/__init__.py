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
]

if TYPE_CHECKING:
    from semicens.api import *  # noqa: F403
    from semicens.output.records.bootstrap import BootstrapResult as BootstrapResult
    from semicens.output.records.compare import CompareResult as CompareResult
    from semicens.output.records.diagnose import DiagnoseResult as DiagnoseResult
    from semicens.output.records.distribution import DistributionResult as DistributionResult
    from semicens.output.records.each import EachResult as EachResult
    from semicens.output.records.fit import FitResult as FitResult
    from semicens.output.records.impute import ImputeResult as ImputeResult
    from semicens.output.records.margins import MarginsResult as MarginsResult
    from semicens.output.records.predict import PredictResult as PredictResult
    from semicens.output.records.search import SearchResult as SearchResult
    from semicens.output.records.simulate import SimulateResult as SimulateResult
else:

    def __getattr__(name: str) -> Any:
        # Imported on first use, so that `semicens --help` need not wait for NumPy.
        if name.endswith("Result"):
            from semicens.output.result import result_class

            if (found := result_class(name.removesuffix("Result").lower())).__name__ == name:
                return found
        if name not in __all__:
            raise AttributeError(f"module 'semicens' has no attribute {name!r}")
        from semicens import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
