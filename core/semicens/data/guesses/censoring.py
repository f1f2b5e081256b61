"""The `response` key for one column of results: its words, its limits and its steps."""

import re
from dataclasses import dataclass

import numpy as np

from semicens.data.cells import CellForm, limit_named
from semicens.data.cells.phrases import qualified
from semicens.data.guesses.conventions import conventions
from semicens.data.guesses.doubts import doubt_marked, doubt_unmarked
from semicens.data.guesses.evidence import repeats
from semicens.data.guesses.flags import Companions, read_codes
from semicens.data.guesses.proposal import Proposal, is_among
from semicens.errors import listed
from semicens.frame import Array
from semicens.spec.expressions import named


@dataclass
class _Sides:
    """Which rows are censored, by their cells or their codes, and the number that each holds."""

    numbers: Array
    left: Array
    right: Array

    @property
    def detects(self) -> Array:
        return np.asarray(self.numbers[~self.left & ~self.right & ~np.isnan(self.numbers)])


def describe_censoring(proposal: Proposal, limit_multiplier: str | None) -> None:
    value, layout = proposal.value, proposal.layout
    rows = _Sides(value.cells.value, *value.cells.sides)
    codes = read_codes(proposal) if "flag" in proposal.roles else {}
    if flag := proposal.column("flag"):
        rows.left, rows.right = rows.left | flag.among(codes["left"]), rows.right | flag.among(codes["right"])
    if flag and not proposal.gaps and layout.bounds and (other := proposal.find(layout.bounds["column"])):
        parts = {"value": named(value.name), "flag": named(flag.name), "other": named(other.name)}
        parts["exact"] = f"({is_among(flag, codes['exact'])})"
        proposal.roles["other"] = other.name
        ends = {"lower": layout.bounds["lower"].format(**parts), "upper": layout.bounds["upper"].format(**parts)}
        proposal.response = {end: proposal.derived(end, expression) for end, expression in ends.items()}
        return
    if value.kind != "number":
        _add_words(proposal, rows)
    _choose_limits(proposal, rows, codes.get("left", []))
    if flag and layout.fill and rows.left.any():
        _undo_fill(proposal, rows, is_among(flag, codes["left"]), layout.fill)
    elif rows.left.any() or rows.right.any():
        _add_limits(proposal, rows, codes.get("left", []), limit_multiplier)
    elif not (flag or value.cells.ranges.any() or value.phrases.step or proposal.gaps):
        limit = proposal.column("limit")
        if limit and (count := int((rows.numbers <= limit.cells.value).sum())):
            proposal.response["left_limit"] = _limit_column(proposal, "limit", limit_multiplier)
            # Signs in another column may show that the values are on another scale than the limit.
            is_plain = limit.is_called("assay") and not any(each.has_signs for each in proposal.unassigned)
            (proposal.questions if is_plain else proposal.doubts).append(
                f'Are the values at or below "{limit.name}" ({count:,}) non-detects? If not, remove left_limit.'
            )
        doubt_unmarked(proposal)
    doubt_marked(proposal, rows.detects, rows.left)
    at_most = "<=" in codes.get("left", ()) or CellForm.AT_MOST in value.cells.form[~np.isnan(rows.numbers)]
    _add_steps(proposal, rows, at_most)


def _add_words(proposal: Proposal, rows: _Sides) -> None:
    value = proposal.value
    above = [word for word in value.counts if word.casefold() in map(str.casefold, proposal.layout.above)]
    rows.left, rows.right = rows.left & ~value.among(above), rows.right | value.among(above)
    unread = [word for word in value.cells_in(value.cells.form == CellForm.TEXT) if word not in above]
    # A word that stands only beside a code means what the code does.
    left = [word for word in unread[:10] if rows.left[value.among([word])].all()]
    right = [word for word in unread[:10] if rows.right[value.among([word])].all()]
    if words := {side: found for side, found in (("left", left), ("right", right + above)) if found}:
        proposal.response["words"] = words
    rest = [word for word in unread if word not in left + right]
    absent = [word for word in rest if re.search(conventions().words["missing"], word, re.IGNORECASE)]
    if absent:
        proposal.gaps.append(f'In "{value.name}", are {value.holds(absent)} missing? Then list them in `data.missing`.')
    rest = [word for word in rest if word not in absent]
    if beside := {word: parts["qualifier"].upper() for word in rest if (parts := qualified(word))}:
        proposal.gaps.append(
            f'In "{value.name}", what is meant by {listed(dict.fromkeys(beside.values()))} beside a number, as in '
            f"{next(iter(beside))}? List each in `words`, as in {{left: [U], exact: [J]}}."
        )
    if rest := [word for word in rest if word not in beside]:
        proposal.gaps.append(
            f'In "{value.name}", what is meant by {value.holds(rest)}? List a censored value in `words`, under left '
            "or right, and give its `limit`. List a missing one in `data.missing`."
        )


