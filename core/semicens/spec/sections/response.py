"""The `response` key."""

import re
from itertools import combinations
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, model_validator

from semicens.errors import suggestion
from semicens.record import Count, Name, Number, NumberOrColumn, Record, is_count
from semicens.spec.sections.codes import MEANINGS, PRESETS, code_meanings
from semicens.spec.sections.data import Words


def _codes(codes: Any) -> Any:
    if codes is not None:
        code_meanings(codes)
    return codes


_Code = str | float | bool
_Codes = Literal[tuple(PRESETS)] | dict[Literal[MEANINGS], _Code | list[_Code]]  # type: ignore[valid-type]


MOST_TRANSFORM_KNOTS = 20
_FIXED_TRANSFORMS = ("log", "log10")
_TRANSFORMS = (*_FIXED_TRANSFORMS, "box-cox", "spline")


class SplineKnots(Record):
    """A spline transform with so many inner knots."""

    spline: Count


def _transform(given: Any) -> str:
    if isinstance(given, dict) and given.keys() == {"spline"}:
        if not (is_count(given["spline"]) and given["spline"] <= MOST_TRANSFORM_KNOTS):
            raise ValueError(f"`spline` is a count of inner knots, from 0 to {MOST_TRANSFORM_KNOTS}")
        return f"{{spline: {given['spline']}}}"
    if given not in _TRANSFORMS:
        hint = suggestion(str(given), _TRANSFORMS)
        raise ValueError(f"{given!r} is not a transform.{hint} Use {', '.join(_TRANSFORMS)} or {{spline: 2}}")
    return str(given)


def spline_knots(transform: str | None) -> int | None:
    """The count in `{spline: k}`; None for any other transform."""
    found = re.fullmatch(r"\{spline: (\d+)\}", transform or "")
    return int(found[1]) if found else None


def transform_document(transform: str) -> str | dict[str, int]:
    """A transform as a spec's document holds it."""
    knots = spline_knots(transform)
    return transform if knots is None else {"spline": knots}


TransformName = Annotated[
    str,
    PlainValidator(_transform, json_schema_input_type=Literal[_TRANSFORMS] | SplineKnots),
    PlainSerializer(transform_document),
]
"""A transform as a user writes it on one line, such as `log` or `{spline: 2}`."""


class CensoringSpec(Record):
    column: Name
    codes: Annotated[Any, PlainValidator(_codes, json_schema_input_type=_Codes)] = None
    """Left out, reading the data stops with a list of the codes found."""

    def tells(self, side: str) -> bool:
        """Whether some code means censored on this side."""
        return self.codes is not None and side in code_meanings(self.codes).values()


class WordsSpec(Record):
    """What a file's own words mean, as whole cells or beside a number."""

    left: Words = ()
    right: Words = ()
    exact: Words = ()

    @model_validator(mode="after")
    def _take_sides(self) -> Self:
        sides = {side: {word.casefold() for word in words} for side, words in self}
        if not any(sides.values()):
            raise ValueError("give `left`, `right` or `exact`, as in {right: [Undetermined]}")
        for one, other in combinations(sides, 2):
            if both := sides[one] & sides[other]:
                raise ValueError(f'"{min(both)}" is given for both `{one}` and `{other}`')
        return self


def _in_order(low: float | str | None, high: float | str | None) -> bool:
    if isinstance(low, float) and isinstance(high, float):
        return low < high
    return low is None or low != high


class TruncationSpec(Record):
    lower: NumberOrColumn | None = None
    upper: NumberOrColumn | None = None

    def phrase(self) -> str:
        """Where no row could have been sampled."""
        ends = {"below": self.lower, "above": self.upper}
        named = {side: f"{end:g}" if isinstance(end, float) else end for side, end in ends.items()}
        return " and ".join(f"{side} {end}" for side, end in named.items() if end is not None)

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.lower is None and self.upper is None:
            raise ValueError("give `lower`, `upper` or both")
        if not _in_order(self.lower, self.upper):
            raise ValueError(f"`lower` ({self.lower}) must be below `upper` ({self.upper})")
        return self


def _answered(questions: list[str] | None) -> None:
    if questions:
        asked = "".join(f"\n  - {question}" for question in questions)
        raise ValueError(f"these are still open. Answer each in the spec, and then delete it from the list:{asked}")


