"""Models against one another, on the same samples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from semicens.analysis.simulate.candidates import Candidate, has_likelihood
from semicens.analysis.simulate.scoring import montecarlo as mc
from semicens.analysis.simulate.scoring.performance import Records, estimates
from semicens.fitting.fit import CRITERIA
from semicens.frame import Array
from semicens.numerics.design import Value


def shared_parameters(candidates: Sequence[Candidate]) -> list[str]:
    """The coefficients that every model reports, under one link."""
    first = candidates[0].links
    return [name for name, link in first.items() if all(each.links.get(name) == link for each in candidates)]


def squared_errors(records: Records, truths: Mapping[str, Value]) -> Array:
    """By replicate, summed over these coefficients. Their mean is the trace of the mean-squared-error matrix."""
    if not truths:
        return np.full(len(records), np.nan)
    return np.asarray(sum((estimates(records, name)[0] - truth) ** 2 for name, truth in truths.items()))


def _likelihood_of(candidate: Candidate) -> tuple[tuple[str, ...], ...]:
    """A censored covariate's bounds are part of the likelihood, so criteria compare only models that share them."""
    return tuple(filter(None, (term.optional_columns() for term in candidate.spec.terms)))


def rivals(candidates: Sequence[Candidate]) -> list[str]:
    """The models that criteria can choose among: those with the likelihood of the first that has one."""
    able = [each for each in candidates if has_likelihood(each.spec)]
    return [each.name for each in able if _likelihood_of(each) == _likelihood_of(able[0])]


def criterion_values(records: Records, criterion: str) -> Array:
    return mc.numbers([record.get("criteria", {}).get(criterion) for record in records])


def picks(records: Mapping[str, Records]) -> list[dict[str, Any]]:
    """How often each criterion picks each model. A failed fit is never picked, and a tie is shared."""
    if len(records) < 2:
        return []
    rows = []
    for criterion in CRITERIA:
        values = np.array([criterion_values(each, criterion) for each in records.values()])
        values = values[:, ~np.isnan(values).all(axis=0)]
        best = values <= np.nanmin(values, axis=0) + 1e-8
        for name, share in zip(records, best / best.sum(axis=0), strict=True):
            rows.append({"criterion": criterion, "model": name, **mc.mean(share).named("picked"), "used": len(share)})
    return rows
