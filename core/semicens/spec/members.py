"""The spec of one member of `each`."""

import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

from semicens.errors import SpecError, listed, suggestion
from semicens.spec.expressions import quoted
from semicens.spec.load import revise
from semicens.spec.model import Spec
from semicens.spec.sections.each import RESPONSE, named

_TEMPLATES = ("response", "derive", "filter")


def of_response(spec: Spec, response: str | None) -> Spec:
    """Without `each`, and not validated again: a run may need thousands."""
    given = [] if response is None else [key for key in _TEMPLATES if getattr(spec, key)]
    return spec.model_copy(update={"each": None} | {key: named(getattr(spec, key), str(response)) for key in given})


def parse_only(spec: Spec, texts: Iterable[str]) -> dict[str, str]:
    """From `well=W1`, or `well=W1,analyte=MTBE`."""
    keys = "|".join(map(re.escape, spec.each.keys if spec.each else ()))
    chosen: dict[str, str] = {}
    for part in (part for text in texts for part in re.split(rf"[,;] *(?=(?:{keys})=)", text)):
        found = re.fullmatch(rf" *({keys}|[^=]*?) *=(.+)", part, re.DOTALL)
        if not found:
            raise SpecError(f'--only: found "{part}", but it must be KEY=VALUE.\nFor example, --only response=lead.')
        if found[1] in chosen:
            raise SpecError(f"--only gives {found[1]} twice.\nFor several members, use `filter` or `each.response`.")
        chosen[found[1]] = found[2].strip()
    return chosen


def only(spec: Spec, chosen: Mapping[str, str]) -> Spec:
    """The spec with these keys of `each` settled. With all of them, it is an ordinary spec."""
    each = spec.each
    if each is None:
        raise SpecError("--only picks a member of `each`, and the spec has no `each`.\nTo pick rows, use `filter`.")
    for key in chosen.keys() - set(each.keys):
        raise SpecError(f'--only: `each` has no key "{key}".{suggestion(key, each.keys)}\nUse {listed(each.keys)}.')
    rest = {"response": each.response, "group": [name for name in each.group if name not in chosen]}
    if each.response and (response := chosen.get(RESPONSE)) is not None:
        if not any(response == name or fnmatchcase(response, name) for name in each.response):
            hint = suggestion(response, each.response)
            raise SpecError(f'--only: "{response}" is not a member.{hint}\n`each.response` is {listed(each.response)}.')
        spec, rest["response"] = of_response(spec, response), ()
    conditions = [f"`{name}` == {quoted(chosen[name])}" for name in each.group if name in chosen]
    changes = {"each": {key: list(names) for key, names in rest.items() if names} or None}
    if conditions:
        return revise(spec, {**changes, "filter": " and ".join(conditions + [f"({spec.filter})"] * bool(spec.filter))})
    return revise(spec, changes)


def refuse_each(spec: Spec) -> None:
    if spec.each:
        options = " ".join(f"--only {key}=NAME" for key in spec.each.keys)
        raise SpecError(
            "The spec has `each`, and only `fit` and `margins` run many members.\n"
            f"Pick one with {options} (in Python, with `semicens.member`)."
        )
