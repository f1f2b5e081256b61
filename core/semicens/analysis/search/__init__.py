"""`search-knots`: fits every candidate as `fit` would, and ranks them by an information criterion."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from semicens.analysis.fit import fit_result
from semicens.analysis.search.grid import ModelGrid
from semicens.analysis.search.nesting import structure
from semicens.analysis.search.ranking import Ranking
from semicens.data.dataset import Dataset
from semicens.data.load import load_dataset, read_for
from semicens.errors import DataError, SpecError
from semicens.fitting.estimate import estimate
from semicens.frame import Use
from semicens.model.problem import DesignCache
from semicens.output.records.base import Run
from semicens.output.records.search import SearchRecord
from semicens.results.search import SearchResult
from semicens.running.job import Job, RunTasks
from semicens.sampling import check_errors
from semicens.spec.load import load_spec
from semicens.spec.model import Spec
from semicens.spec.yaml_text import dump_yaml
from semicens.stops import NotAcceptedError
from semicens.terms.base import Sample
from semicens.transforms import transform_named
from semicens.transforms.fixed import FixedTransform

WHOLE_GRID = 2000
"""A grid with more models is searched one axis at a time."""


@dataclass(frozen=True)
class Search:
    grid: ModelGrid
    datasets: dict[FixedTransform, Dataset]
    """On each scale. They are complete in every column that any candidate uses, so all are fitted to the same rows."""
    criterion: str

    @property
    def data(self) -> Dataset:
        return next(iter(self.datasets.values()))

    def data_for(self, spec: Spec) -> Dataset:
        return self.datasets[transform_named(spec.response.transform if spec.response else None)]

    @cached_property
    def cache(self) -> DesignCache:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        """Each process has its own cache, so that its arrays are laid out as they were made."""
        return {name: value for name, value in vars(self).items() if name != "cache"}

    @property
    def stepwise(self) -> bool:
        return self.grid.size > WHOLE_GRID


def prepare(spec: Spec, data: Any = None) -> Job[Search]:
    grid = ModelGrid.of(spec)
    searched = grid.uses()
    search = Search(grid, _datasets(grid, data, searched), spec.search.criterion if spec.search else "aic")
    search = replace(search, grid=replace(grid, spec=_settled(spec, search.data, [*searched])))
    check_errors(spec.errors, search.data)
    explore = _one_axis_at_a_time if search.stepwise else None
    return Job("search-knots", spec, search.data.sha256, search, grid.size, _try, _summarise, "model", explore=explore)


def _settled(spec: Spec, rows: Dataset, searched: list[str]) -> Spec:
    sample = Sample(
        rows.frame, rows.weights, rows.counts, covariates=tuple(dict.fromkeys([*spec.covariates(), *searched]))
    )
    terms = tuple(term.settled(sample) for term in spec.location.terms)
    if terms == spec.location.terms:
        return spec
    return spec.model_copy(update={"location": spec.location.model_copy(update={"terms": terms})})


def _datasets(grid: ModelGrid, data: Any, extra: dict[str, Use]) -> dict[FixedTransform, Dataset]:
    spec, scales = grid.spec, sorted(grid.scales(), key=lambda scale: scale.name or "")
    if spec.response is None or scales == [transform_named(spec.response.transform)]:
        return {scales[0]: load_dataset(spec, data, extra)}
    source, found = read_for([spec], data, extra), {}
    for scale in scales:
        response = spec.response.model_copy(update={"transform": scale.name})
        found[scale] = load_dataset(spec.model_copy(update={"response": response}), source, extra)
    if len({len(each) for each in found.values()}) > 1:
        raise DataError(
            "Some rows say only that the response is above 0. Under a log that is no information, so the models "
            "would have different rows.\nLeave those rows out with `filter`."
        )
    return found


def _try(search: Search, index: int) -> dict[str, Any]:
    try:
        # The data are read already, and no criterion depends on the standard errors.
        document = {key: value for key, value in search.grid.document(index).items() if key != "data"}
        spec = load_spec(document).model_copy(update={"standard_errors": None})
        fit = estimate(spec, search.data_for(spec), cache=search.cache)
    except NotAcceptedError:
        raise
    except (DataError, SpecError) as error:
        return {"index": index, "status": "no-estimate", "reason": " ".join(str(error).split())}
    record = {"index": index, "status": fit.status, "reason": fit.reason}
    if not fit.succeeded:
        return record
    at_floor = any(notice.code == "floor" for notice in fit.notices)
    numbers = {"loglik": fit.loglik, "edf": fit.edf, **fit.criteria()}
    return record | numbers | {"at_floor": at_floor, "structure": structure(fit)}


def _one_axis_at_a_time(search: Search, run_tasks: RunTasks) -> list[Any]:
    """From the middle of every axis, take the best candidate on each in turn, until none changes."""
    grid = search.grid
    records: dict[int, Any] = {}

    def score(index: int) -> float:
        return float("inf") if (value := records[index].get(search.criterion)) is None else float(value)

    best = grid.index([(len(axis.values) - 1) // 2 for axis in grid.axes])
    while True:
        before = best
        for number, axis in enumerate(grid.axes):
            position = grid.position(best)
            line = [grid.index([*position[:number], at, *position[number + 1 :]]) for at in range(len(axis.values))]
            records.update(zip(line, run_tasks(line), strict=True))
            best = min([best, *line], key=score)
        if best == before:
            return [records[index] for index in sorted(records)]


def _summarise(search: Search, records: list[Any]) -> SearchResult:
    spec, ranking = search.grid.spec, Ranking.of(search.grid, records, search.criterion)
    fields: dict[str, Any] = {
        "status": "converged" if ranking.best else "no-estimate",
        "reason": None if ranking.best else f"No candidate could be fitted. The first: {ranking.why_none()}",
        "criterion": search.criterion,
        "strategy": "stepwise" if search.stepwise else "grid",
        "models": len(records),
        "grid_size": search.grid.size,
        "rows": search.data.row_counts(),
        "axes": [{"name": axis.name, "values": axis.labels} for axis in search.grid.axes],
        **ranking.fields(),
        "run": Run.of("search-knots", spec, search.data.sha256),
    }
    if ranking.best is None:
        return SearchResult.of(SearchRecord(**fields, warnings=search.data.notices))
    winner = _on_the_same_rows(search, search.grid.document(records[ranking.rows.index(ranking.best)]["index"]))
    if chosen := search.grid.chosen(load_spec(winner)):
        winner["searched"] = chosen
    fit = estimate(best_spec := load_spec(winner), search.data_for(best_spec))
    fields["warnings"] = [*ranking.notices(search.stepwise), *fit.notices]
    table = {key: [row[key] for row in ranking.rows] for key in ranking.best}
    heading = f"# The best of {len(records):,} models by {search.criterion.upper()}.\n"
    # Its document is made here, on one thread, and not whenever it is read.
    best = replace(found := fit_result(fit), source=found.document)
    texts, parts = {"best.yaml": heading + dump_yaml(winner)}, {"best": best}
    return SearchResult.of(SearchRecord(**fields), {"search": lambda: table}, texts=texts, parts=parts)


def _on_the_same_rows(search: Search, winner: dict[str, Any]) -> dict[str, Any]:
    """If the winner drops a column that has blanks, its spec must still leave those rows out."""
    used = load_spec(winner).covariates()
    compared = [*search.grid.spec.covariates(), *search.grid.uses()]
    dropped = [name for name in dict.fromkeys(compared) if name not in used and name != "pair_mean"]
    if not (dropped and search.data.missing):
        return winner
    conditions = [f"({winner['filter']})"] if winner.get("filter") else []
    return winner | {"filter": " and ".join([*conditions, *(f"`{name}` == `{name}`" for name in dropped)])}
