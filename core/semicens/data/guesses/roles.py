"""Which column is the response, and which others say how it is censored."""

import re
from collections.abc import Iterator

import numpy as np

from semicens.data.cells import CellForm
from semicens.data.checks.censoring import piled_end
from semicens.data.checks.units import unit_columns
from semicens.data.guesses.conventions import Layout, conventions
from semicens.data.guesses.profiles import FLAG_WORDS, LIMIT_WORDS, ColumnProfile
from semicens.data.guesses.proposal import Proposal
from semicens.data.table import folded
from semicens.errors import DataError, listed
from semicens.text import words_in

_ENDS = (
    *(("lower", "upper"), ("left", "right"), ("low", "high"), ("min", "max"), ("minimum", "maximum"), ("from", "to")),
    *(("earliest", "latest"), ("lo", "hi"), ("l", "u"), ("l", "r"), ("lb", "ub"), ("ll", "ul")),
)
_RESULT_WORDS = r"y|response|outcome|results?|rslt|value|va|\w*conc\w*|dv|aval|measurement|income|wages?|salary"
_TIME_WORDS = r"\w*time|duration|days|weeks|months|hours|cycles"
_UNLIKELY_WORDS = (
    r"lat|latitude|lon|long|lng|longitude|easting|northing|utm\w*|\w*coord\w*|age|year|yr|month|day|date|zip|fips|huc\d*"
    r"|n|num|number|counts?|households?|hh\w*|persons|population|freq|frequency|wt\w*|weights?|code|cd"
)
_FILLERS = (
    rf"{_RESULT_WORDS}|code|cd|ind|indicator|is|of|lab|below|non|not|detection|reporting|method|[munp]g|[mkd]?[lg]"
)
_ANALYTES = "analyte|parameter|param|characteristic|chemical|compound|constituent|determinand"
_LONG_TABLE = Layout(split=(f"({_ANALYTES})(name|code|cd)?",))


def assign_roles(proposal: Proposal, response: str | None) -> str | None:
    """Returns what `response` names if that is no column, but an analyte in a table with a row for each result."""
    by_name = {folded(name): name for name in proposal.profiles} | {name: name for name in proposal.profiles}
    column = by_name.get(response, by_name.get(folded(response))) if response else None
    for layout in conventions().layouts:
        if found := list(_readings(proposal, layout, column)):
            found.sort(key=lambda roles: not _shows_censoring(proposal, roles))
            proposal.layout, proposal.roles = layout, found[0]
            if len(found) > 1:
                _ask_for_response(proposal, [roles["value"] for roles in found])
            break
    else:
        proposal.layout = _LONG_TABLE
        _without_layout(proposal, column)
    if "upper" not in proposal.roles:
        _add_companions(proposal)
    return None if column else response


def _readings(proposal: Proposal, layout: Layout, response: str | None) -> Iterator[dict[str, str]]:
    """The roles, for each column that could be this layout's response."""
    if not proposal.find(layout.only_with):
        return
    for value in proposal.profiles.values():
        if response not in (None, value.name) or not (match := value.matches(layout.columns["value"])):
            continue
        parts = {key: re.escape(part or "") for key, part in match.groupdict().items()}
        found: dict[str, ColumnProfile | None] = {
            role: proposal.find(pattern.format(**parts)) for role, pattern in layout.columns.items() if role != "value"
        }
        if layout.lifetimes:
            flags = (each for each in proposal.profiles.values() if each.convention and each.convention.lifetimes)
            found["flag"] = next(flags, None)
        roles = {"value": value.name} | {role: each.name for role, each in found.items() if each and each is not value}
        worded = not layout.above or (value.kind != "number" and _is_readable(value))
        if worded and all(role in roles for role in layout.needs) and _has_results(value):
            yield roles


