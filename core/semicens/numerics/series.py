"""Functions that cancel near 0 as they are written, and are summed as series there."""

import math

import numpy as np
from scipy import special

from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.quadrature import LOG_ROOT_2PI

_NEAR = 0.25
_TERMS = 11


def exp_remainder(x: Value, order: int) -> Array:
    """exp(x) less the first `order` terms of its series, over x to that power. At 0 it is 1 / order!."""
    x = np.asarray(x, dtype=float)
    near, remainder = np.abs(x) < _NEAR, np.empty(x.shape)
    if near.any():
        small = x[near]
        total: Value = 0.0
        for term in range(order + _TERMS, order - 1, -1):
            total = total * small + 1 / math.factorial(term)
        remainder[near] = total
    if not near.all():
        wide = x[~near]
        with np.errstate(over="ignore", invalid="ignore"):
            total = np.expm1(wide) / wide
            for term in range(1, order):
                total = (total - 1 / math.factorial(term)) / wide
        remainder[~near] = total
    return remainder


def stirling_error(inverse: Value) -> Value:
    """log Γ(k) less Stirling's formula, as a function of 1/k. It is 0 where that is."""
    k, square = 1 / np.maximum(inverse, 0.05), np.square(inverse)
    direct = special.gammaln(k) - (k - 0.5) * np.log(k) + k - LOG_ROOT_2PI
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    return np.where(inverse < 0.05, series, direct)
