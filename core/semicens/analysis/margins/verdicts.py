"""Whether a margin lies below or above a standard, by its limits."""

from typing import Literal, NamedTuple

import numpy as np

from semicens.analysis.margins.margin import Margin
from semicens.data.dataset import Dataset
from semicens.errors import DataError, listed
from semicens.frame import number_label
from semicens.inference.estimands import Interval


class Verdict(NamedTuple):
    standard: float = np.nan
    word: Literal["below", "above", "undecided"] | None = None


def verdict(margin: Margin, found: Interval, data: Dataset) -> Verdict:
    """A limit that was not asked for, or that is blank, decides nothing."""
    asked = margin.question.asked
    if asked.standard is None or margin.question.form:
        return Verdict()
    standard = _of_column(margin, asked.standard, data) if isinstance(asked.standard, str) else asked.standard
    if np.isnan(standard):
        return Verdict()
    if asked.side != "lower" and found.upper < standard:
        return Verdict(standard, "below")
    return Verdict(standard, "above" if asked.side != "upper" and found.lower > standard else "undecided")


def _of_column(margin: Margin, column: str, data: Dataset) -> float:
    """Its one value in the fitted rows that have the margin's levels. NaN if they are all blank."""
    question, frame, own = margin.question, data.frame, np.ones(len(data), dtype=bool)
    for choice in (*question.at, *question.within):
        if choice.column in frame.columns and frame.is_text(choice.column):
            own &= frame.labels(choice.column).text() == choice.value
    values = np.unique(frame.numbers(column)[own if own.any() else slice(None)])
    if len(values := values[~np.isnan(values)]) > 1:
        raise DataError(
            f'The {question.name} has several standards in column "{column}": {listed(map(number_label, values))}.\n'
            "Set the column that they differ by in `at`, or fit its levels apart with `each`."
        )
    return float(values[0]) if len(values) else np.nan
