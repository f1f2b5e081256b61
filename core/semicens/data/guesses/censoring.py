"""The `response` key for one column of results: its codes, its words and its limits."""

from dataclasses import dataclass

import numpy as np

from semicens.data.cells import CellForm
from semicens.data.checks import PLACEHOLDERS
from semicens.data.checks.censoring import piled_end
from semicens.data.guesses.profiles import ColumnProfile
from semicens.data.guesses.proposal import Proposal, is_among, named
from semicens.data.guesses.roles import TIME_WORDS
from semicens.errors import counted, listed
from semicens.frame import Array, number_label
from semicens.spec.sections.codes import MEANINGS, PRESET_HELP, PRESETS


@dataclass
class _Rows:
    """Which rows are censored, by their cells or their codes, and the number that each holds."""

    numbers: Array
    left: Array
    right: Array

    @property
    def detects(self) -> Array:
        return np.asarray(self.numbers[~self.left & ~self.right & ~np.isnan(self.numbers)])

    @property
    def span(self) -> tuple[float, float]:
        known = self.numbers[np.isfinite(self.numbers)]
        positive = known[known > 0] if (known >= 0).all() else known
        return (float(positive.min()), float(known.max())) if positive.size else (0.0, 0.0)


def describe_censoring(proposal: Proposal, limit_multiplier: str | None) -> None:
    value, flag, layout = proposal.value, proposal.column("flag"), proposal.layout
    rows = _Rows(value.cells.value, *value.cells.sides)
    codes = _codes(proposal, flag) if flag else {}
    if flag and codes:
        rows.left = rows.left | flag.among(codes["left"])
        rows.right = rows.right | flag.among(codes["right"])
    _add_words(proposal, rows)
    if flag and codes and layout.bounds and (other := proposal.find(layout.bounds.column)):
        parts = {"value": value.name, "flag": flag.name, "other": other.name}
        parts = {key: named(name) for key, name in parts.items()} | {"exact": f"({is_among(flag, codes['exact'])})"}
        proposal.roles["other"] = other.name
        proposal.response = {
            end: proposal.derived(end, getattr(layout.bounds, end).format(**parts)) for end in ("lower", "upper")
        }
        return
    if flag and codes and layout.fill and rows.left.any():
        _undo_fill(proposal, rows, is_among(flag, codes["left"]), layout.fill)
    elif rows.left.any() or rows.right.any():
        _add_limits(proposal, rows, limit_multiplier)
    elif not value.cells.ranges.any():
        _find_limits(proposal, rows, limit_multiplier, is_flagged=bool(flag and (layout.codes or flag.convention)))
    if layout.dilution:
        _add_dilution(proposal, rows, layout.dilution)
    elif len(np.unique(rows.detects)) > 2 and (rows.left | rows.right).any() and _is_series(rows.detects, 2):
        proposal.response["dilution"] = 2
        proposal.questions.append(
            "Are the readings doubling dilutions, so that 4 lies between 2 and 4? If not, remove dilution."
        )


def _codes(proposal: Proposal, flag: ColumnProfile) -> dict[str, list[str]]:
    """The codes of each meaning; none if the user must say, or if no row is censored."""
    convention = proposal.layout.codes or flag.convention
    if convention is None:
        if flag.distinct:
            side = "right" if proposal.value.is_called(TIME_WORDS) else "left"
            proposal.offers["censoring"] = {"column": flag.name, "codes": {"exact": "CODE", side: "CODE"}}
            proposal.questions.append(
                f'Does "{flag.name}" say which rows are censored? It holds {flag.holds()}. Such codes are never '
                "guessed, so until you fill in `censoring` below, EVERY ROW IS TAKEN AS EXACT. Give each code to "
                f"exact, left, right or missing, or name a preset: {PRESET_HELP}."
            )
        return {}
    meanings = convention.meanings(flag.counts)
    if unknown := [code for code, meaning in meanings.items() if code and not meaning]:
        proposal.questions.append(
            f'In "{flag.name}", what is meant by {flag.holds(unknown)}? Those rows are LEFT OUT, under `missing`. '
            "Move a code to exact, left or right to use them."
        )
    codes = {kind: [code for code in meanings if (meanings[code] or "missing") == kind] for kind in MEANINGS}
    if set(meanings.values()) <= {"exact"}:
        return {}
    given = {kind: [_plain(code) for code in found] for kind, found in codes.items() if found}
    remarks = all(PRESETS["remark"].get(code) == meaning for code, meaning in meanings.items())
    proposal.response["censoring"] = {"column": flag.name, "codes": "remark" if remarks else given}
    if not proposal.layout.codes:
        sides = "; ".join(f"{flag.holds(codes[side])} as {side}-censored" for side in ("left", "right") if codes[side])
        proposal.questions.append(f'Does "{flag.name}" say how "{proposal.value.name}" is censored? It takes {sides}.')
    return codes


