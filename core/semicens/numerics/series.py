"""Functions that cancel near 0 as they are written, and are summed as series there."""

import math

import numpy as np
from scipy import special

from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.quadrature import LOG_ROOT_2PI

_NEAR = 0.1
_TERMS = 8


def exp_remainder(x: Value, order: int) -> Array:
    """exp(x) less the first `order` terms of its series, over x to that power. At 0 it is 1 / order!."""
    flat = np.ravel(x).astype(float, copy=False)
    with np.errstate(all="ignore"):
        remainder = np.expm1(flat) / flat
        for term in range(1, order):
            remainder = (remainder - 1 / math.factorial(term)) / flat
    if (near := np.flatnonzero(np.abs(flat) < _NEAR)).size:
        small, series = flat[near], np.zeros(len(near))
        for term in range(order + _TERMS, order - 1, -1):
            series = series * small + 1 / math.factorial(term)
        remainder[near] = series
    return np.asarray(remainder.reshape(np.shape(x)))


def stirling_error(inverse: Value) -> Value:
    """log Γ(k) less Stirling's formula, as a function of 1/k. It is 0 where that is."""
    k, square = 1 / np.maximum(inverse, 0.05), np.square(inverse)
    direct = special.gammaln(k) - (k - 0.5) * np.log(k) + k - LOG_ROOT_2PI
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    return np.where(inverse < 0.05, series, direct)
