"""What `bootstrap` returns."""

from typing import TYPE_CHECKING, Any

from semicens.output.records.bootstrap import BootstrapRecord
from semicens.results.base import CommandResult
from semicens.spec.model import Spec

if TYPE_CHECKING:
    import pandas as pd


class BootstrapResult(CommandResult[BootstrapRecord], name="bootstrap", record=BootstrapRecord):
    """Standard errors, intervals and bands from refits."""

    response: dict[str, Any]
    method: str
    clusters: int | None
    interval: str
    level: float
    failures: list[dict[str, Any]]
    coefficients: list[dict[str, Any]]
    curves: list[dict[str, Any]]
    margins: list[dict[str, Any]] | None
    replicates: "pd.DataFrame"
    bands: "pd.DataFrame"
    variance: "pd.DataFrame"
    bootstrap_margins: "pd.DataFrame"

    @classmethod
    def files(cls, spec: Spec) -> list[str]:
        columns = {column for term in spec.scale.terms for column in term.uses()}
        wanted = {"variance.csv": len(columns) == 1, "bootstrap_margins.csv": bool(spec.margins)}
        return [name for name in super().files(spec) if wanted.get(name, True)]
