"""Which column of codes says how the response is censored, and what its codes mean."""

import re
from dataclasses import replace

from semicens.data.guesses.conventions import conventions
from semicens.data.guesses.evidence import lines_up, lowness, picks_out
from semicens.data.guesses.profiles import ColumnProfile, profile
from semicens.data.guesses.proposal import Proposal, is_among
from semicens.data.sheet import parse_derive
from semicens.errors import listed
from semicens.spec.expressions import named
from semicens.spec.sections.codes import MEANINGS, PRESET_HELP, PRESETS


class Companions:
    """The flags, or the limits, and the measurement that each is named after."""

    def __init__(self, profiles: list[ColumnProfile], part: str) -> None:
        self.place = {each: place for place, each in enumerate(profiles)}
        measured = [each for each in profiles if each.is_readable and not (each.is_flag or each.is_limit)]
        self.own: dict[ColumnProfile | None, list[ColumnProfile]] = {}
        for each in profiles:
            if each.is_flag if part == "flag" else each.is_limit and each.distinct:
                self.own.setdefault(_owner(each, measured), []).append(each)

    def of(self, value: ColumnProfile) -> list[ColumnProfile]:
        """Its own, or else those that are named after no other. The plainest and nearest is first."""
        found = self.own.get(value) or [each for each in self.own.get(None, ()) if each is not value]
        # Between two that are as near, a flag follows its measurement.
        place = self.place[value] + 0.1
        return sorted(found, key=lambda each: (not each.convention, abs(self.place[each] - place)))


def _owner(part: ColumnProfile, columns: list[ColumnProfile]) -> ColumnProfile | None:
    words = conventions().words
    # Without its wildcards, so that PCB10flag is not PCB1's.
    whole, bare = "".join(part.words), f"{words['flag']}|{words['limit']}".replace(r"\w*", "")
    for each in columns:
        name = "".join(each.words)
        if name and name in whole and re.fullmatch(bare, whole.replace(name, "", 1)):
            return each
    # A filler such as Cd or Mg may be the analyte itself.
    for ignored in (bare, f"{bare}|{words['result']}|{words['filler']}"):
        stem = {word for word in part.words if not re.fullmatch(ignored, word)}
        if holding := [each for each in columns if stem and stem.issubset(each.words)]:
            return min(holding, key=lambda each: (each.kind == "text", len(each.words)))
    return None


def choose_flag(proposal: Proposal) -> None:
    """Codes that speak for themselves come first; then, beside plain numbers, any that line up with them."""
    value = proposal.value
    flags = Companions(list(proposal.profiles.values()), "flag")
    found = flags.of(value)
    if plain := [each for each in found if each.convention]:
        if value not in flags.own:
            plain.sort(key=lambda each: not lines_up(each, value))
            _check_owner(proposal, plain)
        proposal.roles["flag"] = plain[0].name
    elif value.kind == "number" and not proposal.layout.name:
        coded = [each for each in proposal.unassigned if each.has_few_codes and not (each.is_flag or each.is_unit)]
        if upper := proposal.column("upper"):
            found += [each for each in coded if picks_out(each, upper.values == value.values)]
        elif value not in flags.own:
            found.sort(key=lambda each: not lines_up(each, value))
            found += sorted((each for each in coded if lines_up(each, value)), key=lambda each: len(each.counts))
        if found:
            proposal.roles["flag"] = found[0].name
        if found[1:]:
            others = listed((each.name for each in found[1:]), 4)
            proposal.questions.append(f'Is "{found[0].name}" the flag of "{value.name}"? So could {others} be.')


def _check_owner(proposal: Proposal, flags: list[ColumnProfile]) -> None:
    """A flag that is named after no column must be the only one that suits the response, and suit no other better."""
    value, flag = proposal.value, flags[0]
    if lines_up(flag, value):
        rivals = [each for each in flags[1:] if lines_up(each, value) and not lines_up(each, flag)]
    else:
        numbers = (each for each in proposal.unassigned if each.kind == "number" and each.distinct > 5)
        rivals = flags[1:] + [each for each in numbers if not each.is_identifier and lines_up(flag, each)]
    if rivals:
        proposal.doubts.append(
            f'Does "{flag.name}" belong to "{value.name}"? Their cells do not settle it; see also '
            f"{listed((each.name for each in rivals), 4)}. If not, change or remove `censoring`."
        )


