"""What a band gains from not knowing its λ.

A weak season or surface is often smoothed flat, and a band that takes that λ as known is then far too narrow.
"""

from itertools import product

import numpy as np

from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.model.penalties import Penalties
from semicens.numerics.definite import inverse_root

_FACTORS = np.exp(np.arange(-13, 3) * 1.25)
_MOST_COEFFICIENTS = 400


def added_variance(fit: Fit, at: slice, basis: Array) -> Array:
    """At these rows of a term's columns: the mean squared error over the posterior of its λ, less that at the estimate.

    The likelihood is taken as quadratic, and the prior is uniform in each λ^(-1/2) (Gelman 2006).
    """
    penalties, best = Penalties.of(fit.model), fit.maximum
    chosen = [index for index in penalties.chosen if penalties.terms[index].at == at]
    if best is None or not chosen or basis.shape[1] > _MOST_COEFFICIENTS:
        return np.zeros(len(basis))
    if (root := inverse_root(known := best.inverse_information[at, at])) is None:
        return np.zeros(len(basis))
    precision, parts = root @ root.T, (fit.lambdas[:, None] * penalties.diagonals)[chosen][:, at]
    rest = np.delete(fit.lambdas, chosen) @ np.delete(penalties.diagonals, chosen, axis=0)[:, at]
    pull, information = precision @ fit.theta[at], precision - np.diag(parts.sum(axis=0))
    top, mass, squares = -np.inf, 0.0, np.zeros_like(known)
    for factors in product(_FACTORS, repeat=len(chosen)):
        penalty = np.array(factors) @ parts
        if (root := inverse_root(information + np.diag(penalty))) is None:
            continue
        miss, whole = root @ (scores := pull @ root) - fit.theta[at], penalty + rest
        height = (scores @ scores + np.log(whole[whole > 0]).sum() - np.log(factors).sum()) / 2
        height += np.log(root.diagonal()).sum()
        old, new = np.exp(np.array([top, height]) - max(top, height))
        top, mass = max(top, height), old * mass + new
        squares = old * squares + new * (root @ root.T + np.outer(miss, miss))
    return np.asarray(np.maximum(np.einsum("ij,ij->i", basis @ (squares / mass - known), basis), 0.0))
