"""What is kept of each refit: its coefficients, then its curves and its scale on the original grids."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semicens.fitting.fit import Fit
from semicens.frame import Array, Frame, merge_uses
from semicens.inference.coefficients import Label, curve_grid, curves, estimands, labels, reported
from semicens.inference.estimands import Estimand
from semicens.model.blocks import Block, Model
from semicens.output.drawing import Along
from semicens.terms.curves.base import Curve

_SCALE_POINTS = 100


@dataclass(frozen=True)
class Band:
    block: str
    curve: Curve
    x: Array
    at: slice
    """Its place among the quantities."""


@dataclass(frozen=True)
class Quantities:
    original: Fit

    @cached_property
    def labels(self) -> list[Label]:
        model = self.original.model
        return [label for label, kept in zip(labels(model), _comparable(model), strict=True) if kept]

    @cached_property
    def bands(self) -> list[Band]:
        bands, start = [], len(self.labels)
        for placed, curve in curves(self.original.model):
            x = curve_grid(curve)
            bands.append(Band(placed.block, curve, x, slice(start, start + len(x))))
            start += len(x)
        return bands

    @cached_property
    def scale_grid(self) -> tuple[str, Array, Frame] | None:
        """Where the scale is a function of one numeric column: its name, places along it, and a row for each."""
        frame, uses = self.original.data.frame, merge_uses([term.uses() for term in self.original.model.scale.terms])
        if list(uses.values()) != ["number"]:
            return None
        (column,) = uses
        return column, *Along.of(frame, column, False).grid(frame, _SCALE_POINTS)

    @property
    def scale_at(self) -> slice:
        """The place of the scale's predictor among the quantities."""
        return slice(self.bands[-1].at.stop if self.bands else len(self.labels), None)

    @cached_property
    def _bases(self) -> list[Array]:
        return [band.curve.at(band.x) for band in self.bands]

    @cached_property
    def _estimands(self) -> tuple[list[Estimand], Array]:
        """And which of them are kept."""
        return estimands(self.original.model), _comparable(self.original.model)

    def __getstate__(self) -> dict[str, Fit]:
        """Estimands are closures, and cannot be sent to a worker."""
        return {"original": self.original}

    def of(self, model: Model, theta: Array) -> Array:
        known, kept = self._estimands if model is self.original.model else (None, _comparable(model))
        coefficients, heights = reported(model, theta, known), []
        # Effects that do not vary have no correlation.
        coefficients = np.where(model.spreads & np.isnan(coefficients), 0.0, coefficients)[kept]
        for band, basis, (placed, curve) in zip(self.bands, self._bases, curves(model), strict=True):
            own = theta[placed.at]
            if curve is band.curve:
                heights.append(basis @ own)
                continue
            # The refit centred this curve on its own rows. Move it back, so that all mean the same thing.
            carriers = self._carriers(band)
            shift = self._mean(curve, own) if carriers.any() and curve.additive else 0.0
            heights.append(curve.at(band.x) @ own - shift)
            coefficients += shift * carriers
        if self.scale_grid:
            grid, block = self.scale_grid[2], model.scale
            offset = block.offset(grid)
            heights.append(block.matrix(grid) @ theta[model.at["scale"]] + (0.0 if offset is None else offset))
        return np.concatenate([coefficients, *heights])

    def _mean(self, curve: Curve, theta: Array) -> float:
        frame, weights = self.original.data.frame, self.original.problem.weights
        return float(weights @ curve.times(frame, theta) / weights[curve.members(frame)].sum())

    def _carriers(self, band: Band) -> Array:
        """The change in the coefficients that adds 1 on the rows of this curve; zeros if none can."""
        model = self.original.model
        change = _level_change(model.block(band.block), band.curve)
        return np.array([change.get(label.name, 0.0) * (label.block == band.block) for label in self.labels])


def _comparable(model: Model) -> Array:
    """Not a step's jumps, which lie elsewhere in each replicate, nor a kernel's raw means at its nodes."""
    kept = np.ones(model.size, dtype=bool)
    for _, term, at in model.terms:
        kept[at] = not isinstance(term, Curve) or term.comparable
    return kept


def _level_change(block: Block, curve: Curve) -> dict[str, float]:
    stand_ins = [name for term in block.terms if term.holds_intercept for name in term.names]
    everywhere = dict.fromkeys(["intercept"] if block.intercept else stand_ins, 1.0)
    if curve.by is None:
        return everywhere
    levels = [name for term in block.terms if term.column == curve.by for name in term.names]
    if (own := f"{curve.by}={curve.level}") in levels:
        return {own: 1.0}
    return everywhere | dict.fromkeys(levels, -1.0)
