"""An estimate of the information that does not rise and fall with the score.

A row's observed information is correlated with its score: for a normal σ they are 2e² and e² - 1. A score test that
divides one by the other rejects far too often in small samples. Scores have a mean of 0 under the model, so taking
their regression out of the second derivatives changes no mean and removes that correlation. For exact normal rows
what is left is the expected information; unlike that, it needs no knowledge of how rows come to be censored.
"""

import numpy as np

from semicens.fitting.censoring import RowDerivatives
from semicens.fitting.fit import Fit
from semicens.fitting.likelihood import Chunk, Likelihood
from semicens.frame import Array

Runs = list[tuple[Chunk, RowDerivatives]]


def steadied_derivatives(fit: Fit) -> Runs:
    likelihood, runs, units = Likelihood(fit.problem), Runs(), list[list[Array]]()
    for chunk, law in likelihood.laws(fit.theta):
        runs.append((chunk, chunk.derivatives(law)))
        # In these units the regression is the same for every row, whatever its σ.
        units.append([np.sqrt(each) for each in likelihood.row_metric(law)])
    products = np.zeros(())
    for (chunk, rows), unit in zip(runs, units, strict=True):
        scores = _scores(rows, unit)
        seconds = [second / (unit[j] * unit[k]) for (j, k), second in rows.second.items()]
        products = products + chunk.weighted(scores) @ np.vstack([scores, seconds]).T
    count = len(products)
    sizes = np.sqrt(np.maximum(products.diagonal(), 1e-300))[:, None]
    slopes = np.linalg.lstsq(products[:, :count] / sizes / sizes.T, products[:, count:] / sizes, rcond=1e-8)[0] / sizes
    means = products[0, :count] / products[0, 0]
    for (_, rows), unit in zip(runs, units, strict=True):
        explained = slopes.T @ (_scores(rows, unit) - means[:, None])
        for ((j, k), second), part in zip(rows.second.items(), explained, strict=True):
            second -= part * (unit[j] * unit[k])
    return runs


def _scores(rows: RowDerivatives, unit: list[Array]) -> Array:
    """With an intercept first."""
    return np.array([np.ones(len(rows.value)), *(first / size for first, size in zip(rows.first, unit, strict=False))])
