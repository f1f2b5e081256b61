"""What `semicens init` makes of a file. Nothing else guesses, and it asks whatever the cells do not show."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from semicens.data.checks.units import unit_columns
from semicens.data.guesses.censoring import describe_censoring
from semicens.data.guesses.evidence import as_reported
from semicens.data.guesses.flags import choose_flag, read_codes
from semicens.data.guesses.members import serves_all, side_by_side
from semicens.data.guesses.profiles import profiles_of
from semicens.data.guesses.proposal import Proposal
from semicens.data.guesses.roles import assign_roles
from semicens.data.guesses.rows import choose_rows, to_one_unit
from semicens.data.sheet import Sheet
from semicens.data.table import folded
from semicens.errors import DataError, SpecError, listed
from semicens.spec.expressions import named


def propose(sheet: Sheet, names: Sequence[str]) -> Proposal:
    """All of a spec but its covariates. `names` are the response's column, an analyte, or one of each."""
    proposal = Proposal(sheet, profiles_of(sheet))
    by_name = {folded(name): name for name in proposal.profiles} | {name: name for name in proposal.profiles}
    columns = [by_name.get(name) or by_name[folded(name)] for name in names if folded(name) in by_name]
    analytes = [name for name in names if folded(name) not in by_name]
    if len(columns) > 1 or len(analytes) > 1:
        raise SpecError(
            f"--response {listed(names)}: give one column, one analyte, or one of each.\nSee `each` for more."
        )
    if not _counts_side_by_side(proposal):
        assign_roles(proposal, next(iter(columns), None))
        choose_rows(proposal, next(iter(analytes), None))
        _describe_response(proposal)
        if not names and proposal.splits:
            proposal = _one_below_another(sheet, proposal)
        elif not names:
            side_by_side(proposal)
    _describe_design(proposal)
    if twice := [name for name, count in Counter(filter(None, sheet.table.header)).items() if count > 1]:
        proposal.doubts.append(
            f"Do the columns named {listed(twice)} matter? Several have that name, so they were NOT LOOKED AT. "
            "If one marks censored values, give it a name of its own and start again."
        )
    return proposal


def _describe_response(proposal: Proposal, convert: bool = True) -> None:
    roles, value = proposal.roles, proposal.value
    units = [each.name for each in proposal.profiles.values() if each.is_unit]
    if "unit" not in roles and (own := unit_columns([value.name], units, proposal.profiles)):
        roles["unit"] = own[0]
    multiplier, limit_multiplier = to_one_unit(proposal) if convert else (None, None)
    twins = [each for each in proposal.unassigned if value.kind == "number" and as_reported(proposal.value, each)]
    if twins and not ("upper" in roles or ("flag" in roles and proposal.layout.codes)):
        roles |= {"value": twins[-1].name, "substituted": value.name}
        proposal.notes.append(f'"{twins[-1].name}" has the results of "{value.name}" with their limits, and is used.')
    if "flag" not in roles and (proposal.value.kind == "unreadable" or proposal.value.is_readable):
        choose_flag(proposal)
    if "upper" in roles:
        proposal.response = {"lower": roles["value"], "upper": roles["upper"]}
        if "flag" in roles:
            read_codes(proposal)
    else:
        proposal.response = {"column": roles["value"]}
        describe_censoring(proposal, limit_multiplier)
    if multiplier:
        proposal.response["multiplier"] = proposal.derived("to_one_unit", multiplier)


def _one_below_another(sheet: Sheet, single: Proposal) -> Proposal:
    """A proposal for every analyte of a long table, if one can serve them all; or else that for a single one."""
    proposal = Proposal(sheet, profiles_of(sheet))
    assign_roles(proposal, None)
    choose_rows(proposal, None, every=True)
    if not (proposal.layout.name or "upper" in proposal.roles or single.derive):
        _describe_response(proposal, convert=False)
        if serves_all(proposal):
            name = proposal.splits[0]
            proposal.each = {"group": proposal.splits}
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
    failed = proposal.find("(n|no|num|number)?fail(ed|ures?)")
    suspended = proposal.find("(n|no|num|number)?suspen(ded|sions?)")
    time = proposal.find(r"(end)?time\w*|hours|cycles|miles|age")
    if not (failed and suspended and time and failed.kind == suspended.kind == "number"):
        return False
    if (np.minimum(failed.values, suspended.values) > 0).any():
        raise DataError(
            f'{proposal.sheet.table.name} has rows that count both "{failed.name}" and "{suspended.name}" units, but a '
            "row can be censored in only one way.\nGive each count a row of its own, with 0 in the other column."
        )
    counts = [f"where(missing({named(each.name)}), 0, {named(each.name)})" for each in (failed, suspended)]
    proposal.layout = proposal.layout.model_copy(update={"log": True, "family": "gumbel"})
    proposal.roles = {"value": time.name, "failed": failed.name, "suspended": suspended.name}
    censoring = {"column": proposal.derived("event", f"{counts[0]} > 0"), "codes": "event"}
    proposal.response = {"column": time.name, "censoring": censoring}
    proposal.others["weights"] = {"column": proposal.derived("units", " + ".join(counts)), "kind": "frequency"}
    proposal.questions.append(f'Do "{failed.name}" and "{suspended.name}" count the units that ended at each time?')
    return True


def _describe_design(proposal: Proposal) -> None:
    count = proposal.column("count") or ("upper" in proposal.roles and proposal.find(proposal.layout.columns["count"]))
    if count and count.kind == "number" and count.is_whole:
        proposal.roles["count"] = count.name
        proposal.others["weights"] = {"column": count.name, "kind": "frequency"}
        proposal.questions.append(f'Does "{count.name}" count the units in each row? If not, remove `weights`.')
    if weight := proposal.column("weight"):
        proposal.others["weights"] = {"column": weight.name, "kind": "sampling"}
        proposal.questions.append(f'Is "{weight.name}" the weight of this subsample?')
        if {"strata", "psu"} <= proposal.roles.keys():
            proposal.others["standard_errors"] = {"cluster": proposal.roles["psu"], "strata": proposal.roles["strata"]}
        else:
            proposal.questions.append("Can SDMVSTRA and SDMVPSU be merged in? Until then the errors ignore them.")
    if (subject := proposal.column("subject")) and 1 < subject.distinct < len(subject.known):
        proposal.others["standard_errors"] = {"cluster": subject.name}
    for pattern, question in proposal.layout.ask.items():
        if (column := proposal.find(pattern)) and column.kind != "date" and len(column.counts) > 1:
            (proposal.questions if proposal.layout.name else proposal.doubts).append(
                question.format(named(column.name))
            )
