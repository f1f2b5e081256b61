"""Semiparametric regression for censored responses."""

from typing import TYPE_CHECKING, Any

from semicens.errors import DataError as DataError
from semicens.errors import ResourceError as ResourceError
from semicens.errors import SemicensError as SemicensError
from semicens.errors import SpecError as SpecError
from semicens.version import __version__ as __version__

__all__ = ["bootstrap", "diagnose", "distribution", "fit", "load", "predict", "search_knots", "simulate"]  # noqa: F405

if TYPE_CHECKING:
    from semicens.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        # Imported on first use, so that `semicens --help` need not wait for NumPy.
        if name not in __all__:
            raise AttributeError(f"module 'semicens' has no attribute {name!r}")
        from semicens import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
