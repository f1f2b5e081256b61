"""The spec's JSON Schema."""

from typing import Any

from semicens.spec.model import Spec


def spec_schema() -> dict[str, Any]:
    """Checks each key's form, shorthands included. Which keys go together is left to `load_spec`."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | Spec.model_json_schema() | {"title": "semicens spec"}
