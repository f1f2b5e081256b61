"""An estimate of the information that does not rise and fall with the score.

A row's observed information is correlated with its score: for a normal σ they are 2e² and e² - 1. A score test that
divides one by the other rejects far too often in small samples. Scores have a mean of 0 under the model, so taking
their regression out of the second derivatives changes no mean and removes that correlation. For exact normal rows
what is left is the expected information; unlike that, it needs no knowledge of how rows come to be censored.
"""

import numpy as np

from semicens.analysis.diagnose.curvature import Runs
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.likelihood.independent import Likelihood
from semicens.model.laws.rows import RowDerivatives


def steadied(fit: Fit, runs: Runs) -> Runs:
    likelihood = Likelihood(fit.problem)
    # In these units the regression is the same for every row, whatever its σ.
    laws = (fit.model.conditional(chunk.predictors(fit.theta)) for chunk, _ in runs)
    units = [[np.sqrt(each) for each in likelihood.row_metric(law.scale)] for law in laws]
    products = np.zeros(())
    for (chunk, rows), unit in zip(runs, units, strict=True):
        scores = _scores(rows, unit)
        seconds = [second / (unit[j] * unit[k]) for (j, k), second in rows.second.items()]
        products = products + chunk.weighted(scores) @ np.vstack([scores, seconds]).T
    count = len(products)
    sizes = np.sqrt(np.maximum(products.diagonal(), 1e-300))[:, None]
    slopes = np.linalg.lstsq(products[:, :count] / sizes / sizes.T, products[:, count:] / sizes, rcond=1e-8)[0] / sizes
    means, found = products[0, :count] / products[0, 0], Runs()
    for (chunk, rows), unit in zip(runs, units, strict=True):
        explained = zip(rows.second, slopes.T @ (_scores(rows, unit) - means[:, None]), strict=True)
        left = {(j, k): rows.second[j, k] - part * (unit[j] * unit[k]) for (j, k), part in explained}
        found.append((chunk, rows._replace(second=left)))
    return found


def _scores(rows: RowDerivatives, unit: list[Array]) -> Array:
    """With an intercept first."""
    return np.array([np.ones(len(rows.value)), *(first / size for first, size in zip(rows.first, unit, strict=False))])
