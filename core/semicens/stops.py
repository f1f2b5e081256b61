"""Doubts that only the user can settle. They end a run unless the spec's `accept` lists their code."""

from collections.abc import Collection, Iterable
from typing import Literal, TypeAlias, get_args

from semicens.errors import DataError, Notice

StopCode: TypeAlias = Literal[
    "censored-without-limit",
    "dependent-censoring",
    "informative-censoring",
    "largest-censored",
    "limit-beyond-values",
    "limit-unused",
    "missing-value-code",
    "mixed-units",
    "period-in-years",
    "serial-resampling",
    "similar-levels",
    "swallowed-rows",
    "two-limits",
]
STOP_CODES: tuple[StopCode, ...] = get_args(StopCode)


class Stop(Notice):
    """A doubt that makes the numbers wrong if it is right. Its message gives the rows and the remedy.

    Once accepted, it is a warning like any other.
    """


class NotAcceptedError(DataError):
    """The run met stops that the spec does not accept."""

    codes: tuple[str, ...] = ()


def stop_unless_accepted(notices: Iterable[Notice], accept: Collection[str]) -> None:
    """Raises one error for all the stops among these that are not accepted."""
    stops = [notice for notice in dict.fromkeys(notices) if isinstance(notice, Stop) and notice.code not in accept]
    if not stops:
        return
    codes = tuple(dict.fromkeys(stop.code for stop in stops))
    way_on = f"To go on with the data as they are, put `accept: [{', '.join([*accept, *codes])}]` in the spec."
    error = NotAcceptedError("\n".join([*(stop.message for stop in stops), way_on]))
    error.codes = codes
    raise error
