"""The rows that could be sampled: their covariates, and their responses before any censoring."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from semicens.analysis.simulate.drawing.censoring import CensoredCovariate, FixedLimits
from semicens.analysis.simulate.drawing.covariates import Covariates
from semicens.analysis.simulate.drawing.error_laws import draw_errors
from semicens.analysis.simulate.drawing.groups import DataGroups, Grouping
from semicens.analysis.simulate.drawing.truth import Function, Truth
from semicens.errors import SpecError
from semicens.frame import Array, Column, Frame, Labels
from semicens.spec.expressions import Expression
from semicens.spec.sections.simulate_laws import ErrorLawSpec

_LEAST_KEPT = 0.01


class LatentRows(NamedTuple):
    frame: Frame
    latent: Array
    """On the model's scale."""


@dataclass(frozen=True)
class ColumnRecipe:
    """How a sample's columns come about."""

    laws: Covariates
    pool: Frame | None
    """The data's rows, to be resampled."""
    derived: Mapping[str, Expression]
    censored: tuple[CensoredCovariate, ...] = ()
    groups: Grouping | None = None
    pooled_groups: DataGroups | None = None

    def draw(self, rng: np.random.Generator, size: int, in_turn: bool = False) -> Frame:
        """`in_turn` takes the data's rows one after another, so that none of their levels is missed."""
        columns = self.laws.draw(rng, size)
        codes = np.arange(size)
        if self.pool is not None:
            if self.pooled_groups:
                rows, codes = self.pooled_groups.draw(rng, size, in_turn)
            else:
                rows = np.arange(size) % len(self.pool) if in_turn else rng.integers(len(self.pool), size=size)
            columns |= self.pool.take(rows).columns
        if self.groups:
            # Rows are dealt out in turn, so that every group spans a `grid`.
            columns |= self.groups.dealt(self.laws, rng, codes % (self.groups.count or size))
        return self.complete(Frame(columns, np.arange(1, size + 1)), rng)

    def complete(self, frame: Frame, rng: np.random.Generator) -> Frame:
        """Adds, or computes again, the bounds and derived columns. Either kind may read the other."""
        for covariate in self.censored:
            if covariate.name not in self.derived:
                frame = frame.having(covariate.bounds(frame, rng))
        for name, expression in self.derived.items():
            frame = frame.having({name: expression.evaluate(frame, f"derive.{name}, on generated rows")})
            for covariate in self.censored:
                if covariate.name == name:
                    frame = frame.having(covariate.bounds(frame, rng))
        return frame


@dataclass(frozen=True)
class Population:
    columns: ColumnRecipe
    truth: Truth
    condition: Function | None
    """The spec's `filter`."""
    truncation: FixedLimits | None

    def draw(self, errors: ErrorLawSpec, rng: np.random.Generator, size: int, in_turn: bool = False) -> LatentRows:
        """`size` rows that pass the filter and the truncation."""
        if self.condition is None and self.truncation is None:
            return self._eligible(errors, rng, size, in_turn)
        batches: list[LatentRows] = []
        while (kept := sum(len(batch.latent) for batch in batches)) < size:
            if len(batches) * size > 10_000 and kept < _LEAST_KEPT * size * len(batches):
                raise SpecError(
                    f"Only {kept:,} of {len(batches) * size:,} rows drawn pass `filter` and `response.truncation`, "
                    f"and at least {_LEAST_KEPT:.0%} must.\nWiden them, or change the covariates' laws or the truth."
                )
            batches.append(self._eligible(errors, rng, size, in_turn))
        # At random, since the first rows of a grid are its lowest.
        chosen = np.sort(rng.choice(kept, size, replace=False))
        names = batches[0].frame.columns
        columns = {name: joined([batch.frame.columns[name] for batch in batches])[chosen] for name in names}
        latent = np.concatenate([batch.latent for batch in batches])[chosen]
        return LatentRows(Frame(columns, np.arange(1, size + 1)), latent)

    def unbounded(self) -> "Population":
        """With a group for every row, if there are groups, so that a pilot sees the whole law of their effects."""
        if (groups := self.columns.groups) is None:
            return self
        return replace(self, columns=replace(self.columns, groups=replace(groups, count=None)))

    def _eligible(self, errors: ErrorLawSpec, rng: np.random.Generator, size: int, in_turn: bool) -> LatentRows:
        frame, truth = self.columns.draw(rng, size, in_turn), self.truth
        if self.condition is not None:
            frame = frame.take(np.flatnonzero(self.condition(frame)))
        if not len(frame):
            return LatentRows(frame, np.empty(0))
        sigma = truth.sigma(frame)
        drawn = draw_errors(errors, rng, len(frame), truth.shape(frame) if truth.shape else None, sigma)
        latent = truth.location(frame) + sigma * drawn
        if self.columns.groups:
            latent = latent + self.columns.groups.shifts(frame, rng)
        if self.truncation is None:
            return LatentRows(frame, latent)
        bounds = self.truncation.at(frame)
        within = np.flatnonzero((bounds.lower < latent) & (latent < bounds.upper))
        return LatentRows(frame.take(within), latent[within])


def joined(parts: list[Column]) -> Column:
    """Parts of one column, end to end."""
    texts = [part for part in parts if isinstance(part, Labels)]
    if not texts:
        return np.concatenate([np.asarray(part) for part in parts])
    levels = tuple(dict.fromkeys(level for part in texts for level in part.levels))
    codes = [np.array([levels.index(level) for level in part.levels])[part.codes] for part in texts]
    return Labels(np.concatenate(codes), levels)
