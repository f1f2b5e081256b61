"""The `margins` key."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from semicens.errors import suggestion
from semicens.frame import number_label
from semicens.record import Name, Record, is_number

_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
QUANTILE = re.compile("q" + _NUMBER, re.ASCII)
AT_A_VALUE = re.compile("(p_above|p_below|hazard_at|mean_up_to)_" + _NUMBER, re.ASCII)
"""The quantities that end in a value of the response."""
MOMENTS = ("mean", "variance", "skewness")
CENSORED = ("p_uncensored", "mean_censored", "mean_uncensored")
TRUNCATED = ("p_sampled", "mean_truncated")
_WORDS = ("location", "scale", "shape", *MOMENTS, "median", *CENSORED, *TRUNCATED, "p_zero", "p_cured")


def quantity_name(name: str) -> str:
    """Its usual spelling; a ValueError if there is no such quantity."""
    if found := QUANTILE.fullmatch(name):
        if not 0 < float(found[1]) < 1:
            raise ValueError("a quantile needs a share between 0 and 1, as in q0.95")
        return "q" + number_label(float(found[1]))
    if (found := AT_A_VALUE.fullmatch(name)) and math.isfinite(float(found[2])):
        return f"{found[1]}_{number_label(float(found[2]))}"
    if name not in _WORDS:
        raise ValueError(
            f'"{name}" is not a quantity.{suggestion(name, _WORDS)} Use a quantile such as q0.95, a chance such as '
            f"p_above_2 or p_below_2, hazard_at_2, mean_up_to_2, or one of {', '.join(_WORDS)}"
        )
    return name


def _setting(given: Any) -> Any:
    values = given if isinstance(given, list) else [given]
    if not values or not all(isinstance(value, str | bool) or is_number(value) for value in values):
        raise ValueError("expected a number, a level, a list of them, or all")
    return given


Setting = Annotated[Any, PlainValidator(_setting, json_schema_input_type=str | float | bool | list[str | float | bool])]


class MarginSpec(Record):
    of: Annotated[str, AfterValidator(quantity_name)]
    at: dict[Name, Setting] = Field(default_factory=dict)
    compare: Literal["pairs", "first"] | None = None
    form: Literal["difference", "ratio"] = Field("difference", alias="as")
    side: Literal["both", "upper", "lower"] = "both"

    @model_validator(mode="after")
    def _has_something_to_compare(self) -> Self:
        if "form" in self.model_fields_set and self.compare is None:
            raise ValueError("`as` says how to compare; add `compare: pairs` or `compare: first`, or leave it out")
        several = (given == "all" or (isinstance(given, list) and given[1:]) for given in self.at.values())
        if self.compare and not any(several):
            raise ValueError("`compare` needs several values in `at`, as in `at: {site: all}`")
        if self.form == "ratio" and self.of in ("location", "shape", "skewness"):
            raise ValueError(
                f"the {self.of} may change sign, so its ratio has no meaning; use `as: difference`, or `of: median`"
            )
        return self
