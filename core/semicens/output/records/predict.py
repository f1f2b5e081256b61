"""`predict.json`."""

from semicens.errors import Notice
from semicens.output.records.base import Entry, Finite, ResponseName, ResultRecord


class FitUsed(Entry):
    checksum: str
    status: str | None


class PredictedCounts(Entry):
    read: int
    predicted: int
    missing: int
    extrapolated: int
    averaged: int | None
    unknown_level: int = 0
    """Rows of an absorbed level that is new, or that the fit dropped."""


class ColumnRange(Entry):
    least: Finite
    median: Finite
    greatest: Finite


class Effect(Entry):
    column: str
    target: str
    estimate: Finite
    se: Finite
    z: Finite
    p: Finite
    lower: Finite
    upper: Finite
    reference: str | None
    df: Finite = None


class PredictRecord(ResultRecord):
    fit: FitUsed
    response: ResponseName
    level: float
    quantiles: dict[str, float]
    above: dict[str, float]
    rows: PredictedCounts
    weights: str | None
    columns: dict[str, ColumnRange]
    effects: list[Effect] | None
    has_data: bool = True
    """A model with no covariate needs none."""
    warnings: list[Notice]

    def arguments(self) -> list[str]:
        assert self.spec.data
        lists = {"quantiles": self.quantiles, "above": self.above}
        words = ["fit.json", *["--data", self.spec.data.path] * self.has_data, "--level", str(self.level)]
        words += [f"--{key}={','.join(map(str, values.values()))}" for key, values in lists.items() if values]
        return words + ["--effects"] * (self.effects is not None)
