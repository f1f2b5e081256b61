"""What intervals are given for: smooth functions of the coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from semicens.frame import Array
from semicens.numerics.links import IDENTITY, Link

Form: TypeAlias = Literal["a'β", "a'β + kσ", "a'β + kσ²", "a'β / σ", "k log σ"]
"""A function of a regression's coefficients β and its σ, but for a constant that is added to it or to a'β."""


class Local(NamedTuple):
    """A function's value and derivatives at some coefficients."""

    value: float
    gradient: Array
    hessian: Array | None = None
    """None for a linear function."""


@dataclass(frozen=True)
class Estimand:
    """A coefficient, a mean, a centile, a contrast or an effect."""

    at: Callable[[Array], Local]
    """On the scale on which it is nearest to normal."""
    link: Link = IDENTITY
    null: float | None = None
    """The value on that same scale that `p` tests; None where there is no such hypothesis."""
    bounded: "Estimand | None" = None
    """The same quantity on a scale that is smooth at the ends of its range. A profile follows this one."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    needs: tuple["Estimand", ...] = ()
    """Where one of these may be at its lower bound, this one may be anything."""
    quick_value: Callable[[Array], float] | None = None
    """The value alone, where that costs much less than `at`."""
    may_be_infinite: Callable[[], bool] | None = None
    """Whether the data allow an infinite value. It is asked before a slow search for an upper limit."""
    form: Form | None = None
    """What it is in a normal regression, if that gives it exact limits."""

    def value(self, theta: Array) -> float:
        return self.quick_value(theta) if self.quick_value else self.at(theta).value

    @classmethod
    def linear(cls, row: Array, link: Link = IDENTITY, null: float | None = None) -> Self:
        return cls(lambda theta: Local(float(row.dot(theta)), row), link, null)


class Interval(NamedTuple):
    """On the reported scale. NaN is blank, and a limit that does not exist is infinite."""

    estimate: float = np.nan
    se: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p: float = np.nan
    method: str | None = None
    """`wald`, `wald-t`, `profile`, `adjusted`, `jackknife`, `satterthwaite` or `serial`: the one that served."""
    open: bool = False
    """Whether a limit that was looked for does not exist."""
    z: float = np.nan
    """The statistic that `p` comes from."""
    df: float = np.nan
    """Of Student's t, where the limits and `p` use it."""
    lone: bool = False
    """Whether it has no error because one unit holds it alone."""
    biased: bool = False
    """Whether it has no error because small absorbed levels may bias it by more than its limits would allow for."""
    costly: bool = False
    """Whether it has no limit because its estimate is infinite, and the model is too large to profile so many."""
