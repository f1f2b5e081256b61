"""Where each column of a sample comes from: a law, the data, `derive`, or the censoring of another."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from semicens.analysis.simulate.drawing.censoring import CensoredCovariate, Coarsening
from semicens.analysis.simulate.drawing.covariates import Covariates
from semicens.analysis.simulate.drawing.groups import DataGroups, Grouping
from semicens.analysis.simulate.drawing.population import ColumnRecipe
from semicens.analysis.simulate.drawing.truth import Formula
from semicens.data.load import load_new_data
from semicens.data.sheet import parse_derive, with_sources
from semicens.errors import DataError, Notice, SpecError, counted, listed, suggestion
from semicens.frame import Frame, Use, merge_uses
from semicens.spec.model import Spec
from semicens.spec.sections.simulate import CovariatePlan, SimulateSpec
from semicens.terms.censored.cells import CellEnd

_PILOT_ROWS = 100_000
_MOST_VALUES = 1000


class Sources(NamedTuple):
    columns: ColumnRecipe
    condition: Formula | None
    """The filter, unless it has been applied to the data already."""
    sha256: str | None
    notices: list[Notice]


def sources_of(spec: Spec, plan: SimulateSpec, uses: Mapping[str, Use], data: Any, groups: Grouping | None) -> Sources:
    """`uses` are the columns that the truth and the models read."""
    bounds = [f"{name}_{end}" for name in plan.censored_covariates for end in ("lower", "upper")]
    if clash := [name for name in bounds if name in plan.covariates or name in spec.derive]:
        raise SpecError(f'simulate.censored_covariates adds "{clash[0]}", and that name is taken.\nRename the other.')
    if end := next(filter(None, map(CellEnd.named, uses)), None):
        raise SpecError(
            f'`simulate` cannot draw cells such as <0.7 for "{end.column}".\nList it in '
            f"`simulate.censored_covariates`, and give its term `lower: {end.column}_lower` and "
            f"`upper: {end.column}_upper`."
        )
    drawn = [*plan.covariates, *([groups.column] if groups and groups.count else [])]
    derive = {name: found for name, found in parse_derive(spec.derive).items() if name not in drawn}
    if groups:
        uses = merge_uses([uses, groups.uses()])
        _check_source(spec, groups, data)
    condition = None if spec.filter is None else Formula.of("filter", spec.filter)
    direct = merge_uses(
        [uses, condition.uses() if condition else {}, dict.fromkeys(plan.censored_covariates, "number")]
    )
    needed = merge_uses({name: use} for name, ways in with_sources(direct.items(), derive).items() for use in ways)
    made = [*drawn, *derive, *bounds]
    wanted = {name: use for name, use in needed.items() if name not in made}

    pool, sha256 = None, None
    notices: list[Notice] = []
    if wanted:
        pool, sha256, notices = _pool(spec, data, wanted, made)
        if condition and set(condition.uses()) <= set(wanted):
            pool, condition = pool.take(np.flatnonzero(condition(pool))), None
        if not len(pool):
            raise DataError("No row of the data is left to resample.\nCheck `filter`, and the missing values.")
    elif data is not None or spec.data is not None:
        notices.append(Notice("unused-data", "The data were not read: simulate.covariates gives every column."))
    if replaced := [name for name in spec.derive if name in drawn]:
        message = f"simulate.covariates has a law for {listed(replaced)}, which takes the place of `derive`."
        notices.append(Notice("replaced-key", message))
    laws = Covariates.of(plan.covariates, plan.correlation)
    columns = ColumnRecipe(laws, pool, {name: found for name, found in derive.items() if name in needed}, groups=groups)
    if groups and condition:
        raise SpecError(
            "filter: it would take rows out of the groups of the simulation, and so change their sizes.\n"
            "Give --set filter=null, and state the covariates' laws as they are after it."
        )
    if groups and pool is not None and groups.count:
        message = (
            f"The data's rows are resampled one by one, so {listed(wanted)} will vary within the groups. Leave "
            "simulate.groups.count out to resample whole groups."
        )
        notices.append(Notice("split-groups", message))
    elif groups and pool is not None:
        columns = replace(columns, pooled_groups=DataGroups(pool.labels(groups.column).codes))
    return Sources(_with_censoring(columns, plan.censored_covariates), condition, sha256, notices)


def _check_source(spec: Spec, groups: Grouping, data: Any) -> None:
    if not groups.count and ((data is None and spec.data is None) or groups.column in spec.derive):
        raise SpecError(
            f'There are no data with a column "{groups.column}" whose groups could be resampled.\n'
            f"Give their number, as in `simulate.groups: {{column: {groups.column}, count: 30}}`."
        )


def _pool(spec: Spec, data: Any, wanted: Mapping[str, Use], made: list[str]) -> tuple[Frame, str | None, list[Notice]]:
    """The data's complete rows."""
    if data is None and spec.data is None:
        first = next(iter(wanted))
        more = f" Nor is there one for {listed(list(wanted)[1:])}." * (len(wanted) > 1)
        raise SpecError(
            f'simulate.covariates has no law for "{first}", which the truth or a model reads.'
            f"{suggestion(first, made)}{more}\n"
            f"Add one, such as `{first}: normal(0, 1)`, or give --data FILE to resample the rows of a file."
        )
    read = load_new_data(spec, data, wanted)
    complete, notices = read.frame.complete(wanted), list(read.notices)
    if not complete.all():
        message = f"{counted((~complete).sum(), 'row')} of the data left out of the resampling for missing values."
        notices.append(Notice("missing-rows", message))
    return read.frame.take(np.flatnonzero(complete)), read.sha256, notices


def _with_censoring(columns: ColumnRecipe, plans: Mapping[str, CovariatePlan]) -> ColumnRecipe:
    if not plans:
        return columns
    sources = with_sources([(name, "number") for name in plans], columns.derived)
    derived = {name: expression for name, expression in columns.derived.items() if name in sources}
    pilot = replace(columns, derived=derived).draw(np.random.default_rng(0), _PILOT_ROWS)
    censored = []
    for name in sorted(plans):
        plan, values = plans[name], pilot.numbers(name)
        distinct = np.unique(values)
        scheme = Coarsening(plan.kind, plan.share, plan.width or float(values.std()))
        possible = distinct if len(distinct) <= _MOST_VALUES else None
        censored.append(CensoredCovariate(name, scheme, columns.laws.span(name), possible))
    return replace(columns, censored=tuple(censored))
