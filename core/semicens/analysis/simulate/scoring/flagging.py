"""Whether `diagnose` would find a sample's planted outliers."""

import numpy as np

from semicens.analysis.diagnose.influence import influence_of
from semicens.analysis.diagnose.residuals import residuals_of
from semicens.fitting.fit import Fit
from semicens.frame import Array

ANY = "any"


def flagging(fit: Fit, planted: Array, benchmark: float) -> dict[str, list[float | None]]:
    """By measure: the shares of the planted rows and of the others that it flags, and whether a planted row tops it.

    There are no measures without a likelihood.
    """
    if fit.maximum is None:
        return {}
    influence = influence_of(fit, residuals_of(fit).weight)
    flags = influence.flags(benchmark)
    is_planted = np.zeros(len(fit.data), dtype=bool)
    is_planted[planted] = True

    def shares(flagged: Array) -> list[float | None]:
        return [float(flagged[is_planted].mean()), float(flagged[~is_planted].mean())]

    found = {
        name: [*shares(rows), float(is_planted[influence.measures[name].argmax()])] for name, rows in flags.items()
    }
    return found | ({ANY: [*shares(np.logical_or.reduce(list(flags.values()))), None]} if flags else {})
