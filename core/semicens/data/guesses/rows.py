"""Which rows hold results of one kind, and how to bring them to one unit."""

import re
from collections import Counter

import numpy as np

from semicens.data.guesses.profiles import ColumnProfile
from semicens.data.guesses.proposal import Proposal, is_among
from semicens.data.table import folded
from semicens.data.units import Unit, read_unit
from semicens.errors import counted, listed
from semicens.frame import Array, number_label
from semicens.spec.expressions import named


def choose_rows(proposal: Proposal, analyte: str | None, every: bool = False) -> None:
    """`every` keeps the rows of all analytes."""
    layout = proposal.layout
    for rules in (layout.drop, layout.drop_unflagged):
        for name, cells in rules.items():
            if column := next((each for each in proposal.profiles.values() if each.matches(name)), None):
                _drop(proposal, column, cells, spare_flagged=rules is layout.drop_unflagged)
    splits = [column.name for column in map(proposal.find, layout.split) if column]
    if analyte is not None:
        _keep_analyte(proposal, splits, analyte)
    for name in splits:
        column = proposal.profiles[name]
        proposal.splits += [name] * (len(column.counts) > 1)
        if len(column.counts) > 1 and not every:
            levels = sorted(column.counts, key=lambda level: -column.counts[level])
            proposal.questions.append(
                f'Which "{name}" is meant? It holds {column.holds(levels)}. `filter` keeps the first'
                + ("; name another with --response." if name == splits[0] else ".")
            )
            proposal.keep(column.among(levels[:1]), is_among(column, levels[:1]))


def _drop(proposal: Proposal, column: ColumnProfile, pattern: str, spare_flagged: bool) -> None:
    kept = [level for level in column.counts if not re.fullmatch(pattern, level, re.IGNORECASE)]
    rows, condition = column.among(kept), is_among(column, kept)
    if spare_flagged and (flag := proposal.column("flag")) and proposal.layout.codes:
        codes = [
            code for code, kind in proposal.layout.codes.meanings(flag.counts).items() if kind in ("left", "right")
        ]
        if (flag.among(codes) & ~rows).any():
            rows, condition = rows | flag.among(codes), f"{condition} or {is_among(flag, codes)}"
    if rows.any() and not rows.all():
        proposal.notes.append(
            f'By "{column.name}", `filter` leaves out {counted((~rows).sum(), "row")} with no result to use.'
        )
        proposal.keep(rows, condition)


def _keep_analyte(proposal: Proposal, splits: list[str], analyte: str) -> None:
    for column in (proposal.profiles[name] for name in splits):
        if levels := [each for each in column.counts if folded(each).lstrip("0") == folded(analyte).lstrip("0")]:
            proposal.keep(column.among(levels), is_among(column, levels))
            return
    raise proposal.sheet.table.absent(analyte, proposal.profiles[splits[0]].counts if splits else ())


def _units(column: ColumnProfile | None) -> dict[str, Unit]:
    return {level: read_unit(level) or Unit(folded(level), 1) for level in column.counts if level} if column else {}


def to_one_unit(proposal: Proposal) -> tuple[str | None, str | None]:
    """Expressions for the multipliers of the results and of their limits, where there is need of them."""
    unit, limit_unit = proposal.column("unit"), proposal.column("limit_unit")
    if unit is None or unit.kind != "text":
        return None, None
    # A row without a result has only its limit's unit.
    shown = np.array(unit.labels.levels, dtype=object)[unit.labels.codes]
    if limit_unit:
        shown = np.where(shown == "", np.array(limit_unit.labels.levels, dtype=object)[limit_unit.labels.codes], shown)
    counts, units = Counter(shown[shown != ""].tolist()), _units(unit) | _units(limit_unit)
    main = counts.most_common(1)[0][0]
    alike = [level for level in units if units[level].kind == units[main].kind]
    if foreign := [level for level in counts if level not in alike]:
        found = listed(f"{each} ({counted(counts[each], 'row')})" for each in foreign)
        proposal.questions.append(
            f"Should the rows in {found} be left out? Their unit is not a multiple of {main}, so `filter` drops them."
        )
        _keep_units(proposal, np.isin(shown, [*alike, ""]), [*alike, ""])
        unit, limit_unit = proposal.profiles[unit.name], proposal.column("limit_unit")
    factors = {level: float(f"{units[level].size / units[main].size:.12g}") for level in alike}
    factors = {level: factor for level, factor in factors.items() if factor != 1}
    if factors:
        blank = " A blank unit is taken to be that too." * bool((shown == "").any())
        proposal.questions.append(f"Is {main} the unit that you want? {listed(factors)} is converted to it.{blank}")
    if limit_unit and (odd := [level for level in limit_unit.counts if level and level not in alike]):
        proposal.doubts.append(f"Are the limits in {limit_unit.holds(odd)} in {main} too? They are NOT CONVERTED.")
    of_results, of_limits = _multiplier(unit, factors), _multiplier(limit_unit or unit, factors)
    if of_results and limit_unit and "" in limit_unit.counts:
        of_limits = f"where(missing({named(limit_unit.name)}), {of_results}, {of_limits or 1})"
    return of_results, of_limits


def _keep_units(proposal: Proposal, rows: Array, kept: list[str]) -> None:
    unit, limit_unit = proposal.profiles[proposal.roles["unit"]], proposal.column("limit_unit")
    condition = is_among(unit, kept)
    if limit_unit and "" in unit.counts:
        condition = f"where(missing({named(unit.name)}), {is_among(limit_unit, kept)}, {condition})"
    proposal.keep(rows, condition)


def _multiplier(unit: ColumnProfile, factors: dict[str, float]) -> str | None:
    expression = "1"
    for factor in dict.fromkeys(factors[level] for level in unit.counts if level in factors):
        levels = [level for level in factors if factors[level] == factor]
        expression = f"where({is_among(unit, levels)}, {number_label(factor)}, {expression})"
    return None if expression == "1" else expression
