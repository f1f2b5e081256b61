"""Members whose factors start from another level than the rest. Their contrasts are named apart."""

from collections.abc import Iterator

import numpy as np

from semicens.analysis.each.members import Members
from semicens.analysis.each.stacks import MEMBER, Stack
from semicens.errors import Notice, listed
from semicens.frame import Array, Labels


def _usual(references: Labels) -> tuple[str, Array]:
    """The commonest of the members' references, such as `site=a; arm=control`, and the members that have another."""
    known = references.codes >= 0
    usual = np.bincount(references.codes[known], minlength=1).argmax()
    return references.levels[usual], np.flatnonzero(known & (references.codes != usual))


def named_by_reference(coefficients: Stack, references: Labels) -> Stack:
    """`site=c (reference site=b)` is no case of `site=c`, so it takes no part in that contrast's q."""
    if len(references.present()) < 2:
        return coefficients
    usual, odd = _usual(references)
    names, members = coefficients["name"], np.asarray(coefficients[MEMBER])
    assert isinstance(names, Labels)
    codes, levels = names.codes.copy(), list(names.levels)
    for code in np.unique(references.codes[odd]):
        moved = [part for part in references.levels[code].split("; ") if part not in usual.split("; ")]
        rows = np.flatnonzero(references.codes[members] == code)
        own = names[rows].present()
        for name in own:
            if depends := [part for part in moved if _depends_on(name, part.partition("=")[0], own)]:
                new = f"{name} (reference {'; '.join(depends)})"
                if new not in levels:
                    levels.append(new)
                codes[rows[names.codes[rows] == names.levels.index(name)]] = levels.index(new)
    return {**coefficients, "name": Labels(codes, tuple(levels))}


def _depends_on(name: str, column: str, names: tuple[str, ...]) -> bool:
    """A factor's own contrasts do, and so does whatever interacts with it, which is taken at its reference."""
    parts = set(name.split(":"))
    wholes = [set(other.split(":")) for other in names]
    return any(parts <= whole and any(part.startswith(f"{column}=") for part in whole) for whole in wholes)


def differing_references(members: Members, references: Labels) -> Iterator[Notice]:
    if len(found := references.present()) > 1:
        usual, odd = _usual(references)
        yield Notice(
            "references-differ",
            f"The members' factors start from different levels ({listed(found, 3)}). Most have {usual}, and "
            f"{len(odd):,} do not, such as {members.name(int(odd[0]))}. Their contrasts are named by their own "
            "reference, and have their own q. To have one for all, write {factor: COLUMN, reference: LEVEL}.",
        )
