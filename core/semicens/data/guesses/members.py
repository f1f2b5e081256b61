"""Whether a file holds many analytes that one spec can serve, under `each`."""

import re

from semicens.data.guesses.proposal import Proposal
from semicens.errors import listed
from semicens.spec.sections.each import PLACEHOLDER, is_pattern

_FEWEST = 3
_MOST_NAMED = 20


def serves_all(proposal: Proposal) -> bool:
    """A limit or a unit that was guessed from the values is one analyte's, and would be wrong for the others."""
    return not proposal.derive and not any(isinstance(value, float) for value in proposal.response.values())


def side_by_side(proposal: Proposal) -> None:
    """Where other columns are censored as the response is, in their cells or by flags named in the same way."""
    value, flag = proposal.value, proposal.column("flag")
    if "upper" in proposal.roles or (flag and value.name not in flag.name):
        return
    own = [name for role in ("flag", "limit") if value.name in (name := proposal.roles.get(role, ""))]
    columns = [each for each in proposal.profiles.values() if each.kind in ("number", "censored") and not each.is_limit]
    columns = [
        each for each in columns if all(name.replace(value.name, each.name) in proposal.profiles for name in own)
    ]
    marked = [place for place, each in enumerate(columns) if flag or each.kind == "censored"]
    if len(marked) < _FEWEST or value not in columns[marked[0] : marked[-1] + 1]:
        return
    # An analyte that is always detected looks like a covariate, but for its place or its name.
    stems, between = {_stem(columns[place].name) for place in marked}, range(marked[0], marked[-1] + 1)
    names = [each.name for place, each in enumerate(columns) if place in between or _stem(each.name) in stems]
    taken = {*names, *(name.replace(value.name, other) for name in own for other in names)}
    prefix = _stem(names[0])
    covered = {name for name in proposal.profiles if name.startswith(prefix)} == taken and not is_pattern(prefix)
    each = {"response": f"{prefix}*" if covered and len(names) > _MOST_NAMED else names}
    if not serves_all(proposal) or proposal.layout.name:
        proposal.notes.append(
            f"To fit {listed(names, 3)} in one run, list them in `each: {{response: [...]}}`, and write {PLACEHOLDER} "
            "for the name in `response`. Each needs its own limits."
        )
        return
    proposal.each, proposal.members = each, taken
    for asked in (proposal.questions, proposal.doubts):
        asked[:] = [text for text in asked if not text.startswith(f'Is "{value.name}" the response?')]
    proposal.questions.insert(
        0, f"Are these {len(names):,} columns all responses: {listed(names, 6)}? For just one, name it with --response."
    )


def _stem(name: str) -> str:
    return re.sub(r"\d+$", "", name)
