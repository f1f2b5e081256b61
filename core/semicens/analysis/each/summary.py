"""From the tasks' records to `each.json` and the stacked tables."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from semicens.analysis.each.members import Members
from semicens.analysis.each.references import differing_references, named_by_reference
from semicens.analysis.each.stacks import MEMBER, Stack, stacked, unpacked
from semicens.analysis.each.tasks import EachPlan
from semicens.errors import Notice, counted
from semicens.frame import Array, Frame
from semicens.output.records.base import Run
from semicens.output.records.each import TESTED, EachRecord, is_effect
from semicens.output.tables import Table
from semicens.results.each import EachResult
from semicens.text import sorted_labels

_STRONGEST = 10
_MOST_FLAGGED = 40
_FAILED = ("no-estimate", "not-converged")


def summarise(plan: EachPlan, records: list[Any]) -> EachResult:
    members, spec = plan.members, plan.members.spec
    assert spec.each
    columns = {name: set(table) for record in records for name, table in record.items()}
    taken = {"q"}.union(*columns.values())
    names = [f"each.{key}" if key in taken else key for key in spec.each.keys]
    keys = dict(zip(names, map(sorted_labels, zip(*map(members.key, range(len(members))), strict=True)), strict=True))

    def stack(name: str) -> Stack:
        found = stacked([unpacked(record[name]) for record in records if name in record])
        if name == "coefficients":
            found = named_by_reference(found, references)
        return with_q(found, TESTED.get(name))

    def table(name: str) -> Table:
        found = stack(name)
        member = np.asarray(found.pop(MEMBER))
        return {key: labels[member] for key, labels in keys.items()} | found

    rows = _frame(stack("each"))
    references = rows.labels("reference")
    status = rows.labels("status").text()
    failed = np.flatnonzero(np.isin(status, _FAILED))
    cautions = list(_cautions(members, _frame(stack("cautions")))) if "cautions" in columns else []
    shown = "margins" if plan.command == "margins" else "coefficients"
    fields: dict[str, Any] = {"status": "converged", "reason": None, "warnings": [*members.notices]}
    if failed.size:
        first = f"The first is {members.name(failed[0])}: {rows.labels('reason').text()[failed[0]]}"
        if failed.size == len(members):
            fields |= {"status": "no-estimate", "reason": f"No member could be fitted. {first}"}
        else:
            count = f"{failed.size:,} of {counted(len(members), 'member')} could not be fitted"
            fields["warnings"] += [Notice("failed-members", f"{count}; each.csv gives the reasons. {first}")]
    if shown == "coefficients":
        fields["warnings"] += differing_references(members, references)
    fields["warnings"] += [notice for notice, _ in cautions]
    frames = [_frame(stack(name)) if name in columns else None for name in (shown, "terms")]
    record = EachRecord(
        **fields,
        keys=names,
        members=len(members),
        statuses={word: int(np.count_nonzero(status == word)) for word in dict.fromkeys(sorted(status))},
        warning_counts={notice.code: count for notice, count in cautions},
        level=spec.level,
        **_effects(members, frames[0], TESTED[shown], frames[1]),
        **_verdicts(members, frames[0]),
        run=Run.of(plan.command, spec, members.table.sha256),
    )
    return EachResult.of(record, {name: partial(table, name) for name in sorted(columns, key=lambda n: n != "each")})


def _frame(stack: Stack) -> Frame:
    return Frame(stack, np.asarray(stack[MEMBER]))


def _families(frame: Frame, names: tuple[str, ...]) -> list[Array]:
    """The rows that hold the same quantity, in the order in which the quantities first appear."""
    codes = np.array([frame.labels(name).codes for name in names if name in frame.columns])
    order = np.lexsort(codes)
    return sorted(np.split(order, np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1), key=lambda rows: rows[0])


def false_discovery_rates(p: Array) -> Array:
    """Benjamini and Hochberg's adjustment, over those that are not NaN. SciPy's is a slow import away."""
    known = np.argsort(p)[: np.count_nonzero(~np.isnan(p))][::-1]
    q = np.full(len(p), np.nan)
    q[known] = np.minimum.accumulate(p[known] * len(known) / np.arange(len(known), 0, -1))
    return q


def with_q(stack: Stack, names: tuple[str, ...] | None) -> Stack:
    if names is None:
        return stack
    frame = _frame(stack)
    q = np.empty(len(frame))
    for rows in _families(frame, names):
        q[rows] = false_discovery_rates(frame.numbers("p")[rows])
    return {**stack, "q": q}


def _cautions(members: Members, warnings: Frame) -> Iterator[tuple[Notice, int]]:
    """One for each code, with the number of members that have it."""
    if not len(warnings):
        return
    codes, messages = warnings.labels("code"), warnings.labels("message")
    for rows in _families(warnings, ("code",)):
        count, message = len(np.unique(warnings.rows[rows])), messages.levels[messages.codes[rows[0]]]
        where = f"In {count:,} of {counted(len(members), 'member')}, such as {members.name(warnings.rows[rows[0]])}"
        if count == 1:
            where = f"In {members.name(warnings.rows[rows[0]])}"
        yield Notice(codes.levels[codes.codes[rows[0]]], f"{where}: {message}"), count


def _quantities(frame: Frame, names: tuple[str, ...]) -> list[tuple[dict[str, str | None], Array]]:
    texts = {name: frame.labels(name).text() for name in names if name in frame.columns}
    return [({name: texts[name][rows[0]] for name in texts}, rows) for rows in _families(frame, names)]


def _effect(frame: Frame, key: dict[str, str | None], rows: Array) -> dict[str, Any]:
    tested, found = np.count_nonzero(~np.isnan(frame.numbers("p")[rows])), frame.numbers("q")[rows] < 0.05
    null = float(key.get("as") == "ratio") if tested else None
    return {"key": key, "null": null, "members": len(rows), "tested": tested, "found": np.count_nonzero(found)}


def _effects(members: Members, frame: Frame | None, names: tuple[str, ...], terms: Frame | None) -> dict[str, Any]:
    """How often each quantity stands out, and the strongest cases. A curve is judged whole."""
    if frame is None:
        return {"effects": [], "whole_terms": [], "strongest": []}
    every, curve = _quantities(frame, names), np.asarray(frame.columns.get("curve", np.zeros(len(frame))))
    shown = [(key, rows) for key, rows in every if is_effect(key) and not curve[rows[0]]]
    if not shown and terms is None:
        # The intercepts are all that there is to show, but their test is of no interest.
        shown, frame = every[:1], frame.having(dict.fromkeys("pq", np.full(len(frame), np.nan)))
    alone = {(key.get("block"), str(key.get("name")).split("=")[0]) for key, _ in shown}
    whole = [
        _effect(terms, key, rows)
        for key, rows in (_quantities(terms, TESTED["terms"]) if terms else ())
        if terms and ((terms.numbers("df")[rows] > 1).any() or tuple(key.values()) not in alone)
    ]
    rows = np.concatenate([np.empty(0, dtype=int), *(rows for _, rows in shown)])
    keys = np.repeat(np.arange(len(shown)), np.array([len(rows) for _, rows in shown], dtype=int))
    p = frame.numbers("p")[rows]
    order = np.lexsort((-frame.numbers("estimate")[rows], p))[: np.count_nonzero(~np.isnan(p))]
    if not order.size:
        # Without tests, only members of one quantity can be ranked.
        order = np.lexsort((-frame.numbers("estimate")[rows], keys))
        ranks = np.arange(len(order)) - np.searchsorted(keys[order], keys[order])
        order = order[ranks < max(_STRONGEST // max(len(shown), 1), 1)]
    strongest = [_member_effect(members, frame, rows[at], shown[keys[at]][0]) for at in order[:_STRONGEST]]
    return {"effects": [_effect(frame, *each) for each in shown], "whole_terms": whole, "strongest": strongest}


def _member_effect(members: Members, frame: Frame, row: int, key: dict[str, str | None]) -> dict[str, Any]:
    numbers = {name: frame.numbers(name)[row] for name in ("estimate", "lower", "upper", "p", "q")}
    return {"member": members.key(int(frame.rows[row])), "key": key} | numbers


def _verdicts(members: Members, frame: Frame | None) -> dict[str, Any]:
    """Those above their standard come first, and then the undecided, each in the members' order."""
    if frame is None or "verdict" not in frame.columns:
        return {}
    words = frame.labels("verdict").text()
    rows = {word: np.flatnonzero(words == word) for word in ("above", "undecided", "below")}
    texts = {name: frame.labels(name).text() for name in TESTED["margins"]}
    flagged = [
        _member_effect(members, frame, row, {name: text[row] for name, text in texts.items()})
        | {"standard": frame.numbers("standard")[row], "verdict": words[row]}
        for row in np.append(rows["above"], rows["undecided"])[:_MOST_FLAGGED]
    ]
    return {"verdicts": {word: len(own) for word, own in rows.items() if own.size}, "flagged": flagged}
