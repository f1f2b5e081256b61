"""How derived columns move with a column of the data: smoothly, by jumps, or round a cycle."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from semicens.frame import Array, Frame
from semicens.numerics.design import Value
from semicens.spec import evaluation
from semicens.spec.evaluation import CONDITIONS, OF_DATES, ExpressionRun, Node, converted
from semicens.spec.expressions import Expression

FLAT = (*CONDITIONS, *OF_DATES, "floor", "//", "lower")
"""Operations that have no slope."""
PERIODIC = ("sin", "cos", "%", "month")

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


def reads(node: Node, columns: set[str], held: tuple[str, ...] = ()) -> bool:
    """Whether it reads any of the columns, other than through the operations that are `held` still."""
    if node.operation == "column":
        return node.text in columns
    # The condition of `where` is held with the other conditions, even if it is a bare number.
    operands = node.operands[1:] if node.operation == "where" and "==" in held else node.operands
    return node.operation not in held and any(reads(operand, columns, held) for operand in operands)


def moving(column: str, derive: Mapping[str, Expression], held: tuple[str, ...] = ()) -> set[str]:
    """The column and those that change with it."""
    found = {column}
    for name, expression in derive.items():
        if reads(expression.root, found, held):
            found.add(name)
    return found


def breaks(node: Node, columns: set[str], held: tuple[str, ...]) -> Iterator[Node]:
    """The operations at which an expression may jump as these columns move."""
    if node.operation == "missing" or not reads(node, columns, held):
        return
    if node.operation in (*FLAT, "%") and node.operation not in ("and", "or", "not"):
        yield node
    else:
        for operand in node.operands:
            yield from breaks(operand, columns, held)


def threshold(node: Node, column: str) -> float | None:
    """The number in a comparison such as `column > 5`; None for any other operation."""
    others = [operand for operand in node.operands if (operand.operation, operand.text) != ("column", column)]
    if node.operation not in CONDITIONS or len(others) != 1:
        return None
    match others[0]:
        case Node("number", number=number):
            return number
        case Node("negative", (Node("number", number=number),)):
            return -number
    return None


def slopes(column: str, frame: Frame, derive: Mapping[str, Expression], held: tuple[str, ...]) -> dict[str, Value]:
    """The derivative in `column` of each column that moves smoothly with it."""
    values = ExpressionRun(
        lambda name, use: converted(evaluation.Evaluated(frame.columns[name]), use, name, frame.rows),
        frame.rows,
        column,
    )
    found: dict[str, Value] = {column: 1.0}
    still = (*FLAT, *held)

    def slope(node: Node) -> Value:
        if not reads(node, set(found), still):
            return 0.0
        if node.operation == "column":
            return found[node.text]
        if node.operation == "where":
            return np.where(values(node.operands[0]).numbers != 0, *map(slope, node.operands[1:]))
        partials = _PARTIALS[node.operation](*(values(operand).numbers for operand in node.operands))
        inner = zip(partials, map(slope, node.operands), strict=True)
        return sum(np.where(rate == 0, 0.0, partial * rate) for partial, rate in inner)

    for name, expression in derive.items():
        if name in frame.columns and not frame.is_text(name) and reads(expression.root, set(found), still):
            found[name] = slope(expression.root)
    return found
