"""The covariance of a maximum under a sampling design."""

from dataclasses import replace

import numpy as np

from semicens.fitting.deletions import Deletions, refitted_step
from semicens.fitting.maximum import Maximum
from semicens.fitting.sandwich import sandwich, whitened_scores
from semicens.frame import Array
from semicens.numerics.covariance import Covariance
from semicens.sampling.clusters import Clusters
from semicens.sampling.designs import Replicated, Resampled

_MOST_REFITTED = 50
"""Among more units than this, as two ways' cells are, none is large enough to need a refit."""


def replicate_covariance(best: Maximum, sampling: Replicated) -> Covariance:
    """From a refit under each column of weights. Where that has no maximum, one Newton step stands in for it."""
    problem, none = best.problem, np.empty((len(best.root), 0))
    moves = np.vstack(list(whitened_scores(best, sampling)))
    for index, ratios in enumerate(sampling.ratios.T):
        reweighted = replace(problem, data=replace(problem.data, weights=problem.weights * ratios))
        if (step := refitted_step(best, reweighted, none)) is not None:
            moves[index] = step * np.sqrt(sampling.design.scale)
    return sandwich(best, [moves])


def design_jackknife(best: Maximum, sampling: Resampled) -> Covariance:
    """The design's contrasts of the changes that leaving out each unit makes."""

    def moves(way: Clusters) -> Array:
        deletions = Deletions.of(best, way, refit=way.count <= _MOST_REFITTED)
        return np.asarray(deletions.steps * np.sqrt(1 - 1 / way.count))

    return sandwich(best, [sampling.contrasts(moves)])
