"""The `censored` term as a spec states it."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from semicens.errors import DataError, counted, listed
from semicens.frame import Use
from semicens.numerics.densities import DEGREE
from semicens.record import Name, Number
from semicens.terms.base import Sample, Term, TermSpec
from semicens.terms.censored.breaks import density_breaks
from semicens.terms.censored.cells import CellEnd
from semicens.terms.censored.given import Dependence, associated
from semicens.terms.censored.term import Censored, Continuous, checked_bounds, named_rows

MOST_CELLS = 20_000_000
"""Rows times support points. The likelihood holds a few matrices of this size."""
_MOST_POINTS = 20
"""With more distinct bounds than this, and than the root of the number of rows, a mass on each would overfit."""


class CensoredSpec(TermSpec):
    """`{censored: name, lower: column, upper: column}`, or `{censored: column}` for cells such as `<0.7`."""

    kind: ClassVar[str] = "censored"
    tables: ClassVar[tuple[str, ...]] = ("masses",)
    estimators: ClassVar[tuple[str, ...]] = ("likelihood",)
    blocks: ClassVar[tuple[str, ...]] = ("location",)

    column: Name = Field(alias="censored")
    lower: Name | None = None
    upper: Name | None = None
    support: tuple[Number, ...] | None = None
    continuous: StrictBool | None = None
    """Whether the covariate has a smooth density; by default, if its bounds take many values."""
    given: tuple[Name, ...] | None = None
    """The columns on which its distribution depends; by default the model's others, if it is associated with them."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.lower is None) != (self.upper is None):
            raise ValueError("give both `lower` and `upper`, or neither if the column's own cells are such as <0.7")
        if self.continuous and self.support:
            raise ValueError("`support` lists the values of a discrete covariate; leave it out with `continuous: true`")
        if {self.column, self.lower, self.upper} & set(self.given or ()):
            raise ValueError("`given` lists other covariates, and not this one or its bounds")
        return self

    @field_validator("support")
    @classmethod
    def _has_distinct_points(cls, support: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if support is not None and not 2 <= len(set(support)) == len(support):
            raise ValueError("expected two or more numbers, all different")
        return support

    def uses(self) -> dict[str, Use]:
        return dict.fromkeys(self.given or (), "either")

    def optional_columns(self) -> tuple[str, ...]:
        if self.lower and self.upper:
            return self.lower, self.upper
        # Where the covariate's values are listed, <3 must leave 3 out. Otherwise 3 stands for all that is below it.
        ends = ("least", "greatest") if self.support else ("lower", "upper")
        return tuple(CellEnd(self.column, end).name for end in ends)

    def phrase(self) -> str:
        if self.lower is None:
            return f"{self.column} (censored, as its cells say)"
        return f"{self.column} (known only to lie between {self.lower} and {self.upper})"

    def _associated(self, sample: Sample) -> list[str]:
        low, high = checked_bounds(sample.frame, *self.optional_columns())
        if (low == high).all():
            return []
        return associated((np.where(np.isinf(low), high, low) + np.where(np.isinf(high), low, high)) / 2, sample)

    def settled(self, sample: Sample) -> Self:
        return self.model_copy(update={"given": tuple(self._associated(sample))}) if self.given is None else self

    def build(self, sample: Sample) -> list[Term]:
        frame = sample.frame
        lower, upper = self.optional_columns()
        low, high = checked_bounds(frame, lower, upper)
        support = np.unique(self.support or np.concatenate([low[np.isfinite(low)], high[np.isfinite(high)]]))
        open_sides = tuple(side for side, ends in (("below", low), ("above", high)) if np.isinf(ends).any())
        guessed = () if self.support else open_sides
        common: dict[str, Any] = {"column": self.column, "lower": lower, "upper": upper, "guessed": guessed}
        if given := self.settled(sample).given:
            common["dependence"] = Dependence.on(given, sample)
        elif self.given is not None:
            common["ignored"] = tuple(self._associated(sample))
        rows = len(frame) if sample.counts is None else sample.counts.sum()
        many = not self.support and len(support) > max(_MOST_POINTS, rows**0.5)
        if len(support) > 1 and (many if self.continuous is None else self.continuous):
            breaks = density_breaks(low, high, sample.counts)
            count, pieces = len(breaks) + DEGREE - 1, (1,) * (len(breaks) - 1)
            return [Continuous(**common, support=tuple(breaks.tolist()), masses=(1 / count,) * count, pieces=pieces)]
        self._check_size(len(frame), len(support))
        term = Censored(**common, support=tuple(support.tolist()), masses=(1 / len(support),) * len(support))
        start, stop = term.runs(frame)
        if (empty := start >= stop).any():
            where = f'Columns "{lower}" and "{upper}"' if self.lower else f'Column "{self.column}"'
            raise DataError(
                f"{where}, {named_rows(frame, empty)}: the interval holds no support "
                f'point of "{self.column}" (the first is {low[empty][0]:g} to {high[empty][0]:g}).\n'
                f"The support is {listed(f'{point:g}' for point in support)}. Add points to `support`, or leave "
                "it out to use every distinct bound."
            )
        return [term]

    def _check_size(self, rows: int, points: int) -> None:
        if points < 2:
            raise DataError(
                f'The bounds of "{self.column}" take {counted(points, "finite value")} in the rows used, so its '
                "effect cannot be estimated.\nList its possible values in `support`, or take it out of the model."
            )
        if rows * points > MOST_CELLS:
            raise DataError(
                f'"{self.column}" has {points:,} support points and there are {counted(rows, "row")}; the limit is '
                f"{MOST_CELLS:,} for their product.\nGive a `support` of at most "
                f"{counted(MOST_CELLS // rows, 'point')}, and round the bounds outwards so that each interval "
                "holds one."
            )
