"""The JSON form of results: strict, at full precision."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from semicens.errors import DataError
from semicens.record import is_count
from semicens.version import __version__

FORMAT = 1


def plain(value: Any) -> Any:
    """The value in JSON's own types. JSON has no NaN or infinity, so they become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple):
        # A model may hold a number and a name for each of 100,000 groups.
        kinds = set(map(type, value))
        if kinds == {str} or (kinds == {float} and math.isfinite(sum(value))):
            return list(value)
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, BaseModel):
        # A result's record leaves out the fields that it was not given.
        return plain(value.model_dump(mode="json", exclude_unset=value.model_config.get("extra") == "allow"))
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Path):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")


def json_text(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def _refuse_constant(word: str) -> None:
    raise ValueError(f"{word} is not JSON")


def read_document(path: str | Path, name: str | None = None) -> dict[str, Any]:
    """A saved result. With a `name` such as `fit` it must be that kind, and `path` may be its folder."""
    path = Path(path)
    if name and path.is_dir():
        path /= f"{name}.json"
    again = f"Give a {name}.json" if name else "Give a JSON result"
    again += " that semicens wrote, or run the command that makes it again."
    try:
        found = json.loads(path.read_bytes(), parse_constant=_refuse_constant)
    except OSError as error:
        if name == "fit" and path.with_name("each.json").is_file():
            again = "That folder holds a run of `each`, which saves no models. Fit one member with --only."
        raise DataError(f"Cannot read {path}: {error.strerror}.\n{again}") from error
    except (ValueError, RecursionError) as error:
        where = f" (line {error.lineno})" if isinstance(error, json.JSONDecodeError) else ""
        raise DataError(f"{path} is damaged, or is not JSON{where}.\n{again}") from error
    version = found.get("format") if isinstance(found, dict) else None
    if is_count(version) and found["format"] > FORMAT:
        raise DataError(
            f"{path} has format {version}, and semicens {__version__} reads format {FORMAT}.\n"
            "A newer release wrote it, so upgrade semicens."
        )
    if not (is_count(version) and version == FORMAT and isinstance(found.get("run"), dict)):
        raise DataError(f"{path} is not a result of semicens: it lacks `format` or `run`.\n{again}")
    # A result whose name is not recorded was never saved by `Result.save`; its reader checks its fields.
    if name and (kind := found["run"].get("result", name)) != name:
        raise DataError(f"{path} holds a {kind} result, and a {name} result is needed.\n{again}")
    return dict(found)