def _choose_limits(proposal: Proposal, rows: _Sides, left_codes: list[str]) -> None:
    """A column that repeats the limits in cells such as <0.5; or else one that is named like the limit at hand."""
    value = proposal.value
    found = Companions(list(proposal.profiles.values()), "limit").of(value)
    if upper := [each for each in found if each.is_called("upper")]:
        proposal.roles.setdefault("upper_limit", upper[0].name)
    found = [each for each in found if each not in upper]
    for each in reversed(found):
        proposal.roles[limit_named(each.name)] = each.name
    if not proposal.layout.name:
        kinds = set(map(limit_named, value.limit_words + left_codes))
        found.sort(key=lambda each: limit_named(each.name) not in kinds)
        numbers = [each for each in proposal.profiles.values() if each.kind == "number" and each is not value]
        repeating = [each for each in (*found, *numbers) if each.distinct > 1 and repeats(each, value, rows.left)]
        if found := [each for each in repeating if not repeats(each, value, ~rows.left)] + found:
            proposal.roles["limit"] = found[0].name


def _limit_column(proposal: Proposal, role: str, multiplier: str | None) -> str:
    name = proposal.roles[role]
    return proposal.derived(role, f"{named(name)} * {multiplier}") if multiplier else name


def _add_limits(proposal: Proposal, rows: _Sides, left_codes: list[str], multiplier: str | None) -> None:
    """For the censored rows that hold no number, or a substitute. No limit is ever made up."""
    response, limit = proposal.response, proposal.column("limit")
    blank = np.isnan(rows.numbers) | ((rows.numbers == 0) & ("censoring" in response))
    below, above = rows.left & blank, rows.right & blank
    limits = np.full(len(blank), np.nan) if limit is None else limit.cells.value
    # A limit beside a result above the range is the upper one only if it is among the largest values.
    stated = above & (limits >= np.median(rows.detects) if rows.detects.size else ~np.isnan(limits))
    kinds = set(map(limit_named, proposal.value.limit_words + ([] if proposal.layout.codes else left_codes)))
    if {"detection", "quantification"} <= kinds:
        _add_two_limits(proposal, left_codes, multiplier)
    elif limit and _has_substitutes(proposal, rows, rows.left & ~blank):
        name = _limit_column(proposal, "limit", multiplier)
        if not (rows.left | (rows.numbers >= limits)).all():
            condition = is_among(proposal.profiles[proposal.roles["flag"]], left_codes)
            name = proposal.derived("limit_if_flagged", f"where({condition}, {named(name)}, -inf)")
        response["left_limit"] = name
    elif limit and (below.any() or stated.any()):
        response["limit"] = _limit_column(proposal, "limit", multiplier)
        if not proposal.layout.name:
            too_low = kinds == {"quantification"} and limit_named(limit.name) == "detection"
            question = f'Does "{limit.name}" hold the limit of the non-detects?'
            (proposal.doubts if too_low else proposal.questions).append(question)
    elif below.any():
        question = "What is the limit of the non-detects? Give it, or its column, in `limit`."
        (proposal.doubts if "censoring" in response else proposal.gaps).append(question)
    elif not limit:
        _has_substitutes(proposal, rows, rows.left)
    if (above & ~stated & (proposal.value.cells.form != CellForm.MISSING)).any():
        upper = proposal.column("upper_limit")
        if upper and not (rows.numbers[~rows.right] > upper.cells.value[~rows.right]).any():
            response |= {"right_limit": _limit_column(proposal, "upper_limit", multiplier), "at_limit": "exact"}
        else:
            question = "What is the upper limit of the range? Give it, or its column, in `right_limit`."
            (proposal.doubts if "limit" in response else proposal.gaps).append(question)


