"""What `predict` returns."""

from typing import TYPE_CHECKING, Any

from semicens.output.records.base import Finite
from semicens.output.records.predict import PredictRecord
from semicens.results.base import CommandResult

if TYPE_CHECKING:
    import pandas as pd

    from semicens.frame import Array


class PredictResult(CommandResult[PredictRecord], name="predict", record=PredictRecord):
    """Predictions for new rows."""

    view: "tuple[str, Array] | None"
    """The name and values of the covariate, if the model rests on one numeric column of the data."""
    fit: dict[str, Any]
    response: dict[str, Any]
    level: float
    quantiles: dict[str, float]
    above: dict[str, float]
    weights: str | None
    columns: dict[str, dict[str, Finite]]
    has_data: bool
    predictions: "pd.DataFrame"
    effects: "pd.DataFrame"
