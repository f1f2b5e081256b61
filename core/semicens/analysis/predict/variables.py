"""What effects are taken with respect to, and how the model's columns follow when one of them changes."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import product, starmap
from operator import add, mul, neg, sub

import numpy as np

from semicens.analysis.predict.rows import NewRows
from semicens.analysis.predict.slopes import FLAT, PERIODIC, breaks, moving, reads, threshold
from semicens.data.sheet import with_sources
from semicens.errors import DataError
from semicens.frame import Array, Column, Frame, Labels, number_label
from semicens.model.blocks import Model
from semicens.spec.evaluation import CONDITIONS, Node
from semicens.spec.expressions import Expression
from semicens.terms.base import Term
from semicens.terms.curves.base import Curve

_EXACT: dict[str, Callable[..., float]] = {"+": add, "-": sub, "*": mul, "negative": neg}
_MOST_CLASSES = 12
_BY_STEPS = "it acts by steps or jumps, which a slope would leave out"
_BY_CYCLE = "it acts only through a cycle, which has no one slope"


@dataclass(frozen=True)
class Variable:
    column: str
    levels: tuple[str, ...] | None = None
    """To be contrasted with the first of them; None for a slope."""
    blank: str | None = None
    """Why it has no slope to report, if it has none."""
    phase_held: bool = False
    """Whether it has a trend and a cycle, so that its slope is taken at a fixed point of the cycle."""

    @property
    def held(self) -> tuple[str, ...]:
        return PERIODIC if self.phase_held else ()


def variables(model: Model, rows: NewRows, chosen: Array) -> list[Variable]:
    """The data's own columns; but a derived column that cuts a number into classes stands for itself."""
    levels = model.known_levels()

    def categorical(name: str) -> bool:
        return name in levels or (name in rows.frame.columns and rows.frame.is_text(name))

    def behind(name: str) -> Iterator[str]:
        if name not in rows.derive:
            yield name
            return
        sources = [each for each in with_sources([(name, "either")], rows.derive) if each not in rows.derive]
        if not categorical(name) and any(name in moving(each, rows.derive, FLAT) for each in sources):
            yield from (found for column in rows.derive[name].columns for found in behind(column))
        else:
            yield from filter(categorical, sources)
            yield from [name] * (not all(map(categorical, sources)))

    def variable(name: str) -> Variable:
        if categorical(name):
            return Variable(name, levels.get(name) or rows.frame.labels(name)[chosen].present())
        if name in rows.derive and (classes := _classes(rows.derive[name].root, rows.derive)):
            return Variable(name, tuple(map(number_label, sorted(classes))))
        return _numeric(name, model, rows)

    names = [name for _, term, _ in model.terms if term is not model.absorbed for name in term.uses()]
    return [variable(name) for name in dict.fromkeys(found for name in names for found in behind(name))]


def _classes(node: Node, derive: Mapping[str, Expression]) -> set[float] | None:
    """The few values that an expression can take, whatever the rows. None if it is not made of conditions."""
    known: dict[str, set[float] | None] = {}

    def values(node: Node) -> set[float] | None:
        if node.operation in (*CONDITIONS, "number"):
            return {node.number} if node.operation == "number" else {0.0, 1.0}
        if node.operation == "column":
            return known.get(node.text)
        operands = [values(operand) for operand in node.operands[node.operation == "where" :]]
        sets = [each for each in operands if each]
        if len(sets) < len(operands) or node.operation not in ("where", *_EXACT):
            return None
        found = set().union(*sets) if node.operation == "where" else {*starmap(_EXACT[node.operation], product(*sets))}
        return found if len(found) <= _MOST_CLASSES and np.isfinite([*found]).all() else None

    for name, expression in derive.items():
        known[name] = values(expression.root)
    return values(node)


def goes_round(term: Term, columns: Collection[str]) -> bool:
    """Whether it is a cyclic curve of one of these columns."""
    return isinstance(term, Curve) and term.periodic and term.column in columns


def _numeric(column: str, model: Model, rows: NewRows) -> Variable:
    needed = with_sources(model.uses().items(), rows.derive)
    derive = {name: expression for name, expression in rows.derive.items() if name in needed}
    every = moving(column, derive)
    terms = [term for _, term, _ in model.terms if not goes_round(term, every)]
    numbers = {name for term in terms for name, use in term.uses().items() if use == "number"}
    has_trend = bool(numbers & moving(column, derive, (*FLAT, *PERIODIC)))
    has_cycle = len(terms) < len(model.terms) or any(_goes_through(each.root, every) for each in derive.values())
    variable = Variable(column, phase_held=has_trend and has_cycle)
    if any(term.stepped and term.column in every for term in terms) or _jumps(variable, terms, derive, rows.frame):
        return Variable(column, blank=_BY_STEPS)
    if not numbers & moving(column, derive, FLAT):
        return Variable(column, blank=_BY_CYCLE if has_cycle else _BY_STEPS)
    return variable


def _goes_through(node: Node, columns: set[str]) -> bool:
    """Whether a periodic operation reads one of these columns."""
    if node.operation in PERIODIC:
        return reads(node, columns)
    return any(_goes_through(operand, columns) for operand in node.operands)


def _jumps(variable: Variable, terms: list[Term], derive: Mapping[str, Expression], frame: Frame) -> bool:
    """Whether the model jumps as the column moves. A class made of conditions does not count: it has a contrast."""
    column, held = variable.column, variable.held
    changing = moving(column, derive, held)
    uses = {name: use for term in terms for name, use in term.uses().items() if name in changing}
    uses = {name: use for name, use in uses.items() if not (name in derive and _classes(derive[name].root, derive))}
    if any(use == "label" or frame.is_text(name) for name, use in uses.items() if name in frame.columns):
        return True
    sources = [derive[name].root for name in with_sources(uses.items(), derive) if name in derive]
    places = [threshold(node, column) for root in sources for node in breaks(root, changing, held)]
    return any(place is None or not _joins_up(column, place, [*uses], frame, derive) for place in places)


def _joins_up(column: str, place: float, names: list[str], frame: Frame, derive: Mapping[str, Expression]) -> bool:
    """Whether these columns are continuous there, as in the broken line `where(x > 5, x - 5, 0)`."""
    step = 1e-9 * max(abs(place), float(np.nanstd(frame.numbers(column))), 1e-3)
    try:
        below, at, above = (frame.having(set_to({column: place + way * step}, frame, derive)) for way in (-1, 0, 1))
    except DataError:
        return False
    for name in names:
        gaps = np.ptp([each.numbers(name) for each in (below, at, above)], axis=0)
        if (gaps > 1e-4 * np.nanstd(frame.numbers(name)) + 100 * step).any():
            return False
    return True


def set_to(values: Mapping[str, str | float], frame: Frame, derive: Mapping[str, Expression]) -> dict[str, Column]:
    """The columns that change if every row has these numbers or levels."""
    same, changed = np.zeros(len(frame), dtype=np.intp), dict[str, Column]()
    for column, value in values.items():
        text = column in frame.columns and frame.is_text(column)
        changed[column] = Labels(same, (str(value),)) if text else same + as_number(value)
    for name, expression in derive.items():
        if name in frame.columns and name not in values and reads(expression.root, set(changed)):
            changed[name] = expression.evaluate(frame.having(changed), f'derived column "{name}"')
    return changed


def as_number(level: str | float) -> float:
    return float({"true": 1.0, "false": 0.0}.get(str(level), level))
