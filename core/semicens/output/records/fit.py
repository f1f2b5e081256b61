"""`fit.json`."""

import math
from typing import TYPE_CHECKING, Any

from pydantic import Field

from semicens.errors import Notice
from semicens.output.records.base import Entry, FamilyValues, ResponseName, ResultRecord, RowCounts, SolverSteps, Value
from semicens.output.words import ESTIMATOR_WORDS, EstimatorWords

if TYPE_CHECKING:
    pass


class FitSolver(SolverSteps):
    """How the estimate was found."""

    route: str | None = None
    """`concave` or `general`, where a likelihood was maximised."""


class Coefficient(Entry):
    block: str
    link: str
    name: str
    estimate: Value
    se: Value
    z: Value
    p: Value
    lower: Value
    upper: Value
    on_boundary: bool
    term: str | None
    curve: bool
    method: str | None = None
    ratio: Value = None
    ratio_lower: Value = None
    ratio_upper: Value = None
    infinite: tuple[str, ...] = ()
    """The limits that are infinite, since JSON has only null for them."""

    def limit(self, key: str) -> Value:
        return (-math.inf if key == "lower" else math.inf) if key in self.infinite else getattr(self, key)


class LinearityTest(Entry):
    statistic: Value
    df: Value
    residual_df: Value
    p: Value
    tried: int


class TermEntry(Entry):
    block: str
    label: str
    column: str
    kind: str
    edf: Value
    smoothing: Value | list[float] = Field(alias="lambda")
    knots: list[float] | list[list[float]] | None
    """A surface has a λ and a list of knots for each margin."""
    statistic: Value
    df: Value
    p: Value
    method: str | None = None
    bandwidth: Value = None
    linearity: LinearityTest | None = None


class VarianceTestEntry(Entry):
    effect: str | None
    """The slope's column; None for the whole term."""
    statistic: Value
    df: Value
    p: Value


class Intraclass(Entry):
    estimate: Value
    lower: Value
    upper: Value


class RandomEntry(Entry):
    group: str
    groups: int
    effects: list[str]
    sd: list[Value]
    correlation: list[list[Value]]
    points: int
    icc: Intraclass | None
    tests: list[VarianceTestEntry]


class AgreementLimits(Entry):
    """The 2.5%, 50% and 97.5% centiles of a pair's difference."""

    pair_mean: Value
    lower: Value
    median: Value
    upper: Value


class FitRecord(ResultRecord):
    estimator: str
    response: ResponseName
    rows: RowCounts
    standard_errors: str
    intervals: str = "wald"
    level: float
    solver: FitSolver
    warnings: list[Notice]
    loglik: Value
    edf: Value
    aic: Value
    aicc: Value
    bic: Value
    hqc: Value
    gcv: Value
    sigma: Value
    family: FamilyValues | None
    coefficients: list[Coefficient] | None
    terms: list[TermEntry] | None
    random: tuple[RandomEntry, ...] = ()
    agreement: tuple[AgreementLimits, ...] = ()
    model: dict[str, Any] | None
    """The saved form of the model, which has a reader of its own."""

    @property
    def wording(self) -> EstimatorWords:
        return ESTIMATOR_WORDS[self.estimator]
