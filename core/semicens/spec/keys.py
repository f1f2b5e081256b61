"""What the spec's models allow at a path of keys: which keys there are, and what a shorthand stands for."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import UnionType
from typing import Annotated, Any, Literal, TypeAlias, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator

KeyPath: TypeAlias = tuple[str | int, ...]


def _parts(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows and the validators attached to them, outermost first."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from reversed(arguments[1:])
        yield from _parts(arguments[0])
    elif origin in (Union, UnionType):
        for member in arguments:
            yield from _parts(member)
    else:
        yield annotation


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def spelt_out(annotation: Any, value: Any) -> Any:
    """The mapping that a shorthand stands for; any other value comes back as it is."""
    for part in _parts(annotation):
        if isinstance(part, BeforeValidator) and not isinstance(value, Mapping):
            with suppress(ValueError, TypeError):
                expand: Any = part.func
                if isinstance(expanded := expand(value), dict):
                    return expanded
    return value


def fields_at(annotation: Any, value: Any) -> dict[str, Any]:
    """The fields, by key, of the model that `value` is meant as; empty if it is no model."""
    given = value if isinstance(value, Mapping) else {}
    models = [part for part in _parts(annotation) if isinstance(part, type) and issubclass(part, BaseModel)]

    def likeness(fields: dict[str, Any]) -> tuple[bool, int]:
        required = [key for key, field in fields.items() if field.is_required()]
        return any(key in given for key in required), sum(key in given for key in fields)

    return max(map(_fields, models), key=likeness, default={})


def inner(annotation: Any, value: Any, key: str | int) -> Any:
    """The annotation of `value[key]`."""
    fields = fields_at(annotation, value)
    if key in fields:
        return fields[str(key)].rebuild_annotation()
    if "terms" in fields and isinstance(key, int):
        annotation = fields["terms"].rebuild_annotation()
    for part in _parts(annotation):
        origin, arguments = get_origin(part), get_args(part)
        if arguments and origin in (list, tuple) and isinstance(key, int):
            return arguments[0]
        if arguments and origin in (dict, Mapping) and isinstance(key, str):
            return arguments[1]
    return Any


def words_of(annotation: Any) -> list[str]:
    """The fixed words that an annotation allows."""
    return [str(word) for part in _parts(annotation) if get_origin(part) is Literal for word in get_args(part)]


def written(path: KeyPath) -> str:
    """A path as `--set` takes it."""
    return ".".join(f'"{key}"' if "." in str(key) or "=" in str(key) else str(key) for key in path)
