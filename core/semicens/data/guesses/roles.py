"""Which column is the response, and which others say how it is censored."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semicens.data.cells import CellForm
from semicens.data.checks.censoring import piled_end
from semicens.data.guesses.conventions import FileLayout, conventions
from semicens.data.guesses.evidence import lines_up
from semicens.data.guesses.flags import Companions
from semicens.data.guesses.profiles import ColumnProfile
from semicens.data.guesses.proposal import Proposal
from semicens.errors import DataError, listed


def assign_roles(proposal: Proposal, column: str | None) -> None:
    """By the first layout that fits. `column` is the response, if the user has named it."""
    for layout in conventions().layouts:
        if found := list(_readings(proposal, layout, column)):
            found.sort(key=lambda roles: not _shows_censoring(proposal, roles))
            proposal.layout, proposal.roles = layout, found[0]
            if len(found) > 1:
                proposal.questions.append(_which_response(proposal.value, [roles["value"] for roles in found]))
            return
    proposal.layout = conventions().otherwise
    _without_layout(proposal, column)


def _readings(proposal: Proposal, layout: FileLayout, response: str | None) -> Iterator[dict[str, str]]:
    """The roles, for each column that could be this layout's response."""
    if not proposal.find(layout.only_with):
        return
    profiles = list(proposal.profiles.values())
    for value, following in zip(profiles, [*profiles[1:], None], strict=True):
        if response not in (None, value.name) or not (match := value.matches(layout.columns["value"])):
            continue
        parts = {key: re.escape(part or "") for key, part in match.groupdict().items()}
        found = {role: proposal.find(name.format(**parts)) for role, name in layout.columns.items() if role != "value"}
        if layout.lifetimes:
            found["flag"] = next((each for each in profiles if each.convention and each.convention.lifetimes), None)
        if not found.get("flag") and following and following.matches(layout.next_flag) and following.distinct <= 3:
            found["flag"] = following
        roles = {"value": value.name} | {role: each.name for role, each in found.items() if each and each is not value}
        # A layout's own column is taken even if it cannot be read, so that the reason is shown.
        has_results = value.kind == "unreadable" or value.is_readable
        if has_results and all(role in roles for role in layout.needs):
            yield roles


def _shows_censoring(proposal: Proposal, roles: dict[str, str]) -> bool:
    if "flag" in roles:
        return len(proposal.profiles[roles["flag"]].counts.keys() - {"", "0"}) > 0
    return proposal.profiles[roles["value"]].kind != "number"


def _which_response(value: ColumnProfile, candidates: list[str]) -> str:
    question = f'Is "{value.name}" the response?'
    if value.kind == "censored":
        question += f" It has {value.remark}."
    rest = listed((name for name in candidates if name != value.name), 6)
    return f"{question} If not, name another with --response, such as {rest}." if rest else question


def _without_layout(proposal: Proposal, response: str | None) -> None:
    profiles = list(proposal.profiles.values())
    bounds = next((pair for pair in _bounds(profiles) if response in (None, *pair)), None)
    flags = Companions(profiles, "flag")
    evidence = {each: _evidence(each, flags) for each in profiles if response is None and _could_respond(each)}
    candidates = sorted(evidence, key=evidence.__getitem__, reverse=True)
    best = candidates[0] if candidates else None
    if bounds and not (best and evidence[best].marked and best.name not in bounds):
        proposal.roles = {"value": bounds[0], "upper": bounds[1]}
        proposal.questions.append(
            f'Does the response lie between "{bounds[0]}" and "{bounds[1]}"? A blank is an open end.'
        )
    elif response:
        if (column := proposal.profiles[response]).kind != "unreadable" and not column.is_readable:
            raise DataError(
                f'{proposal.sheet.table.name}: "{response}" cannot be the response ({column.remark}).\n'
                "Name a column of numbers, limits such as <0.5, or brackets such as 10-20."
            )
        proposal.roles = {"value": response}
    elif best and (evidence[best].marked or evidence[best].likely or evidence[best].named):
        proposal.roles = {"value": best.name}
        is_open = not evidence[best].marked and any(_rivals(evidence[each], evidence[best]) for each in candidates[1:])
        question = _which_response(best, [each.name for each in candidates])
        (proposal.doubts if is_open else proposal.questions).append(question)
    else:
        found = "\n".join(f"  {each.name}: {each.remark}" for each in profiles[:10])
        raise DataError(
            f"{proposal.sheet.table.name} has no column of varying numbers that looks like a response:\n{found}\n"
            "Name one with --response. If the file was misread, say how it is written with --set, as in "
            "--set data.header_row=3."
        )


def _could_respond(column: ColumnProfile) -> bool:
    if column.is_limit or column.is_flag:
        return False
    if column.kind == "number":
        counts_rows = column.is_identifier and not column.is_called("result")
        return column.distinct > 2 and bool(np.isfinite(column.known).all()) and not counts_rows
    # The codes of a labelled factor are numbers too.
    return column.is_readable and (
        column.kind != "text"
        or column.phrases.step is not None
        or not np.isin(column.cells.form, (CellForm.NUMBER, CellForm.MISSING)).all()
    )


class _Evidence(NamedTuple):
    """Signs that a column is the response, the strongest first."""

    marked: bool
    """It has signs in its cells, or a flag of its own."""
    called_result: bool
    likely: bool
    varied: bool
    flagged: bool
    named: int
    piled: int
    place: int
    continuous: bool


def _evidence(column: ColumnProfile, flags: Companions) -> _Evidence:
    likely, flag = not column.is_called("unlikely"), next(iter(flags.of(column)), None)
    marked = (column.has_signs and likely) or column in flags.own
    called_result = all(re.fullmatch(conventions().words["result"], word) for word in column.words)
    varied = column.kind != "number" or column.distinct > 4
    named = column.is_called("result") + column.is_called("time") * (2 if flag else 1)
    flagged = flag is not None and (lines_up(flag, column) or (named > 1 and not flag.convention))
    piled = len(column.values) if column.kind != "number" else sum(count for *_, count in piled_end(column.known))
    # With no sign at all, the last column is the likeliest.
    place = flags.place[column] * (-1 if marked or named or piled else 1)
    return _Evidence(marked, called_result, likely, varied, flagged, named, piled, place, column.distinct > 20)


def _rivals(other: _Evidence, best: _Evidence) -> bool:
    """Whether no more than its place, or the size of a pile, puts the best first."""
    alike = other._replace(piled=best.piled, place=best.place, continuous=best.continuous) == best
    return alike and (other.piled == best.piled or (other.piled > 0 and other.continuous))


def _bounds(profiles: list[ColumnProfile]) -> Iterator[tuple[str, str]]:
    numbers = {" ".join(each.words): each for each in profiles if each.kind == "number" and each.distinct}
    for low, high in conventions().ends:
        # Longer words may be stuck to the name, as in incmin.
        pattern = rf"\b{low}|{low}\b" if len(low) > 2 else rf"\b{low}\b"
        for name, lower in numbers.items():
            upper = numbers.get(re.sub(pattern, high, name, count=1), lower)
            if upper is not lower and not (lower.values > upper.values).any() and not lower.is_limit:
                yield lower.name, upper.name
