"""`semicens schema`."""

import json

from semicens_cli import console


def schema() -> None:
    """Print the spec's JSON Schema, for editors.

    An editor that knows it completes keys and marks mistakes as you type. Most find it from a first line in
    the spec: "# yaml-language-server: $schema=semicens.schema.json".

    Example:
        semicens schema > semicens.schema.json
    """
    from semicens.spec.schema import spec_schema

    console.write(json.dumps(spec_schema(), indent=2) + "\n")