class ResponseSpec(Record):
    column: Name | None = None
    lower: Name | None = None
    upper: Name | None = None
    pair: tuple[Name, Name] | None = None
    left_limit: NumberOrColumn | None = None
    right_limit: NumberOrColumn | None = None
    limit: NumberOrColumn | None = None
    detection_limit: NumberOrColumn | None = None
    quantification_limit: NumberOrColumn | None = None
    at_limit: Literal["censored", "exact"] | None = None
    censoring: CensoringSpec | None = None
    words: WordsSpec | None = None
    negative: Literal["left", "right"] | None = None
    multiplier: NumberOrColumn | None = None
    dilution: Number | None = Field(None, gt=1)
    titre: Number | None = Field(None, gt=1)
    rounded: NumberOrColumn | None = None
    transform: TransformName | None = None
    truncation: TruncationSpec | None = None
    questions: Annotated[list[str] | None, AfterValidator(_answered)] = None
    """What `init` could not tell. A spec that has any does not run."""
    _true_zeros: bool = False

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        forms = [self.column, self.lower or self.upper, self.pair]
        if sum(form is not None for form in forms) != 1:
            raise ValueError("give one of `column`, `lower` with `upper`, or `pair`")
        if (self.lower is None) != (self.upper is None):
            raise ValueError(
                "`lower` and `upper` go together, each naming a column; "
                "for one column with a limit, use `column` with `left_limit` or `right_limit`"
            )
        if self.lower:
            self._refuse("`lower` and `upper`", "they say how each row is censored", *LIMIT_KEYS)
            self._refuse("`lower` and `upper`", "their cells are bounds already", "words", "negative", *_WIDTHS)
        if self.pair:
            self._refuse("`pair`", "it could belong to either reading", "censoring", "truncation")
            self._refuse("`pair`", "two steps do not make one interval of the difference", *_WIDTHS)
            if self.pair[0] == self.pair[1]:
                raise ValueError("`pair` needs two different columns")
        if self.censoring and self.censoring.column in (self.column, self.lower, self.upper):
            raise ValueError("`censoring.column` must be another column than the response's own")
        return self

    def _refuse(self, form: str, reason: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise ValueError(f"`{key}` cannot go with {form}, since {reason}; leave it out")

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if not _in_order(self.left_limit, self.right_limit):
            raise ValueError(f"`left_limit` ({self.left_limit}) must be below `right_limit` ({self.right_limit})")
        if self.transform and (key := self.nonpositive_limit()):
            raise ValueError(
                f"`{key}` must be above 0 under `transform: {self.transform}`, and is {getattr(self, key):g}; "
                "give it on the response's own scale, as the smallest value that can be measured"
            )
        return self

    def nonpositive_limit(self) -> str | None:
        """The key of a limit that has no log."""
        return next((key for key in LIMIT_KEYS if isinstance(limit := getattr(self, key), float) and limit <= 0), None)

    @model_validator(mode="after")
    def _readings_make_sense(self) -> Self:
        if self.at_limit and self.left_limit is None and self.right_limit is None:
            raise ValueError("`at_limit` is about values equal to `left_limit` or `right_limit`; give one of those")
        if self.step:
            self._refuse(f"`{self.step}`", "each gives a reading its width", *(set(_WIDTHS) - {self.step}))
        for key in ("multiplier", "rounded"):
            if isinstance(number := getattr(self, key), float) and number <= 0:
                raise ValueError(f"`{key}` must be above 0, and is {number:g}")
        return self

    @model_validator(mode="after")
    def _two_limits_agree(self) -> Self:
        low, high = self.detection_limit, self.quantification_limit
        if low is not None or high is not None:
            self._refuse("`detection_limit` or `quantification_limit`", "they take its place", "limit")
        if not _in_order(low, high):
            raise ValueError(f"`detection_limit` ({low}) must be below `quantification_limit` ({high})")
        if self.column and self.flag_decides("interval") and (low is None or high is None):
            raise ValueError("a code for `interval` needs `detection_limit` and `quantification_limit`, or two bounds")
        return self

    @property
    def non_detect_limit(self) -> float | str | None:
        """The limit of a left-censored row that holds no number."""
        given = (self.limit, self.detection_limit, self.quantification_limit)
        return next((limit for limit in given if limit is not None), None)

    @property
    def step(self) -> Literal["dilution", "titre"] | None:
        """The kind of series whose steps the readings are."""
        return "dilution" if self.dilution else "titre" if self.titre else None

    def flag_decides(self, side: str) -> bool:
        return self.censoring is not None and self.censoring.tells(side)

    def exact_at(self, side: str) -> bool:
        """Whether a plain value that equals the limit on this side is exact."""
        return self.flag_decides(side) or self.at_limit == "exact"

    @property
    def transform_knots(self) -> int | None:
        """The count of a spline transform's inner knots, if it is given."""
        return spline_knots(self.transform)

    @property
    def transform_name(self) -> str | None:
        """Without that count."""
        return self.transform if self.transform_knots is None else "spline"

    @property
    def estimates_transform(self) -> bool:
        return self.transform not in (None, *_FIXED_TRANSFORMS)

    @property
    def has_true_zeros(self) -> bool:
        """Whether the model has a `zero` block, so that an exact 0 is a value though it has no log."""
        return self._true_zeros

    def with_true_zeros(self) -> Self:
        copy = self.model_copy()
        copy._true_zeros = True
        return copy

    def with_implied_log(self) -> Self:
        """With the log that a family brings. It counts as not given, so it goes when the family is changed."""
        logged = self.model_copy(update={"transform": "log"})
        if "transform" not in self.model_fields_set:
            logged.model_fields_set.remove("transform")
        return logged

    @property
    def modelled_transform(self) -> str | None:
        """The model's transform. A pair's difference is taken after that of its readings, so it has no other scale."""
        return None if self.pair else self.transform

    @property
    def label(self) -> str:
        """The response's name in tables and plots. A pair's readings are transformed before they are subtracted."""
        if self.pair:
            return " - ".join(map(self._transformed, reversed(self.pair)))
        return self.column or f"[{self.lower}, {self.upper}]"

    @property
    def modelled_label(self) -> str:
        """Its name on the scale of the model."""
        if self.pair or not self.transform:
            return self.label
        return self._transformed(self.column) if self.column else f"{self.transform_name} {self.label}"

    def _transformed(self, column: str) -> str:
        return f"{self.transform_name}({column})" if self.transform else column


LIMIT_KEYS = ("left_limit", "right_limit", "limit", "detection_limit", "quantification_limit")
_WIDTHS = ("dilution", "titre", "rounded")
