"""`each`: one model for many responses and groups, from one read of the data."""

from semicens.analysis.each.members import Members
from semicens.analysis.each.summary import summarise
from semicens.analysis.each.tasks import EachPlan, run_task
from semicens.analysis.each.together import is_plain
from semicens.data.load import load_dataset
from semicens.data.readers import Data, read_table
from semicens.errors import DataError, SpecError, listed
from semicens.frame import Use
from semicens.model.problem import build_problem
from semicens.running.job import Job
from semicens.spec.model import Spec
from semicens.spec.sections.data import DataSpec


def prepare(spec: Spec, data: Data = None, command: str = "fit", fitted: bool = True) -> Job[EachPlan]:
    if spec.each is None:
        raise SpecError("The spec has no `each`.\nAdd a line such as `each: {group: [well]}`.")
    if command not in ("fit", "margins"):
        raise SpecError(f'`each` serves `fit` and `margins`; found "{command}".')
    members = Members.read(spec, data)
    first = first_readable(members)
    if command == "margins":
        _check_margins(members, first)
    plan = EachPlan(members, command, fitted, command == "fit" and _is_plain(members, first))
    noun, options = "member" if plan.batch == 1 else "bundle", {"command": command, "fitted": fitted}
    return Job(
        "each",
        spec,
        members.table.sha256,
        plan,
        plan.tasks,
        run_task,
        summarise,
        noun,
        options,
        holds_views=False,
    )


def _is_plain(members: Members, index: int) -> bool:
    spec, source = members.own(index)
    try:
        return is_plain(spec, build_problem(spec, load_dataset(spec, source)))
    except (DataError, SpecError):
        return False  # the run records it


def _check_margins(members: Members, first: int) -> None:
    """A member may lack a level that `margins` names. If they all do, the spec is wrong."""
    from semicens.analysis.margins.plan import Margins

    assert members.spec.each
    for path in {margin.over for margin in members.spec.margins or () if margin.over}:
        wanted: dict[str, Use] = dict.fromkeys(members.spec.each.group, "label")
        if own := wanted.keys() & read_table(DataSpec(path=path), None, wanted).columns.keys():
            raise SpecError(
                f"{path} has the column {listed(own)}, but every member of `each` is averaged over all its rows.\n"
                "Take that column out; or make it a covariate, and name it in `within`."
            )
    refusal = None
    for index in range(first, len(members)):
        spec, source = members.own(index)
        try:
            problem = build_problem(spec, load_dataset(spec, source))
            Margins.of(spec, problem.model, problem.data)
        except SpecError as error:
            refusal = refusal or error
        except DataError:
            continue  # the run records it
        else:
            return
    if refusal:
        raise refusal


def first_readable(members: Members) -> int:
    """If no member's rows can be read, the fault is the spec's or the file's, and there is no point in a run."""
    first = None
    for index in range(len(members)):
        try:
            load_dataset(*members.own(index))
        except DataError as error:
            first = first or error
        else:
            return index
    raise DataError(f"No member's rows can be read. The first is {members.name(0)}: {first}") from first
