"""Changing one key of a spec before it is validated, as `--set key.path=value` does."""

import re
from typing import Any

from semicens.errors import SpecError, counted
from semicens.spec.keys import KeyPath, fields_at, inner, spelt_out, written
from semicens.spec.model import Spec
from semicens.spec.yaml_text import MOST_DEPTH, Items, Keys, located, parse_yaml

_KEY = r""""[^"]+"|'[^']+'|`[^`]+`|[^."'`=][^.=]*"""
_PATH = rf"(?:{_KEY})(?:\.(?:{_KEY})){{0,{MOST_DEPTH}}}"


def parse_path(text: str) -> KeyPath:
    """`location.2.knots`, or `derive."a.b"`."""
    if not re.fullmatch(_PATH, text):
        raise SpecError(f'"{text}" is not a path of keys.\nWrite it like location.2.knots.')
    keys = [key.strip() for key in re.findall(_KEY, text)]
    return tuple(
        int(key) if re.fullmatch("0|[1-9][0-9]{0,8}", key) else key[1:-1] if key[:1] in "\"'`" else key for key in keys
    )


def parse_override(text: str) -> tuple[KeyPath, Any]:
    found = re.fullmatch(rf"({_PATH})=(.*\S.*)", text.strip(), re.DOTALL)
    if not found:
        raise SpecError(
            f"--set {text}: expected key.path=value.\n"
            "Write it like --set family=t or --set location.2.knots=5; the value null removes a key."
        )
    return parse_path(found[1]), parse_yaml(found[2], f"--set {text}", numbered=False)


def _opened(node: Any, annotation: Any, key: str | int, origin: int | str | None) -> Any:
    """The list or mapping in which `key` belongs, with any shorthand spelt out."""
    if isinstance(node, Keys) or (isinstance(node, Items) and isinstance(key, int)):
        return node
    expanded = {} if node is None else spelt_out(annotation, node)
    if not isinstance(expanded, dict):
        return node
    keys = Keys()
    for name, value in expanded.items():
        keys[name] = value if isinstance(value, Items) else located(value, origin)
        keys.origins[name] = origin
    return keys


def apply_override(root: Keys, path: KeyPath, value: Any, origin: str) -> None:
    """Replace the value at `path`, or remove it if `value` is None."""
    node: Any = root
    annotation: Any = Spec
    for depth in range(len(path)):
        if isinstance(path[depth], int) and "terms" in fields_at(annotation, node) and isinstance(node, Keys):
            # A block's terms are numbered alike whether or not it is written as a bare list.
            node.origins.setdefault("terms", origin)
            node, annotation = node.setdefault("terms", Items()), inner(annotation, node, "terms")
        last = depth == len(path) - 1
        key: Any = _key_in(node, path[: depth + 1], origin, may_add=last and value is not None)
        if isinstance(node, Items) and key == len(node):
            node.append(None)
            node.origins.append(origin)
        elif isinstance(node, Keys) and key not in node:
            fields = fields_at(annotation, node)
            # There is nothing to remove; but a misspelt key goes on, to be reported.
            if value is None and (key in fields or not fields):
                return
            node[key], node.origins[key] = None, origin
            if last and value is None:
                return
        if not last:
            annotation = inner(annotation, node, key)
            node[key] = _opened(node[key], annotation, path[depth + 1], node.origins[key])
            node = node[key]
        elif value is None:
            del node[key], node.origins[key]
        else:
            node[key], node.origins[key] = value, origin


def _key_in(node: Any, path: KeyPath, origin: str, may_add: bool) -> str | int:
    """The last key of `path`, if `node` can have it."""
    key, parent = path[-1], written(path[:-1])
    if isinstance(node, Keys):
        return str(key)
    if not (isinstance(node, Items) and isinstance(key, int)):
        kind = "a list, whose items have numbers" if isinstance(node, Items) else "a single value"
        raise SpecError(f'{origin}: `{parent}` is {kind}, so it has no key "{key}".\nSet {parent} as a whole.')
    if key >= len(node) + may_add:
        raise SpecError(
            f"{origin}: `{parent}` has {counted(len(node), 'item')}, numbered from 0, so there is no item {key}.\n"
            f"To add one, set {parent}.{len(node)} as a whole."
        )
    return key
