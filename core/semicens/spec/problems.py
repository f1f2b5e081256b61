"""What is wrong with a spec, in plain words, and where it was written."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from semicens.errors import SpecError, listed, suggestion
from semicens.spec.keys import KeyPath, fields_at, inner, spelt_out, words_of, written
from semicens.spec.model import Spec
from semicens.spec.yaml_text import Items, Keys, bare
from semicens.terms import TERMS

MOST_SHOWN = 20

_TYPES = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "string": "text",
    "list": "a list",
    "tuple": "a list",
    "dict": "keys with values",
    "model": "keys with values",
}
_BOUNDS = {"gt": "above {}", "ge": "of at least {}", "lt": "below {}", "le": "of at most {}"}
_ADVICE: dict[KeyPath, str] = {
    ("weights",): "Write {column: NAME, kind: frequency} or {column: NAME, kind: sampling}.",
    ("weights", "kind"): "Use frequency if a row stands for that many identical rows, and sampling for survey weights.",
    ("standard_errors",): "For cluster-robust errors write {cluster: COLUMN}.",
}


@dataclass(frozen=True)
class Complaint:
    path: KeyPath
    """May hold steps that the spec does not, such as `terms` in a block that is written as a list."""
    message: str


@dataclass(frozen=True)
class _Place:
    """The deepest point of a path that the spec really has."""

    path: KeyPath
    origin: int | str | None
    value: Any
    annotation: Any


def _follow(root: Keys, path: KeyPath) -> _Place:
    place, after_index = _Place((), None, root, Spec), False
    for key in path:
        node: Any = place.value
        # pydantic names a term's kind before its keys.
        kind, after_index = after_index and key in TERMS, isinstance(key, int)
        if kind:
            continue
        if (isinstance(node, Keys) and key in node) or (isinstance(node, Items) and key in range(len(node))):
            step: Any = key
            annotation = inner(place.annotation, node, key)
            place = _Place((*place.path, key), node.origins[step], node[step], annotation)
        elif not isinstance(node, Keys):
            expanded = spelt_out(place.annotation, node)
            if isinstance(expanded, dict) and key in expanded:
                place = _Place(place.path, place.origin, node, inner(place.annotation, expanded, key))
    return place


def _field(root: Keys, path: KeyPath) -> Any:
    parent = _follow(root, path[:-1])
    return fields_at(parent.annotation, parent.value).get(str(path[-1]))


def _shown(value: Any) -> str:
    if value is None:
        return "nothing"
    text = json.dumps(bare(value), ensure_ascii=False, default=repr)
    return text if len(text) <= 60 else text[:57] + "..."


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else text + "."


def _unknown_key(root: Keys, path: KeyPath) -> str:
    key, parent = str(path[-1]), _follow(root, path[:-1])
    known = list(fields_at(parent.annotation, parent.value))
    if key in TERMS and any(kind in TERMS for kind in known):
        return f'a term has one kind, so "{key}" cannot be here. Make it a term of its own.'
    if re.match(r"\w+[:=]\S", key):
        return f'unknown key "{key}". Part a key from its value with a colon and a space.'
    if key.isdigit() and parent.value.get(key) is None:
        return f'unknown key "{key}". Write decimals with a point, and several values within [ ].'
    homes = [
        f"under `{name}`"
        for name, field in fields_at(Spec, root).items()
        if not parent.path and key in fields_at(field.rebuild_annotation(), None)
    ]
    homes += ["at the top level"] * (key in Spec.model_fields)
    hint = f" It belongs {' or '.join(homes)}; check its indentation." if homes else suggestion(key, known)
    return f'unknown key "{key}".{hint or f" The keys here are {listed(known, 30)}."}'


def _expectation(error: Mapping[str, Any], root: Keys) -> str | None:
    """What was expected, if the error is of that form."""
    kind, context = error["type"], error.get("ctx", {})
    if kind == "literal_error":
        return str(context["expected"]).replace("'", '"' if "'.'" in context["expected"] else "")
    if kind in ("too_short", "too_long"):
        short = kind == "too_short"
        count = context["min_length" if short else "max_length"]
        return f"a list of {'at least' if short else 'at most'} {count}"
    if kind == "missing":
        return "a longer list"
    if kind == "value_error":
        text = str(context["error"])
        bare_form = text.startswith("expected ") and "found" not in text and ". " not in text
        return text.removeprefix("expected ").rstrip(".") if bare_form else None
    if context.keys() & _BOUNDS.keys():
        # The whole range, not only the end that was passed.
        rules = getattr(_field(root, error["loc"]), "metadata", ())
        bounds = {key: getattr(rule, key) for rule in rules for key in _BOUNDS if hasattr(rule, key)} | context
        ends = [words.format(f"{bounds[key]:,.10g}") for key, words in _BOUNDS.items() if key in bounds]
        return "a number " + " and ".join(ends).replace("and of", "and")
    return _TYPES.get(kind.split("_")[0])


def _number_hint(text: str, wanted: str) -> str:
    looks_numeric = re.fullmatch(r"[-+]?[\d.,]*\d ?%?", text) and re.search("number|count", wanted)
    return " Write it with no quotes, commas or % sign; decimals take a point." if looks_numeric else ""


def from_validation(failure: ValidationError, root: Keys) -> list[Complaint]:
    problems: list[Complaint] = []
    expected: dict[KeyPath, tuple[list[str], Any, str]] = {}
    for error in failure.errors(include_url=False):
        path = error["loc"]
        if error["type"] == "extra_forbidden":
            problems.append(Complaint(path, _unknown_key(root, path)))
        elif error["type"] == "missing" and isinstance(path[-1], str):
            choices = " or ".join(words_of(getattr(_field(root, path), "annotation", None)))
            advice = _ADVICE.get(path, f"Set it to {choices}." if choices else "Add it.")
            problems.append(Complaint(path[:-1], f"the key `{path[-1]}` is missing. {advice}"))
        elif wanted := _expectation(error, root):
            # The members of a union fail one by one, at one place.
            found = error["input"]
            words = re.split(", | or ", wanted) if error["type"] == "literal_error" else []
            hint = suggestion(found, words) or _number_hint(found, wanted) if isinstance(found, str) else ""
            expected.setdefault(_follow(root, path).path, ([], found, hint))[0].append(wanted)
        else:
            message = str(error.get("ctx", {}).get("error", error["msg"]))
            problems.append(Complaint(path, _sentence(message.replace("Input should be", "expected"))))
    parents = {path[:depth] for path in expected for depth in range(len(path))}
    for path, (options, found, hint) in expected.items():
        # A list is also "too short" once its faulty items are left out.
        if path in parents:
            continue
        advice = hint or (f" {_ADVICE[path]}" if path in _ADVICE else "")
        message = f"expected {', or '.join(dict.fromkeys(options))}; found {_shown(found)}.{advice}"
        problems.append(Complaint(_with_kinds(path), message))
    return problems


def _with_kinds(path: KeyPath) -> KeyPath:
    """The path as pydantic would give it, so that a key such as `spline` is not taken for the term's kind."""
    doubled = [
        (key, key) if key in TERMS and index and isinstance(path[index - 1], int) else (key,)
        for index, key in enumerate(path)
    ]
    return tuple(key for keys in doubled for key in keys)


def refusal(problems: Iterable[Complaint], root: Keys, source: str | None) -> SpecError:
    """One error that lists every problem, in the order of the file's lines."""
    lines: dict[str, float] = {}
    for problem in problems:
        place = _follow(root, problem.path)
        origin, numbered = place.origin, isinstance(place.origin, int)
        where = [f"{source}, line {origin}" if numbered else str(origin or source or "")]
        path = place.path[:-1] if problem.message.startswith("unknown key") else place.path
        where = [part for part in (*where, written(path)) if part] or ["the spec"]
        lines[f"{', '.join(where)}: {problem.message}"] = origin if isinstance(origin, int) else float("inf")
    ordered = sorted(lines, key=lines.__getitem__)
    if len(ordered) == 1:
        return SpecError(ordered[0])
    shown = ["- " + line.replace("\n", "\n  ") for line in ordered[:MOST_SHOWN]]
    more = [f"- and {len(ordered) - MOST_SHOWN:,} more."] if len(ordered) > MOST_SHOWN else []
    return SpecError("\n".join([f"The spec has {len(ordered):,} problems.", *shown, *more]))
