"""The `simulate` key. Every value in it is on the model's scale, after any transform of the response."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from semicens.errors import SpecError
from semicens.record import Count, Name, Number, Record, is_number, shorthand
from semicens.spec.expressions import parse
from semicens.spec.sections.simulate_laws import ErrorLawSpec, constant, parse_law

LIMITS = {"left": ("lower",), "right": ("upper",), "both": ("lower", "upper")}
"""The kinds of censoring at fixed limits, and the keys that may state those limits."""
_KEYS: dict[str, tuple[str, ...]] = {
    "none": (),
    **{kind: ("share", *limits) for kind, limits in LIMITS.items()},
    "random-right": ("share",),
    "interval": ("share", "width"),
    "visits": ("share", "width"),
    "stated": ("below", "above"),
}
"""Those that each kind of censoring takes."""


def _one_or_more(accepted: Any) -> BeforeValidator:
    def listed(value: Any) -> Any:
        if isinstance(value, list | tuple) and not value:
            raise ValueError("expected one value, or a list of one or more")
        return value if isinstance(value, list | tuple) else [value]

    return BeforeValidator(listed, json_schema_input_type=accepted | list[accepted])


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if len({getattr(value, "label", value) for value in values}) < len(values):
        raise ValueError("the list holds one value twice; keep one of the two")
    return values


def _formula(value: Any) -> str:
    if not (is_number(value) or isinstance(value, str)):
        raise ValueError("expected a number, or an expression such as 1 + 2 * x")
    try:
        parse(str(value), "number")
    except SpecError as error:
        raise ValueError(str(error)) from None
    return str(value)


def _law(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError("expected a law such as normal(0, 1), in quotes if it stands within { }")
    parse_law(value)
    return value


def _constant(value: Any) -> Any:
    return constant(value) if isinstance(value, str) else value


Formula = Annotated[str, BeforeValidator(_formula, json_schema_input_type=str | float)]
Covariate = Annotated[str, BeforeValidator(_law)]
Constant = Annotated[Number, BeforeValidator(_constant, json_schema_input_type=str | float)]
Overrides = Annotated[
    dict[str, Any], BeforeValidator(lambda value: {} if value is None else value, json_schema_input_type=dict | None)
]
_Errors = Annotated[ErrorLawSpec, shorthand("name", ErrorLawSpec | str)]
_Size = Annotated[Count, Field(ge=2, le=10_000_000)]
_Share = Annotated[Number, Field(ge=0, le=1)]


class CensoringPlan(Record):
    kind: Literal["none", "left", "right", "both", "random-right", "interval", "visits", "stated"]
    share: Annotated[tuple[_Share, ...], _one_or_more(float), AfterValidator(_distinct)] | None = None
    """Of rows censored. For `interval` and `visits` the default is all of them."""
    width: Number | None = Field(None, gt=0)
    lower: Number | None = None
    upper: Number | None = None
    """Fixed limits, in place of a share."""
    below: Formula | None = None
    above: Formula | None = None
    """For `stated`: how far each row's interval reaches from its value."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        limits = LIMITS.get(self.kind, ())
        allowed = _KEYS[self.kind]
        given = [key for key in type(self).model_fields if key != "kind" and getattr(self, key) is not None]
        if unused := [key for key in given if key not in allowed]:
            takes = ", ".join(f"`{key}`" for key in allowed) or "no other key"
            raise ValueError(f"`kind: {self.kind}` has no use for `{unused[0]}`. It takes {takes}")
        if self.kind == "stated" and tuple(given) != allowed:
            raise ValueError("`kind: stated` needs `below` and `above`, the interval's reach on each side of the value")
        if self.kind in ("none", "interval", "visits", "stated"):
            return self
        if given != ["share"] and not (limits and tuple(given) == limits):
            other = f", or else {' and '.join(f'`{key}`' for key in limits)}" if limits else ""
            raise ValueError(f"`kind: {self.kind}` needs the `share` of rows to censor, such as 0.2{other}")
        if self.share and max(self.share) > 0.99:
            raise ValueError(f"`kind: {self.kind}` takes a `share` of at most 0.99, or nothing is left to fit")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError("`lower` must be below `upper`")
        return self


