"""How far a fitted curve is from the true one. Both are centred on the sample's own rows."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from semicens.analysis.simulate.drawing.truth import Function
from semicens.errors import SpecError
from semicens.fitting.fit import Fit
from semicens.frame import Array, Frame
from semicens.inference.coefficients import term_band
from semicens.model.blocks import Placed
from semicens.terms.curves.base import Curve

POINTS = 40
_MOST_ROWS = 2000


def _members(terms: list[Placed], frame: Frame) -> Array:
    term = terms[0].term
    return term.members(frame) if isinstance(term, Curve) else np.ones(len(frame), dtype=bool)


def basis_of(terms: list[Placed], x: Array) -> tuple[Array, Array]:
    """The columns of these curves and lines at `x`, and the positions of their coefficients."""
    basis = np.hstack([term.at(x) if isinstance(term, Curve) else x[:, None] for _, term, _ in terms])
    return basis, np.concatenate([np.arange(placed.at.start, placed.at.stop) for placed in terms])


@dataclass(frozen=True)
class TrueCurve:
    column: str
    function: Function
    x: Array
    """Evenly spaced quantiles of the covariate, the same in every replicate."""
    weights: Array
    """The share of the covariate's law that each point stands for."""
    values: Array
    """At `x`, centred on that law."""

    @classmethod
    def of(cls, function: Function, terms: list[Placed], pilot: Frame) -> Self:
        column = terms[0].term.column
        if others := [name for name in function.uses() if name != column]:
            raise SpecError(
                f'{function.key}: a curve in "{column}" can read no other column; found "{others[0]}".\n'
                f"Give only the part of the truth that depends on {column}."
            )
        seen = pilot.numbers(column)[_members(terms, pilot)]
        quantiles = np.quantile(seen, (np.arange(POINTS) + 0.5) / POINTS, method="inverted_cdf")
        x, counts = np.unique(quantiles, return_counts=True)
        values = function(_points(column, x)) - function(_points(column, seen)).mean()
        return cls(column, function, x, counts / POINTS, values)

    def compare(self, fit: Fit, terms: list[Placed], regular: Array) -> dict[str, Any]:
        """Means over the regular rows, and the error at each of the fixed points."""
        frame = fit.data.frame
        seen = frame.numbers(self.column)[_members(terms, frame) & regular]
        # A large sample's mean is found as well from evenly spaced order statistics.
        step = -(-len(seen) // _MOST_ROWS)
        seen = np.sort(seen)[step // 2 :: step] if step > 1 else seen
        x, rows = np.append(seen, self.x), len(seen)
        basis, at = basis_of(terms, x)
        basis -= basis[:rows].mean(axis=0)
        truth = self.function(_points(self.column, x))
        error = basis @ fit.theta[at] - (truth - truth[:rows].mean())
        band = term_band(fit, basis, at)
        covered, has_band = np.abs(error) <= band.upper - band.estimate, not np.isnan(band.upper).any()
        return {
            "squared": np.mean(error[:rows] ** 2),
            "absolute": np.mean(np.abs(error[:rows])),
            "coverage": covered[:rows].mean() if has_band else None,
            "errors": error[rows:],
            "covered": covered[rows:].astype(int) if has_band else None,
        }


def _points(column: str, x: Array) -> Frame:
    return Frame({column: x}, np.arange(1, len(x) + 1))
