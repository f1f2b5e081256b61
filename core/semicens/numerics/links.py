"""Links: increasing maps between the scale on which a number is estimated and that on which it is reported."""

from typing import ClassVar

import numpy as np
from scipy import special

from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.quadrature import LOG_ROOT_2PI, log_sum


class Link:
    """From a working value w, whose estimate is near to normal, to the natural one, g(w). This is the identity."""

    linear: ClassVar[bool] = True

    def working(self, natural: Value) -> Value:
        return natural

    def natural(self, working: Value) -> Value:
        return working

    def log_slope(self, working: Value) -> Value:
        """log g'."""
        return np.zeros(np.shape(working))

    def slope(self, working: Value) -> Value:
        return np.exp(self.log_slope(working))

    def bend(self, working: Value) -> Value:
        """g'' / g'."""
        return 0.0

    def average(self, working: Array, shares: Array) -> float:
        """The working value of the weighted mean of the natural values."""
        return float(self.working(shares @ self.natural(working)))


class _Log(Link):
    """w is the log of the natural value's `power`-th root: log σ for σ², say."""

    linear = False

    def __init__(self, power: float) -> None:
        self.power = power

    def working(self, natural: Value) -> Value:
        return np.log(natural) / self.power

    def natural(self, working: Value) -> Value:
        return np.exp(self.power * working)

    def log_slope(self, working: Value) -> Value:
        return self.power * working + np.log(self.power)

    def bend(self, working: Value) -> Value:
        return self.power

    def average(self, working: Array, shares: Array) -> float:
        return _log_mean(self.power * working, shares) / self.power


class _LogLog(Link):
    linear = False

    def working(self, natural: Value) -> Value:
        return np.log(np.log(natural))

    def natural(self, working: Value) -> Value:
        return np.exp(np.exp(working))

    def log_slope(self, working: Value) -> Value:
        return working + np.exp(working)

    def bend(self, working: Value) -> Value:
        return 1 + np.exp(working)


class _Probit(Link):
    linear = False

    def working(self, natural: Value) -> Value:
        return special.ndtri(natural)

    def natural(self, working: Value) -> Value:
        return special.ndtr(working)

    def log_slope(self, working: Value) -> Value:
        return -np.square(working) / 2 - LOG_ROOT_2PI

    def bend(self, working: Value) -> Value:
        return -working

    def average(self, working: Array, shares: Array) -> float:
        side = 1 if shares @ special.ndtr(working) < 0.5 else -1
        return side * float(special.ndtri_exp(_log_mean(special.log_ndtr(side * working), shares)))


class _Logit(Link):
    linear = False

    def working(self, natural: Value) -> Value:
        return special.logit(natural)

    def natural(self, working: Value) -> Value:
        return special.expit(working)

    def log_slope(self, working: Value) -> Value:
        return special.log_expit(working) + special.log_expit(-working)

    def bend(self, working: Value) -> Value:
        return 1 - 2 * special.expit(working)


class _Odds(Link):
    linear = False

    def working(self, natural: Value) -> Value:
        return natural / (1 - natural)

    def natural(self, working: Value) -> Value:
        return 1 - 1 / (1 + working)

    def log_slope(self, working: Value) -> Value:
        return -2 * np.log1p(working)

    def bend(self, working: Value) -> Value:
        return -2 / (1 + working)


class _Atanh(Link):
    linear = False

    def working(self, natural: Value) -> Value:
        return np.arctanh(natural)

    def natural(self, working: Value) -> Value:
        return np.tanh(working)

    def log_slope(self, working: Value) -> Value:
        return np.log1p(-(np.tanh(working) ** 2))

    def bend(self, working: Value) -> Value:
        return -2 * np.tanh(working)


class PoweredAtanh(Link):
    """w is the inverse tanh of a correlation r, and the natural value is r to a power, with r's sign."""

    linear = False

    def __init__(self, power: float) -> None:
        self.power = power

    def working(self, natural: Value) -> Value:
        return np.arctanh(np.sign(natural) * np.abs(natural) ** (1 / self.power))

    def natural(self, working: Value) -> Value:
        return np.sign(working) * np.abs(np.tanh(working)) ** self.power

    def log_slope(self, working: Value) -> Value:
        r = np.tanh(working)
        return np.log(self.power) + special.xlogy(self.power - 1, np.abs(r)) + np.log1p(-r * r)

    def bend(self, working: Value) -> Value:
        r = np.tanh(working)
        return (self.power - 1) * (1 - r * r) / r - 2 * r


class _Square(Link):
    linear = False

    def working(self, natural: Value) -> Value:
        return np.square(natural)

    def natural(self, working: Value) -> Value:
        return np.sqrt(working)

    def log_slope(self, working: Value) -> Value:
        return -np.log(4 * working) / 2

    def bend(self, working: Value) -> Value:
        return -0.5 / working


def _log_mean(logs: Array, shares: Array) -> float:
    with np.errstate(divide="ignore"):
        return float(log_sum(logs + np.log(shares)))


IDENTITY = Link()
LOG = _Log(1.0)
LOG_ROOT = _Log(2.0)
LOG_LOG = _LogLog()
PROBIT = _Probit()
LOGIT = _Logit()
ODDS = _Odds()
ATANH = _Atanh()
SQUARE = _Square()

LINKS = {"identity": IDENTITY, "log": LOG, "logit": LOGIT, "atanh": ATANH}
"""By the names that families, terms and saved fits give them."""
