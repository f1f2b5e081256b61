"""What effects are taken with respect to, and how the model's columns follow when one of them changes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from semicens.analysis.predict.rows import NewRows, known_levels
from semicens.data.sheet import with_sources
from semicens.frame import Array, Column, Frame, Labels
from semicens.numerics.design import Value
from semicens.spec import evaluation
from semicens.spec.evaluation import COMPARISONS, ExpressionRun, Node, converted
from semicens.spec.expressions import Expression
from semicens.terms.step import Step

_LOGICAL = (*COMPARISONS, "and", "or", "not", "missing")
_FLAT = (*_LOGICAL, "floor", "//")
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


def variables(rows: NewRows, chosen: Array) -> list[Variable]:
    """The data's own columns; but a derived column that cuts a number into classes stands for itself."""
    levels = known_levels(rows.model)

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
        if name in rows.derive and rows.derive[name].root.operation in _LOGICAL:
            return Variable(name, ("0", "1"))
        return _numeric(name, rows)

    return [variable(name) for name in dict.fromkeys(found for name in rows.model.uses() for found in behind(name))]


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


def _numeric(column: str, rows: NewRows) -> Variable:
    uses = [(term, name, use) for _, term, _ in rows.model.terms for name, use in term.uses().items()]
    needed = with_sources(rows.model.uses().items(), rows.derive)
    derive = {name: expression for name, expression in rows.derive.items() if name in needed}
    smooth, moving = _moving(column, derive), _moving(column, derive, smoothly=False)
    stepped = any(isinstance(term, Step) and name == term.column and name in moving for term, name, _ in uses)
    return Variable(
        column,
        smooth=not stepped and any(name in smooth and use == "number" for _, name, use in uses),
        jumps=any(name in moving and use == "label" for _, name, use in uses)
        or any(_breaks(expression.root, moving) for expression in derive.values()),
    )


def slopes(column: str, frame: Frame, derive: Mapping[str, Expression]) -> dict[str, Value]:
    """The derivative in `column` of each column that moves smoothly with it."""
    values = ExpressionRun(
        lambda name, use: converted(evaluation.Value(frame.columns[name]), use, name, frame.rows), frame.rows, column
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


def set_to(column: str, level: str, frame: Frame, derive: Mapping[str, Expression]) -> dict[str, Column]:
    """The columns that change if every row has this level."""
    same = np.zeros(len(frame), dtype=np.intp)
    changed: dict[str, Column] = {column: Labels(same, (level,)) if frame.is_text(column) else same + _number(level)}
    for name, expression in derive.items():
        if name in frame.columns and name != column and _reads(expression.root, set(changed)):
            changed[name] = expression.evaluate(frame.having(changed), f'derived column "{name}"')
    return changed


def _number(level: str) -> float:
    return float({"true": "1", "false": "0"}.get(level, level))
