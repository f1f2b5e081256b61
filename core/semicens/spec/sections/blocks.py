"""The `family` key, and the blocks `location`, `scale`, `shape`, `zero` and `cure`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Union

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, StrictBool, Tag, model_validator

from semicens.errors import listed, suggestion
from semicens.families import FAMILIES
from semicens.record import Number, Record, is_number
from semicens.terms import TERMS
from semicens.terms.base import TermSpec


def _kind_of(term: Any) -> str | None:
    if isinstance(term, TermSpec):
        return term.kind
    return next((key for key in term if key in TERMS), None)


def _spelt_out(term: Any) -> Any:
    if isinstance(term, str) or is_number(term):
        return {"linear": term}
    if not isinstance(term, dict | TermSpec):
        raise ValueError("expected a column's name, or a mapping such as {spline: age}")
    if _kind_of(term) is None:
        hint = next(filter(None, (suggestion(str(key), list(TERMS)) for key in term)), "")
        raise ValueError(f"no kind of term among the keys {listed(term)}.{hint} The kinds are {', '.join(TERMS)}")
    return term


if TYPE_CHECKING:
    AnyTerm = TermSpec
else:
    _Tagged = Annotated[
        Union[tuple(Annotated[term, Tag(kind)] for kind, term in TERMS.items())],  # noqa: UP007
        Discriminator(_kind_of),
    ]
    AnyTerm = Annotated[_Tagged, BeforeValidator(_spelt_out, json_schema_input_type=str | float | _Tagged)]


class BlockSpec(Record):
    terms: tuple[AnyTerm, ...] = ()
    intercept: StrictBool = True


class MassSpec(BlockSpec):
    """The logit of the chance of a true zero, or of a cure."""

    @model_validator(mode="before")
    @classmethod
    def _constant(cls, given: Any) -> Any:
        return {} if given == {"terms": ["constant"]} else given

    @model_validator(mode="after")
    def _has_intercept(self) -> Self:
        if not self.intercept:
            raise ValueError("a logit of 0 is a chance of a half, which is no natural origin; keep the intercept")
        return self


class ScaleSpec(BlockSpec):
    link: Literal["variance", "log"] = "variance"
    floor: Number = Field(0.001, gt=0, lt=1)
    fixed: Number | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.fixed is not None and self.model_fields_set != {"fixed"}:
            raise ValueError("`fixed` gives σ outright, so the scale block can have no other key")
        if self.link == "log" and "floor" in self.model_fields_set:
            raise ValueError("`floor` belongs to `link: variance`; leave it out with `link: log`")
        if self.link == "variance" and not self.intercept:
            raise ValueError("a variance needs its intercept to stay positive; keep it, or use `link: log`")
        return self


USUAL_NAMES = {"weibull": "gumbel", "exponential": "gumbel", "lognormal": "normal", "loglogistic": "logistic"}
"""Laws of a positive response, each with the family of its log."""
_FAMILY_NAMES = [*FAMILIES, *USUAL_NAMES]


class FamilySpec(Record):
    """The family's name, and those of its parameters that are not to be estimated."""

    model_config = ConfigDict(extra="allow")

    name: str = Field(json_schema_extra={"enum": [*_FAMILY_NAMES]})

    @property
    def errors(self) -> str:
        """The family of the errors, by its name in `FAMILIES`."""
        return USUAL_NAMES.get(self.name, self.name)

    @property
    def brings_log(self) -> bool:
        return self.name in USUAL_NAMES or FAMILIES[self.name].of_logs

    @property
    def fixed(self) -> dict[str, float]:
        return {key: float(value) for key, value in (self.model_extra or {}).items()}

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if self.name not in _FAMILY_NAMES:
            hint = suggestion(self.name, _FAMILY_NAMES)
            raise ValueError(f'unknown family "{self.name}".{hint} The families are {", ".join(_FAMILY_NAMES)}')
        parameters = {parameter.name: parameter for parameter in FAMILIES[self.errors].parameters}
        for key, value in (self.model_extra or {}).items():
            if key not in parameters:
                raise ValueError(
                    f'the {self.name} family has no parameter "{key}".{suggestion(key, list(parameters))} '
                    f"It has {', '.join(parameters) or 'none'}"
                )
            low, high = parameters[key].limits
            if not (is_number(value) and low <= value <= high):
                raise ValueError(f"`{key}` must be a number from {low:g} to {high:g}; found {value!r}")
        return self
