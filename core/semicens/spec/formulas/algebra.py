"""What a formula's operators mean: its terms, and how each is coded (Chambers and Hastie 1992, chapter 2)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

from semicens.spec.formulas.syntax import FormulaError, Phrase

MOST_TERMS = 1_000
MOST_IN_PRODUCT = 4

Product: TypeAlias = frozenset[str]
"""A term, as the names of its variables."""


@dataclass(frozen=True)
class TermSum:
    """Distinct terms, in the order in which they arose."""

    terms: tuple[Product, ...] = ()
    intercept: bool | None = None
    """None if nothing was said of it."""


def expanded(phrase: Phrase, variable: Callable[[Phrase], list[str]]) -> TermSum:
    """`variable` is given each part that is no operation on terms, and names the terms that it stands for."""
    # A sum with many signs leans to the left, and is followed by a loop so that its length costs no depth.
    steps: list[Phrase] = []
    while phrase.kind == "operation" and phrase.text not in ("|", "||") and len(phrase.parts) > 1:
        steps.append(phrase)
        phrase = phrase.parts[0]
    found = _operand(phrase, variable)
    for step in reversed(steps):
        for right in step.parts[1:]:
            if step.text == "^":
                found = _power(found, step, right)
            else:
                found = _combined(found, step, expanded(right, variable))
    return found


def _operand(phrase: Phrase, variable: Callable[[Phrase], list[str]]) -> TermSum:
    if phrase.kind == "number":
        if phrase.text not in ("0", "1"):
            raise FormulaError(phrase, "the only numbers among terms are 0 and 1. Arithmetic goes inside I().")
        return TermSum(intercept=phrase.text == "1")
    if phrase.kind == "operation" and len(phrase.parts) == 1:
        return _combined(TermSum(), phrase, expanded(phrase.parts[0], variable))
    return TermSum(tuple(frozenset([name]) for name in variable(phrase)))


def _combined(left: TermSum, operation: Phrase, right: TermSum) -> TermSum:
    if operation.text == "+":
        intercept = left.intercept if right.intercept is None else right.intercept
        return TermSum(_distinct([*left.terms, *right.terms], operation), intercept)
    if operation.text == "-":
        intercept = left.intercept if right.intercept is None else not right.intercept
        return TermSum(tuple(term for term in left.terms if term not in right.terms), intercept)
    if left.intercept is not None or right.intercept is not None:
        raise FormulaError(operation, "0 and 1 can only be added or taken away. Arithmetic goes inside I().")
    if not left.terms or not right.terms:
        raise FormulaError(operation, "one side of this has no term left. Take it out.")
    whole = frozenset[str]().union(*left.terms)
    if operation.text == "/":
        return TermSum(_distinct([*left.terms, *(whole | term for term in right.terms)], operation))
    if operation.text == "%in%":
        return TermSum(_distinct((term.union(*right.terms) for term in left.terms), operation))
    products = _distinct((one | other for one in left.terms for other in right.terms), operation)
    if operation.text == ":":
        return TermSum(products)
    return TermSum(_distinct([*left.terms, *right.terms, *products], operation))


def _power(base: TermSum, operation: Phrase, exponent: Phrase) -> TermSum:
    if exponent.kind != "number" or not exponent.text.isdigit() or not 1 <= float(exponent.text) <= 99:
        raise FormulaError(exponent, "^ takes a whole number: (a + b + c)^2 has the interactions of two.")
    if len(base.terms) < 2:
        # R would give the column itself, which is never what was meant.
        raise FormulaError(operation, "^ crosses several terms. For a power of a column, write I(x^2).")
    terms = base.terms
    for _ in range(min(int(exponent.text), len(terms)) - 1):
        terms = _distinct((one | other for one in base.terms for other in terms), operation)
    return TermSum(terms, base.intercept)


def _distinct(terms: Iterable[Product], at: Phrase) -> tuple[Product, ...]:
    found: dict[Product, None] = {}
    for term in terms:
        found[term] = None
        if len(found) > MOST_TERMS:
            raise FormulaError(at, f"this makes more than {MOST_TERMS:,} terms. Cross fewer of them.")
    return tuple(found)


def with_all_levels(term: Product, earlier: list[Product]) -> set[str]:
    """The variables that have a column for every level: those without which the term is in no earlier one."""
    return {name for name in term if not any(term - {name} <= other for other in earlier)}
