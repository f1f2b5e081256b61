"""What `simulate` returns."""

from typing import TYPE_CHECKING, Any

from semicens.output.records.base import Finite
from semicens.output.records.simulate import SimulateRecord
from semicens.results.base import CommandResult
from semicens.spec.model import Spec

if TYPE_CHECKING:
    import pandas as pd


class SimulateResult(CommandResult[SimulateRecord], name="simulate", record=SimulateRecord):
    """How models did on samples from a known truth."""

    replicates: int
    transform: str | None
    covariates: dict[str, Any]
    resampled: list[str]
    groups: dict[str, Any] | None
    censored_covariates: dict[str, dict[str, Any]]
    noise: dict[str, Any] | None
    outliers: dict[str, Any] | None
    truth: dict[str, Finite]
    models: list[dict[str, Any]]
    scenarios: list[dict[str, Any]]
    simulate: "pd.DataFrame"
    comparison: "pd.DataFrame"
    estimates: "pd.DataFrame"
    curve_errors: "pd.DataFrame"

    @classmethod
    def files(cls, spec: Spec) -> list[str]:
        curved = spec.simulate and spec.simulate.curves
        return [name for name in super().files(spec) if curved or name != "curve_errors.csv"]
