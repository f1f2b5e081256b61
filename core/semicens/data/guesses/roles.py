"""Which column is the response, and which others say how it is censored."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from semicens.data.cells import CellForm
from semicens.data.checks.censoring import piled_end
from semicens.data.checks.units import unit_columns
from semicens.data.guesses.conventions import FileLayout, conventions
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
TIME_WORDS = r"\w*time|duration|days|weeks|months|hours|cycles"
_UNLIKELY_WORDS = (
    r"lat|latitude|lon|long|lng|longitude|easting|northing|utm\w*|\w*coord\w*|age|year|yr|month|day|date|zip|fips|huc\d*"
    r"|n|num|number|counts?|households?|hh\w*|persons|population|freq|frequency|wt\w*|weights?|code|cd"
)
_FILLERS = (
    rf"{_RESULT_WORDS}|code|cd|ind|indicator|is|of|lab|below|non|not|detection|reporting|method|[munp]g|[mkd]?[lg]"
)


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
        proposal.layout = conventions().otherwise
        _without_layout(proposal, column)
    if "upper" not in proposal.roles:
        _add_companions(proposal)
    return None if column else response


def _readings(proposal: Proposal, layout: FileLayout, response: str | None) -> Iterator[dict[str, str]]:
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
    """Whether it holds numbers, bounds or brackets, more than it does words."""
    try:
        form = column.cells.form
        words = np.unique(column.labels.codes[form == CellForm.TEXT]) if (form == CellForm.TEXT).any() else ()
        valued = len(np.unique(column.cells.value[~np.isnan(column.cells.value)]))
        return column.kind != "date" and valued > len(words)
    except DataError:
        return False


def _has_results(column: ColumnProfile) -> bool:
    """A layout's own column is taken even if it cannot be read, so that the reason is shown."""
    return column.kind == "unreadable" or (column.kind != "date" and bool((column.cells.form == CellForm.NUMBER).any()))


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
    flags = _flags(profiles)
    evidence = {each: _evidence(each, flags) for each in profiles if response is None and _could_respond(each)}
    candidates = sorted(evidence, key=evidence.__getitem__, reverse=True)
    censored = candidates and any(evidence[candidates[0]][:2])
    if bounds and not censored:
        proposal.roles = dict(zip(("value", "upper"), bounds, strict=True))
        proposal.questions.append(
            f'Does the response lie between "{bounds[0]}" and "{bounds[1]}"? A blank is an open end.'
        )
    elif response:
        if (column := proposal.profiles[response]).kind != "unreadable" and not _is_readable(column):
            raise DataError(
                f'{proposal.sheet.table.name}: "{response}" cannot be the response ({column.remark}).\n'
                "Name a column of numbers, limits such as <0.5, or brackets such as 10-20."
            )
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
    if column.is_limit or column.is_flag or not _is_readable(column):
        return False
    # The codes of a labelled factor are numbers too.
    return column.kind != "text" or not np.isin(column.cells.form, (CellForm.NUMBER, CellForm.MISSING)).all()


def _is_named(column: ColumnProfile) -> bool:
    return column.is_called(f"{_RESULT_WORDS}|{TIME_WORDS}")


def _evidence(column: ColumnProfile, flags: "_Parts") -> tuple[float, ...]:
    """Signs that this is the response, the strongest first. The first two are of censoring."""
    flag, likely = flags.of(column), not column.is_called(_UNLIKELY_WORDS)
    cells = column.kind == "censored" or (column.kind == "unreadable" and column.cells.sides[0].any())
    marked = (cells and likely) or (column in flags.own and flag is not None and flag.distinct > 0)
    low, piled = _lowness(column, flag), column.kind != "number" or any(piled_end(column.known))
    named = _is_named(column) + (flag is not None and column.is_called(_RESULT_WORDS if low else TIME_WORDS))
    varied = column.kind != "number" or column.distinct > 4
    # With no sign at all, the last column is the likeliest.
    place = flags.place[column] * (-1 if marked or named or piled else 1)
    return marked, low > 0.75, likely, varied, named, piled, low, place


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


class _Parts:
    """The flags, or the limits, and the measurement that each is named after."""

    def __init__(self, profiles: list[ColumnProfile], parts: Iterable[ColumnProfile], words: str) -> None:
        self.place = {each: place for place, each in enumerate(profiles)}
        rest = [
            each for each in profiles if each.kind != "date" and not (each.is_flag or each.is_limit or each.is_unit)
        ]
        self.own: dict[ColumnProfile | None, list[ColumnProfile]] = {}
        for part in parts:
            self.own.setdefault(_owner(part, rest, words), []).append(part)
        free = [self.place[each] for each in self.own.get(None, ())]
        self.after = not any(each.kind == "number" for each in profiles[max(free, default=0) + 1 :][:1])

    def of(self, value: ColumnProfile) -> ColumnProfile | None:
        """Its own; or else the plainest and nearest of those that are named after no other."""
        found = self.own.get(value) or [each for each in self.own.get(None, ()) if each.distinct and each is not value]
        # Unless a number follows the last of them, each stands after its measurement.
        place = self.place[value] + (0.1 if self.after else -0.1)
        return min(found, key=lambda each: (not each.convention, abs(self.place[each] - place)), default=None)


def _flags(profiles: list[ColumnProfile]) -> _Parts:
    return _Parts(profiles, (each for each in profiles if each.is_flag), FLAG_WORDS)


def _owner(part: ColumnProfile, columns: list[ColumnProfile], words: str) -> ColumnProfile | None:
    # Without its wildcards, so that PCB10flag is not PCB1's.
    whole, bare = "".join(part.words), words.replace(r"\w*", "")
    for each in columns:
        name = "".join(each.words)
        if name and name in whole and re.fullmatch(bare, whole.replace(name, "", 1)):
            return each
    # A filler such as Cd or Mg may be the analyte itself.
    for ignored in (bare, f"{bare}|{_FILLERS}"):
        stem = {word for word in part.words if not re.fullmatch(ignored, word)}
        if holding := [each for each in columns if stem and stem.issubset(each.words)]:
            return min(holding, key=lambda each: (each.kind == "text", len(each.words)))
    return None


def _add_companions(proposal: Proposal) -> None:
    """Whatever the layout does not name itself."""
    value, roles, profiles = proposal.value, proposal.roles, list(proposal.profiles.values())
    flag = None if proposal.layout.codes else _flags(profiles).of(value)
    # Beside cells that carry their own censoring, a flag of unknown meaning has nothing to add.
    if "flag" not in roles and flag and (flag.convention or value.kind == "number"):
        roles["flag"] = flag.name
    limits = (each for each in profiles if each.is_limit and not each.is_called("uloq|upper"))
    if not proposal.layout.name and (limit := _Parts(profiles, limits, LIMIT_WORDS).of(value)):
        roles["limit"] = limit.name
    units = unit_columns(value.name, (each.name for each in profiles if each.is_unit))
    if "unit" not in roles and units:
        roles["unit"] = units[0]


def owners_of_flags(proposal: Proposal) -> set[str]:
    """Columns whose plain numbers may be limits."""
    own = _flags(list(proposal.profiles.values())).own
    return {owner.name for owner, flags in own.items() if owner and owner.kind == "number" and flags[0].distinct}