def _plain(code: str) -> str | int:
    return int(code) if code.isascii() and code.removeprefix("-").isdigit() and len(code) < 10 else code


def _add_words(proposal: Proposal, rows: _Rows) -> None:
    value = proposal.value
    if value.kind == "number":
        return
    above = [word for word in value.counts if word.casefold() in map(str.casefold, proposal.layout.above)]
    rows.left, rows.right = rows.left & ~value.among(above), rows.right | value.among(above)
    unread = [value.labels.levels[code] for code in np.unique(value.labels.codes[value.cells.form == CellForm.TEXT])]
    unread = [word for word in unread if word not in above]
    # A word that stands only beside a code means what the code does.
    words = {
        side: [word for word in unread[:10] if flagged[value.among([word])].all()] + above * (side == "right")
        for side, flagged in (("left", rows.left), ("right", rows.right))
    }
    if any(words.values()):
        proposal.response["words"] = {side: found for side, found in words.items() if found}
    if rest := [word for word in unread if word not in words["left"] + words["right"]]:
        proposal.offers["words"] = {"left": rest[:5]}
        if "limit" in proposal.roles:
            proposal.offers["limit"] = proposal.roles["limit"]
        proposal.questions.append(
            f'In "{value.name}", what is meant by {value.holds(rest)}? List a censored value in `words`, under left '
            "or right, and give its `limit`. List a missing one in `data.missing`."
        )


def _limit_column(proposal: Proposal, multiplier: str | None, stand_in: float | None = None) -> str:
    name = proposal.roles["limit"]
    expression = f"{named(name)} * {multiplier}" if multiplier else named(name)
    if stand_in is not None:
        expression = f"where(missing({named(name)}), {number_label(stand_in)}, {expression})"
    return name if expression == named(name) else proposal.derived("limit", expression)


def _add_limits(proposal: Proposal, rows: _Rows, multiplier: str | None) -> None:
    """For the censored rows that hold no number, or a substitute."""
    response, limit = proposal.response, proposal.column("limit")
    blank = np.isnan(rows.numbers) | ((rows.numbers == 0) & ("censoring" in response))
    below, above, (least, most) = rows.left & blank, rows.right & blank, rows.span
    limits = np.full(len(blank), np.nan) if limit is None else limit.cells.value
    # A limit beside a result above the range is the upper one only if it is among the largest values.
    upper = above & (limits >= np.median(rows.detects) if rows.detects.size else True)
    stated = ~np.isnan(limits) & (below | upper)
    if _has_substitutes(proposal, rows, rows.left & ~blank, limits):
        name = _limit_column(proposal, multiplier)
        if not (rows.left | (rows.numbers >= limits)).all():
            flag = proposal.profiles[proposal.roles["flag"]]
            codes = [code for code in flag.counts if rows.left[flag.among([code])].all()]
            name = proposal.derived("limit_if_flagged", f"where({is_among(flag, codes)}, {named(name)}, -inf)")
        response["left_limit"] = name
    elif limit and stated.any():
        lacking = int((below & ~stated).sum())
        response["limit"] = _limit_column(proposal, multiplier, least if lacking else None)
        if not proposal.layout.name:
            proposal.questions.append(f'Does "{limit.name}" hold the limit of the non-detects?')
        if lacking:
            proposal.questions.append(
                f'What is the limit of the {counted(lacking, "non-detect")} with none in "{limit.name}"? '
                f"The smallest value, {least:g}, stands in for it in `derive`."
            )
    elif below.any():
        response["limit"] = least
        proposal.questions.append("What is the limit of the non-detects? The smallest value stands in for it.")
    if (above & ~stated & (proposal.value.cells.form != CellForm.MISSING)).any():
        response["right_limit"] = most
        if "censoring" not in response:
            response["at_limit"] = "exact"
        proposal.questions.append("What is the upper limit of the range? The largest value stands in for it.")


