"""The models that a search tries: its axes, and the spec at each point."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from semicens.errors import SpecError
from semicens.families import FAMILIES
from semicens.spec.model import Spec
from semicens.spec.sections.blocks import FamilySpec
from semicens.spec.sections.response import transform_document
from semicens.spec.sections.search import NO_TRANSFORM, SIMPLE, Candidate, SearchSpec
from semicens.transforms import transform_named
from semicens.transforms.fixed import FixedTransform

DEFAULT_CANDIDATES: tuple[Candidate, ...] = ("linear", *range(9))
MOST_CANDIDATES = 1000
"""On all the axes together."""


@dataclass(frozen=True)
class Axis:
    """The candidates for one block's term in one column; or, without a column, for a key such as `family`."""

    key: str
    column: str | None
    values: tuple[Any, ...]

    @property
    def name(self) -> str:
        return self.key if self.column is None else f"{self.key}.{self.column}"

    @property
    def labels(self) -> list[Candidate]:
        return [family_label(value) if isinstance(value, FamilySpec) else value for value in self.values]


def family_label(family: FamilySpec) -> str:
    fixed = ", ".join(f"{name}={value:g}" for name, value in family.fixed.items())
    return f"{family.name}({fixed})" if fixed else family.name


@dataclass(frozen=True)
class Grid:
    spec: Spec
    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, spec: Spec) -> "Grid":
        search = spec.search or SearchSpec()
        axes = [
            Axis(block, column, values) for block, terms in search.blocks.items() for column, values in terms.items()
        ]
        axes += [
            Axis(key, None, values) for key in ("family", "transform", "placement") if (values := getattr(search, key))
        ]
        if not axes:
            axes = list(dict.fromkeys(Axis(block, column, DEFAULT_CANDIDATES) for block, column in _splines(spec)))
        grid = cls(spec, tuple(axes))
        if problems := list(grid._problems()):
            raise SpecError("\n".join(problems))
        return grid

    @property
    def size(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    def position(self, index: int) -> list[int]:
        """A model's place on each axis. The last axis changes fastest."""
        places = []
        for axis in reversed(self.axes):
            index, place = divmod(index, len(axis.values))
            places.append(place)
        return places[::-1]

    def index(self, position: list[int]) -> int:
        index = 0
        for axis, place in zip(self.axes, position, strict=True):
            index = index * len(axis.values) + place
        return index

    def document(self, index: int) -> dict[str, Any]:
        """The spec of one model."""
        document = {key: value for key, value in self.spec.document().items() if key not in ("search", "searched")}
        for axis, place in zip(self.axes, self.position(index), strict=True):
            value = axis.values[place]
            if axis.column is not None:
                document[axis.key] = _with_candidate(document.get(axis.key) or {}, axis.column, value)
            elif axis.key == "family":
                document["family"] = value.model_dump()
                if not _has_shape(value):
                    document.pop("shape", None)
                if value.brings_log:
                    document["response"] = _with_transform(document["response"], NO_TRANSFORM)
            elif axis.key == "transform":
                document["response"] = _with_transform(document["response"], value)
            else:
                for name in document.keys() & {"location", "scale", "shape"}:
                    for term in (document[name] or {}).get("terms", ()):
                        if "spline" in term and not isinstance(term.get("knots"), list):
                            term["placement"] = value
        return document

    def chosen(self, winner: Spec) -> list[str]:
        """The winner's terms whose form the search chose, as `searched` names them."""
        varied = [axis for axis in self.axes if len(axis.values) > 1]
        names = [axis.name for axis in varied]
        if "placement" in names:
            names += [f"{block}.{column}" for block, column in _splines(winner)]
        used = (f"{name}.{column}" for name, block in winner.blocks.items() for t in block.terms for column in t.uses())
        return [name for name in dict.fromkeys(used) if name in (*names, *self.spec.searched)]

    def scales(self) -> set[FixedTransform]:
        """The scales on which the candidates hold the response."""
        search, response = self.spec.search or SearchSpec(), self.spec.response
        families = search.family or (self.spec.family,)
        own = response.transform if response and "transform" in response.model_fields_set else None
        names = {None if name == NO_TRANSFORM else name for name in search.transform or (own,)}
        if all(family.brings_log for family in families):
            names = set()
        return {*map(transform_named, names), *(transform_named("log") for each in families if each.brings_log)}

    def _problems(self) -> Iterator[str]:
        spec, search = self.spec, self.spec.search or SearchSpec()
        if spec.estimator != "likelihood":
            yield (
                "A search compares likelihoods, and the synthetic estimator has none. "
                "Use `estimator: likelihood`, or a `smooth` term, whose λ is chosen by GCV."
            )
        if spec.variances == "reml":
            yield "variances: a search compares likelihoods, and restricted ones do not compare. Use `variances: ml`."
        if not self.axes:
            yield "There is nothing to search: add a term such as {spline: age}, or a `search` key."
        if (count := sum(len(axis.values) for axis in self.axes)) > MOST_CANDIDATES:
            yield f"search: too many models, with {count:,} candidates; the limit is {MOST_CANDIDATES:,}. List fewer."
        if search.shape and not any(map(_has_shape, search.family or [spec.family])):
            yield "search.shape: no family here has a shape to model. Use `skew-normal`, say."
        if search.scale and spec.scale.fixed is not None:
            yield "search.scale: `scale.fixed` leaves nothing to search. Leave one of them out."
        if self.spec.response and self.spec.response.pair and len(self.scales()) > 1:
            yield "search: a pair's difference changes with its transform, so the likelihoods would not compare."
        if search.placement and not any(_splines(spec)) and not any(search.blocks.values()):
            yield "search.placement: the model has no spline whose knots could be placed. Add one."
        for axis in (axis for axis in self.axes if axis.column is not None):
            if axis.key == "scale" and "zero" in axis.values and spec.scale.link == "variance":
                yield f"search.{axis.name}: a variance cannot be zero. Start from `constant`."
            for term in spec.blocks[axis.key].terms if axis.key in spec.blocks else ():
                if term.bars_search(str(axis.column)):
                    yield (
                        f'search.{axis.name}: the {axis.key} has a {term.kind} term in "{axis.column}", and only '
                        "splines and lines can be searched. Change it to a `spline`."
                    )


def _with_transform(response: dict[str, Any], transform: str) -> dict[str, Any]:
    others = {key: value for key, value in response.items() if key != "transform"}
    return others if transform == NO_TRANSFORM else others | {"transform": transform_document(transform)}


def _has_shape(family: FamilySpec) -> bool:
    return any(each.modelled and each.name not in family.fixed for each in FAMILIES[family.errors].parameters)


def _splines(spec: Spec) -> Iterator[tuple[str, str]]:
    """Each one's block and column."""
    return ((name, own[0]) for name, block in spec.blocks.items() for t in block.terms if (own := t.searched_knots()))


def _with_candidate(block: dict[str, Any], column: str, candidate: Candidate) -> dict[str, Any]:
    terms = list(block.get("terms", ()))
    own = [term for term in terms if column in (term.get("spline"), term.get("linear"))]
    # The axis is that of the column's own spline. Failing one, it is that of a coefficient that varies with it.
    splines = [term for term in own if "spline" in term]
    only_varying = splines and all(term.get("times") for term in splines)
    own = splines[:1] if only_varying else [term for term in own if not term.get("times")]
    place = terms.index(own[0]) if own else len(terms)
    terms = [term for term in terms if term not in own]
    held = next(({"monotone": term["monotone"]} for term in own if term.get("monotone")), {})
    spline = next((term for term in own if "spline" in term), {"spline": column, **held})
    by, times = spline.get("by"), spline.get("times")
    if candidate not in SIMPLE:
        terms.insert(place, spline | {"knots": candidate})
    elif candidate == "linear":
        plain = not (by or times or spline.get("monotone"))
        terms.insert(place, {"linear": column} if plain else spline | {"knots": 0, "degree": 1})
    elif candidate == "constant" and by and not any(by in (term.get("factor"), term.get("linear")) for term in terms):
        terms.insert(place, {"factor": by})
    if candidate == "constant" and times:
        terms[place:place] = [{"linear": times}, *[{"interaction": [times, by]}] * bool(by)]
    return block | {"terms": terms} | ({"intercept": False} if candidate == "zero" else {})
