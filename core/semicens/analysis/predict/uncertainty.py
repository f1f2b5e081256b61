"""Delta-method standard errors. One that rests on a coefficient on a boundary is not valid, and is NaN.

A family's parameter at the end of its range is instead held there, as it is for the fit's own standard errors.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np

from semicens.errors import Notice
from semicens.fitting.separation import estimable, stay_put
from semicens.frame import Array
from semicens.inference.delta import Delta
from semicens.inference.reference import Reference, Spread
from semicens.model.blocks import LOCATION, Model
from semicens.model.layout import Columns, Layout
from semicens.numerics.covariance import Covariance, Eliminated
from semicens.numerics.design import Value
from semicens.numerics.expansion import Pair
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


class RowErrors(NamedTuple):
    """The errors of some rows' coordinates."""

    covariances: dict[Pair, Value]
    """For j ≤ k."""
    doubtful: dict[int, Value]
    """The rows in which a coordinate rests on a coefficient whose error is not valid."""

    def of(self, slopes: Mapping[int, Array]) -> Array:
        """Quantities by rows, from their derivatives in the coordinates."""
        variances = np.zeros(slopes[LOCATION].shape)
        for (j, k), covariance in self.covariances.items():
            for place in np.flatnonzero(slopes[j].any(axis=1) & slopes[k].any(axis=1)):
                variances[place] += slopes[j][place] * slopes[k][place] * (covariance if j == k else 2 * covariance)
        for coordinate, doubtful in self.doubtful.items():
            if np.any(doubtful):
                variances[doubtful & (slopes[coordinate] != 0)] = np.nan
        return np.sqrt(np.maximum(variances, 0.0))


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
    one_detect: Array | None
    """As in `SavedFit`."""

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
        return cls(covariance, reference, doubtful, [*held], rough, fit.one_detect)

    @property
    def rests_on_one_detect(self) -> bool:
        """Such a fit saves Student's limits with no errors."""
        return self.reference.method == "wald-t" and bool(np.isnan(self.reference.covariance.errors()).all())

    @property
    def needs_whole_rows(self) -> bool:
        """Whether each row's error takes about as many numbers as there are coefficients."""
        return self.reference.degrees is not None or not isinstance(self.reference.covariance, Eliminated)

    @property
    def stretch(self) -> float:
        """By how much Student's limits widen the errors, since σ is estimated too low."""
        return float(np.linalg.norm(self.reference.covariance.errors()) / np.linalg.norm(self.covariance.errors()))

    def delta(self, estimates: Array, gradients: Array) -> Delta:
        """Of some functions of the coefficients."""
        errors = self.covariance.spread(gradients)
        valid = np.isfinite(errors + estimates) & ~gradients[:, self.doubtful].any(axis=1)
        valid &= estimable(gradients, self.one_detect)
        return Delta.of(estimates, np.where(valid, errors, np.nan), self.reference, gradients)

    def spreads(self, layout: Layout, slopes: Mapping[int, Array], errors: RowErrors, drift: Array | None) -> Spread:
        """Quantities by rows. All of a row's quantities have the degrees of freedom of its location."""
        if self.reference.degrees is None:
            return Spread(errors.of(slopes), self.reference.df)
        location = np.zeros((len(layout.frame), layout.model.size)) if drift is None else drift.copy()
        for coordinate, places, matrix in layout.matrices():
            location[:, places] += slopes[coordinate][0][:, None] * matrix
        return self.reference.adjusted(errors.of(slopes), location)

    def on_rows(self, layout: Layout, covariance: Covariance, drift: Array | None) -> RowErrors:
        """The location's has the `drift` of a known group too."""
        # A drift may move with any coefficient, so beside it none has an error that is its own alone.
        shared, own = (covariance if drift is None else Covariance(covariance.root)).parts()
        # For each coordinate: rows by the independent errors that all have in common, and its variance besides.
        common, apart, doubtful = dict[int, Value](), dict[int, Value](), dict[int, Value]()
        for coordinate, columns in sorted(layout.by_coordinate.items()):
            parts = (shared[at] if design.constant else design.product(shared[at]) for _, at, design in columns)
            common[coordinate] = sum(parts, np.zeros((1, shared.shape[1])))
            apart[coordinate] = _squares_times(columns, own**2)
            doubtful[coordinate] = _squares_times(columns, self.doubtful.astype(float)) > 0
            doubtful[coordinate] |= moves_along(columns, self.one_detect)
        if drift is not None:
            common[LOCATION] = common[LOCATION] + drift @ shared
        if absorbed := layout.model.absorbed:
            apart[LOCATION] = apart[LOCATION] + absorbed.effects.errors[absorbed.index(layout.frame)] ** 2
        covariances = {
            (j, k): np.vecdot(common[j], common[k]) + (apart[j] if j == k else 0.0)
            for j, k in combinations_with_replacement(common, 2)
        }
        return RowErrors(covariances, doubtful)

    def notices(self) -> Iterator[Notice]:
        yield from held_notice(self.held)
        if self.rough and not self.rests_on_one_detect:
            yield Notice(
                "small-sample",
                "A saved fit has no rows, so these limits come from its errors alone. In so small a sample "
                "those of means, centiles and chances are rough: `semicens margins` gives better ones.",
            )


def moves_along(columns: list[Columns], directions: Array | None) -> Value:
    """The rows in which a coordinate with these columns moves along any of some directions in the coefficients."""
    if directions is None or not columns:
        return False
    moves = sum(design.product(directions[at]) for _, at, design in columns)
    sizes = sum(design.squared().product(directions[at] ** 2) for _, at, design in columns)
    return ~stay_put(np.asarray(moves), np.sqrt(sizes))


def _squares_times(columns: list[Columns], numbers: Array) -> Value:
    """Each row's squared entries in these columns, times a number for each coefficient."""
    return sum(design.squared().times(numbers[at]) for _, at, design in columns if numbers[at].any())