def read_codes(proposal: Proposal) -> dict[str, list[str]]:
    """Sets `censoring`, and gives the codes of each meaning. One that is not known is left for the user."""
    codes: dict[str, list[str]] = {kind: [] for kind in MEANINGS}
    flag = _with_qualifiers(proposal)
    convention = proposal.layout.codes or flag.convention
    if convention is None:
        proposal.response["censoring"] = {"column": flag.name}
        proposal.gaps.append(
            f'Does "{flag.name}" say which rows are censored? It holds {flag.holds()}. If not, remove `censoring`. '
            f"If so, add `codes` to it, such as {{exact: 1, right: 0}}, or name a preset: {PRESET_HELP}."
        )
        return codes
    meanings = convention.meanings(flag.counts)
    for code, meaning in meanings.items():
        if meaning or not code:
            codes[meaning or "missing"].append(code)
    if unknown := [code for code, meaning in meanings.items() if code and not meaning]:
        proposal.gaps.append(
            f'In "{flag.name}", what is meant by {flag.holds(unknown)}? Add each to `codes`, under exact, left, right '
            "or missing; or under interval, beside `detection_limit` and `quantification_limit`."
        )
    elif set(meanings.values()) == {"exact"}:
        return codes
    given = {kind: list(map(_plain, found)) for kind, found in codes.items() if found}
    remarks = not unknown and all(PRESETS["remark"].get(code) == meaning for code, meaning in meanings.items())
    proposal.response["censoring"] = {"column": flag.name, "codes": "remark" if remarks else given}
    if not proposal.layout.codes:
        _check_side(proposal, flag, codes)
    return codes


def _check_side(proposal: Proposal, flag: ColumnProfile, codes: dict[str, list[str]]) -> None:
    """A sign gives its side. A non-detect does not: in magnitudes or cycles it lies above its limit."""
    sides = "; ".join(f"{flag.holds(codes[side])} as {side}-censored" for side in ("left", "right") if codes[side])
    question = f'Does "{flag.name}" say how "{proposal.value.name}" is censored? It takes {sides}.'
    worded = flag.among([code for code in codes["left"] if not set(code) & set("<≤")])
    if "upper" not in proposal.roles and lowness(worded, proposal.value.cells.value) < 0.6:
        proposal.doubts.append(f"{question} But those rows are not among the lowest. If they lie above, write right.")
    else:
        proposal.questions.append(question)


def _plain(code: str) -> str | int:
    return int(code) if code.isascii() and code.removeprefix("-").isdigit() and len(code) < 10 else code


def _with_qualifiers(proposal: Proposal) -> ColumnProfile:
    """The flag; or a derived one, where the layout has a second column or the value overrule it."""
    flag, qualifier, layout = proposal.profiles[proposal.roles["flag"]], proposal.column("qualifier"), proposal.layout
    rules = {}
    if measured := [code for code in flag.counts if code in layout.measured]:
        rules["exact"] = f"({is_among(flag, measured)}) and not missing({named(proposal.value.name)})"
    for side, pattern in layout.qualifiers.items():
        if qualifier and (marks := [code for code in qualifier.counts if re.search(pattern, code)]):
            rules[side] = is_among(qualifier, marks)
    if not rules:
        return flag
    expression = f'where(missing({named(flag.name)}), "exact", {named(flag.name)})' if flag.distinct else '"exact"'
    for meaning, condition in rules.items():
        expression = f'where({condition}, "{meaning}", {expression})'
    name = proposal.derived("condition", expression)
    proposal.profiles[name] = profile(replace(proposal.sheet, derive=parse_derive({name: expression})), name)
    proposal.roles |= {"flag": name, "condition": flag.name}
    return proposal.profiles[name]
