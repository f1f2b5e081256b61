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
    level: float | None
    means: "pd.DataFrame"
    tests: "pd.DataFrame"
    overlay: "pd.DataFrame"

    @classmethod
    def files(cls, spec: Spec) -> list[str]:
        options = spec.distribution
        wanted = {
            "quantiles.csv": options.quantiles,
            "means.csv": not options.second,
            "tests.csv": not options.second and (options.by or options.trend),
            "overlay.csv": options.overlay,
        }
        return [name for name in super().files(spec) if wanted.get(name, True)]
