"""What the names and calls of a formula stand for: columns, derived columns, and terms with their options."""

import re
from dataclasses import dataclass, field
from typing import Any

from semicens.errors import SpecError, listed, suggestion
from semicens.spec.evaluation import CONDITIONS
from semicens.spec.expressions import FUNCTIONS, parse
from semicens.spec.formulas.algebra import MOST_IN_PRODUCT, Product, expanded, with_all_levels
from semicens.spec.formulas.syntax import FormulaError, Phrase, argument
from semicens.spec.keys import fields_at
from semicens.spec.yaml_text import bare, parse_yaml
from semicens.terms import TERMS

_SYNONYMS = {"as.factor": "factor", "C": "factor"}
_INSTEAD = {
    "s": "smooth(x)",
    "te": "surface(x, z)",
    "ns": "smooth(x) or spline(x, knots=3)",
    "bs": "spline(x, knots=3)",
    "pspline": "smooth(x)",
    "poly": "x + I(x^2)",
    "scale": "I((x - 50) / 10), with the numbers that you mean",
    "relevel": "factor(x, reference=low)",
    "cluster": "the key `standard_errors: {cluster: x}`",
    "strata": "the block `scale: ~ x`",
}


@dataclass
class Variables:
    """Those of one side of a formula, in the order in which they are first met."""

    formula: str
    derive: dict[str, str] = field(default_factory=dict)
    terms: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The term that each is on its own."""
    places: dict[str, Phrase] = field(default_factory=dict)

    def block(self, side: Phrase) -> dict[str, Any]:
        """The keys of the block that a right side states."""
        found = expanded(side, self._names)
        products = sorted(found.terms, key=len)
        terms = [self._product(product, products[:place], side) for place, product in enumerate(products)]
        return {"terms": terms, "intercept": False} if found.intercept is False else {"terms": terms}

    def _names(self, phrase: Phrase) -> list[str]:
        terms = self._groupings(phrase) if phrase.kind == "operation" else [self._term(phrase)]
        for term in terms:
            self.terms.setdefault(repr(term), term)
            self.places.setdefault(repr(term), phrase)
        return [repr(term) for term in terms]

    def _product(self, product: Product, earlier: list[Product], side: Phrase) -> dict[str, Any]:
        names = [name for name in self.terms if name in product]
        if len(names) == 1:
            return self.terms[names[0]]
        columns = [self._crossed(name) for name in names]
        if len(columns) > MOST_IN_PRODUCT or len(set(columns)) < len(columns):
            message = f"an interaction takes up to {MOST_IN_PRODUCT} different columns, and one has {listed(columns)}."
            raise FormulaError(side, message)
        whole = with_all_levels(product, earlier)
        term: dict[str, list[str]] = {"interaction": columns}
        for name, column in zip(names, columns, strict=True):
            if name in whole:
                term.setdefault("all_levels", []).append(column)
            if frozenset([name]) not in earlier:
                self._check_alone(name, column, earlier)
                if "factor" in self.terms[name]:
                    term.setdefault("factors", []).append(column)
        return term

    def _crossed(self, name: str) -> str:
        """The column of a variable that is in an interaction."""
        term = self.terms[name]
        if column := term.get("linear", term.get("factor")):
            return str(column)
        raise FormulaError(
            self.places[name],
            "only columns and factors can be in an interaction. For a curve at each level of g, write "
            "smooth(x, by=g); for a coefficient of z that varies, smooth(x, times=z).",
        )

    def _check_alone(self, name: str, column: str, earlier: list[Product]) -> None:
        """An interaction codes a column as the block's own factor does, and has no options of its own."""
        if len(self.terms[name]) > 1:
            raise FormulaError(self.places[name], "its options need it as a term of its own too. Add that.")
        alone = [self.terms[other] for product in earlier if len(product) == 1 for other in product]
        if any(term.get("factor") == column for term in alone):
            raise FormulaError(self.places[name], f"{column} is a factor elsewhere. Write it in the same way here.")

    def _term(self, phrase: Phrase) -> dict[str, Any]:
        if phrase.kind == "name":
            return {"linear": phrase.name}
        kind = _SYNONYMS.get(phrase.text, phrase.text)
        if kind in TERMS:
            return self._with_options(kind, phrase)
        if kind not in ("I", *FUNCTIONS):
            known = [*TERMS, "I", *FUNCTIONS]
            hint = f" Write {_INSTEAD[kind]}." if kind in _INSTEAD else suggestion(kind, known)
            raise FormulaError(phrase, f'there is no function "{kind}".{hint or f" They are {listed(known, 99)}."}')
        column = self._derived(phrase)
        return {"factor" if parse(self.derive[column]).root.operation in CONDITIONS else "linear": column}

    def _with_options(self, kind: str, call: Phrase) -> dict[str, Any]:
        known = [key for key in fields_at(TERMS[kind], None) if key != kind]
        columns: list[str] = []
        options: dict[str, Any] = {}
        for given in call.parts:
            key, *rest = given.parts
            if len(rest) < 2 or rest[0].text != "=" or rest[1].text == "=":
                columns.append(self._column(given, known))
            elif key.text in options:
                raise FormulaError(key, f"{key.text} is given twice.")
            elif key.text in known:
                options[key.text] = _option(argument(self.formula, rest[1:]))
            else:
                hint = suggestion(key.text, known) or f" It has {listed(known, 20) or 'none'}."
                raise FormulaError(key, f'{kind}() has no option "{key.text}".{hint}')
        if not columns:
            raise FormulaError(call, f"{kind}() needs a column, as in {kind}(x).")
        return {kind: columns if columns[1:] else columns[0], **options}

    def _column(self, given: Phrase, options: list[str]) -> str:
        first, *rest = given.parts
        if first.kind == "name" and not rest:
            return first.name
        if not any(token.kind == "name" for token in given.parts):
            raise FormulaError(given, f"a column is needed here. Options go by name: {listed(options, 20) or 'none'}.")
        return self._derived(given)

    def _derived(self, phrase: Phrase) -> str:
        """The name of the column that an expression makes: the expression, as it was first written."""
        name = " ".join(self.formula[phrase.start : phrase.end].split())
        text = self.formula[phrase.start : phrase.end]
        text = re.sub(r"^I\s*(?=\()", "", text)
        try:
            tree = parse(text).root
        except SpecError as error:
            reason = str(error).partition("\n")[0].rpartition('": ')[2]
            raise FormulaError(phrase, reason) from None
        for earlier, its_text in self.derive.items():
            if parse(its_text).root == tree:
                return earlier
        self.derive[name] = text[1:-1] if phrase.kind == "call" and phrase.text == "I" else text
        return name

    def _groupings(self, bar: Phrase) -> list[dict[str, Any]]:
        """`(1 + t | site/well)`: a random term for each grouping."""
        if bar.text == "||":
            raise FormulaError(bar, "random effects are always correlated. Write | for ||.")
        effects, groups = (expanded(side, self._bare) for side in bar.parts)
        if effects.intercept is False or any(len(term) > 1 for term in effects.terms):
            raise FormulaError(bar.parts[0], "random effects are an intercept, and perhaps slopes: (1 + t | id).")
        if groups.intercept is not None or not groups.terms:
            raise FormulaError(bar.parts[1], "the groups are a column, or columns as in site/well or site:well.")
        slopes = [name for term in effects.terms for name in term]
        order = list(self.places)
        terms = []
        for product in groups.terms:
            columns = sorted(product, key=order.index)
            term: dict[str, Any] = {"random": columns if columns[1:] else columns[0]}
            terms.append(term | {"slopes": slopes} if slopes else term)
        return terms

    def _bare(self, phrase: Phrase) -> list[str]:
        term = {} if phrase.kind == "operation" else self._term(phrase)
        if len(term) != 1 or not isinstance(column := term.get("linear", term.get("factor")), str):
            raise FormulaError(phrase, "a column is needed here. Put each (1 | group) in brackets of its own.")
        self.places.setdefault(column, phrase)
        return [column]


def _option(given: Phrase) -> Any:
    """A number, a word, quoted text, or a list of them as c(1, 2) or [1, 2]."""
    first, *rest = given.parts
    if not rest and first.text[0] in "\"'`":
        return first.text[1:-1]
    text = re.sub(r"^c\s*\((.*)\)$", r"[\1]", given.text, flags=re.DOTALL)
    try:
        return bare(parse_yaml(text, "", numbered=False))
    except SpecError:
        raise FormulaError(given, "an option is a number, a word, quoted text, or a list such as c(1, 2).") from None
