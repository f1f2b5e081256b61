"""YAML 1.2 text, to plain data that remembers its lines, and back. Only PyYAML's parser is used to read."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

import yaml
from pydantic import BaseModel

from semicens.errors import SpecError

MOST_BYTES = 1_000_000
MOST_VALUES = 100_000
MOST_DEPTH = 30

_TOO_DEEP = (
    f"lists and mappings may be nested {MOST_DEPTH} deep, and these go deeper.\n"
    "Look for brackets that were never closed."
)
_INTEGER = re.compile(r"[-+]?[0-9]{1,300}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_OTHER_BASE = re.compile(r"0o[0-7]{1,100}|0x[0-9a-fA-F]{1,100}")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")
_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")
_HARMLESS_TAGS = tuple(f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "null", "seq", "map"))
_NO_BREAK_SPACE = re.compile(r"^ *(?:- *|[\w.]+:)?\xa0", re.MULTILINE)
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Keys(dict[str, Any]):
    """A mapping that knows where each key came from: a line's number, or an option's text."""

    def __init__(self) -> None:
        self.origins: dict[str, int | str | None] = {}
        self.blanks: set[str] = set()
        """Keys with nothing after them, not even `null`."""


class Items(list[Any]):
    """A list that knows where each item came from."""

    def __init__(self) -> None:
        self.origins: list[int | str | None] = []


def located(value: Any, origin: int | str | None, depth: int = 0) -> Any:
    """A copy of Python data in the form that `parse_yaml` gives, with one origin throughout."""
    if depth > MOST_DEPTH:
        raise SpecError(f"A spec may be nested {MOST_DEPTH} deep, and this one goes deeper or holds itself.")
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json", exclude_unset=True)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        keys = Keys()
        keys.update({str(key).strip(): located(item, origin, depth + 1) for key, item in value.items()})
        keys.origins = dict.fromkeys(keys, origin)
        return keys
    if isinstance(value, list | tuple | range):
        items = Items()
        items.extend(located(item, origin, depth + 1) for item in value)
        items.origins = [origin] * len(items)
        return items
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def bare(value: Any) -> Any:
    """A copy without the origins."""
    if isinstance(value, dict):
        return {key: bare(item) for key, item in value.items()}
    return [bare(item) for item in value] if isinstance(value, list | tuple) else value


def _scalar(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _OTHER_BASE.fullmatch(text):
        return int(text, 0)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return float(text) if _FLOAT.fullmatch(text) else text


class _YamlValues:
    """Values from the parser's events. An alias replays its anchor's events, so that it counts in full."""

    def __init__(self, source: str, numbered: bool) -> None:
        self.source, self.numbered = source, numbered
        self.anchors: dict[str, list[Any]] = {}
        self.seen: list[Any] = []
        self.letters = 0

    def origin(self, event: Any) -> int | str:
        return event.start_mark.line + 1 if self.numbered else self.source

    def refusal(self, line: int, message: str) -> SpecError:
        return SpecError(f"{self.source}{f', line {line + 1}' if self.numbered else ''}: {message}")

    def expanded(self, events: Iterator[Any]) -> Iterator[Any]:
        opened: list[tuple[Any, int]] = []
        for event in events:
            line = event.start_mark.line
            if isinstance(event, yaml.AliasEvent):
                if event.anchor not in self.anchors:
                    message = f"the alias *{event.anchor} refers to nothing complete before it."
                    raise self.refusal(line, f"{message}\nPut text that begins with * in quotes.")
                replayed = self.anchors[event.anchor]
            else:
                replayed = [event]
                if isinstance(event, yaml.NodeEvent):
                    opened.append((event.anchor, len(self.seen)))
            self.seen += replayed
            self.letters += sum(len(each.value) for each in replayed if isinstance(each, yaml.ScalarEvent))
            if len(self.seen) > MOST_VALUES or self.letters > MOST_BYTES:
                most = f"{MOST_BYTES:,} characters" if self.letters > MOST_BYTES else f"{MOST_VALUES:,} keys and values"
                message = f"a spec may hold {most}, with its aliases written out."
                raise self.refusal(line, f"{message}\nThis one holds more; use fewer aliases.")
            if isinstance(event, yaml.ScalarEvent | yaml.CollectionEndEvent):
                anchor, start = opened.pop()
                if anchor:
                    self.anchors[anchor] = self.seen[start:]
            yield from replayed

    def value(self, event: Any, events: Iterator[Any], depth: int, flow: bool = False) -> Any:
        line = event.start_mark.line
        if event.tag not in (None, *_TEXT_TAGS, *_HARMLESS_TAGS):
            message = f"the YAML tag {event.tag} is not allowed in a spec."
            raise self.refusal(line, f"{message}\nPut text that begins with ! in quotes.")
        if isinstance(event, yaml.ScalarEvent):
            if event.style or event.tag in _TEXT_TAGS:
                return event.value
            if flow and event.value.count("(") > event.value.count(")"):
                message = f'"{event.value}" is cut short: within [ ] or {{ }}, a comma ends a value.'
                raise self.refusal(line, f"{message}\nPut the whole value in quotes.")
            return _scalar(event.value)
        if depth >= MOST_DEPTH:
            raise self.refusal(line, _TOO_DEEP)
        if isinstance(event, yaml.MappingStartEvent):
            return self.mapping(events, depth + 1, bool(event.flow_style))
        items = Items()
        while not isinstance(item := next(events), yaml.SequenceEndEvent):
            items.append(self.value(item, events, depth + 1, bool(event.flow_style)))
            items.origins.append(self.origin(item))
        return items

    def mapping(self, events: Iterator[Any], depth: int, flow: bool) -> Keys:
        keys, merged = Keys(), []
        while not isinstance(event := next(events), yaml.MappingEndEvent):
            line = event.start_mark.line
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refusal(line, "a key must be a name, not a list or a mapping.\nCheck the brackets.")
            key, start = event.value.strip(), next(events)
            value = self.value(start, events, depth, flow)
            if value is None and not start.value:
                keys.blanks.add(key)
            if key == "<<" and not event.style:
                merged += (others := value if isinstance(value, list) else [value])
                if not all(isinstance(other, Keys) for other in others):
                    raise self.refusal(line, "`<<` merges mappings only.\nGive it an alias of a mapping.")
            elif key in keys:
                first = f" (first on line {keys.origins[key]})" if self.numbered else ""
                raise self.refusal(line, f'duplicate key "{key}"{first}.\nKeep one of the two.')
            else:
                keys[key], keys.origins[key] = value, self.origin(event)
        for other in merged:
            for key in other:
                if key not in keys:
                    keys[key], keys.origins[key] = other[key], other.origins[key]
        return keys


def _advice(error: yaml.MarkedYAMLError, line: str) -> str:
    said = f"{error.context} {error.problem}"
    if "\t" in line[: len(line) - len(line.lstrip())]:
        return "Indent with spaces: YAML does not allow tabs there."
    if line.startswith("```"):
        return "Remove the fence of the code block, which was copied along with the spec."
    if "escape" in said or "hexdecimal" in said:
        return "Within double quotes a backslash is special; write a Windows path with / or in single quotes."
    if "quoted scalar" in said:
        return "Close the quotes."
    if "flow" in said and "node" not in said:
        return "Check that each [ and { is closed, and that commas part the items."
    if re.search(r"(^|[:,\[-])\s*[`@%>|]", line) or re.search(r":\s+(['\"]).*\1\s*[^\s#]", line):
        return "Put the whole value in quotes: YAML gives its first character a meaning."
    return "Check the indentation, put a space after each key's colon, and quote any value that holds a colon."


def parse_yaml(text: str, source: str, numbered: bool = True) -> Any:
    """The one document in `text`. `source` names it in errors, with line numbers if `numbered`."""
    builder = _YamlValues(source, numbered)
    if control := _CONTROL.search(text):
        message = f"found the control character U+{ord(control[0]):04X}.\nA spec is plain text; save it as UTF-8."
        raise builder.refusal(text.count("\n", 0, control.start()), message)
    # YAML would take it for part of a key, and so move the key to another section.
    if pasted := _NO_BREAK_SPACE.search(text):
        message = "found a no-break space, as in text copied from a page.\nReplace each with a plain space."
        raise builder.refusal(text.count("\n", 0, pasted.start()), message)
    # The C parser is faster, and allows tabs between a key and its value, as YAML 1.2 does.
    events = builder.expanded(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    found = None
    try:
        for event in events:
            if isinstance(event, yaml.NodeEvent) and (value := builder.value(event, events, 0)) is not None:
                if found is not None:
                    message = "a second YAML document begins here.\nRemove the --- above, or split the file."
                    raise builder.refusal(event.start_mark.line if event.start_mark else 0, message)
                found = value
    except yaml.MarkedYAMLError as error:
        opened = re.search("flow [sm]|quoted|simple key", error.context or "")
        mark: Any = error.context_mark if opened else error.problem_mark
        lines = text.rstrip("\n").split("\n")
        number = min(mark.line if mark else 0, len(lines) - 1)
        if "nesting" in str(error.problem):
            raise builder.refusal(number, _TOO_DEEP) from error
        shown = f"\n    {lines[number].strip()[:100]}" if numbered else ""
        message = f"not valid YAML ({error.problem}).{shown}\n{_advice(error, lines[number][:1000])}"
        raise builder.refusal(number, message) from error
    return found


class _Dumper(yaml.SafeDumper):
    """Quotes text that either YAML 1.1 or 1.2 would read as something else."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = "'" if not isinstance(_scalar(text), str) or "(" in text else None
        escaped = re.search("[\x85\xa0\u2028\u2029\n]", text)
        return self.represent_scalar("tag:yaml.org,2002:str", text, '"' if escaped else style)


_Dumper.add_representer(str, _Dumper.represent_text)


def dump_yaml(value: Any) -> str:
    """Text that `parse_yaml` reads back as an equal value."""
    text = yaml.dump(
        bare(value), Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )
    # Escaped, since a no-break space may not begin a line.
    return text.replace("\xa0", "\\_")
