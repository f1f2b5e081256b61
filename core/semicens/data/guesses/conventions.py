"""The entries of conventions.yaml: standard layouts, and flags whose meaning is plain."""

import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Literal

import yaml
from pydantic import Field

from semicens.data.cells.phrases import Step
from semicens.record import Name, Record
from semicens.spec.sections.codes import MEANINGS
from semicens.text import unquoted, words_in


class Codes(Record):
    """A flag's codes, by their meaning."""

    exact: tuple[str | int, ...] = ()
    left: tuple[str | int, ...] = ()
    right: tuple[str | int, ...] = ()
    missing: tuple[str | int, ...] = ()
    interval: tuple[str | int, ...] = ()

    def meanings(self, levels: Iterable[str]) -> dict[str, str | None]:
        known = {str(code).casefold(): kind for kind in MEANINGS for code in getattr(self, kind)}
        return {level: known.get(unquoted(level).casefold()) for level in levels}


class Flag(Codes):
    called: str = ""
    """Searched for in the words of the column's name."""
    open: bool = False
    """Whether the column may hold other codes too."""
    needs: tuple[str, ...] = ("exact",)
    """Unless it is open, it must hold a code for one of these."""
    lifetimes: bool = False

    def fits(self, name: str, levels: list[str]) -> bool:
        meanings = self.meanings(levels)
        found = {meaning for level, meaning in meanings.items() if level or meaning}
        if not re.search(self.called, " ".join(words_in(name))) or (None in found and not self.open):
            return False
        return bool(found & {"left", "right"}) and (self.open or not found.isdisjoint(self.needs))


class FileLayout(Record):
    """A standard layout. CONTRIBUTING.md explains each key."""

    name: str = ""
    source: str = ""
    columns: dict[str, str] = Field(default_factory=dict)
    needs: tuple[str, ...] = ()
    only_with: str = ".*"
    codes: Codes | None = None
    next_flag: str = "(?!)"
    measured: tuple[str, ...] = ()
    qualifiers: dict[str, str] = Field(default_factory=dict)
    lifetimes: bool = False
    above: tuple[Name, ...] = ()
    fill: float | None = None
    step: Step | None = None
    bounds: dict[Literal["column", "lower", "upper"], str] | None = None
    drop: dict[str, str] = Field(default_factory=dict)
    drop_unflagged: dict[str, str] = Field(default_factory=dict)
    split: tuple[str, ...] = ()
    covariates: str = ".*"
    never: str = "(?!)"
    codes_in: str = "(?!)"
    ask: dict[str, str] = Field(default_factory=dict)
    log: bool = False
    family: str = "normal"


class Conventions(Record):
    words: dict[str, str]
    ends: tuple[tuple[str, str], ...]
    flags: tuple[Flag, ...]
    layouts: tuple[FileLayout, ...]
    otherwise: FileLayout


@cache
def conventions() -> Conventions:
    text = (files(__package__) / "conventions.yaml").read_text(encoding="utf-8")
    return Conventions.model_validate(yaml.safe_load(text))