def _is_readable(column: ColumnProfile) -> bool:
    """Whether it holds numbers, bounds or brackets, and at most a few words."""
    try:
        form = column.cells.form
        words = np.unique(column.labels.codes[form == CellForm.TEXT]) if (form == CellForm.TEXT).any() else ()
        return column.kind != "date" and len(words) <= 3 and len(np.unique(column.cells.value)) > len(words) + 1
    except DataError:
        return False


def _has_results(column: ColumnProfile) -> bool:
    """A layout's own column is taken even if it cannot be read, so that the reason is shown."""
    return column.kind == "unreadable" or (column.kind != "date" and bool((column.cells.form < CellForm.MISSING).any()))


def _shows_censoring(proposal: Proposal, roles: dict[str, str]) -> bool:
    if "flag" in roles:
        return len(proposal.profiles[roles["flag"]].counts.keys() - {"", "0"}) > 0
    return proposal.profiles[roles["value"]].kind != "number"


def _ask_for_response(proposal: Proposal, candidates: list[str]) -> None:
    value = proposal.value
    rest = listed((name for name in candidates if name != value.name), 6)
    proposal.questions.append(
        f'Is "{value.name}" the response?'
        + f" It has {value.remark}." * (value.kind == "censored")
        + f" If not, name another with --response, such as {rest}." * bool(rest)
    )


def _without_layout(proposal: Proposal, response: str | None) -> None:
    profiles = list(proposal.profiles.values())
    bounds = next((pair for pair in _bounds(profiles) if response in (None, *pair)), None)
    candidates = sorted(filter(_could_respond, profiles), key=lambda each: _evidence(each, profiles), reverse=True)
    censored = response is None and candidates and any(_evidence(candidates[0], profiles)[:2])
    if bounds and not censored:
        proposal.roles = dict(zip(("value", "upper"), bounds, strict=True))
        proposal.questions.append(
            f'Does the response lie between "{bounds[0]}" and "{bounds[1]}"? A blank is an open end.'
        )
    elif response:
        proposal.roles = {"value": response}
    elif candidates and (censored or not candidates[0].is_called(_UNLIKELY_WORDS) or _is_named(candidates[0])):
        proposal.roles = {"value": candidates[0].name}
        _ask_for_response(proposal, [each.name for each in candidates])
    else:
        found = "\n".join(f"  {each.name}: {each.remark}" for each in profiles[:10])
        raise DataError(
            f"{proposal.sheet.table.name} has no column of varying numbers that looks like a response:\n{found}\n"
            "Name one with --response. If the file was misread, say how it is written with --set, as in "
            "--set data.header_row=3."
        )


def _could_respond(column: ColumnProfile) -> bool:
    if column.kind == "number":
        plain = column.is_flag or column.is_limit or (column.is_identifier and not _is_named(column))
        return column.distinct > 1 and bool(np.isfinite(column.known).all()) and not plain
    return not column.is_limit and not column.is_flag and _is_readable(column)


def _is_named(column: ColumnProfile) -> bool:
    return column.is_called(f"{_RESULT_WORDS}|{_TIME_WORDS}")


def _evidence(column: ColumnProfile, profiles: list[ColumnProfile]) -> tuple[float, ...]:
    """Signs that this is the response, the strongest first. The first two are of censoring."""
    flags = [each for each in profiles if each.is_flag]
    flag = _companion(column, flags, profiles, FLAG_WORDS)
    own = flag is not None and flag.distinct > 0 and _owner(flag, profiles, FLAG_WORDS) is column
    likely = not column.is_called(_UNLIKELY_WORDS)
    cells = column.kind == "censored" or (column.kind == "unreadable" and column.cells.sides[0].any())
    low = _lowness(column, flag)
    return (
        (cells and likely) or own,
        low > 0.75,
        likely,
        column.kind == "number" and column.distinct <= 4 and -1,
        _is_named(column) + (column.is_called(_RESULT_WORDS if low else _TIME_WORDS) and flag is not None),
        column.kind != "number" or any(piled_end(column.known)),
        low,
        -profiles.index(column)
        if cells or own or _is_named(column) or any(piled_end(column.known))
        else profiles.index(column),
    )


