"""What `semicens init` makes of a file. Nothing else guesses."""

from collections import Counter

import numpy as np

from semicens.data.guesses.censoring import describe_censoring
from semicens.data.guesses.members import serves_all, side_by_side
from semicens.data.guesses.profiles import profiles_of
from semicens.data.guesses.proposal import Proposal, named
from semicens.data.guesses.roles import assign_roles
from semicens.data.guesses.rows import choose_rows, to_one_unit
from semicens.data.sheet import Sheet
from semicens.errors import DataError, listed


def propose(sheet: Sheet, response: str | None) -> Proposal:
    """All of a spec but its covariates. `response` names a column, or an analyte."""
    proposal = Proposal(sheet, profiles_of(sheet))
    if not _counts_side_by_side(proposal):
        choose_rows(proposal, assign_roles(proposal, response))
        _describe_response(proposal)
        if response is None and proposal.splits:
            proposal = _one_below_another(sheet, proposal)
        elif response is None:
            side_by_side(proposal)
    _describe_design(proposal)
    if twice := [name for name, count in Counter(filter(None, sheet.table.header)).items() if count > 1]:
        proposal.questions.append(
            f"Do the columns named {listed(twice)} matter? Several have that name, so they were NOT LOOKED AT. "
            "If one marks censored values, give it a name of its own and start again."
        )
    return proposal


def _describe_response(proposal: Proposal) -> None:
    multiplier, limit_multiplier = to_one_unit(proposal)
    if "upper" in proposal.roles:
        proposal.response = {"lower": proposal.roles["value"], "upper": proposal.roles["upper"]}
    else:
        proposal.response = {"column": proposal.roles["value"]}
        describe_censoring(proposal, limit_multiplier)
    if multiplier:
        proposal.response["multiplier"] = proposal.derived("to_one_unit", multiplier)


def _one_below_another(sheet: Sheet, single: Proposal) -> Proposal:
    """A proposal for every analyte of a long table, if one can serve them all; or else that for a single one."""
    proposal = Proposal(sheet, profiles_of(sheet))
    choose_rows(proposal, assign_roles(proposal, None), every=True)
    if not (proposal.layout.name or "upper" in proposal.roles or single.derive):
        proposal.response = {"column": proposal.roles["value"]}
        describe_censoring(proposal, None)
        if serves_all(proposal):
            name = proposal.splits[0]
            proposal.each, proposal.members = {"group": proposal.splits}, set()
            proposal.roles |= {each: each for each in proposal.splits}
            proposal.questions.append(
                f'Should each "{name}" have a fit of its own? It holds {proposal.profiles[name].holds()}. For a fit '
                "at each site too, move that column to `each.group`. For just one, name it with --response."
            )
            return proposal
    single.notes.append(
        f"To fit them all in one run, put `each: {{group: [{', '.join(single.splits)}]}}` in place of that part of "
        "`filter`. First check that the codes, limits and units below hold for them all."
    )
    return single


def _counts_side_by_side(proposal: Proposal) -> bool:
    """A life table with the numbers of failures and of suspensions at each time."""
    failed, suspended = (
        proposal.find(f"(n|no|num|number)?({each})") for each in ("fail(ed|ures?)", "suspen(ded|sions?)")
    )
    time = proposal.find(r"(end)?time\w*|hours|cycles|miles|age")
    if not (failed and suspended and time and failed.kind == suspended.kind == "number"):
        return False
    if (np.fmin(failed.values, 0 * failed.values + suspended.values) > 0).any():
        raise DataError(
            f'{proposal.sheet.table.name} has rows that count both "{failed.name}" and "{suspended.name}" units, but a '
            "row can be censored in only one way.\nGive each count a row of its own, with 0 in the other column."
        )
    counts = [
        named(each.name)
        if len(each.known) == len(each.values)
        else f"where(missing({named(each.name)}), 0, {named(each.name)})"
        for each in (failed, suspended)
    ]
    proposal.layout = proposal.layout.model_copy(update={"log": True, "family": "gumbel"})
    proposal.roles = {"value": time.name, "failed": failed.name, "suspended": suspended.name}
    censoring = {"column": proposal.derived("event", f"{counts[0]} > 0"), "codes": "event"}
    proposal.response = {"column": time.name, "censoring": censoring}
    proposal.others["weights"] = {"column": proposal.derived("units", " + ".join(counts)), "kind": "frequency"}
    proposal.questions.append(
        f'Do "{failed.name}" and "{suspended.name}" count the units that ended at each "{time.name}"?'
    )
    return True


def _describe_design(proposal: Proposal) -> None:
    if (count := proposal.column("count")) and count.kind == "number":
        proposal.others["weights"] = {"column": count.name, "kind": "frequency"}
        proposal.questions.append(f'Does "{count.name}" count the units in each row? If not, remove `weights`.')
    if weight := proposal.column("weight"):
        proposal.others["weights"] = {"column": weight.name, "kind": "sampling"}
        proposal.questions.append(
            f'Is "{weight.name}" the weight of this subsample? The standard errors take no account of the survey\'s '
            "strata, nor of its sampling units unless you name them in `standard_errors: {cluster: COLUMN}`."
        )
    if (subject := proposal.column("subject")) and 1 < subject.distinct < len(subject.known):
        proposal.others["standard_errors"] = {"cluster": subject.name}
    for pattern, question in proposal.layout.ask.items():
        columns = (each for each in proposal.profiles.values() if each.matches(pattern) and len(each.counts) > 1)
        if (column := next(columns, None)) and column.name not in proposal.roles.values():
            proposal.questions.append(question.format(column=named(column.name)))
