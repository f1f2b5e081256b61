"""The expressions of `derive`, `filter` and `simulate`: parsed with `ast` against an allow-list, never run."""

import ast
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, lru_cache

import numpy as np

from semicens.errors import DataError, SpecError, listed, suggestion
from semicens.frame import Column, Frame, Use
from semicens.spec.evaluation import COMPARISONS, OF_DATES, Evaluated, ExpressionRun, Lookup, Node, converted
from semicens.text import in_years, trimmed

MOST_CHARACTERS = 5000
MOST_BRACKETS = 50
MOST_DEPTH = 200
MOST_EXPONENT = 1000
_PARTS_PER_CHARACTER = 5
"""A chain such as a < b < c repeats its middle, so that each chain inside another doubles the work."""

_ONE_ARGUMENT = ("log", "log10", "exp", "sqrt", "abs", "sin", "cos", "floor", "missing", "lower", *OF_DATES)
FUNCTIONS = (*_ONE_ARGUMENT, "min", "max", "where")
_OPERATORS: dict[type[ast.AST], str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%"},
    **{ast.FloorDiv: "//", ast.USub: "negative", ast.UAdd: "positive", ast.Not: "not"},
    **{ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="},
    **{ast.And: "and", ast.Or: "or", ast.In: "in", ast.NotIn: "not in"},
}
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<sign>\*\*|//|[=!<>]=|[-+*/%^<>(),\[\]≤≥≠−–×]|(?:and|or|not|in)(?![\w.]))
    |(?P<name>[^\W\d][\w.]*)|(?P<column>`[^`]+`)|(?P<text>"[^"]*"|'[^']*'|“[^”]*”|‘[^’]*’)|(?P<other>\S))""",
    re.VERBOSE,
)
_SIGNS = {"^": "**", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "–": "-", "×": "*"}
_TAKE_INFINITY = ("min", "max", *COMPARISONS)
_INSTEAD = {"=": "==", "&": "and", "|": "or", "!": "not"}
_ALLOWED = (
    "An expression may hold numbers, columns (odd names in backticks), quoted text, + - * / **, "
    f"comparisons, and, or, not, in, pi, inf and the functions {', '.join(FUNCTIONS)}."
)


@dataclass(frozen=True)
class Expression:
    text: str
    root: Node

    @cached_property
    def uses(self) -> tuple[tuple[str, Use], ...]:
        """Each column that it reads, with each way in which it reads it."""
        return tuple(dict.fromkeys((node.text, node.use) for node in _columns(self.root)))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for name, _ in self.uses))

    @property
    def dates(self) -> list[str]:
        """The columns whose year or month it takes."""
        return list(_dated(self.root))

    @property
    def infinities(self) -> set[str]:
        """The spellings of infinity that it holds."""
        return {node.text for node in _leaves(self.root) if node.operation == "number" and node.text}

    def evaluate(self, frame: Frame, subject: str | None = None) -> Column:
        """Its value on each row; true is 1 and false is 0. `subject` names it in errors."""
        subject = subject or f'the expression "{self.text}"'

        def lookup(name: str, use: Use) -> Evaluated:
            if name not in frame.columns:
                raise DataError(
                    f'There is no column "{name}" for {subject}.{suggestion(name, list(frame.columns))}\n'
                    f"The columns are: {listed(frame.columns, 20) or 'none'}."
                )
            return converted(Evaluated(frame.columns[name]), use, name, frame.rows)

        return self.compute(lookup, frame, subject).checked()

    def compute(self, lookup: Lookup, frame: Frame, subject: str) -> Evaluated:
        """As `evaluate`, but rows that fail are marked and not raised."""
        value = ExpressionRun(lookup, frame.rows, subject)(self.root).shortened()
        if isinstance(value.column, np.ndarray):
            return replace(value, column=np.ascontiguousarray(value.column))
        return value


def _leaves(node: Node) -> Iterator[Node]:
    if not node.operands:
        yield node
    for operand in node.operands:
        yield from _leaves(operand)


def _dated(node: Node) -> Iterator[str]:
    for operand in node.operands:
        if node.operation in OF_DATES and operand.operation == "column":
            yield operand.text
        yield from _dated(operand)


def _columns(node: Node) -> Iterator[Node]:
    return (leaf for leaf in _leaves(node) if leaf.operation == "column")


class _Refused(Exception):
    pass


@lru_cache(maxsize=512)
def named(column: str) -> str:
    """A column's name as an expression must write it."""
    reserved = column.lower() in ("and", "or", "not", "in", "pi", "inf", "true", "false")
    return column if re.fullmatch(r"[A-Za-z_]\w*", column, re.ASCII) and not reserved else f"`{column}`"


def quoted(level: str) -> str:
    """A level as an expression must write it."""
    marks = next((pair for pair in ('""', "''", "“”", "‘’") if pair[1] not in level), '""')
    return f"{marks[0]}{level}{marks[1]}"


def parse(text: str, use: Use = "either") -> Expression:
    """Pass `use="number"` where text cannot serve as the result."""
    try:
        source, leaves = _tokens(text)
        try:
            tree = ast.parse(source, mode="eval").body
        except SyntaxError:
            raise _Refused("an operator, a value or a bracket is missing or out of place") from None
        except (RecursionError, MemoryError):
            raise _Refused(f"it is nested more than {MOST_DEPTH} operations deep") from None
        return Expression(
            text, _with_infinity(_NodeBuilder(leaves, _PARTS_PER_CHARACTER * len(text)).node(tree, use, 0))
        )
    except _Refused as refusal:
        shown = text if len(text) <= 80 else text[:77] + "..."
        raise SpecError(f'Cannot read the expression "{shown}": {refusal}.\n{_ALLOWED}') from None


def _tokens(text: str) -> tuple[str, list[tuple[str, str]]]:
    """Source in which every name and literal is a placeholder, so that Python's own rules never see them."""
    if len(text) > MOST_CHARACTERS:
        raise _Refused(f"it has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}")
    parts: list[str] = []
    leaves: list[tuple[str, str]] = []
    brackets = 0
    for token in _TOKEN.finditer(trimmed(text)):
        kind = str(token.lastgroup)
        word = token[kind]
        if kind == "other":
            if word in "\"'`":
                raise _Refused(f"a {word} is not closed")
            raise _Refused(f'"{word}" is not allowed' + (f'; write "{_INSTEAD[word]}"' if word in _INSTEAD else ""))
        if kind == "sign":
            brackets += (word in "([") - (word in ")]")
            if brackets > MOST_BRACKETS:
                raise _Refused(f"its brackets are nested more than {MOST_BRACKETS} deep")
            parts.append(_SIGNS.get(word, word))
        else:
            parts.append(f"_{len(leaves)}")
            leaves.append((kind, word))
    if not parts:
        raise _Refused("it is empty")
    return " ".join(parts), leaves


@dataclass
class _NodeBuilder:
    """Turns the allowed parts of a syntax tree into nodes, telling each column how it will be used."""

    leaves: list[tuple[str, str]]
    room: int
    """How many more nodes may be built."""

    def node(self, tree: ast.expr, use: Use, depth: int) -> Node:
        self.room -= 1
        if self.room < 0:
            raise _Refused("it has too many chains such as a < b < c inside one another; derive the inner ones first")
        if depth > MOST_DEPTH:
            raise _Refused(f"it is nested more than {MOST_DEPTH} operations deep")
        match tree:
            case ast.Name():
                return _leaf(*self._word(tree), use)
            case ast.BinOp(left, operator, right):
                return _power_checked(self._numeric(_OPERATORS[type(operator)], [left, right], depth))
            case ast.UnaryOp(operator, operand):
                return self._numeric(_OPERATORS[type(operator)], [operand], depth)
            case ast.BoolOp(operator, operands):
                return self._numeric(_OPERATORS[type(operator)], operands, depth)
            case ast.Compare(left, operators, rights):
                sides = zip(operators, [left, *rights], rights, strict=False)
                return _all("and", [self._comparison(_OPERATORS[type(o)], a, b, depth) for o, a, b in sides])
            case ast.Call(ast.Name() as function, arguments, []):
                return self._call(self._word(function)[1], arguments, use, depth)
        raise _Refused("lists, indexing and the like are not allowed here")

    def _word(self, tree: ast.Name) -> tuple[str, str]:
        return self.leaves[int(tree.id[1:])]

    def _numeric(self, operation: str, operands: list[ast.expr], depth: int) -> Node:
        return Node(operation, tuple(self.node(operand, "number", depth + 1) for operand in operands))

    def _gives(self, tree: ast.expr) -> Use:
        """What a part yields, as far as its text shows."""
        match tree:
            case ast.Name():
                leaf = _leaf(*self._word(tree), "either")
                return "either" if leaf.operation == "column" else "label" if leaf.operation == "text" else "number"
            case ast.Call(ast.Name() as function, [_, *branches]) if self._word(function)[1] == "where":
                return self._common(branches)
            case ast.Call(ast.Name() as function) if self._word(function)[1] == "lower":
                return "label"
        return "number"

    def _common(self, trees: list[ast.expr]) -> Use:
        kinds = {self._gives(tree) for tree in trees}
        return "label" if "label" in kinds else "number" if "number" in kinds else "either"

    def _comparison(self, operator: str, left: ast.expr, right: ast.expr, depth: int) -> Node:
        if operator in ("in", "not in"):
            options = right.elts if isinstance(right, ast.Tuple | ast.List) else [right]
            if not options or not isinstance(left, ast.Name):
                raise _Refused('"in" needs a column and a list of values, as in: site in ("A", "B")')
            found = _all("or", [self._comparison("==", left, option, depth) for option in options])
            return found if operator == "in" else Node("not", (found,))
        use = self._common([left, right]) if operator in ("==", "!=") else "number"
        sides = (self.node(left, use, depth + 1), self.node(right, use, depth + 1))
        for blank, other in (sides, sides[::-1]):
            if blank.operation == "text" and not blank.text.strip():
                missing = Node("missing", (other,))
                return missing if operator == "==" else Node("not", (missing,))
        return Node(operator, sides)

    def _call(self, name: str, arguments: list[ast.expr], use: Use, depth: int) -> Node:
        if name not in FUNCTIONS:
            hint = {"ln": "log", "ifelse": "where", "is.na": "missing", "tolower": "lower"}.get(name, name)
            raise _Refused(f'there is no function "{name}".{suggestion(hint, FUNCTIONS)}'.rstrip("."))
        needed = 1 if name in _ONE_ARGUMENT else 3 if name == "where" else max(2, len(arguments))
        if len(arguments) != needed:
            wanted = {"where": "a condition and two values", "min": "two or more values"}
            raise _Refused(f"{name} takes {wanted.get(name.replace('max', 'min'), 'one value')}")
        if name == "lower" and use == "number":
            raise _Refused("lower gives text, which stands where a number is needed")
        if name in ("missing", "lower"):
            return Node(name, (self.node(arguments[0], "label", depth + 1),))
        if name != "where":
            return self._numeric(name, arguments, depth)
        use = self._common(arguments[1:]) if use == "either" else use
        branches = (self.node(branch, use, depth + 1) for branch in arguments[1:])
        return Node(name, (self.node(arguments[0], "number", depth + 1), *branches))


def _all(operation: str, parts: list[Node]) -> Node:
    return parts[0] if len(parts) == 1 else Node(operation, tuple(parts))


def _leaf(kind: str, word: str, use: Use) -> Node:
    if kind == "number":
        if math.isinf(float(word)):
            raise _Refused(f"the number {word[:20]} is too large")
        return Node("number", number=float(word))
    if kind == "text":
        return _quoted(word[1:-1], use)
    if kind == "name" and word == "pi":
        return Node("number", number=math.pi)
    if kind == "name" and word.lower() in ("true", "false"):
        return Node("number", number=float(word.lower() == "true"))
    if kind == "name" and word in ("inf", "Inf"):
        return Node("column", text=word, number=math.inf, use=use)
    return Node("column", text=word.strip("`").strip(), use=use)


def _with_infinity(node: Node, allowed: bool = True) -> Node:
    """`inf` is infinity where that could be meant. In `2 * inf` or `inf > 5` it is a column, such as inflation."""
    if node.operation == "column" and node.number and allowed:
        return replace(node, operation="number")
    if node.operation in _TAKE_INFINITY:
        allowed = any(not each.number for each in _columns(node))
    elif node.operation not in ("negative", "positive"):
        allowed = node.operation == "where"
    operands = [_with_infinity(each, allowed) for each in node.operands]
    return replace(node, operands=tuple(operands))


def _quoted(text: str, use: Use) -> Node:
    if use != "number":
        return Node("text", text=text)
    if not text.strip():
        return Node("number", number=math.nan)
    try:
        if not re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
            raise ValueError(text)
        return Node("number", number=in_years(datetime.fromisoformat(text)))
    except ValueError:
        raise _Refused(
            f'the text "{text}" stands where a number is needed. Text is compared by == and != only, '
            'dates are written "2024-01-31", and a column\'s name goes in backticks'
        ) from None


def _power_checked(node: Node) -> Node:
    exponent = node.operands[1]
    size = (exponent.operands[0] if exponent.operation == "negative" else exponent).number
    if node.operation == "**" and size > MOST_EXPONENT:
        raise _Refused(f"the exponent {size:g} is beyond the limit of {MOST_EXPONENT:,}")
    return node
