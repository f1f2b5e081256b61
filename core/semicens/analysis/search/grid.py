"""The models that a search tries: its axes, and the spec at each point."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from semicens.analysis.search.axes import Axis, TermAxis
from semicens.errors import SpecError
from semicens.families import FAMILIES
from semicens.frame import Use, merge_uses
from semicens.spec.model import Spec
from semicens.spec.sections.blocks import FamilySpec
from semicens.spec.sections.response import transform_document
from semicens.spec.sections.search import NO_TRANSFORM, Candidate, SearchSpec
from semicens.transforms import transform_named
from semicens.transforms.fixed import FixedTransform

DEFAULT_CANDIDATES: tuple[Candidate, ...] = ("linear", *range(9))
MOST_CANDIDATES = 1000
"""On all the axes together."""


@dataclass(frozen=True)
class ModelGrid:
    """Every combination of the axes' candidates, put into `spec`."""

    spec: Spec
    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, spec: Spec) -> "ModelGrid":
        search = spec.search or SearchSpec()
        axes: list[Axis] = [
            TermAxis.of(spec, block, term, values)
            for block, terms in search.blocks.items()
            for term, values in terms.items()
        ]
        axes += [Axis(key, values) for key in ("family", "transform", "placement") if (values := getattr(search, key))]
        if not axes:
            axes = [TermAxis.of(spec, *each, DEFAULT_CANDIDATES) for each in dict.fromkeys(_splines(spec))]
        grid = cls(spec, tuple(axes))
        if problems := list(grid._problems()):
            raise SpecError("\n".join(problems))
        return grid

    @property
    def size(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    @property
    def term_axes(self) -> list[TermAxis]:
        return [axis for axis in self.axes if isinstance(axis, TermAxis)]

    def uses(self) -> dict[str, Use]:
        """The columns that the candidates read."""
        return merge_uses(axis.uses(self.spec) for axis in self.term_axes)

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
            if isinstance(axis, TermAxis):
                document[axis.key] = axis.applied(document.get(axis.key) or {}, value, self.spec)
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
        """The winner's terms whose form or presence the search chose, as `searched` names them."""
        varied = [axis for axis in self.axes if len(axis.values) > 1]
        names = [axis.name for axis in varied]
        for axis in self.term_axes:
            # `searched` names columns, so an interaction that was kept is named by its own.
            terms = winner.blocks[axis.key].terms if axis.key in winner.blocks else ()
            if axis in varied and any(set(axis.columns) <= term.uses().keys() for term in terms):
                names += [f"{axis.key}.{column}" for column in axis.columns]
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
        for axis in self.term_axes:
            yield from (f"search.{axis.name}: {problem}" for problem in axis.problems(spec))


def _with_transform(response: dict[str, Any], transform: str) -> dict[str, Any]:
    others = {key: value for key, value in response.items() if key != "transform"}
    return others if transform == NO_TRANSFORM else others | {"transform": transform_document(transform)}


def _has_shape(family: FamilySpec) -> bool:
    return any(each.modelled and each.name not in family.fixed for each in FAMILIES[family.errors].parameters)


def _splines(spec: Spec) -> Iterator[tuple[str, str]]:
    """Each one's block and column."""
    return ((name, own[0]) for name, block in spec.blocks.items() for t in block.terms if (own := t.searched_knots()))