class CovariatePlan(Record):
    kind: Literal["visits", "interval"]
    share: _Share = 1.0
    width: Number | None = Field(None, gt=0)
    """By default the covariate's standard deviation."""


class NoiseSpec(Record):
    count: Count
    lower: Number
    upper: Number
    covariates: dict[Name, Covariate] = Field(default_factory=dict)
    """Other laws for these rows' covariates."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError("`lower` must be below `upper`")
        return self


class OutliersSpec(Record):
    count: Count = 1
    shift: Annotated[tuple[Number, ...], _one_or_more(float), AfterValidator(_distinct)]
    rows: Literal["random", "largest"] = "random"


class GroupsPlan(Record):
    column: Name
    count: Annotated[Count, Field(ge=2, le=10_000_000)] | None = None
    """With none, whole groups of the data are resampled."""
    sd: Annotated[tuple[Annotated[Number, Field(ge=0)], ...], _one_or_more(float)] | None = None
    """Of the intercept, then of each slope. By default those of the fitted model."""
    slopes: Annotated[tuple[Name, ...], _one_or_more(str), AfterValidator(_distinct)] = ()
    correlation: Annotated[Number, Field(gt=-1, lt=1)] = 0.0
    """Between any two of the effects."""
    constant: Annotated[tuple[Name, ...], _one_or_more(str), AfterValidator(_distinct)] = ()
    """The covariates that are drawn once for each group."""

    def correlations(self) -> Any:
        return np.where(np.eye(len(self.slopes) + 1), 1.0, self.correlation)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.sd or self.slopes) and len(self.sd or ()) != len(self.slopes) + 1:
            raise ValueError("`sd` needs one value for the intercept, and then one for each of the `slopes`")
        if self.correlation and not self.slopes:
            raise ValueError("`correlation` is between the intercept and `slopes`, and there are none")
        if self.correlation * len(self.slopes) <= -1:
            raise ValueError(f"so many effects cannot all have a `correlation` of {self.correlation:g}")
        if both := [name for name in self.slopes if name in self.constant]:
            raise ValueError(f'"{both[0]}" is `constant` within groups, so they have no slope in it')
        return self


class SimulateSpec(Record):
    n: Annotated[tuple[_Size, ...], _one_or_more(int), AfterValidator(_distinct)] | None = None
    replicates: Annotated[Count, Field(ge=1, le=10_000_000)] = 500
    covariates: dict[Name, Covariate] = Field(default_factory=dict)
    correlation: dict[Name, dict[Name, Annotated[Number, Field(gt=-1, lt=1)]]] = Field(default_factory=dict)
    censored_covariates: dict[Name, Annotated[CovariatePlan, shorthand("kind", CovariatePlan | str)]] = Field(
        default_factory=dict
    )
    groups: GroupsPlan | None = None
    location: Formula | None = None
    sigma: Formula | None = None
    variance: Formula | None = None
    shape: Formula | None = None
    errors: Annotated[tuple[_Errors, ...], _one_or_more(_Errors), AfterValidator(_distinct)] | None = None
    censoring: Annotated[CensoringPlan, shorthand("kind", CensoringPlan | str)] | None = None
    noise: NoiseSpec | None = None
    outliers: OutliersSpec | None = None
    truth: dict[Name, Constant] = Field(default_factory=dict)
    curves: dict[Name, Formula] = Field(default_factory=dict)
    models: dict[Name, Overrides] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_one_scale(self) -> Self:
        if self.sigma is not None and self.variance is not None:
            raise ValueError("`sigma` and `variance` both state the scale; keep one of them")
        if self.groups and self.groups.column in self.covariates:
            raise ValueError(f'`groups` makes the column "{self.groups.column}"; take it out of `covariates`')
        return self

    def check_suits(self, estimator: str) -> None:
        censoring = self.censoring or CensoringPlan(kind="none")
        if estimator == "synthetic" and censoring.kind not in ("none", "random-right") and censoring.share != (0,):
            raise SpecError(
                "simulate.censoring: the synthetic estimator needs random right censoring, or none; found "
                f"{censoring.kind}.\nUse `kind: random-right`, or `estimator: likelihood`."
            )