def _lowness(column: ColumnProfile, flag: ColumnProfile | None) -> float:
    """The share of the other rows that lie above a row flagged as a non-detect, on average."""
    if flag is None or flag.convention is None or column.kind != "number":
        return 0.0
    flagged = flag.among([code for code, kind in flag.convention.meanings(flag.counts).items() if kind == "left"])
    rest = np.sort(column.values[~flagged & ~np.isnan(column.values)])
    if not flagged.any() or not rest.size:
        return 0.0
    return (
        1 - float(np.searchsorted(rest, np.nan_to_num(column.values[flagged], nan=-np.inf), "right").mean()) / rest.size
    )


def _bounds(profiles: list[ColumnProfile]) -> Iterator[tuple[str, str]]:
    numbers = {" ".join(words_in(each.name)): each for each in profiles if each.kind == "number" and each.distinct}
    for low, high in _ENDS:
        # Longer words may be stuck to the name, as in incmin.
        pattern = rf"\b{low}|{low}\b" if len(low) > 2 else rf"\b{low}\b"
        for name, lower in numbers.items():
            upper = numbers.get(re.sub(pattern, high, name, count=1), lower)
            if upper is not lower and not (lower.values > upper.values).any() and not lower.is_limit:
                yield lower.name, upper.name


def _stem(name: str, own_words: str) -> set[str]:
    return {word for word in words_in(name) if not re.fullmatch(f"{own_words}|{_FILLERS}", word)}


def _owner(part: ColumnProfile, profiles: list[ColumnProfile], words: str) -> ColumnProfile | None:
    """The measurement that a flag or limit is named after."""
    stem, whole = _stem(part.name, words), "".join(words_in(part.name))
    rest = [each for each in profiles if each.kind != "date" and not (each.is_flag or each.is_limit or each.is_unit)]
    for each in rest:
        name = "".join(words_in(each.name))
        if name and name in whole and re.fullmatch(words, whole.replace(name, "", 1)) and len(name) > 1:
            return each
    holding = [each for each in rest if stem and stem <= set(words_in(each.name))]
    return min(holding, key=lambda each: len(_stem(each.name, words)), default=None)


def _companion(
    value: ColumnProfile, parts: list[ColumnProfile], profiles: list[ColumnProfile], words: str
) -> ColumnProfile | None:
    """The part that is named after this column; or else the plainest and nearest that is named after no other."""
    owners = {each.name: _owner(each, profiles, words) for each in parts if each is not value}
    own = [each for each in parts if owners.get(each.name) is value]
    free = [each for each in parts if owners.get(each.name, value) is None and each.distinct]
    place = profiles.index(value)
    return min(own or free, key=lambda each: (each.convention is None, abs(profiles.index(each) - place)), default=None)


def _add_companions(proposal: Proposal) -> None:
    """Whatever the layout does not name itself."""
    value, roles, profiles = proposal.value, proposal.roles, list(proposal.profiles.values())
    flags, limits = ([each for each in profiles if getattr(each, test)] for test in ("is_flag", "is_limit"))
    if value.kind != "number":
        flags = [each for each in flags if each.convention]
    if "flag" not in roles and not proposal.layout.codes and (flag := _companion(value, flags, profiles, FLAG_WORDS)):
        roles["flag"] = flag.name
    limits = [each for each in limits if not each.is_called("uloq|upper")]
    if not proposal.layout.name and (limit := _companion(value, limits, profiles, LIMIT_WORDS)):
        roles["limit"] = limit.name
    units = unit_columns(value.name, (each.name for each in profiles if each.is_unit))
    if "unit" not in roles and units:
        roles["unit"] = units[0]


def owners_of_flags(proposal: Proposal) -> set[str]:
    """Columns whose plain numbers may be limits."""
    profiles = list(proposal.profiles.values())
    owners = (_owner(each, profiles, FLAG_WORDS) for each in profiles if each.is_flag and each.distinct)
    return {each.name for each in owners if each}
