"""`simulate.json`."""

from typing import TYPE_CHECKING, Any

from pydantic import Field

from semicens.errors import Notice
from semicens.output.records.base import Entry, ResultRecord, RowCounts, Value

if TYPE_CHECKING:
    pass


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
    truth: Value
    mean: Value
    mean_mcse: Value
    bias: Value
    bias_mcse: Value
    sd: Value
    sd_mcse: Value
    mean_se: Value
    mean_se_mcse: Value
    mse: Value
    mse_mcse: Value
    coverage: Value
    coverage_mcse: Value
    power: Value
    power_mcse: Value


class CurvePoints(Entry):
    x: list[float]
    truth: list[Value]
    bias: list[Value]
    bias_mcse: list[Value]
    lower: list[Value]
    upper: list[Value]


class CurveScores(Entry):
    curve: str
    bias: Value
    bias_mcse: Value
    mae: Value
    mae_mcse: Value
    mise: Value
    mise_mcse: Value
    coverage: Value
    coverage_mcse: Value
    bands: int
    points: CurvePoints


class ImputationScores(Entry):
    mae: Value
    mae_mcse: Value
    rmse: Value


class FlaggedShares(Entry):
    measure: str
    planted: Value
    planted_mcse: Value
    others: Value


class OutlierScores(Entry):
    relative_change: Value
    relative_change_mcse: Value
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
    mse_trace: Value
    mse_trace_mcse: Value
    efficiency: Value
    efficiency_mcse: Value
    trace_over: list[str]
    criteria: dict[str, Value]
    curves: list[CurveScores]
    imputation: ImputationScores | None
    outliers: OutlierScores | None


class Pick(Entry):
    criterion: str
    model: str
    picked: Value
    picked_mcse: Value


class ScenarioName(Entry):
    n: int
    share: Value
    errors: str
    shift: Value = None
    """Of the outliers, where the scenarios differ in it."""


class ScenarioEntry(ScenarioName):
    error_law: str
    censoring: CensoringScheme
    censored: Value = None
    censored_mcse: Value = None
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
    truth: dict[str, Value]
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
