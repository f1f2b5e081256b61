"""The `each` key: one model for many responses, or many groups of rows."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from semicens.record import Name, Record


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list, json_schema_input_type=list[str | float] | str | float)]

RESPONSE = "response"
PLACEHOLDER = "<response>"


class EachSpec(Record):
    response: Names = ()
    """Names or patterns."""
    group: Names = ()

    @model_validator(mode="after")
    def _has_members(self) -> Self:
        if not self.response and not self.group:
            raise ValueError("give `response`, `group` or both, as in {group: [well, analyte]}")
        for key, names in (("response", self.response), ("group", self.group)):
            if len(set(names)) < len(names):
                raise ValueError(f'`{key}` has "{next(name for name in names if names.count(name) > 1)}" twice')
        if self.response and RESPONSE in self.group:
            raise ValueError('beside `response`, a group column cannot be called "response"; `derive` a copy of it')
        return self

    @property
    def keys(self) -> tuple[str, ...]:
        """What tells one member from another."""
        return (RESPONSE,) * bool(self.response) + self.group


def is_pattern(name: str) -> bool:
    return any(sign in name for sign in "*?[")


def named(value: Any, response: str) -> Any:
    """Part of a spec, with a response's name for the placeholder."""
    if isinstance(value, str):
        return value.replace(PLACEHOLDER, response)
    if isinstance(value, tuple):
        return tuple(named(item, response) for item in value)
    if isinstance(value, dict):
        return {key: named(item, response) for key, item in value.items()}
    if isinstance(value, Record):
        fields = vars(value)
        return value.model_copy(update={key: named(fields[key], response) for key in value.model_fields_set})
    return value
