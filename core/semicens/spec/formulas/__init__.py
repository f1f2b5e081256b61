"""Formulas in a spec. They are rewritten as its ordinary keys before it is validated, and are never evaluated."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from semicens.errors import SpecError
from semicens.spec.formulas.syntax import FormulaError, Phrase, parse_formula
from semicens.spec.formulas.variables import Variables
from semicens.spec.keys import fields_at, inner
from semicens.spec.model import Spec
from semicens.spec.overrides import apply_override
from semicens.spec.yaml_text import Keys, located

_TRANSFORMS = ("log", "log10")
_FORMS = ("column", "lower", "upper", "pair")
_LEFT_SIDES = (
    "the left side is a column, its log() or log10(), Surv(time, event), Surv(entry, time, event), or "
    'Surv(lower, upper, type="interval2"). Make any other response in `derive`, and its limits with it.'
)


def is_formula(value: object) -> bool:
    return isinstance(value, str) and (value.lstrip().startswith("~") or " ~ " in value)


class FormulaWriter:
    """Rewrites the formulas of a spec as keys, again after each change of it."""

    def __init__(self, root: Keys, source: str | None) -> None:
        self.root = root
        self.source = source
        self.derive: dict[str, str] = {}

    def rewrite(self, replacing: bool) -> None:
        """Unless it is `replacing` them, `formula` may not say what other keys say too."""
        if (text := self.root.pop("formula", None)) is not None:
            with self._reading("formula", text) as origin:
                self._whole(text, origin, replacing)
        for key, given in list(self.root.items()):
            text = given.get("terms") if isinstance(given, Keys) else given
            if is_formula(text) and "terms" in fields_at(inner(Spec, None, key), None):
                with self._reading(key, text) as origin:
                    left, right = parse_formula(str(text))
                    if left:
                        raise FormulaError(left, "a block has no left side. Begin with ~, or use the key `formula`.")
                    options = dict(given) if isinstance(given, Keys) else {}
                    self._set((key,), options | self._block(str(text), right), origin)

    def finish(self) -> None:
        """Derive the columns that the terms still use."""
        used = set(_texts(self.root)) if self.derive else ()
        given = self.root.get("derive") or {}
        for name, text in self.derive.items():
            if name in used and isinstance(given, dict) and name not in given:
                self._set(("derive", name), text, "the formula")

    @contextmanager
    def _reading(self, key: str, text: object) -> Iterator[Any]:
        origin = self.root.origins[key]
        where = f"{self.source}, line {origin}, {key}" if isinstance(origin, int) else key
        if not isinstance(text, str):
            raise SpecError(f"{where}: expected text, such as y ~ a + b.")
        try:
            yield origin
        except FormulaError as error:
            raise SpecError(f"{where}: {error.marked(text)}") from None

    def _set(self, path: tuple[str, ...], value: Any, origin: Any) -> None:
        apply_override(self.root, path, located(value, origin), origin)

    def _block(self, text: str, side: Phrase) -> dict[str, Any]:
        return Variables(text, self.derive).block(side)

    def _whole(self, text: str, origin: Any, replacing: bool) -> None:
        left, right = parse_formula(text)
        if self.root.get("location") is not None and not replacing:
            raise FormulaError(right, "the spec has `location` too. Keep one of the two.")
        self._set(("location",), self._block(text, right), origin)
        if left is None:
            return
        stated = _response(left)
        given = self.root.get("response") or {}
        given = given if isinstance(given, dict) else {"column": given}
        if replacing:
            given = {key: value for key, value in given.items() if key not in (*_FORMS, "transform")}
        elif twice := [key for key in (*_FORMS, *stated) if key in given and given[key] != stated.get(key)]:
            raise FormulaError(left, f"`response.{twice[0]}` says otherwise. Keep one of the two.")
        self._set(("response",), given | stated, self.root.origins.get("response", origin))


def _response(left: Phrase) -> dict[str, Any]:
    """The keys of `response` that a left side states."""
    if left.kind == "name":
        return {"column": left.name}
    if left.kind == "call":
        names = [given.parts[0].name for given in left.parts if [token.kind for token in given.parts] == ["name"]]
        if left.text in _TRANSFORMS and len(names) == len(left.parts) == 1:
            return {"column": names[0], "transform": left.text}
        if left.text == "Surv" and len(names) == len(left.parts) == 2:
            return {"column": names[0], "censoring": {"column": names[1], "codes": "event"}}
        if left.text == "Surv" and len(names) == len(left.parts) == 3:
            event = {"column": names[2], "codes": "event"}
            return {"column": names[1], "censoring": event, "truncation": {"lower": names[0]}}
        last = [token.text.strip("\"'") for token in left.parts[-1].parts]
        if left.text == "Surv" and len(names) == len(left.parts) - 1 == 2 and last == ["type", "=", "interval2"]:
            return {"lower": names[0], "upper": names[1]}
    raise FormulaError(left, _LEFT_SIDES)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
    elif isinstance(value, str):
        yield value
