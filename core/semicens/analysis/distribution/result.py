"""The estimates as a result: `distribution.json` and its tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from semicens.analysis.distribution.answers import DistributionAnswers
from semicens.analysis.distribution.estimate import Estimate
from semicens.data.dataset import Dataset
from semicens.errors import Notice, counted, listed
from semicens.frame import Labels
from semicens.npmle.ends import Spans
from semicens.output.records.base import Entry, Run
from semicens.output.records.distribution import DistributionRecord
from semicens.output.tables import Table
from semicens.results.distribution import DistributionResult
from semicens.spec.model import Spec
from semicens.spec.sections.response import ResponseSpec

_PREFIXES = ("", "second_")
_ENDS = ("lower", "upper")


def responses(spec: Spec) -> list[ResponseSpec]:
    return [each for each in (spec.response, spec.distribution.second) if each]


def distribution_result(
    spec: Spec,
    data: Dataset,
    variables: list[Spans],
    estimates: list[Estimate],
    notices: Sequence[Notice],
    answers: DistributionAnswers | None,
    overlay: Table | None,
) -> DistributionResult:
    named = [{"label": each.label, "transform": None if each.pair else each.transform} for each in responses(spec)]
    reason = _failure(spec, estimates)
    fields: dict[str, Any] = {
        "status": "not-converged" if reason else "converged",
        "reason": reason,
        "response": named[0],
        "second": named[1] if len(named) > 1 else None,
        "by": spec.distribution.by,
        "rows": data.row_counts(),
        "gap": sum(each.solution.gap for each in estimates),
        "solver": {"algorithm": "newton", "iterations": max(each.solution.iterations for each in estimates)},
        "warnings": notices,
        "run": Run.of("distribution", spec, data.sha256),
    }
    if reason:
        return DistributionResult.of(DistributionRecord.without_estimates(fields))
    quantiles = list(_quantiles(spec, estimates))
    fields |= {
        "warnings": [*notices, *_open_tails(spec, data, variables, estimates), *_ambiguity(estimates)],
        "loglik": sum(each.solution.loglik for each in estimates),
        "groups": [_group(each) for each in estimates],
        "quantiles": quantiles,
    }
    tables = {"distribution": lambda: _masses_table(estimates)}
    if quantiles:
        tables["quantiles"] = lambda: {key: [row[key] for row in quantiles] for key in quantiles[0]}
    if answers:
        fields |= {"level": spec.level, "means": [each.model_dump() for each in answers.means]}
        fields["tests"] = [each.model_dump() for each in answers.tests]
        for group, band in zip(fields["groups"], answers.bands, strict=True):
            group["no_band"] = band.reason
        tables["distribution"] = lambda: {**_masses_table(estimates), **answers.band_columns()}
        tables["means"] = lambda: _table_of(answers.means, spec)
        if answers.tests:
            tables["tests"] = lambda: _table_of(answers.tests, spec)
    if overlay is not None:
        tables["overlay"] = lambda: overlay
    return DistributionResult.of(DistributionRecord(**fields), tables)


def _table_of(entries: Sequence[Entry], spec: Spec) -> Table:
    names = [name for name in type(entries[0]).model_fields if name != "group" or spec.distribution.by]
    return {name: [getattr(each, name) for each in entries] for name in names}


def _in_groups(estimates: Sequence[Estimate]) -> str:
    names = listed(f'"{each.group}"' for each in estimates)
    return "" if estimates[0].group is None else f" in group{'s' * (len(estimates) > 1)} {names}"


def _failure(spec: Spec, estimates: list[Estimate]) -> str | None:
    if not (failed := [each for each in estimates if not each.solution.converged]):
        return None
    steps = max(each.solution.iterations for each in failed)
    capped = steps >= (spec.solver.max_iterations or 200)
    return (
        f"After {counted(steps, 'iteration')} the log-likelihood{_in_groups(failed)} may still be "
        f"{sum(each.solution.gap for each in failed):.3g} short of its maximum. "
        f"Raise `solver.{'max_iterations' if capped else 'tolerance'}`."
    )


def _group(estimate: Estimate) -> dict[str, Any]:
    found = estimate.solution
    return {
        "group": estimate.group,
        "rows": len(estimate.index),
        "intersections": estimate.intersections,
        "with_mass": len(estimate.masses),
        "loglik": found.loglik,
        "gap": found.gap,
        "iterations": found.iterations,
        "unique": estimate.unique,
    }


def _quantiles(spec: Spec, estimates: list[Estimate]) -> Iterator[dict[str, Any]]:
    shares = np.unique(spec.distribution.quantiles)
    for each in estimates:
        group = {} if each.group is None else {"group": each.group}
        for variable, response in enumerate(responses(spec)):
            for p, lower, upper in zip(shares, *each.quantile_ranges(variable, shares), strict=True):
                yield {**group, "variable": response.label, "p": p, "lower": lower, "upper": upper}


def _masses_table(estimates: list[Estimate]) -> Table:
    def joined(names: Sequence[str]) -> dict[str, Any]:
        return {
            prefix + name: np.concatenate([getattr(each.cells[variable], name) for each in estimates])
            for variable, prefix in enumerate(_PREFIXES[: len(estimates[0].cells)])
            for name in names
        }

    codes = np.repeat(np.arange(len(estimates)), [len(each.masses) for each in estimates])
    groups = Labels(codes, tuple(str(each.group) for each in estimates))
    return {
        **({} if estimates[0].group is None else {"group": groups}),
        **joined(_ENDS),
        "mass": np.concatenate([each.masses for each in estimates]),
        "cdf": np.concatenate([each.cdf() for each in estimates]),
        **joined([f"{end}_closed" for end in _ENDS]),
    }


def _open_tails(spec: Spec, data: Dataset, variables: list[Spans], estimates: list[Estimate]) -> Iterator[Notice]:
    """Mass on a cell with no upper end could be anywhere out there. The rows named are those that bound it."""
    for variable, (response, spans) in enumerate(zip(responses(spec), variables, strict=True)):
        found = [(each, np.isinf(each.cells[variable].upper)) for each in estimates]
        if not (found := [(each, is_open) for each, is_open in found if is_open.any()]):
            continue
        rows = []
        for each, is_open in found:
            own = spans[each.index]
            rows.append(each.index[np.isinf(own.upper) & np.isin(own.first, each.cells[variable].first[is_open])])
        named = np.sort(data.frame.rows[np.concatenate(rows)])
        most = max(each.masses[is_open].sum() for each, is_open in found)
        yield Notice(
            "open-tail",
            f"The largest values of {response.label}{_in_groups([each for each, _ in found])} are right-censored "
            f"(row{'s' * (len(named) > 1)} {listed(named)}), so {'up to ' * (len(found) > 1)}{100 * most:.3g}% of "
            "the mass has no upper bound. The mean is undetermined, and so are quantiles that fall there.",
        )


def _ambiguity(estimates: list[Estimate]) -> Iterator[Notice]:
    if doubtful := [each for each in estimates if not each.unique]:
        yield Notice(
            "masses-not-unique",
            f"Other masses{_in_groups(doubtful)} may fit equally well, as is common with two variables. The "
            "log-likelihood is the maximum, but the masses, and the quantiles that follow from them, are only "
            "one solution.",
        )
