"""Refits of Tobit and its kin, many at once in stacked arrays. Any that is in doubt is left to `refit`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from semicens.analysis.bootstrap.resampling import Resample
from semicens.data.response import Kind
from semicens.families.base import Family
from semicens.fitting.fit import Fit
from semicens.fitting.ml.concave import is_concave
from semicens.fitting.ml.concave.stacked import PADDING, climb_together
from semicens.frame import Array
from semicens.numerics.newton import inverse_root

_LEAST_INFORMATION = 0.01
"""The share of the original fit's information that a sample must keep in every direction."""
_STACKED = 400_000
"""Numbers in one stack: enough to hide Python's overhead."""
_STEP = 64
"""A sample's rows are padded to a multiple of this. Its sums then do not depend on the other samples."""


@dataclass(frozen=True)
class Shortcut:
    """A row's standardised error is τr + x'δ, with r its standardised residual from the original fit."""

    fit: Fit
    family: Family
    points: Array
    """Each original row's value or limit."""
    sigma: float
    root: Array
    """Upper triangular. (δ, τ) is this times coordinates in which the original information is the identity."""
    columns: Array
    """x, then r, in those coordinates, for the original rows."""

    @classmethod
    def of(cls, fit: Fit) -> Self | None:
        if fit.status != "converged" or fit.maximum is None or not is_concave(fit.problem, fit.spec.solver):
            return None
        law, design, values = fit.conditional(), fit.problem.design("location"), fit.data.response.modelled
        units = np.append(np.full(design.width, law.scale), 1.0)
        root = inverse_root(fit.maximum.solution.at.information * units * units[:, None])
        if root is None or (values.kind == Kind.INTERVAL).any():
            return None
        points = values.typical()
        columns = root.T @ np.vstack([design.dense, (points - law.location) / law.scale])
        return cls(fit, law.family, points, float(law.scale), root, columns)

    @property
    def at_once(self) -> int:
        return max(_STACKED // (len(self.root) * len(self.points)), 1)

    def thetas(self, samples: Sequence[Resample]) -> list[Array | None]:
        """What `refit` would estimate, or None where that is in any doubt."""
        sizes = [len(self.points if sample.rows is None else sample.rows) for sample in samples]
        found: dict[int, Array | None] = {}
        for steps in {-(-size // _STEP) for size in sizes}:
            places = [place for place, size in enumerate(sizes) if -(-size // _STEP) == steps]
            found.update(zip(places, self._solved([samples[place] for place in places], steps * _STEP), strict=True))
        return [found[place] for place in range(len(samples))]

    def _solved(self, samples: list[Resample], width: int) -> list[Array | None]:
        problem, count, root = self.fit.problem, len(samples), self.root
        original = problem.data.response.modelled
        columns, weights = np.zeros((count, len(root), width)), np.zeros((count, width))
        kinds = np.full((count, width), PADDING, dtype=np.int8)
        for place, (chosen, given, response, _) in enumerate(samples):
            rows = np.arange(len(problem)) if chosen is None else chosen
            own = slice(len(rows))
            columns[place, :, own] = self.columns.take(rows, axis=1)
            weights[place, own] = problem.weights[rows] if given is None else given
            kinds[place, own] = original.kind[rows] if response is None else response.modelled.kind
            if response is not None:
                residuals = (response.modelled.typical() - self.points[rows]) / self.sigma
                columns[place, -1, own] += root[-1, -1] * residuals
        start = np.tile(np.linalg.inv(root)[:, -1:], (count, 1, 1))
        with np.errstate(all="ignore"):
            usable, tolerance = ~(kinds == Kind.INTERVAL).any(axis=1), self.fit.spec.solver.tolerance
            points, information, logliks = climb_together(
                self.family, columns, kinds, usable, start, weights, tolerance
            )
            points, arrived = (root @ points)[..., 0], np.isfinite(logliks)
            least = np.linalg.eigvalsh(np.where(arrived[:, None, None], information, 0.0))[:, 0]
            tau = points[:, -1]
            changes = points * (self.sigma / tau[:, None])
            changes[:, -1] = np.log(tau)
        sure = (least > _LEAST_INFORMATION) & (tau > 0.1) & (tau < 10)
        return [theta if kept else None for theta, kept in zip(self.fit.theta - changes, sure.tolist(), strict=True)]
