"""What `distribution` returns."""

from typing import TYPE_CHECKING, Any

from semicens.output.records.base import Finite
from semicens.output.records.distribution import DistributionRecord
from semicens.results.base import CommandResult
from semicens.spec.model import Spec

if TYPE_CHECKING:
    import pandas as pd


class DistributionResult(CommandResult[DistributionRecord], name="distribution", record=DistributionRecord):
    """The nonparametric estimate of the response's distribution."""

    response: dict[str, Any]
    second: dict[str, Any] | None
    by: str | None
    gap: Finite
    solver: dict[str, Any]
    loglik: Finite
    groups: list[dict[str, Any]]
    distribution: "pd.DataFrame"
    quantiles: "pd.DataFrame"

    @classmethod
    def files(cls, spec: Spec) -> list[str]:
        return [name for name in super().files(spec) if spec.distribution.quantiles or name != "quantiles.csv"]