def _has_substitutes(proposal: Proposal, rows: _Rows, flagged: Array, limits: Array) -> bool:
    """Whether the flagged rows hold half their limit, or 1/√2 of it. It asks wherever they might."""
    flag, limit = proposal.column("flag"), proposal.column("limit")
    if flag is None or not flagged.any() or proposal.value.kind != "number" or "<" in "".join(flag.counts):
        return False
    held, theirs = rows.numbers[flagged], limits[flagged]
    if limit and ((held > 0.4 * theirs) & (held < 0.8 * theirs)).all():
        proposal.questions.append(
            f'Does "{limit.name}" hold the limit of the non-detects? Their own numbers are smaller, and are taken for '
            "substitutes. If those are the limits, remove left_limit."
        )
        return True
    if (held < theirs).any() or (limit is None and held.max() < 0.72 * rows.detects.min(initial=np.inf)):
        proposal.questions.append(
            f"Are the numbers of the non-detects, such as {held[0]:g}, their limits? They are taken to be. If they are "
            "substitutes, such as half the limit, set `left_limit` to the limit or its column."
        )
    return False


def _undo_fill(proposal: Proposal, rows: _Rows, flagged: str, share: float) -> None:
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


def _find_limits(proposal: Proposal, rows: _Rows, multiplier: str | None, is_flagged: bool) -> None:
    """Where no cell and no code marks a row as censored."""
    limit = proposal.column("limit")
    if limit and not is_flagged and (count := int((rows.numbers <= limit.cells.value).sum())):
        proposal.response["left_limit"] = _limit_column(
            proposal, multiplier, 0.0 if len(limit.known) < len(rows.left) else None
        )
        proposal.questions.append(
            f'Are the values at or below "{limit.name}" ({count:,}) non-detects? If not, remove left_limit.'
        )
    elif not is_flagged:
        for side, (*_, end), count in piled_end(rows.detects):
            if end in PLACEHOLDERS:
                proposal.questions.append(
                    f"Does {end:g} mark a missing value? If so, add it to data.missing; if a limit, set {side}_limit."
                )
                continue
            proposal.response[f"{side}_limit"] = end
            proposal.questions.append(f"Are the {count:,} rows at {end:g} censored there? If not, remove {side}_limit.")
    if limit and (count := int((np.isnan(rows.numbers) & ~np.isnan(limit.values)).sum())):
        proposal.questions.append(
            f'Are the blanks of "{proposal.value.name}" non-detects? They are LEFT OUT as missing ({count:,}). '
            f'If they are, write ND in them, and set `limit` to "{limit.name}".'
        )
    elif not {"left_limit", "right_limit"} & proposal.response.keys() and not proposal.offers:
        marked = [each.name for each in proposal.profiles.values() if each.kind == "censored" or each.convention]
        proposal.questions.append(
            "Is it censored? No mark of its own says so; if it is, give the limit."
            + f" There are such marks in {listed(marked, 4)}." * bool(marked)
        )
        proposal.offers["left_limit"] = float(rows.detects.min()) if rows.detects.size else 0.0


def _is_series(readings: Array, ratio: float) -> bool:
    # Laboratories write 0.125 as 0.12, and 0.015625 as 0.015.
    steps = np.log(readings[(readings > 0) & (readings < np.inf)]) / np.log(ratio)
    return len(steps) == len(readings) and bool((np.abs(steps - np.rint(steps)) < 0.1).all())


def _add_dilution(proposal: Proposal, rows: _Rows, ratio: float) -> None:
    if _is_series(rows.detects, ratio):
        proposal.response["dilution"] = ratio
    else:
        proposal.offers["dilution"] = ratio
        proposal.questions.append(
            f"Are the readings steps of a dilution series? They are not all powers of {ratio:g}, so they are taken as "
            "exact. If they are, set `dilution` to the ratio of one step to the next."
        )
