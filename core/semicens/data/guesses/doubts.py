"""Signs of censoring that no cell or code states. Each is a question that keeps the spec from running."""

import numpy as np

from semicens.data.checks import PLACEHOLDERS
from semicens.data.checks.censoring import piled_end
from semicens.data.guesses.evidence import bounds_it, inner_pile, sets_limits
from semicens.data.guesses.proposal import Proposal
from semicens.errors import listed
from semicens.frame import Array


def doubt_unmarked(proposal: Proposal) -> None:
    """For plain numbers without a flag."""
    value, limit, doubts = proposal.value, proposal.column("limit"), proposal.doubts
    if limit and (count := int((np.isnan(value.values) & ~np.isnan(limit.values)).sum())):
        doubts.append(
            f'Are the blanks of "{value.name}" non-detects? They are LEFT OUT as missing ({count:,}). '
            f'If they are, write ND in them, and set `limit` to "{limit.name}".'
        )
    if "left_limit" in proposal.response:
        return
    numbers = value.cells.value[~np.isnan(value.cells.value) & ~np.isin(value.cells.value, PLACEHOLDERS)]
    piles = [(side, ends[-1], count) for side, ends, count in piled_end(numbers)]
    for side, end, count in piles:
        proposal.response[f"{side}_limit"] = end
        question = f"Are the {count:,} rows at {end:g} censored there? If not, remove {side}_limit."
        # A pile at 0 is the Tobit model's own. Any other may be a substitute, or the end of a study.
        (proposal.questions if (side, end) == ("left", 0) else doubts).append(question)
    if piles:
        return
    if (pile := inner_pile(numbers)) is not None:
        doubts.append(f"Why do so many rows hold {pile:g}? If it is a limit or stands in for one, mark those rows.")
    marked = [each.name for each in proposal.unassigned if each.has_signs or each.is_flag or each.kind == "unreadable"]
    if not proposal.layout.name:
        marked += [each.name for each in proposal.unassigned if each.has_few_codes and each.name not in marked]
    question = "Is it censored? No mark of its own says so; if it is, give `left_limit` or `right_limit`."
    if marked:
        doubts.append(f"{question} If one of {listed(marked, 6)} says which rows are, name it in `censoring`.")
    else:
        proposal.questions.append(question)


def doubt_marked(proposal: Proposal, plain: Array, left: Array) -> None:
    """For any response in one column. `plain` are the numbers that nothing censors."""
    value, doubts = proposal.value, proposal.doubts
    plain = plain[np.isfinite(plain) & ~np.isin(plain, PLACEHOLDERS)]
    negative, distinct = plain[plain < 0], np.unique(plain)
    if 0 < negative.size < plain.size and len(np.unique(negative)) <= min(10, max(1, negative.size / 2)):
        doubts.append(f"Does a negative value, such as {negative[0]:g}, mean below its size? Add `negative: left`.")
    if left.any() and (plain == 0).any():
        doubts.append("Are the zeros non-detects too? Then write `words: {left: [0]}`, and give their `limit`.")
    if len(distinct) > 3 and 0 < 5 * distinct[-2] <= distinct[-1] and set(f"{distinct[-1]:.0f}"[1:]) in ({"0"}, {"9"}):
        doubts.append(f"Does {distinct[-1]:.0f} stand for a value over the range? Then set `right_limit` to its end.")
    if proposal.layout.name and not proposal.layout.lifetimes:
        return
    others = proposal.unassigned
    if value.kind == "number" and not left.any() and proposal.response.get("left_limit") != 0:
        if bounding := [each.name for each in others if each.kind == "number" and bounds_it(each, value)]:
            doubts.append(
                f'Is {listed(bounding, 3)} a bound of "{value.name}"? It stays on one side of it. Give an entry time '
                "as `truncation: {lower: COLUMN}`, the ends of an interval as `lower` and `upper`, and a limit as "
                "`left_limit` or `right_limit`."
            )
    elif not proposal.splits and (groups := [e.name for e in others if e.kind == "text" and sets_limits(e, value)]):
        doubts.append(
            f"Does {listed(groups, 3)} name different analytes? Each level has its own limit. If so, keep one with "
            "`filter`, or fit them all with `each: {group: [COLUMN]}`."
        )
