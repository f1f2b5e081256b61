"""From the spec's `margins` to one question for each line of the result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, product
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from semicens.data.cells.dates import read_date
from semicens.data.sheet import parse_derive, with_sources
from semicens.errors import Notice, SpecError, listed, suggestion
from semicens.frame import Frame, number_label
from semicens.model.blocks import Model
from semicens.spec.model import Spec
from semicens.spec.sections.margins import MarginSpec
from semicens.text import level_name

_MOST_LINES = 2000
_MOST_VALUES = 50
"""That `all` takes of a numeric column, and that a factor may have to be in the default margins."""


class Choice(NamedTuple):
    column: str
    value: str | float
    label: str

    @property
    def shown(self) -> str | float:
        """A date is a number of years, and is shown as it was written."""
        is_date = isinstance(self.value, float) and self.label != number_label(self.value)
        return self.label if is_date else self.value


Setting: TypeAlias = tuple[Choice, ...]


def setting_label(setting: Setting) -> str:
    return "; ".join(f"{choice.column}={choice.label}" for choice in setting)


@dataclass(frozen=True)
class Question:
    entry: int
    """Its place in the spec's list. The comparisons of one entry are adjusted together."""
    asked: MarginSpec
    at: Setting
    versus: Setting | None = None
    within: Setting = ()
    """Which of the rows it is averaged over."""

    @property
    def of(self) -> str:
        return self.asked.of or "combine"

    @property
    def form(self) -> str | None:
        return None if self.versus is None else self.asked.form

    @property
    def by(self) -> str | None:
        """The levels within which comparisons are made, and adjusted for their number."""
        return setting_label((*self.within, *(each for each in self.at if each.column == self.asked.by))) or None

    def _label(self, setting: Setting) -> str:
        return setting_label(tuple(choice for choice in setting if choice.column != self.asked.by))

    @property
    def labels(self) -> dict[str, Any]:
        """What tells one margin from another in a table."""
        versus = None if self.versus is None else self._label(self.versus)
        own = {"of": self.of, "at": self._label(self.at) or None, "versus": versus}
        return own | {"as": self.form, "side": self.asked.side, "by": self.by, "name": self.asked.name}

    @property
    def settings(self) -> dict[str, str | float]:
        """What each column is set to: a level, a number, or a date as it was written."""
        return {choice.column: choice.shown for choice in self.at}

    @property
    def name(self) -> str:
        """`median at site=west / site=east`."""
        name = self.asked.name or self.asked.combine or self.of
        if at := self._label(self.at):
            name += f" at {at}"
        if self.versus is not None:
            name += f" {'/' if self.form == 'ratio' else '-'} {self._label(self.versus)}"
        return f"{name} in {self.by}" if self.by else name

    @property
    def key(self) -> str:
        """Its name beside those of the coefficients."""
        return f"margin.{self.name}" + f" ({self.asked.side})" * (self.asked.side != "both")


def default_margins(model: Model, names: list[str]) -> tuple[list[MarginSpec], list[Notice]]:
    """Each quantity overall, and by the levels of each factor."""
    levels = dict(reversed(model.known_levels().items()))
    wide = [column for column in levels if len(levels[column]) > _MOST_VALUES]
    settings = [{}, *({column: "all"} for column in levels if column not in wide)]
    message = f"With so many levels, {listed(wide)} has margins only if the spec's `margins` key asks for them."
    notices = [Notice("many-levels", message)] * bool(wide)
    return [MarginSpec.model_validate({"of": name, "at": at}) for name in names for at in settings], notices


def questions(entry: int, margin: MarginSpec, spec: Spec, model: Model, frame: Frame) -> list[Question]:
    """Those of one entry, over one set of rows."""
    columns = _Columns(spec, model, frame)
    found: list[Question] = []
    try:
        levels = [(choice,) for choice in columns.choices(margin.by, "all")] if margin.by else [()]
    except SpecError as error:
        raise SpecError(f"margins.{entry}.by: {error}") from None
    try:
        for level in levels:
            found += _questions(entry, margin, columns, level, len(levels))
    except SpecError as error:
        raise SpecError(f"margins.{entry}.at: {error}") from None
    return found


