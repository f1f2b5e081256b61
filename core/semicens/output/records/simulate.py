"""`simulate.json`."""

from typing import Any

from pydantic import Field

from semicens.errors import Notice
from semicens.output.records.base import Entry, Finite, ResultRecord, RowCounts


class CensoringScheme(Entry):
    """Its other fields depend on its kind."""

    kind: str


class NoiseRows(Entry):
    count: int
    lower: float
    upper: float


class OutlierRows(Entry):
    count: int
    shift: float | list[float]


class StudiedModel(Entry):
    name: str
    estimator: str
    level: float
    parameters: list[str]
    curves: list[str]


class ParameterScores(Entry):
    """As in the other scores, each `_mcse` is the Monte Carlo error of the field before it."""

    parameter: str
    truth: Finite
    mean: Finite
    mean_mcse: Finite
    bias: Finite
    bias_mcse: Finite
    sd: Finite
    sd_mcse: Finite
    mean_se: Finite
    mean_se_mcse: Finite
    mse: Finite
    mse_mcse: Finite
    coverage: Finite
    coverage_mcse: Finite
    power: Finite
    power_mcse: Finite


class CurvePoints(Entry):
    x: list[float]
    truth: list[Finite]
    bias: list[Finite]
    bias_mcse: list[Finite]
    lower: list[Finite]
    upper: list[Finite]


class CurveScores(Entry):
    curve: str
    bias: Finite
    bias_mcse: Finite
    mae: Finite
    mae_mcse: Finite
    mise: Finite
    mise_mcse: Finite
    coverage: Finite
    coverage_mcse: Finite
    bands: int
    points: CurvePoints


class ImputationScores(Entry):
    mae: Finite
    mae_mcse: Finite
    rmse: Finite


class FlaggedShares(Entry):
    measure: str
    planted: Finite
    planted_mcse: Finite
    others: Finite


class OutlierScores(Entry):
    relative_change: Finite
    relative_change_mcse: Finite
    parameters: list[str]
    clean_failed: int
    flagged: list[FlaggedShares]


class FailedFits(Entry):
    status: str
    reason: str
    first_replicate: int
    count: int


class ModelScores(Entry):
    model: str
    used: int
    boundary: int
    failed: int
    failures: list[FailedFits]
    fit_warnings: dict[str, int]
    parameters: list[ParameterScores]
    mse_trace: Finite
    mse_trace_mcse: Finite
    efficiency: Finite
    efficiency_mcse: Finite
    trace_over: list[str]
    criteria: dict[str, Finite]
    curves: list[CurveScores]
    imputation: ImputationScores | None
    outliers: OutlierScores | None


class Pick(Entry):
    criterion: str
    model: str
    picked: Finite
    picked_mcse: Finite


class ScenarioName(Entry):
    n: int
    share: Finite
    errors: str
    shift: Finite = None
    """Of the outliers, where the scenarios differ in it."""


class ScenarioEntry(ScenarioName):
    error_law: str
    censoring: CensoringScheme
    censored: Finite = None
    censored_mcse: Finite = None
    kinds: dict[str, float] = Field(default_factory=dict)
    models: list[ModelScores] = Field(default_factory=list)
    picks: list[Pick] = Field(default_factory=list)


class DrawnGroups(Entry):
    column: str
    count: int | None
    """None where whole groups of the data are resampled."""
    constant: list[str]
    slopes: list[str]
    sd: list[float]


class SimulateRecord(ResultRecord):
    """Under `--check` the scenarios have no scores."""

    replicates: int
    transform: str | None
    source: Any = Field(alias="from")
    covariates: dict[str, Any]
    resampled: list[str]
    groups: DrawnGroups | None = None
    censored_covariates: dict[str, CensoringScheme]
    noise: NoiseRows | None
    outliers: OutlierRows | None
    truth: dict[str, Finite]
    models: list[StudiedModel]
    scenarios: list[ScenarioEntry]
    warnings: list[Notice] = Field(default_factory=list)

    def arguments(self) -> list[str]:
        return ["spec.yaml", *(["--from", "fit.json"] if self.source else [])]


class WrittenSample(Entry):
    """What `--write-data` wrote."""

    file: str
    scenario: ScenarioName
    rows: RowCounts
    columns: list[str]
    response: dict[str, Any]
