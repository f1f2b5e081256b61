"""Reading a spec from a file or a mapping, with overrides, and reporting all that is wrong with it at once."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import ValidationError

from semicens.errors import SpecError, suggestion
from semicens.spec.formulas import FormulaWriter
from semicens.spec.keys import KeyPath, written
from semicens.spec.model import Spec
from semicens.spec.overrides import apply_override, parse_override, parse_path
from semicens.spec.problems import Complaint, from_validation, refusal
from semicens.spec.rules import conflicts
from semicens.spec.yaml_text import MOST_BYTES, Keys, bare, located, parse_yaml

SpecSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Spec
Changes: TypeAlias = Mapping[str, Any] | Mapping[KeyPath, Any]

_NEVER_BLANK = ("filter", "each", "response", "family", "weights", "standard_errors", "estimator", "level", "seed")
_DATA_SUFFIXES = (".csv", ".tsv", ".gz", ".xlsx", ".xls", ".parquet")


def load_spec(
    source: SpecSource, overrides: Iterable[str] = (), changes: Changes | None = None, formula: str | None = None
) -> Spec:
    """A `formula` replaces the source's. Then come `overrides`, as `key.path=value`, and `changes`, as for `revise`.

    The data's path is made absolute: from a spec file's folder, or else from the working directory.
    """
    overrides = list(overrides)
    name, folder = None, Path()
    if isinstance(source, Spec) and not overrides and not changes and formula is None:
        return source
    if isinstance(source, Spec | Mapping):
        root = located(source, None)
    elif isinstance(source, str | os.PathLike):
        name, folder = os.fspath(source), Path(source).parent
        root = _read(Path(source))
    else:
        raise SpecError(f"A spec is the path of a YAML file, or a mapping; found a {type(source).__name__}.")
    formulas = FormulaWriter(root, name)
    formulas.rewrite(replacing=False)
    if formula is not None:
        apply_override(root, ("formula",), formula, "--formula")
        formulas.rewrite(replacing=True)
    for text in overrides:
        apply_override(root, *parse_override(text), f"--set {text}")
        formulas.rewrite(replacing=True)
    for key, value in (changes or {}).items():
        path = parse_path(key) if isinstance(key, str) else key
        origin = f"the override of {written(path)}"
        apply_override(root, path, located(value, origin), origin)
        formulas.rewrite(replacing=True)
    formulas.finish()
    return _validated(root, name, folder)


def revise(spec: Spec, changes: Changes) -> Spec:
    """A validated copy. Each key is a path as `--set` takes it; its value replaces, and None removes."""
    return load_spec(spec, changes=changes)


def _read(path: Path) -> Keys:
    if path.suffix.lower() in _DATA_SUFFIXES:
        raise SpecError(
            f"{path} looks like data, and a YAML spec is needed.\nMake one with: semicens init {path} > spec.yaml"
        )
    try:
        with path.open(encoding="utf-8-sig") as file:
            text = file.read(MOST_BYTES + 1)
    except UnicodeDecodeError:
        raise SpecError(f"{path} is not UTF-8 text.\nOpen it in an editor, and save it as UTF-8.") from None
    except OSError as error:
        hint = ""
        with suppress(OSError):
            hint = suggestion(path.name, [near.name for near in path.parent.glob("*.y*ml*") if near != path])
        raise SpecError(
            f"Cannot read the spec {path}: {error.strerror}.{hint}\n"
            "Give the path of a YAML file; `semicens init DATA` writes one to start from."
        ) from error
    if len(text.encode()) > MOST_BYTES:
        raise SpecError(
            f"{path} is too large for a spec: the limit is {MOST_BYTES:,} bytes.\nCheck that it is the right file."
        )
    root = parse_yaml(text, str(path))
    if not isinstance(root, Keys):
        found = "is empty" if root is None else "holds a list" if isinstance(root, list) else "holds no keys"
        raise SpecError(
            f"{path} {found}.\nA spec is lines of `key: value`, such as `data: wells.csv` and `response: lead`."
        )
    return root


def _validated(root: Keys, name: str | None, folder: Path) -> Spec:
    # A section whose lines are all commented out is as good as absent.
    given = {key: bare(value) for key, value in root.items() if value is not None or key not in Spec.model_fields}
    problems = list(_anchor_data(given, folder))
    _anchor_margins(given, folder)
    try:
        spec = Spec.model_validate(given)
    except ValidationError as failure:
        problems += from_validation(failure, root)
        faulty = {problem.path for problem in problems}
        problems += [blank for blank in _blanks(root) if blank.path not in faulty]
        raise refusal(problems + _conflicts_of_rest(given, problems), root, name) from None
    if problems := [*problems, *_blanks(root), *conflicts(spec)]:
        raise refusal(problems, root, name)
    return spec


def _blanks(keys: Keys, path: KeyPath = ()) -> Iterable[Complaint]:
    """A value that was forgotten, or that a script failed to fill in, must not pass for the default."""
    for key, value in keys.items():
        if not path and key not in _NEVER_BLANK:
            continue
        if value is None and key in keys.blanks:
            yield Complaint((*path, key), "the value is blank. Give one, or take the key out.")
        elif isinstance(value, Keys) and key != "codes":
            yield from _blanks(value, (*path, key))


def _conflicts_of_rest(given: dict[str, Any], problems: list[Complaint]) -> list[Complaint]:
    """Conflicts among the sections that are sound, so that one run reports everything."""
    faulty = {problem.path[0] for problem in problems if problem.path}
    try:
        found = conflicts(Spec.model_validate({key: given[key] for key in given if key not in faulty}))
    except ValidationError:
        return []
    # Judged by a default that stands in for a faulty or misspelt key, a sound one could look wrong.
    doubtful = faulty & {"family", "estimator"} or faulty - set(Spec.model_fields)
    return [problem for problem in found if not doubtful or problem.path[0] in ("derive", "filter")]


def _anchor_data(given: dict[str, Any], folder: Path) -> Iterable[Complaint]:
    holder, key = (given["data"], "path") if isinstance(given.get("data"), dict) else (given, "data")
    text = holder.get(key)
    if not isinstance(text, str) or text == "-":
        return
    if not text.strip() or any(character < " " for character in text):
        yield Complaint(
            ("data", "path"),
            f"expected a file's path; found {text!r}. Write a Windows path with / or in single quotes.",
        )
        return
    holder[key] = _anchored(text, folder)


def _anchor_margins(given: dict[str, Any], folder: Path) -> None:
    entries = given.get("margins")
    for entry in entries if isinstance(entries, list) else ():
        if isinstance(entry, dict) and isinstance(entry.get("over"), str) and entry["over"].isprintable():
            entry["over"] = _anchored(entry["over"], folder)


def _anchored(text: str, folder: Path) -> str:
    # A spec written on Windows should run on the cluster too.
    spellings = (text, text.strip(), text.strip().replace("\\", "/"))
    paths = [folder / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111
    path = next(filter(os.path.exists, paths), paths[1])
    return str(path.parent.resolve() / path.name)


def grouped_by_formula(spec: Spec) -> Spec:
    """For a distribution, which has no model: the right side of its formula names the groups."""
    terms = spec.location.terms
    if len(terms) > 1 or any(term.kind not in ("linear", "factor") for term in terms):
        raise SpecError("formula: a distribution has one column of groups at most.\nWrite y ~ site, or y ~ 1.")
    by = next((column for term in terms for column in term.uses()), None)
    return revise(spec, {"location": None, "distribution.by": by})