def _questions(entry: int, margin: MarginSpec, columns: "_Columns", by: Setting, levels: int) -> Iterator[Question]:
    choices = [columns.choices(column, given) for column, given in margin.at.items()]
    count = prod(map(len, choices))
    lines = levels * (count + {None: 0, "first": count - 1, "pairs": count * (count - 1) // 2}[margin.compare])
    if lines > _MOST_LINES:
        raise SpecError(f"this makes {lines:,} margins, and the limit is {_MOST_LINES:,}.\nList fewer values.")
    if margin.compare and count < 2:
        raise SpecError("there is only one value, so nothing to compare.\nList several, or leave `compare` out.")
    settings = [(*setting, *by) for setting in product(*choices)]
    yield from (Question(entry, margin, setting) for setting in settings)
    for earlier, later in combinations(settings, 2) if margin.compare else ():
        if margin.compare == "first" and earlier is not settings[0]:
            return
        yield Question(entry, margin, later, earlier)


@dataclass(frozen=True)
class _Columns:
    """What `at` may set: the model's covariates, and the columns that they are derived from."""

    spec: Spec
    model: Model
    frame: Frame

    @property
    def _levels(self) -> Mapping[str, tuple[str, ...]]:
        return self.model.known_levels()

    def _check(self, column: str) -> None:
        known = [*with_sources(self.model.revealed().uses().items(), parse_derive(self.spec.derive))]
        if column in known:
            return
        if column in self.model.uses():
            raise SpecError(
                f'margins are averaged over the random effects of "{column}", so it cannot be set.\n'
                "`semicens predict` gives each group's own predictions."
            )
        advice = f"The model's columns are {listed(known, 20)}." if known else "The model has none, so leave `at` out."
        raise SpecError(f'"{column}" is not a covariate of the model.{suggestion(column, known)}\n{advice}')

    def choices(self, column: str, given: Any) -> list[Choice]:
        self._check(column)
        levels = self._levels.get(column)
        if levels is None and column in self.frame.columns and self.frame.is_text(column):
            levels = self.frame.labels(column).present()
        if given == "all":
            given = list(levels or self._distinct(column))
        values = given if isinstance(given, list) else [given]
        found = [_level(column, value, levels) if levels else self._number(column, value) for value in values]
        if len({choice.value for choice in found}) < len(found):
            raise SpecError(f'a value of "{column}" is listed twice.\nKeep one of the two.')
        return found

    def _distinct(self, column: str) -> list[float]:
        values = np.unique(self.frame.numbers(column)) if column in self.frame.columns else np.empty(0)
        if not 0 < len(values := values[~np.isnan(values)]) <= _MOST_VALUES:
            raise SpecError(
                f'"{column}" is a number with too many values for `all`.\nList some, as in `at: {{{column}: [1, 2]}}`.'
            )
        return list(values.tolist())

    def _number(self, column: str, value: str | float) -> Choice:
        if not isinstance(value, str):
            return Choice(column, float(value), number_label(float(value)))
        order = (self.spec.data and self.spec.data.date_order) or "ymd"
        if (year := read_date(value, order)) is None:
            raise SpecError(
                f'"{column}" holds numbers, and "{value}" is not one.\nGive a number, or a date such as 2024-06-30.'
            )
        return Choice(column, year, value)


def _level(column: str, value: str | float, levels: tuple[str, ...]) -> Choice:
    name = value if isinstance(value, str) and value in levels else level_name(str(value))
    if name not in levels and isinstance(value, bool) and str(int(value)) in levels:
        name = str(int(value))
    if name not in levels:
        raise SpecError(
            f'"{column}" has no level "{name}" in the rows used.{suggestion(name, levels)}\n'
            f"Its levels are {listed(levels, 20)}."
        )
    return Choice(column, name, name)
