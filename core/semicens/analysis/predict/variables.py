"""What effects are taken with respect to, and how the model's columns follow when one of them changes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product, starmap
from operator import add, mul, neg, sub

import numpy as np

from semicens.analysis.predict.rows import NewRows
from semicens.data.sheet import with_sources
from semicens.frame import Array, Column, Frame, Labels, number_label
from semicens.model.blocks import Model
from semicens.numerics.design import Value
from semicens.spec import evaluation
from semicens.spec.evaluation import CONDITIONS, OF_DATES, ExpressionRun, Node, converted
from semicens.spec.expressions import Expression

_FLAT = (*CONDITIONS, *OF_DATES, "floor", "//", "lower")
_EXACT: dict[str, Callable[..., float]] = {"+": add, "-": sub, "*": mul, "negative": neg}
_MOST_CLASSES = 12
_PARTIALS: dict[str, Callable[..., tuple[Value, ...]]] = {
    "+": lambda a, b: (1.0, 1.0),
    "-": lambda a, b: (1.0, -1.0),
    "*": lambda a, b: (b, a),
    "/": lambda a, b: (1 / b, -a / b**2),
    "**": lambda a, b: (np.where(b == 0, 0.0, b * a ** (b - 1)), np.where(a == 0, 0.0, a**b * np.log(a))),
    "%": lambda a, b: (1.0, -(a // b)),
    "negative": lambda a: (-1.0,),
    "positive": lambda a: (1.0,),
    "log": lambda a: (1 / a,),
    "log10": lambda a: (1 / (a * np.log(10)),),
    "exp": lambda a: (np.exp(a),),
    "sqrt": lambda a: (0.5 / np.sqrt(a),),
    "abs": lambda a: (np.sign(a),),
    "sin": lambda a: (np.cos(a),),
    "cos": lambda a: (-np.sin(a),),
    # At a kink, the mean of the slopes on its two sides.
    "min": lambda *each: _shares(np.equal(each, np.min(each, axis=0))),
    "max": lambda *each: _shares(np.equal(each, np.max(each, axis=0))),
}


def _shares(chosen: Array) -> tuple[Array, ...]:
    return tuple(chosen / chosen.sum(axis=0))


@dataclass(frozen=True)
class Variable:
    column: str
    levels: tuple[str, ...] | None = None
    """To be contrasted with the first of them; None for a slope."""
    smooth: bool = True
    """Whether it has a slope to report."""
    jumps: bool = False
    """Whether it moves the model by jumps too, which a slope leaves out."""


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
        if not categorical(name) and any(name in _moving(each, rows.derive) for each in sources):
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

    return [variable(name) for name in dict.fromkeys(found for name in model.uses() for found in behind(name))]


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


def _reads(node: Node, columns: set[str], smoothly: bool = False) -> bool:
    if node.operation == "column":
        return node.text in columns
    if smoothly and node.operation in _FLAT:
        return False
    operands = node.operands[1:] if smoothly and node.operation == "where" else node.operands
    return any(_reads(operand, columns, smoothly) for operand in operands)


def _moving(column: str, derive: Mapping[str, Expression], smoothly: bool = True) -> set[str]:
    """The column and those that change with it."""
    moving = {column}
    for name, expression in derive.items():
        if _reads(expression.root, moving, smoothly):
            moving.add(name)
    return moving


def _breaks(node: Node, columns: set[str]) -> bool:
    if node.operation in (*_FLAT, "%"):
        return node.operation != "missing" and _reads(node, columns)
    return any(_breaks(operand, columns) for operand in node.operands)


def _numeric(column: str, model: Model, rows: NewRows) -> Variable:
    uses = [(term, name, use) for _, term, _ in model.terms for name, use in term.uses().items()]
    needed = with_sources(model.uses().items(), rows.derive)
    derive = {name: expression for name, expression in rows.derive.items() if name in needed}
    smooth, moving = _moving(column, derive), _moving(column, derive, smoothly=False)
    stepped = any(term.stepped and name == term.column and name in moving for term, name, _ in uses)
    return Variable(
        column,
        smooth=not stepped and any(name in smooth and use == "number" for _, name, use in uses),
        jumps=any(name in moving and use == "label" for _, name, use in uses)
        or any(_breaks(expression.root, moving) for expression in derive.values()),
    )


def slopes(column: str, frame: Frame, derive: Mapping[str, Expression]) -> dict[str, Value]:
    """The derivative in `column` of each column that moves smoothly with it."""
    values = ExpressionRun(
        lambda name, use: converted(evaluation.Evaluated(frame.columns[name]), use, name, frame.rows),
        frame.rows,
        column,
    )
    found: dict[str, Value] = {column: 1.0}

    def slope(node: Node) -> Value:
        if not _reads(node, set(found), smoothly=True):
            return 0.0
        if node.operation == "column":
            return found[node.text]
        if node.operation == "where":
            return np.where(values(node.operands[0]).numbers != 0, *map(slope, node.operands[1:]))
        partials = _PARTIALS[node.operation](*(values(operand).numbers for operand in node.operands))
        inner = zip(partials, map(slope, node.operands), strict=True)
        return sum(np.where(rate == 0, 0.0, partial * rate) for partial, rate in inner)

    for name, expression in derive.items():
        if name in frame.columns and not frame.is_text(name) and _reads(expression.root, set(found), smoothly=True):
            found[name] = slope(expression.root)
    return found


def set_to(values: Mapping[str, str | float], frame: Frame, derive: Mapping[str, Expression]) -> dict[str, Column]:
    """The columns that change if every row has these numbers or levels."""
    same, changed = np.zeros(len(frame), dtype=np.intp), dict[str, Column]()
    for column, value in values.items():
        text = column in frame.columns and frame.is_text(column)
        changed[column] = Labels(same, (str(value),)) if text else same + as_number(value)
    for name, expression in derive.items():
        if name in frame.columns and name not in values and _reads(expression.root, set(changed)):
            changed[name] = expression.evaluate(frame.having(changed), f'derived column "{name}"')
    return changed


def as_number(level: str | float) -> float:
    return float({"true": 1.0, "false": 0.0}.get(str(level), level))
