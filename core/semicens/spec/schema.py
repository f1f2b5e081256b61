"""The spec's JSON Schema."""

import tomllib
from importlib.resources import files
from typing import Any

from semicens.spec.keys import spelt_out
from semicens.spec.model import Spec

_TEXT, _NULL = {"type": "string"}, {"type": "null"}


def spec_schema() -> dict[str, Any]:
    """Checks each key's form, shorthands included. Which keys go together is left to `load_spec`."""
    schema = Spec.model_json_schema()
    for key, field in Spec.model_fields.items():
        entry = schema["properties"][key]
        forms = _forms(entry)
        expanded = spelt_out(field.rebuild_annotation(), "word")
        if isinstance(expanded, dict) and list(expanded.values()) == ["word"]:
            # A bare word may be whatever the key that it stands for may be, so editors can complete it.
            model = next(form["$ref"] for form in forms if "$ref" in form).rpartition("/")[2]
            meant = _forms(schema["$defs"][model]["properties"][next(iter(expanded))])
            forms = [form for form in forms if form != _TEXT] + meant
        forms = [form for form in forms if form != _NULL]
        schema["properties"][key] = {"anyOf": [*forms, _NULL], "default": entry.get("default")}
    _describe_keys(schema)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema | {"title": "semicens spec"}


def _describe_keys(schema: dict[str, Any]) -> None:
    """Gives each key the sentence that an editor shows beside it."""
    meanings = tomllib.loads((files(__package__) / "meanings.toml").read_text(encoding="utf-8"))
    models = schema["$defs"] | {"Spec": schema}
    for name, keys in meanings.items():
        for key, meaning in keys.items():
            models[name]["properties"][key]["description"] = meaning


def _forms(entry: dict[str, Any]) -> list[dict[str, Any]]:
    if "anyOf" in entry:
        return [form for member in entry["anyOf"] for form in _forms(member)]
    return [{key: value for key, value in entry.items() if key not in ("title", "default")}]
