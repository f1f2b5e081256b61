"""`fit.json`."""

import math
from typing import Any

from pydantic import Field

from semicens.errors import Notice
from semicens.output.records.base import Entry, FamilyValues, Finite, ResponseName, ResultRecord, RowCounts, SolverSteps
from semicens.output.words import ESTIMATOR_WORDS, EstimatorWords


class FitSolver(SolverSteps):
    """How the estimate was found."""

    route: str | None = None
    """`concave` or `general`, where a likelihood was maximised."""
    integration_error: Finite = Field(None, exclude_if=lambda value: value is None)
    """Where the likelihood is approximated: how far that may have moved an estimate, in standard errors."""


class Coefficient(Entry):
    block: str
    link: str
    name: str
    estimate: Finite
    se: Finite
    z: Finite
    p: Finite
    lower: Finite
    upper: Finite
    on_boundary: bool
    term: str | None
    curve: bool
    method: str | None = None
    df: Finite = None
    ratio: Finite = None
    ratio_lower: Finite = None
    ratio_upper: Finite = None
    hazard_ratio: Finite = None
    hazard_ratio_lower: Finite = None
    hazard_ratio_upper: Finite = None
    infinite: tuple[str, ...] = ()
    """The limits that are infinite, since JSON has only null for them."""

    def limit(self, key: str) -> Finite:
        return (-math.inf if key == "lower" else math.inf) if key in self.infinite else getattr(self, key)


class LinearityTest(Entry):
    statistic: Finite
    df: Finite
    residual_df: Finite
    p: Finite
    tried: int


class TermEntry(Entry):
    block: str
    label: str
    column: str
    kind: str
    edf: Finite
    smoothing: Finite | list[float] = Field(alias="lambda")
    knots: list[float] | list[list[float]] | None
    """A surface has a λ and a list of knots for each margin."""
    statistic: Finite
    df: Finite
    p: Finite
    method: str | None = None
    f: Finite = None
    residual_df: Finite = None
    """Where `p` comes from an F distribution: that statistic, and its second degrees of freedom."""
    averaged_over: tuple[str, ...] = ()
    bandwidth: Finite = None
    linearity: LinearityTest | None = None


class VarianceTestEntry(Entry):
    effect: str | None
    """The slope's column; None for the whole term."""
    statistic: Finite
    df: Finite
    p: Finite


class WithLimits(Entry):
    """An estimate and its confidence limits."""

    estimate: Finite
    lower: Finite
    upper: Finite


class RandomEntry(Entry):
    group: str
    groups: int
    effects: list[str]
    sd: list[Finite]
    correlation: list[list[Finite]]
    points: int
    icc: WithLimits | None
    tests: list[VarianceTestEntry]


class AgreementLimits(Entry):
    """The 2.5%, 50% and 97.5% centiles of a pair's difference."""

    pair_mean: Finite
    lower: Finite
    median: Finite
    upper: Finite


class WeibullEntry(Entry):
    """Weibull's law in its own parameters. Each is null where no one value holds."""

    shape: WithLimits | None
    life: WithLimits | None
    """The age by which 63.2% have failed, where the covariates are 0 or at their reference levels."""


class TransformEntry(Entry):
    """A transform that was estimated. Its parameters are among the coefficients."""

    name: str
    knots: list[float] | None
    """On the response's own scale, with the two outer ones."""


class AbsorbedEntry(Entry):
    """A factor whose levels' effects are in absorbed.csv."""

    columns: list[str]
    levels: int
    """Those that have an effect."""
    dropped_censored: int
    dropped_single: int
    """The levels that are left out since all their rows are censored on one side, and since they have one row."""
    dropped_rows: int

    @property
    def label(self) -> str:
        return " × ".join(self.columns)


class FitRecord(ResultRecord):
    estimator: str
    response: ResponseName
    rows: RowCounts
    standard_errors: str
    intervals: str = "wald"
    level: float
    solver: FitSolver
    warnings: list[Notice]
    loglik: Finite
    edf: Finite
    aic: Finite
    aicc: Finite
    bic: Finite
    hqc: Finite
    gcv: Finite
    sigma: Finite
    family: FamilyValues | None
    coefficients: list[Coefficient] | None
    terms: list[TermEntry] | None
    random: tuple[RandomEntry, ...] = ()
    absorbed: AbsorbedEntry | None = None
    correlation: str | None = Field(None, exclude_if=lambda value: value is None)
    """What the coefficients of the block `correlation` are the correlations of."""
    agreement: tuple[AgreementLimits, ...] = ()
    weibull: WeibullEntry | None = None
    transform: TransformEntry | None = None
    model: dict[str, Any] | None
    """The saved form of the model, which has a reader of its own."""

    @property
    def wording(self) -> EstimatorWords:
        return ESTIMATOR_WORDS[self.estimator]
