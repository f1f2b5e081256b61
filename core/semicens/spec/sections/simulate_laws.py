"""The laws that a simulation draws from, as a spec states them: covariates and errors."""

import re
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from pydantic import ConfigDict, Field, ValidationError, model_validator

from semicens.errors import SemicensError, suggestion
from semicens.families import FAMILIES
from semicens.frame import Frame
from semicens.record import Record, is_number
from semicens.spec.expressions import parse
from semicens.spec.sections.blocks import FamilySpec


class _Form(NamedTuple):
    arguments: str
    needs: str
    holds: Callable[..., bool]


_FORMS = {
    "normal": _Form("mean, sd", "sd above 0", lambda _, sd: sd > 0),
    "uniform": _Form("lower, upper", "lower below upper", lambda a, b: a < b),
    "grid": _Form("first, last", "first below last", lambda a, b: a < b),
    "exponential": _Form("mean", "a mean above 0", lambda mean: mean > 0),
    "weibull": _Form("shape, scale", "both above 0", lambda *both: min(both) > 0),
    "gamma": _Form("shape, scale", "both above 0", lambda *both: min(both) > 0),
    "lognormal": _Form("mean, sd", "sd above 0", lambda _, sd: sd > 0),
    "bernoulli": _Form("p", "p between 0 and 1", lambda p: 0 < p < 1),
    "binomial": _Form(
        "trials, p", "1 to 10,000 trials, and p between 0 and 1", lambda k, p: k in range(1, 10_001) and 0 < p < 1
    ),
    "poisson": _Form("mean", "a mean above 0, up to 10,000", lambda mean: 0 < mean <= 10_000),
    "geometric": _Form("p", "p from 0.001 to below 1", lambda p: 0.001 <= p < 1),
}

MIXTURES: dict[str, dict[str, float]] = {
    "laplace": {},
    "birnbaum-saunders": {"alpha": 2.0, "beta": 1.0},
    "gig": {"kappa": -0.5, "chi": 1.0, "psi": 3.0},
}
"""Scale mixtures of normals that no family fits, with the parameters of Naderi et al. (2022) as defaults."""

_LONG_NAMES = {"generalised-inverse-gaussian": "gig", "generalized-inverse-gaussian": "gig"}


class CovariateLaw(NamedTuple):
    name: str
    arguments: tuple[float, ...]
    levels: tuple[str, ...] = ()
    """The words of a `choice` among words."""


def constant(text: str) -> float:
    """The value of an expression that reads no column, such as `sqrt(2)`."""
    try:
        expression = parse(text, "number")
        if not expression.columns:
            return float(np.asarray(expression.evaluate(Frame({}, np.ones(1, dtype=int)))).item())
    except SemicensError as error:
        raise ValueError(f'"{text}" is not a number. {error}') from None
    raise ValueError(f'"{text}" is not a number; an expression here can read no column')


def parse_law(text: str) -> CovariateLaw:
    """`normal(0, 1)`, `uniform(0, 2 * pi)` or `choice(low, high)`."""
    found = re.fullmatch(r"\s*([\w-]+)\s*\((.*)\)\s*", text, re.DOTALL)
    if not found:
        hint = " Within { } a law with a comma needs quotes: {x: 'normal(0, 1)'}." * ("(" in text)
        raise ValueError(f'expected a law such as normal(0, 1); found "{text}".{hint}')
    name, parts = found[1], _split(found[2])
    if name == "choice":
        return _choice(parts)
    if name not in _FORMS:
        known = [*_FORMS, "choice"]
        raise ValueError(f'unknown law "{name}".{suggestion(name, known)} The laws are {", ".join(known)}')
    form = _FORMS[name]
    if len(parts) != form.arguments.count(",") + 1 or not all(parts):
        raise ValueError(f'expected {name}({form.arguments}); found "{text}"')
    arguments = tuple(map(constant, parts))
    if not form.holds(*arguments):
        raise ValueError(f'{name}({form.arguments}) needs {form.needs}; found "{text}"')
    return CovariateLaw(name, arguments)


def _split(text: str) -> list[str]:
    """At the commas outside brackets."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        if letter == "," and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts]


def _choice(parts: list[str]) -> CovariateLaw:
    if len(set(parts)) < 2 or not all(parts):
        raise ValueError("a choice needs two or more different values, as in choice(1, 2, 5) or choice(low, high)")
    words = [part != "pi" and bool(re.fullmatch(r"""[^\W\d][\w -]*|'.+'|".+\"""", part)) for part in parts]
    if all(words):
        return CovariateLaw("choice", (), tuple(part.strip("'\"").strip() for part in parts))
    if any(words):
        raise ValueError("a choice is among numbers or among words, not both. Quote a number to make it a word")
    return CovariateLaw("choice", tuple(map(constant, parts)))


class ErrorLawSpec(Record):
    """A family with its parameters, or one of the further mixtures."""

    model_config = ConfigDict(extra="allow")

    name: str = Field(json_schema_extra={"enum": [*FAMILIES, *MIXTURES, *_LONG_NAMES]})

    @property
    def law(self) -> str:
        return _LONG_NAMES.get(self.name, self.name)

    @property
    def parameters(self) -> dict[str, float]:
        return MIXTURES.get(self.law, {}) | {key: float(value) for key, value in (self.model_extra or {}).items()}

    @property
    def label(self) -> str:
        """`t(df=3)`."""
        values = " ".join(f"{key}={value:.12g}" for key, value in sorted(self.parameters.items()))
        return f"{self.law}({values})" if values else self.law

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        given = self.model_extra or {}
        if self.law in MIXTURES:
            _check_mixture(self.law, given)
        elif self.law in FAMILIES:
            _check_family(self.law, given)
        else:
            known = [*FAMILIES, *MIXTURES]
            raise ValueError(
                f'unknown error law "{self.name}".{suggestion(self.name, known)} The laws are {", ".join(known)}'
            )
        return self


def _check_mixture(name: str, given: dict[str, float]) -> None:
    for key, value in given.items():
        if key not in MIXTURES[name]:
            raise ValueError(
                f'{name} errors have no parameter "{key}". They have {", ".join(MIXTURES[name]) or "none"}'
            )
        low, high = (-100, 100) if key == "kappa" else (0.001, 1000)
        if not (is_number(value) and low <= value <= high):
            raise ValueError(f"`{key}` must be a number from {low:g} to {high:g}; found {value!r}")


def _check_family(name: str, given: dict[str, float]) -> None:
    try:
        FamilySpec.model_validate({"name": name, **given})
    except ValidationError as failure:
        raise ValueError(str(failure.errors()[0].get("ctx", {}).get("error", failure))) from None
    needed = [parameter.name for parameter in FAMILIES[name].parameters if not parameter.modelled]
    if missing := [key for key in needed if key not in given]:
        example = ", ".join(f"{key}: ..." for key in needed)
        raise ValueError(f"{name} errors need a value for `{missing[0]}`. Write {{name: {name}, {example}}}")
