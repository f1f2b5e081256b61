"""`each.json`."""

from collections.abc import Mapping
from typing import TypeAlias

from pydantic import Field

from semicens.errors import Notice
from semicens.output.records.base import Entry, Finite, ResultRecord
from semicens.output.records.margins import MarginName

TESTED = {
    "coefficients": ("block", "name"),
    "terms": ("block", "term"),
    "margins": ("of", "at", "versus", "as", "side", "by", "name"),
}
"""The tables that gain `q`, each with the columns that say which of its rows hold the same quantity."""

Quantity: TypeAlias = Mapping[str, str | None]
"""Its cells in those columns."""


def is_effect(key: Quantity) -> bool:
    """Nobody asks whether an intercept, a spread or a family's parameter is 0."""
    return key.get("name") != "intercept" and key.get("block") not in ("family", "random")


def quantity_name(key: Quantity) -> str:
    if "of" in key:
        name = MarginName.model_validate(key)
        side = f" ({name.side} limit)" * (name.side != "both")
        return (name.name or name.of) + f", {name.whom}" * bool(name.at or name.by) + side
    text = key["name"] if "name" in key else f"{key['term']}, as a whole"
    return str(text) if key["block"] == "location" else f"{key['block']} {text}"


class EffectTally(Entry):
    key: dict[str, str | None]
    null: Finite
    """The value that `p` tests."""
    members: int
    tested: int
    found: int
    """The members with q below 0.05."""


class MemberEffect(Entry):
    member: list[str]
    key: dict[str, str | None]
    estimate: Finite
    lower: Finite
    upper: Finite
    p: Finite
    q: Finite
    standard: Finite = None
    verdict: str | None = None


class EachRecord(ResultRecord):
    keys: list[str]
    """The names of the tables' first columns."""
    members: int
    statuses: dict[str, int]
    warning_counts: dict[str, int]
    level: float
    effects: list[EffectTally]
    whole_terms: list[EffectTally]
    """Curves, and other terms of several coefficients."""
    strongest: list[MemberEffect]
    verdicts: dict[str, int] = Field(default_factory=dict)
    """How many margins are above their standard, undecided, and below it."""
    flagged: list[MemberEffect] = Field(default_factory=list)
    """The first of those that are not below it."""
    warnings: list[Notice]

    @property
    def main_table(self) -> str:
        return "margins" if self.run.command == "margins" else "coefficients"