def _add_two_limits(proposal: Proposal, left_codes: list[str], multiplier: str | None) -> None:
    kinds = ("detection", "quantification")
    if not all(kind in proposal.roles for kind in kinds):
        proposal.doubts.append("What are the two limits? Give `detection_limit` and `quantification_limit`.")
        return
    proposal.response |= {f"{kind}_limit": _limit_column(proposal, kind, multiplier) for kind in kinds}
    if between := [code for code in left_codes if limit_named(code) == "quantification"]:
        codes = proposal.response["censoring"]["codes"]
        codes |= {"left": [code for code in left_codes if code not in between], "interval": between}


def _has_substitutes(proposal: Proposal, rows: _Sides, flagged: Array) -> bool:
    """Whether the flagged rows hold half their limit, or 1/√2 of it. It asks wherever they might."""
    flag, limit = proposal.column("flag"), proposal.column("limit")
    if flag is None or not flagged.any() or proposal.value.kind != "number" or "<" in flag.counts:
        return False
    held = rows.numbers[flagged]
    shares = held / limit.cells.value[flagged] if limit else np.ones(len(held))
    if limit and ((shares > 0.4) & (shares < 0.8)).all():
        proposal.questions.append(
            f'Does "{limit.name}" hold the limit of the non-detects? Their own numbers are smaller, and are taken for '
            "substitutes. If those are the limits, remove left_limit."
        )
        return True
    gap = held.max() < 0.72 * rows.detects.min(initial=np.inf) and not re.search("[<≤]", "".join(flag.counts))
    if (shares < 1).any() or (limit is None and gap):
        proposal.doubts.append(
            f"Are the numbers of the non-detects, such as {held[0]:g}, their limits? They are taken to be. If they are "
            "substitutes, such as half the limit, set `left_limit` to the limit or its column."
        )
    return False


def _undo_fill(proposal: Proposal, rows: _Sides, flagged: str, share: float) -> None:
    """The rows below the limit hold this share of it, rounded like the other values."""
    fills, name = np.unique(rows.numbers[rows.left & ~np.isnan(rows.numbers)]), named(proposal.value.name)
    if len(fills) == 1:
        small = np.unique(rows.numbers[~np.isnan(rows.numbers)])[:20]
        digits = next((count for count in range(9) if np.allclose(small.round(count), small, 1e-9, 0)), 9)
        limit = min(round(float(fills[0]) / share, digits), float(rows.detects.min(initial=np.inf)))
        proposal.response["left_limit"] = limit
        found = f"{limit:g}"
    else:
        expression = f"where({flagged}, {name} / {share:.6g}, {name})"
        proposal.response["column"] = proposal.derived(f"{proposal.value.name}_or_limit", expression)
        found = listed((f"{fill / share:.3g}" for fill in fills), 4)
    proposal.questions.append(
        f"Does the file's documentation give the limit as {found}? The flagged rows are taken to hold {share:.3g} "
        "times their limit."
    )


def _doubles(readings: Array, start: float) -> bool:
    # Laboratories write 0.125 as 0.12, and 0.015625 as 0.015.
    steps = np.log2(readings[(readings > 0) & (readings < np.inf)] / start)
    return len(steps) == len(readings) and bool((np.abs(steps - np.rint(steps)) < 0.1).all())


def _add_steps(proposal: Proposal, rows: _Sides, at_most: bool) -> None:
    """A concentration is read as the next step up, and so its lowest as <=1. A titre is read as the next step down."""
    readings, step = np.unique(rows.detects), proposal.value.phrases.step or proposal.layout.step
    start = 1.0 if step == "dilution" else float(readings[readings > 0].min(initial=np.inf))
    doubling = readings.size > 0 and start < np.inf and _doubles(readings, start)
    if step and doubling:
        proposal.response[step] = 2
    elif doubling and len(readings) > 2 and at_most and _doubles(readings, 1):
        proposal.response["dilution"] = 2
        proposal.questions.append("Are the readings doubling dilutions, so that 4 lies between 2 and 4?")
    elif step or (doubling and len(readings) > 2):
        proposal.doubts.append(
            "Are the readings steps of a series? They are taken as exact. For a ratio of 2, write `dilution: 2` if 4 "
            "lies between 2 and 4, or `titre: 2` if it lies between 4 and 8."
        )
