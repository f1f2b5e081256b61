"""A model's penalties."""

from dataclasses import dataclass

import numpy as np

from semicens.frame import Array
from semicens.model.blocks import Model, Placed


@dataclass(frozen=True)
class Penalties:
    """A model's penalties. `lambdas` has one λ for each, in order."""

    terms: tuple[Placed, ...]
    """Each one's term. A term may have several."""
    settings: tuple[float | str, ...]
    """Each one's λ, or the criterion that chooses it."""
    diagonals: Array
    """Penalties by coefficients."""

    @classmethod
    def of(cls, model: Model, default: str = "reml") -> "Penalties":
        found = [(placed, penalty) for placed in model.terms for penalty in placed.term.penalties()]
        diagonals = np.zeros((len(found), model.size))
        for diagonal, (placed, penalty) in zip(diagonals, found, strict=True):
            diagonal[placed.at] = penalty.diagonal
        settings = tuple(default if penalty.setting is None else penalty.setting for _, penalty in found)
        return cls(tuple(placed for placed, _ in found), settings, diagonals)

    @property
    def chosen(self) -> list[int]:
        """The terms whose λ a criterion chooses."""
        return [index for index, setting in enumerate(self.settings) if isinstance(setting, str)]

    def unpenalised(self) -> Array:
        return np.asarray(self.diagonal(np.array([setting != 0 for setting in self.settings], dtype=float)) == 0)

    def diagonal(self, lambdas: Array) -> Array:
        return np.asarray(lambdas @ self.diagonals)

    def log_ranges(self, information: Array) -> Array:
        """For each term, the log λ below which it is all but unpenalised, and that above which it is all but gone."""
        free, ranges = np.flatnonzero(~self.diagonals.any(axis=0)), []
        sizes = np.sqrt(np.maximum(information.diagonal(), 1e-300))
        correlation = information / sizes / sizes[:, None]
        shared = correlation[free]
        explained = np.linalg.lstsq(shared[:, free], shared)[0]
        for diagonal in self.diagonals:
            own = np.flatnonzero(diagonal)
            left = correlation[np.ix_(own, own)] - shared[:, own].T @ explained[:, own]
            units = sizes[own] / np.sqrt(diagonal[own])
            values = np.linalg.eigvalsh(left * units * units[:, None])
            top = max(values.max(initial=0.0), 1e-12 * np.max(units, initial=1e-100) ** 2)
            ranges.append(np.log([values[values > 1e-13 * top].min(initial=top) / 100, top * 1e4]))
        return np.reshape(ranges, (-1, 2))

    def initial(self, ranges: Array) -> Array:
        """The stated λ, or one that leaves a term a few degrees of freedom."""
        pairs = zip(self.settings, np.exp(ranges[:, 1]) / 1e5, strict=True)
        return np.array([stiff if isinstance(setting, str) else setting for setting, stiff in pairs])
