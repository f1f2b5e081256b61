"""A formula's text as a tree, by the precedence of R's operators. Every part knows its place in the text.

The parsers of the Python packages do not serve: formulaic has no `(t | id)`, and formulae has no `^` and no places.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

MOST_CHARACTERS = 20_000
_MOST_DEPTH = 50
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))
    |(?P<name>[^\W\d][\w.]*|\.[\w.]+|`[^`]+`|<response>)|(?P<text>"[^"]*"|'[^']*')|(?P<sign>%in%|\*\*|\|\||\S)""",
    re.VERBOSE,
)
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "×": "*", "∼": "~"}
_PRECEDENCE = {"|": 1, "||": 1, "+": 2, "-": 2, "*": 3, "/": 3, "%in%": 4, ":": 5, "^": 6}
_ODD_NAMES = "Put a name in backticks if it has spaces or signs, or begins with a digit."


@dataclass(frozen=True)
class Phrase:
    """A token of a formula, or several that belong together."""

    kind: Literal["number", "name", "text", "sign", "end", "call", "argument", "operation"]
    text: str
    """As it was written; but a function's name for a call, and the sign for an operation."""
    start: int
    end: int
    parts: tuple["Phrase", ...] = ()
    """An operation's operands, a call's arguments, or an argument's tokens."""

    @property
    def name(self) -> str:
        return self.text.strip("`").strip()


class FormulaError(Exception):
    """What is wrong with a formula, and where."""

    def __init__(self, at: Phrase, message: str) -> None:
        super().__init__(message)
        self.at = at

    def marked(self, formula: str) -> str:
        """The message, and the formula with a mark under the place."""
        first = max(self.at.start - 60, 0) if len(formula) > 76 else 0
        shown = re.sub(r"\s", " ", formula[first : first + 76])
        end = min(self.at.end, first + 76)
        mark = " " * (self.at.start - first) + "^" * max(end - self.at.start, 1)
        return f"{self}\n    {shown}\n    {mark}"


def parse_formula(text: str) -> tuple[Phrase | None, Phrase]:
    """Its left side, if it has one, and its right side."""
    if len(text) > MOST_CHARACTERS:
        raise FormulaError(Phrase("end", "", 0, 0), f"a formula may have {MOST_CHARACTERS:,} characters.")
    return _FormulaReader(text).sides()


def _tokens(text: str) -> Iterator[Phrase]:
    for found in _TOKEN.finditer(text):
        for kind in ("number", "name", "text", "sign"):
            if word := found[kind]:
                yield Phrase(kind, _SPELLINGS.get(word, word), *found.span())
    yield Phrase("end", "", len(text.rstrip()), len(text.rstrip()))


class _FormulaReader:
    """Reads tokens from left to right, by precedence climbing."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _tokens(text)
        self.next = next(self.tokens)

    def take(self) -> Phrase:
        taken = self.next
        self.next = next(self.tokens, taken)
        return taken

    def sides(self) -> tuple[Phrase | None, Phrase]:
        left = None if self.next.text == "~" else self.operation(0, 0)
        if self.next.kind == "end":
            raise FormulaError(self.next, "a formula needs a ~, as in y ~ a + b.")
        self.expect("~")
        right = self.operation(0, 0)
        self.expect("")
        return left, right

    def expect(self, sign: str) -> None:
        found = self.take()
        if found.text == sign:
            return
        if found.kind == "end":
            raise FormulaError(found, "a bracket is not closed.")
        if found.kind != "sign":
            raise FormulaError(found, f"a + or another operator is missing before this. {_ODD_NAMES}")
        advice = "" if found.text in "()~" else f" Arithmetic and conditions go inside I(). {_ODD_NAMES}"
        raise FormulaError(found, f'"{found.text}" is out of place.{advice}')

    def operation(self, above: int, depth: int) -> Phrase:
        """Operands that are joined by operators of a precedence `above` this."""
        if depth > _MOST_DEPTH:
            raise FormulaError(self.next, f"a formula may be nested {_MOST_DEPTH} deep.")
        left = self.operand(depth)
        while (precedence := _PRECEDENCE.get(self.next.text, 0)) > above:
            sign = self.take().text
            right = self.operation(precedence, depth + 1)
            # A long sum stays flat, so that its length costs no depth.
            run = left.kind == "operation" and left.text == sign == "+"
            left = Phrase("operation", sign, left.start, right.end, (*(left.parts if run else [left]), right))
        return left

    def operand(self, depth: int) -> Phrase:
        token = self.take()
        if token.text in ("+", "-"):
            inner = self.operation(_PRECEDENCE["+"], depth + 1)
            return Phrase("operation", token.text, token.start, inner.end, (inner,))
        if token.text == "(":
            inner = self.operation(0, depth + 1)
            self.expect(")")
            return inner
        if token.kind == "name" and self.next.text == "(":
            return self.call(token)
        if token.kind in ("name", "number"):
            return token
        if token.text == ".":
            raise FormulaError(token, "a dot for all other columns is not taken. Name the columns.")
        raise FormulaError(token, f"a column or a term is missing here. {_ODD_NAMES}")

    def call(self, function: Phrase) -> Phrase:
        """Arguments are kept as text, since they are expressions and options, and not formulas."""
        opening = self.take()
        arguments: list[list[Phrase]] = [[]]
        depth = 0
        while (token := self.take()).text != ")" or depth:
            if token.kind == "end":
                raise FormulaError(opening, "this bracket is not closed.")
            depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
            if token.text == "," and not depth:
                arguments.append([])
            else:
                arguments[-1].append(token)
        if not all(arguments):
            raise FormulaError(token, f"an argument of {function.text}() is missing.")
        parts = tuple(argument(self.text, tokens) for tokens in arguments)
        return Phrase("call", function.text, function.start, token.end, parts)


def argument(formula: str, tokens: list[Phrase] | tuple[Phrase, ...]) -> Phrase:
    """These tokens as one argument."""
    start, end = tokens[0].start, tokens[-1].end
    return Phrase("argument", formula[start:end], start, end, tuple(tokens))
