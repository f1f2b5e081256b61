"""What a summary is made of, and how its numbers are written. Each file of `formats` renders it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

Tone: TypeAlias = Literal["plain", "good", "warning", "bad", "quiet"]

BLANK = "-"


@dataclass(frozen=True)
class Heading:
    """The title of what follows."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    """Sentences. Words between backticks are keys or commands."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class TextTable:
    """A table of text. With no headers it is a list of names and values."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    """How many of the first columns hold words; the rest hold numbers."""
    order: Sequence[Sequence[float]] = ()
    """For a table that the report lets its reader sort: the unrounded numbers of each row."""
    titles: Sequence[int] = ()
    """The rows that head the rows below them."""


Element: TypeAlias = Heading | Paragraph | TextTable


def number(value: float | None, digits: int = 4) -> str:
    """To `digits` significant figures, but with all of a whole part below ten million."""
    if value is None or math.isnan(value):
        return BLANK
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -4 < int(exponent) < 7:
        return f"{value:.{max(digits - 1 - int(exponent), 0)}f}"
    return f"{mantissa}e{int(exponent)}"


def fixed(value: float | None, decimals: int = 2) -> str:
    """For what is compared by differences, such as a log-likelihood."""
    if value is None or math.isnan(value):
        return BLANK
    return f"{value:z.{decimals}f}" if abs(value) < 1e12 else number(value)


def degrees(value: float | None) -> str:
    """Degrees of freedom: whole where they are whole."""
    return fixed(value).removesuffix(".00")


def error_df(value: float | None) -> str:
    """Those of an estimated error, which need few digits."""
    return fixed(value, 0 if value is not None and value >= 100 else 1).removesuffix(".0")


def df_of_test(df: float | None, residual_df: float | None) -> str:
    """Those of a χ², or both of an F's."""
    return degrees(df) if residual_df is None else f"{degrees(df)}, {error_df(residual_df)}"


def p_value(p: float | None) -> str:
    if p is None or math.isnan(p):
        return BLANK
    return "<0.0001" if p < 1e-4 else f"{p:.4f}" if p < 0.1 else f"{p:.2f}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"
