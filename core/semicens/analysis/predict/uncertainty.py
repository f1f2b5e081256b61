"""Delta-method standard errors. One that rests on a coefficient on a boundary is not valid, and is NaN.

A family's parameter at the end of its range is instead held there, as it is for the fit's own standard errors.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from semicens.errors import Notice
from semicens.frame import Array
from semicens.inference.delta import Delta
from semicens.inference.reference import Reference, Spread
from semicens.model.blocks import LOCATION, Model
from semicens.model.layout import Layout
from semicens.numerics.covariance import Covariance
from semicens.numerics.design import Value
from semicens.output.fits.saved import SavedFit

_FEW_DEGREES = 10
_FEW_FOR_A_SHAPE = 200
"""With fewer degrees of freedom, the uncertainty of a family's own parameters is lopsided too."""


def held_parameters(model: Model, on_boundary: Array) -> dict[str, int]:
    """The places of the family's parameters that are at the end of their range."""
    places = {about.name: model.slices[index] for index, about in model.parameter_blocks() if not about.modelled}
    return {name: at.start for name, at in places.items() if on_boundary[at].any()}


def held_notice(names: Collection[str]) -> Iterator[Notice]:
    if names:
        yield Notice(
            "held-parameter",
            "Standard errors and intervals take as known what the fit put at the end of its range: the family's "
            f"{' and '.join(names)}.",
        )


class _CoordinateError(NamedTuple):
    """The error of one coordinate of some rows."""

    slopes: Array
    """Quantities by rows: their derivatives in it."""
    shared: Value = 0.0
    """Rows by the independent errors that all coordinates have in common."""
    own: Value = 0.0
    """The variance that it has besides."""
    doubtful: Value = False


@dataclass(frozen=True)
class Uncertainty:
    """Of the coefficients."""

    covariance: Covariance
    reference: Reference
    """For limits and p-values."""
    doubtful: Array
    held: list[str]
    """The family's parameters that are taken as known."""
    rough: bool
    """Whether the fit had too few rows for the delta method."""

    @classmethod
    def of(cls, fit: SavedFit) -> Self:
        model, doubtful = fit.model, fit.on_boundary | np.isnan(fit.covariance.errors())
        for block, term, _ in model.terms:
            # A step function that never steps has no coefficient to mark, yet it lies on a boundary.
            if term.stepped and not term.names and model.block(block).intercept:
                doubtful[model.at[block].start] = True
        covariance = fit.covariance.holding(doubtful)
        reference = fit.reference._replace(covariance=fit.reference.covariance.holding(doubtful))
        held = held_parameters(model, fit.on_boundary)
        doubtful[[*held.values()]] = False
        warned = any(
            isinstance(each, dict) and each.get("code") == "small-sample" for each in fit.document.get("warnings") or ()
        )
        enough = _FEW_FOR_A_SHAPE if model.family_coefficients else _FEW_DEGREES
        rough = warned or (fit.reference.method == "wald-t" and fit.reference.df < enough)
        return cls(covariance, reference, doubtful, [*held], rough)

    @property
    def rests_on_one_detect(self) -> bool:
        """Such a fit saves Student's limits with no errors."""
        return self.reference.method == "wald-t" and bool(np.isnan(self.reference.covariance.errors()).all())

    @property
    def stretch(self) -> float:
        """By how much Student's limits widen the errors, since σ is estimated too low."""
        return float(np.linalg.norm(self.reference.covariance.errors()) / np.linalg.norm(self.covariance.errors()))

    def delta(self, estimate: float, gradient: Array) -> Delta:
        """Of one function of the coefficients."""
        error = np.nan if gradient[self.doubtful].any() else self.covariance.spread(gradient)
        errors = np.array([error if np.isfinite(error + estimate) else np.nan])
        return Delta.of(np.array([estimate]), errors, self.reference, gradient[None])

    def spreads(self, layout: Layout, slopes: Mapping[int, Array], drift: Array | None = None) -> Spread:
        """Quantities by rows. All of a row's quantities have the degrees of freedom of its location."""
        errors = self.on_rows(layout, slopes, self.reference.covariance, drift)
        if self.reference.degrees is None:
            return Spread(errors, self.reference.df)
        location = np.zeros((len(layout.frame), layout.model.size)) if drift is None else drift.copy()
        for coordinate, places, matrix in layout.matrices():
            location[:, places] += slopes[coordinate][0][:, None] * matrix
        return self.reference.adjusted(errors, location)

    def on_rows(
        self, layout: Layout, slopes: Mapping[int, Array], covariance: Covariance, drift: Array | None = None
    ) -> Array:
        """Quantities by rows, from their derivatives in the coordinates, and the `drift` of a known group."""
        # A drift may move with any coefficient, so beside it none has an error that is its own alone.
        shared, own = (covariance if drift is None else Covariance(covariance.root)).parts()
        parts = [
            _CoordinateError(
                slopes[coordinate],
                sum(design.product(shared[at]) for _, at, design in columns),
                sum(design.squared().times(own[at] ** 2) for _, at, design in columns),
                sum(design.squared().times(self.doubtful[at].astype(float)) for _, at, design in columns) > 0,
            )
            for coordinate, columns in layout.by_coordinate.items()
            if columns
        ]
        if drift is not None:
            parts.append(_CoordinateError(slopes[LOCATION], drift @ shared))
        if absorbed := layout.model.absorbed:
            parts.append(
                _CoordinateError(slopes[LOCATION], own=absorbed.effects.errors[absorbed.index(layout.frame)] ** 2)
            )
        errors = np.empty(next(iter(slopes.values())).shape)
        for index, error in enumerate(errors):
            moving = [(part.slopes[index], part) for part in parts if part.slopes[index].any()]
            whitened = sum((slope[:, None] * part.shared for slope, part in moving), np.zeros((len(error), 1)))
            apart = sum(slope**2 * part.own for slope, part in moving)
            error[:] = np.sqrt(np.einsum("ij,ij->i", whitened, whitened) + apart)
            for slope, part in moving:
                error[part.doubtful & (slope != 0)] = np.nan
        return errors

    def notices(self) -> Iterator[Notice]:
        yield from held_notice(self.held)
        if self.rough and not self.rests_on_one_detect:
            yield Notice(
                "small-sample",
                "A saved fit has no rows, so these limits come from its errors alone. In so small a sample "
                "those of means, centiles and chances are rough: `semicens margins` gives better ones.",
            )
