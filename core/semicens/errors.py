"""Errors that users can act on, warnings as data, and the wording that both share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches


class SemicensError(Exception):
    """A failure that is not a bug. Its message says where, what was found, and what to do next."""


class SpecError(SemicensError):
    """The spec, or an option, is wrong."""


class DataError(SemicensError):
    """The data cannot be read, or cannot support the model that the spec asks for."""


class ResourceError(SemicensError):
    """The disk or the scheduler failed."""


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result. Scripts may rely on `code`."""

    code: str
    message: str


def listed(items: Iterable[object], most: int = 8) -> str:
    """`a, b, c and 4 more`."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def named_rows(rows: Iterable[int]) -> str:
    """`row 4`, `rows 4, 9`."""
    numbers = list(rows)
    return f"{'row' if len(numbers) == 1 else 'rows'} {listed(numbers)}"


def counted(count: float, noun: str) -> str:
    """`1 row`, `1,200 rows`."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def suggestion(word: str, known: Sequence[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known word; empty if none is near."""
    folded = {name.casefold(): name for name in known}
    near = get_close_matches(word.casefold(), list(folded), n=1)
    return f' Did you mean "{folded[near[0]]}"?' if near else ""
