"""The covariance of the estimates: observed, expected, sandwich or clustered."""

from dataclasses import replace
from itertools import chain

import numpy as np

from semicens.fitting.ml.deletions import Deletions
from semicens.fitting.ml.maximum import Maximum
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.likelihood.expected import expected_information
from semicens.likelihood.units import root_of_products, unit_scores


def covariance_root(best: Maximum, kind: str) -> Array:
    """R with RR' the covariance. In nearly collinear columns, a date and its interaction say, only R is accurate."""
    problem, theta = best.problem, best.solution.theta
    if kind == "expected":
        at = best.solution.at._replace(information=expected_information(problem, theta))
        return replace(best, solution=replace(best.solution, at=at)).root
    if kind == "observed":
        return best.root
    if kind == "cluster" and best.task.penalty.any():
        return Deletions.of(best, clustered=True, refit=False).sandwich_root()
    whitened = ((rows, scores @ best.root) for rows, scores in likelihood_of(problem).row_scores(theta))
    # The penalty stays in the meat so that, as with observed errors, bands allow for the smoothing bias.
    bias = np.sqrt(best.task.penalty)[:, None] * best.root
    parts = chain(unit_scores(whitened, problem.data, kind == "cluster"), [bias])
    return np.asarray(best.root @ root_of_products(parts, best.root.shape[1]))
