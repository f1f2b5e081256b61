"""Terms whose columns rest on something unseen: a random effect, or a censored covariate's value."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from semicens.errors import Notice
from semicens.frame import Array, Frame, Use
from semicens.terms.base import Term


class Possibilities(NamedTuple):
    """Rows with a line for each value that something unseen may take."""

    frame: Frame
    owner: Array
    """Each line's row, in ascending order."""
    chance: Array

    @classmethod
    def certain(cls, frame: Frame) -> "Possibilities":
        """One line a row."""
        return cls(frame, np.arange(len(frame)), np.ones(len(frame)))


class UnseenError(NamedTuple):
    """How far each row's location may be off, because the fit has estimated what is unseen in it."""

    spread: Array
    """Its standard deviation, were the coefficients known."""
    drift: Array | None
    """Rows by the model's coefficients: how that estimate moves with them."""


class Latent(Term):
    """A term over whose unseen values the likelihood sums. Its `basis` puts their mean in their place."""

    unsure_chances: ClassVar[Notice | None] = None
    """Why a mixture of its possibilities has no standard errors: the chances are estimates, and not coefficients."""

    @abstractmethod
    def revealed(self) -> Term:
        """The term that it is once the unseen is known."""

    @abstractmethod
    def possibilities(self, frame: Frame, coefficients: Array) -> Possibilities:
        """What is unseen, spelt out in columns that the `revealed` term reads."""

    @abstractmethod
    def lines(self) -> int:
        """The most `possibilities` that a row can have."""

    @abstractmethod
    def drawn(self, frame: Frame, rng: np.random.Generator) -> Frame:
        """The rows with one draw of what is unseen, in the columns that the `revealed` term reads."""

    @abstractmethod
    def tables(self, coefficients: Array) -> dict[str, dict[str, Any]]:
        """What the fit found out about the unseen, as tables by name."""

    def unseen_error(self, frame: Frame, coefficients: Array) -> UnseenError | None:
        """None if no row shares anything unseen with those that were fitted."""
        return None

    def shapeless(self, frame: Frame) -> Array:
        """The rows for which the fit has saved the mean and variance of what is unseen, but not its shape."""
        return np.zeros(len(frame), dtype=bool)

    def optional_columns(self) -> tuple[str, ...]:
        """Numeric columns that it reads, in which a blank or an infinity has a meaning."""
        return ()

    def needs(self, has: Callable[[str], bool]) -> tuple[dict[str, Use], tuple[str, ...]]:
        """`uses` and `optional_columns` for new rows, given which columns they have."""
        return self.uses(), self.optional_columns()

    def known(self, frame: Frame) -> Array:
        """Which rows say enough in its optional columns."""
        return np.ones(len(frame), dtype=bool)

    def units(self, frame: Frame) -> Array | None:
        """Codes from 0 of the rows that share what is unseen. None if no two do."""
        return None

    def pinned(self, frame: Frame) -> Frame:
        """The rows, such that the law of what is unseen stays as it is when their covariates are set to new values."""
        return frame

    def marginal(self) -> Self:
        """The term for rows that share nothing unseen with those that were fitted."""
        return self
