"""The `margins` key."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from semicens.errors import SpecError, suggestion
from semicens.frame import Use, number_label
from semicens.record import Name, Number, NumberOrColumn, Record, is_number
from semicens.spec.evaluation import Node
from semicens.spec.expressions import parse

_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
QUANTILE = re.compile("q" + _NUMBER, re.ASCII)
AT_A_VALUE = re.compile("(p_above|p_below|hazard_at|mean_up_to)_" + _NUMBER, re.ASCII)
"""The quantities that end in a value of the response."""
MOMENTS = ("mean", "variance", "skewness")
CENSORED = ("p_uncensored", "mean_censored", "mean_uncensored")
TRUNCATED = ("p_sampled", "mean_truncated")
_WORDS = ("location", "scale", "shape", *MOMENTS, "median", *CENSORED, *TRUNCATED, "p_zero", "p_cured")
PREDICTION = "prediction"
POOLED = "pooled_"
RETEST = re.compile(r"([0-9]{1,2})-of-([0-9]{1,2})")
_OF_MARGINS = (PREDICTION, "gsd")
_SMOOTH = {"column", "number", "+", "-", "*", "/", "**", "negative", "positive", "log", "log10", "exp", "sqrt"}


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


def _margin_name(name: str) -> str:
    if name in _OF_MARGINS:
        return name
    if name.startswith(POOLED) and (name == POOLED + "median" or QUANTILE.fullmatch(name.removeprefix(POOLED))):
        return POOLED + quantity_name(name.removeprefix(POOLED))
    try:
        return quantity_name(name)
    except ValueError as error:
        raise ValueError(f"{error}; a margin may also be of {', '.join(_OF_MARGINS)} or pooled_q0.95") from None


def _retest(text: str) -> str:
    if not (found := RETEST.fullmatch(text)) or not 1 <= int(found[1]) <= int(found[2]):
        raise ValueError("expected a plan such as 1-of-3, in which a comparison passes if 1 of 3 samples does")
    return text


def _smooth(text: str) -> str:
    def operations(node: Node) -> set[str]:
        return {node.operation}.union(*map(operations, node.operands))

    try:
        found = operations(parse(text, "number").root)
    except SpecError as error:
        raise ValueError(str(error)) from None
    if "column" not in found or found - _SMOOTH:
        raise ValueError("expected the names of margins, with numbers, + - * / ^, log, log10, exp and sqrt")
    return text


class MarginSpec(Record):
    """An entry of `margins`."""

    of: Annotated[str, AfterValidator(_margin_name)] | None = None
    name: Name | None = None
    at: dict[Name, Setting] = Field(default_factory=dict)
    by: Name | None = None
    compare: Literal["pairs", "first"] | None = None
    form: Literal["difference", "ratio"] = Field("difference", alias="as")
    side: Literal["both", "upper", "lower"] = "both"
    level: Annotated[Number, Field(gt=0.5, lt=1)] | None = None
    over: Name | None = None
    within: Name | None = None
    total: Name | None = None
    combine: Annotated[str, AfterValidator(_smooth)] | None = None
    against: Number | None = None
    standard: NumberOrColumn | None = None
    retest: Annotated[str, AfterValidator(_retest)] | None = None
    comparisons: Annotated[int, Field(ge=1, le=1_000_000, strict=True)] | None = None

    @property
    def row_columns(self) -> dict[str, Use]:
        """Those that it reads from the rows that it is averaged over."""
        uses: dict[str | None, Use] = {self.total: "number", self.within: "label"}
        return {name: use for name, use in uses.items() if name is not None}

    @property
    def fitted_columns(self) -> dict[str, Use]:
        """Those that it reads from the fitted rows."""
        uses: dict[str, Use] = {self.standard: "number"} if isinstance(self.standard, str) else {}
        return uses if self.over else self.row_columns | uses

    def _given(self, *keys: str) -> str | None:
        return next((key for key in keys if getattr(self, key) not in (None, {})), None)

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.of is None) == (self.combine is None):
            raise ValueError("expected either `of`, as in {of: mean}, or `combine`")
        if self.combine and (key := self._given("at", "by", "compare", "over", "within", "total")):
            raise ValueError(f"`{key}` belongs to the margins that are combined; leave it out here")
        if self.of != PREDICTION and (key := self._given("retest", "comparisons")):
            raise ValueError(f"`{key}` is for `of: prediction`")
        if self.of == PREDICTION and (key := self._given("compare", "against")):
            raise ValueError(f"a prediction limit is no estimate, so it cannot take `{key}`")
        if self.side == "both" and (key := self._given("retest", "comparisons")):
            raise ValueError(f"`{key}` needs `side: upper` or `side: lower`")
        if self.total and not str(self.of).startswith("mean"):
            raise ValueError("only a mean adds up, so `total` needs `of: mean`")
        if self.by in self.at:
            raise ValueError(f'"{self.by}" is in both `at` and `by`; keep one')
        return self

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
