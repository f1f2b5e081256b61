"""From a spec and its data to the result."""

import numpy as np

from semicens.analysis.distribution.answers import answers
from semicens.analysis.distribution.estimate import estimate_group, spans_of
from semicens.analysis.distribution.overlay import overlay
from semicens.analysis.distribution.result import distribution_result, responses
from semicens.data.dataset import Dataset
from semicens.data.load import Loaded, load
from semicens.data.pairs import informative_censoring
from semicens.data.readers import Data
from semicens.errors import DataError, Notice, SpecError
from semicens.frame import Array, Use
from semicens.results.distribution import DistributionResult
from semicens.spec.load import revise
from semicens.spec.model import BLOCKS, Spec
from semicens.stops import stop_unless_accepted

MOST_GROUPS = 10_000
_REGRESSION_KEYS = ("family", *BLOCKS, "estimator", "standard_errors", "intervals")


def run(spec: Spec, data: Data = None) -> DistributionResult:
    dependence = _dependence(spec)
    spec, loaded, notices = prepare(spec, data)
    dataset, options = loaded.dataset, spec.distribution
    variables = [spans_of(each, options.closed) for each in (dataset.response, loaded.second) if each]
    weights = np.ones(len(dataset)) if dataset.weights is None else dataset.weights
    estimates = [
        estimate_group(name, index, variables, weights, spec.solver) for name, index in _groups(dataset, options.by)
    ]
    found = None
    if not options.second and all(each.solution.converged for each in estimates):
        found = answers(spec, dataset, variables[0], estimates, dependence)
    curves = None
    if found and options.overlay:
        curves, failures = overlay(spec, data, _columns(spec), estimates)
        notices += failures
    return distribution_result(spec, dataset, variables, estimates, [*dataset.notices, *notices], found, curves)


def _dependence(spec: Spec) -> str | None:
    """The key by which the spec says that its rows are not independent."""
    if spec.standard_errors and spec.standard_errors.phrase():
        return "standard_errors"
    if spec.correlation:
        return "correlation"
    return "random" if any(term.kind == "random" for term in spec.terms) else None


def _columns(spec: Spec) -> dict[str, Use]:
    by, trend = spec.distribution.by, spec.distribution.trend
    uses: dict[str, Use] = {by: "label"} if by else {}
    return uses | ({trend: "number"} if trend else {})


def prepare(spec: Spec, data: Data = None) -> tuple[Spec, Loaded, list[Notice]]:
    """The spec without its regression, whose missing covariates must cost no rows here, and the rows."""
    _refuse_what_cannot_be_honoured(spec)
    notices = []
    if unused := [key for key in _REGRESSION_KEYS if key in spec.model_fields_set]:
        keys = ", ".join(f"`{key}`" for key in unused)
        message = f"The distribution is estimated without a model, so these keys play no part in it: {keys}."
        notices.append(Notice("unused-keys", f"{message} For groups, use `distribution.by`."))
        spec = revise(spec, dict.fromkeys([*unused, *{"search", "simulate"} & spec.model_fields_set]))
    loaded = load(spec, data, _columns(spec), spec.distribution.second)
    if loaded.dataset.response.readings:
        notices += informative_censoring(loaded.dataset)
        stop_unless_accepted(notices, spec.accept)
    return spec, loaded, notices


def _refuse_what_cannot_be_honoured(spec: Spec) -> None:
    for key, response in (("response", spec.response), ("distribution.second", spec.distribution.second)):
        if response and response.truncation:
            raise SpecError(
                f"The nonparametric estimate cannot allow for `{key}.truncation`.\nLeave it out to describe "
                "only the rows that could be sampled, or use `semicens fit`, which allows for it."
            )
    if spec.distribution.closed and spec.response and not any(each.lower for each in responses(spec)):
        raise SpecError(
            "`distribution.closed` is for a response with `lower` and `upper` columns. In this one each row has "
            "its own ends: <, > and censoring codes exclude the value, while ≤, ≥ and limits include it.\n"
            "Leave `closed` out."
        )
    options = spec.distribution
    for key in ("trend", "overlay"):
        if options.second and getattr(options, key):
            raise SpecError(f"`distribution.{key}` is for one response.\nLeave it out, or `distribution.second`.")
    if options.trend and options.trend == options.by:
        raise SpecError("`distribution.trend` is tested within each level of `by`.\nName two different columns.")
    if options.trend and spec.weights and spec.weights.kind == "sampling":
        raise SpecError(
            "The rank test of `distribution.trend` cannot allow for sampling weights.\n"
            f"Use `semicens fit` with `location: [{options.trend}]`, which allows for them."
        )
    if spec.solver.algorithm == "em":
        raise SpecError("The nonparametric estimate has no `solver.algorithm: em`.\nLeave it out, or use newton.")


def _groups(data: Dataset, by: str | None) -> list[tuple[str | None, Array]]:
    if by is None:
        return [(None, np.arange(len(data)))]
    labels = data.frame.labels(by)
    if len(names := labels.present()) > MOST_GROUPS:
        raise DataError(
            f'`distribution.by`: column "{by}" has {len(names):,} levels, and the limit is {MOST_GROUPS:,}.\n'
            "Name a column of groups, or make one with `derive`."
        )
    order = np.argsort(labels.codes, kind="stable")
    return list(zip(names, np.split(order, 1 + np.flatnonzero(np.diff(labels.codes[order]))), strict=True))
