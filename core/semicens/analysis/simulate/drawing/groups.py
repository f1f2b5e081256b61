"""Groups of rows that share normal random effects, and perhaps some covariates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from semicens.analysis.simulate.drawing.covariates import Covariates
from semicens.errors import SpecError, listed, suggestion
from semicens.frame import Array, Column, Frame, Labels, Use
from semicens.output.fits.saved import SavedFit
from semicens.spec.sections.simulate import SimulateSpec


@dataclass(frozen=True)
class Grouping:
    column: str
    count: int | None
    """None where whole groups of the data are resampled."""
    constant: tuple[str, ...]
    slopes: tuple[str, ...]
    root: Array
    """R with RR' the covariance of the intercept and the slopes."""

    @classmethod
    def of(cls, plan: SimulateSpec, saved: SavedFit | None) -> Self | None:
        """What the spec states comes first, then the fitted model."""
        given, fitted = plan.groups, saved and next(iter(saved.model.random), None)
        if given and given.sd is not None:
            slopes, root = given.slopes, np.array(given.sd)[:, None] * np.linalg.cholesky(given.correlations())
        elif saved and fitted:
            slopes, root = fitted.term.spread(saved.theta[fitted.at])
        elif given:
            raise SpecError(
                "simulate.groups.sd is missing.\nGive the standard deviation between groups, such as `sd: 1`."
            )
        else:
            return None
        if given is None:
            assert fitted
            return cls(fitted.term.column, None, (), slopes, root)
        _check_constant(plan, given.constant)
        return cls(given.column, given.count, given.constant, slopes, root)

    def uses(self) -> dict[str, Use]:
        return {self.column: "label", **dict.fromkeys(self.slopes, "number")}

    def describe(self) -> dict[str, Any]:
        sd = np.linalg.norm(self.root, axis=1)
        return {"column": self.column, "count": self.count, "constant": self.constant, "slopes": self.slopes, "sd": sd}

    def dealt(self, laws: Covariates, rng: np.random.Generator, codes: Array) -> dict[str, Column]:
        """The groups' names, and the covariates that are drawn once for each."""
        count = int(codes.max()) + 1
        shared = laws.draw(rng, count) if self.constant else {}
        names = Labels(codes, tuple(map(str, range(1, count + 1))))
        return {self.column: names, **{name: shared[name][codes] for name in self.constant}}

    def shifts(self, frame: Frame, rng: np.random.Generator) -> Array:
        """Of the rows' locations."""
        groups = frame.labels(self.column)
        effects = rng.standard_normal((len(groups.levels), len(self.root))) @ self.root.T
        z = np.column_stack([np.ones(len(frame)), *map(frame.numbers, self.slopes)])
        return np.asarray(np.einsum("ij,ij->i", z, effects[groups.codes]))


@dataclass(frozen=True)
class DataGroups:
    """The data's rows, to be resampled by whole groups."""

    codes: Array

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self.codes, kind="stable")

    @cached_property
    def _sizes(self) -> Array:
        return np.asarray(np.unique(self.codes, return_counts=True)[1])

    def draw(self, rng: np.random.Generator, size: int, in_turn: bool) -> tuple[Array, Array]:
        """Rows of the data, and their new groups. The last group is cut short where `size` is reached."""
        most, sizes = size // self._sizes.min() + 1, self._sizes
        chosen = np.arange(most) % len(sizes) if in_turn else rng.integers(len(sizes), size=most)
        ends = np.cumsum(sizes[chosen])
        codes = np.searchsorted(ends, np.arange(size), "right")
        return self._order[(np.cumsum(sizes)[chosen] - ends)[codes] + np.arange(size)], codes


def _check_constant(plan: SimulateSpec, constant: tuple[str, ...]) -> None:
    for name in constant:
        if name not in plan.covariates:
            raise SpecError(
                f'simulate.groups.constant: "{name}" has no law in simulate.covariates.'
                f"{suggestion(name, list(plan.covariates))}\nThose that have are: {listed(plan.covariates) or 'none'}."
            )
    for first, others in plan.correlation.items():
        for second in (name for name in others if (name in constant) != (first in constant)):
            raise SpecError(
                f"simulate.correlation.{first}.{second}: one of the two is constant within groups, and the other is "
                "not.\nMake the one from the other in `derive`."
            )
