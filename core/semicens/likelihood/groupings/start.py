"""Where the search for several groupings' variances starts."""

from dataclasses import replace

import numpy as np

from semicens.frame import Array
from semicens.likelihood.grouped import GroupedLikelihood
from semicens.likelihood.independent import Likelihood
from semicens.model.blocks import LOCATION
from semicens.model.problem import Problem

_APART = 0.3
"""Starts whose log standard deviations differ by less than this lead to the same maximum."""
_SWEEPS = 15
_LEAST = 0.01
"""The least share of the variance with which an effect starts."""


def grouped_starts(problem: Problem, codes: list[Array], theta: Array, penalty: Array) -> list[Array]:
    """From a fit of independent rows: with its slopes, and with those within a grouping where they differ."""
    model = problem.model
    scores = np.concatenate([first[LOCATION] for _, first in Likelihood(problem).scores(theta)])
    residuals = scores / (np.sqrt(np.mean(scores**2)) or 1.0)
    sigma, location = float(problem.first_law(theta).scale), model.at["location"]
    means = np.flatnonzero(~model.spreads[location])
    starts = [_shared_out(problem, codes, theta, residuals)]
    for (_, term, at), groups in zip(model.random, codes, strict=True):
        alone = GroupedLikelihood(replace(problem, data=replace(problem.data, groups=groups)), term, at)
        for other in alone.warm_starts(theta, penalty)[1:]:
            moved = theta.copy()
            moved[means] = other[means]
            shift = problem.design("location").times((moved - theta)[location]) / sigma
            start = _shared_out(problem, codes, moved, residuals - shift)
            sds = model.spreads & (start > 0)
            if all(np.abs(np.log(start[sds] / each[sds])).max() > _APART for each in starts):
                starts.append(start)
    return starts


def _shared_out(problem: Problem, codes: list[Array], theta: Array, residuals: Array) -> Array:
    """The start whose σ is shared out by backfitting these residuals, which stand in for the standardised errors."""
    model, rows = problem.model, len(problem)
    residuals = residuals.copy()
    # Each intercept or slope is taken as independent of the others, and the coarsest groups come first.
    effects = [
        (groups, z, at.start + place)
        for (_, term, at), groups in zip(model.random, codes, strict=True)
        for z, place in zip(term.columns(problem.data.frame).T, np.flatnonzero(np.equal(*term.entries)), strict=True)
    ]
    effects.sort(key=lambda effect: effect[0].max())
    fitted = np.zeros((len(effects), rows))
    variances = np.array([0.5 / len(effects) / np.mean(z * z) for _, z, _ in effects])
    within = 0.5
    for _ in range(_SWEEPS):
        unsure = 0.0
        for index, (groups, z, _) in enumerate(effects):
            residuals += fitted[index]
            squares = np.bincount(groups, z * z)
            spreads = 1 / (squares / within + 1 / variances[index])
            means = spreads * np.bincount(groups, z * residuals) / within
            fitted[index] = z * means[groups]
            residuals -= fitted[index]
            variances[index] = max(np.mean(means**2 + spreads), _LEAST / np.mean(z * z))
            unsure += spreads @ squares
        within = max((residuals @ residuals + unsure) / rows, 1e-8)
    sigma, theta = float(problem.first_law(theta).scale), theta.copy()
    if model.scale.fixed is not None:
        variances /= max(within, 0.1)
    theta[[place for *_, place in effects]] = sigma * np.sqrt(variances)
    theta[model.at["scale"]] += np.log(within) / 2
    return theta
