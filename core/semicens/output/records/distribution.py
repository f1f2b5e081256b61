"""`distribution.json`."""

from pydantic import Field

from semicens.errors import Notice
from semicens.output.records.base import Entry, Finite, ResponseName, ResultRecord, RowCounts, SolverSteps


class GroupEstimate(Entry):
    group: str | None
    rows: int
    intersections: int
    with_mass: int
    loglik: float
    gap: float
    iterations: int
    unique: bool
    no_band: str | None = None
    """Why the cdf has no limits."""


class QuantileRange(Entry):
    group: str | None = None
    variable: str
    p: float
    lower: Finite
    upper: Finite


class GroupMean(Entry):
    """The mean of a group's estimate."""

    group: str | None = None
    estimate: Finite = None
    se: Finite = None
    lower: Finite = None
    upper: Finite = None
    least: Finite = None
    most: Finite = None
    """With all the mass at the lower ends of its cells, and at the upper ends."""
    up_to: Finite = None
    """Larger values count as this one, if the largest are right-censored."""
    below_limit: Finite = None
    """The mass below the lowest limit, which `estimate` puts at that limit and `least` at 0."""
    reason: str | None = None
    """Why something is blank."""


class RankTest(Entry):
    """Peto and Peto's test between the groups, or Kendall's along `trend` within one."""

    test: str
    group: str | None = None
    statistic: Finite = None
    df: int | None = None
    p: Finite = None
    tau: Finite = None
    slope: Finite = None
    slope_of: str | None = None
    reason: str | None = None
    """Why something is blank."""


class DistributionRecord(ResultRecord):
    response: ResponseName
    second: ResponseName | None
    by: str | None
    rows: RowCounts
    gap: Finite
    solver: SolverSteps
    warnings: list[Notice]
    loglik: Finite
    groups: list[GroupEstimate] | None
    quantiles: list[QuantileRange] | None
    level: float | None = None
    means: list[GroupMean] = Field(default_factory=list)
    tests: list[RankTest] = Field(default_factory=list)
