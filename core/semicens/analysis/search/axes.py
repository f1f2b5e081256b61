"""One axis of a search: its candidates, and what each does to a block's terms."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from semicens.frame import Use
from semicens.spec.model import Spec
from semicens.spec.sections.blocks import FamilySpec
from semicens.spec.sections.search import Candidate, is_curve

TermDocument: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """The candidates for a key such as `family`."""

    key: str
    values: tuple[Any, ...]

    @property
    def name(self) -> str:
        return self.key

    @property
    def labels(self) -> list[Candidate]:
        return [family_label(value) if isinstance(value, FamilySpec) else value for value in self.values]


@dataclass(frozen=True)
class TermAxis(Axis):
    """The candidates for one term of the block `key`."""

    term: str
    """A column, or the block's interaction `a:b`."""
    columns: tuple[str, ...]
    """Those of the term: an interaction has several."""

    @classmethod
    def of(cls, spec: Spec, block: str, term: str, values: tuple[Candidate, ...]) -> "TermAxis":
        stated = spec.blocks[block].terms if block in spec.blocks else ()
        interactions = [tuple(each.uses()) for each in stated if each.kind == "interaction"]
        columns = next((each for each in interactions if sorted(each) == sorted(term.split(":"))), None)
        if columns is None:
            return cls(block, values, term, (term,))
        # Without one of its columns an interaction is out either way. Of equal models the first wins, so it says `out`.
        return cls(block, tuple(sorted(values, key=lambda value: value != "out")), term, columns)

    @property
    def name(self) -> str:
        return f"{self.key}.{self.term}"

    @property
    def _needs_numbers(self) -> bool:
        return any(value == "linear" or is_curve(value) for value in self.values)

    def uses(self, spec: Spec) -> dict[str, Use]:
        """How its columns must be read, to serve every candidate."""
        if self._needs_numbers:
            return dict.fromkeys(self.columns, "number")
        stated = spec.covariates()
        labels = "factor" in self.values or self.term in spec.levels
        return {column: stated.get(column, "label" if labels else "either") for column in self.columns}

    def problems(self, spec: Spec) -> Iterator[str]:
        """Why some candidate cannot be what it says."""
        if len(self.columns) > 1:
            if not set(self.values) <= {"in", "out"}:
                yield "an interaction is either in or out. Write [out, in]."
            return
        if ":" in self.term and "in" in self.values and self.term not in spec.covariates():
            yield f"the {self.key} has no such interaction. Write it among the block's terms too."
        if self.key == "scale" and "zero" in self.values and spec.scale.link == "variance":
            yield "a variance cannot be zero. Start from `constant`."
        if self.term in spec.levels and "linear" in self.values:
            yield f'`levels` makes "{self.term}" a factor, which has no line. Write [out, in], or drop its `levels`.'
        for term in spec.blocks[self.key].terms if self.key in spec.blocks else ():
            has = f'the {self.key} has a {term.kind} term in "{self.term}"'
            if term.kind == "factor" and self.term in term.uses():
                if self._needs_numbers and not {"in", "factor"} & set(self.values):
                    yield f"{has}, which no candidate keeps. Write [out, in], or add `factor` to them."
            elif term.bars_search(self.term):
                yield f"{has}, and only splines and lines, factors and interactions can be searched. Make it one."
            elif (
                "factor" in self.values and self._own([term.model_dump()]) and _has_more_than_a_form(term.model_dump())
            ):
                yield f"{has} with `by`, `times` or `monotone`, which a factor cannot keep. Take `factor` out."
            elif "out" in self.values and self.term in term.uses() and not self._removes(term.model_dump()):
                yield f'{term.phrase()} needs "{self.term}", which therefore cannot be `out`. Take one of the two away.'

    def applied(self, block: dict[str, Any], candidate: Candidate, spec: Spec) -> dict[str, Any]:
        """The block's document with this candidate."""
        terms = list(block.get("terms", ()))
        if candidate == "out":
            terms = [term for term in self._with_form(terms, "constant") if not self._removes(term)]
        elif candidate == "in":
            if len(self.columns) == 1 and not self._own(terms):
                terms.append(self._stated_factor(spec) or {"linear": self.term})
        else:
            terms = self._with_form(terms, candidate, self._stated_factor(spec))
        return block | {"terms": terms} | ({"intercept": False} if candidate == "zero" else {})

    def _removes(self, term: TermDocument) -> bool:
        """Whether `out` takes this term away: the column's own, and every interaction that holds the axis's term."""
        return bool(self._own([term])) or set(self.columns) <= set(term.get("interaction", ()))

    def _own(self, terms: list[TermDocument]) -> list[TermDocument]:
        return [term for term in terms if self.term in (term.get("spline"), term.get("linear"), term.get("factor"))]

    def _stated_factor(self, spec: Spec) -> TermDocument | None:
        """A column that is a factor in any block is that factor here, with its reference level."""
        return next((each.coded()[self.term].model_dump() for each in spec.terms if self.term in each.coded()), None)

    def _with_form(
        self, terms: list[TermDocument], candidate: Candidate, factor: TermDocument | None = None
    ) -> list[TermDocument]:
        column, own = self.term, self._own(terms)
        # The axis is that of the column's own spline. Failing one, it is that of a coefficient that varies with it.
        splines = [term for term in own if "spline" in term]
        only_varying = splines and all(term.get("times") for term in splines)
        own = splines[:1] if only_varying else [term for term in own if not term.get("times")]
        place = terms.index(own[0]) if own else len(terms)
        terms = [term for term in terms if term not in own]
        held = next(({"monotone": term["monotone"]} for term in own if term.get("monotone")), {})
        spline = next((term for term in own if "spline" in term), {"spline": column, **held})
        by, times = spline.get("by"), spline.get("times")
        if is_curve(candidate):
            terms.insert(place, spline | {"knots": candidate})
        elif candidate == "factor":
            terms.insert(place, factor or {"factor": column})
        elif candidate == "linear":
            plain = not (by or times or spline.get("monotone"))
            terms.insert(place, {"linear": column} if plain else spline | {"knots": 0, "degree": 1})
        elif (
            candidate == "constant" and by and not any(by in (each.get("factor"), each.get("linear")) for each in terms)
        ):
            terms.insert(place, {"factor": by})
        if candidate == "constant" and times:
            terms[place:place] = [{"linear": times}, *[{"interaction": [times, by]}] * bool(by)]
        return terms


def _has_more_than_a_form(term: TermDocument) -> bool:
    return any(term.get(option) for option in ("by", "times", "monotone"))


def family_label(family: FamilySpec) -> str:
    """Its name, with any parameters that are fixed."""
    fixed = ", ".join(f"{name}={value:g}" for name, value in family.fixed.items())
    return f"{family.name}({fixed})" if fixed else family.name
