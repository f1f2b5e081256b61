"""The sandwich, formed in the directions in which the penalised information is the identity."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from semicens.fitting.maximum import Maximum
from semicens.frame import Array
from semicens.model.penalties import Penalties
from semicens.numerics.covariance import Covariance
from semicens.sampling.base import Sampling


def whitened_scores(best: Maximum, sampling: Sampling) -> Iterator[Array]:
    """Runs of units by those directions."""
    scores = best.likelihood.row_scores(best.solution.theta)
    return sampling.unit_scores((rows, each @ best.root) for rows, each in scores)


def sandwich(best: Maximum, moves: Iterable[Array]) -> Covariance:
    """From runs of units, each with how far it moves the estimate in those directions."""
    penalty = best.task.penalty
    if best.design_effects is not None:
        penalty = Penalties.of(best.problem.model).diagonal(best.lambdas * best.design_effects)
    # The penalty stays in the meat so that, as with observed errors, bands allow for the smoothing bias.
    bias = np.sqrt(penalty)[:, None] * best.root
    return Covariance.of_products(chain(moves, [bias]), best.root.shape[1]).mapped(best.root)
