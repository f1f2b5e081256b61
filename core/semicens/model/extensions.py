"""What a model may have beyond its family, set up on its rows: an estimated transform, and a point mass."""

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Kind
from semicens.errors import DataError, counted
from semicens.frame import Array
from semicens.spec.model import Spec
from semicens.terms.curves.knots import quantiles
from semicens.transforms.box_cox import BoxCox
from semicens.transforms.estimated import EstimatedTransform
from semicens.transforms.spline import SplineTransform

_VALUES_PER_PIECE = 3


def check_rows_for_mass(spec: Spec, data: Dataset) -> None:
    """Refuse a point mass of which the rows can say nothing, or which they all are."""
    values = data.response.modelled
    if spec.zero and (values.upper == -np.inf).all():
        raise DataError("Every response is 0, so nothing is known of the others.\nCheck `response` and `filter`.")
    if spec.zero and not (values.lower == -np.inf).any():
        raise DataError("No response is 0, or censored below a limit, so none can be a true zero.\nLeave `zero` out.")
    if spec.cure and not (values.upper == np.inf).any():
        raise DataError("No row is right-censored, so none can be a cure.\nLeave `cure` out, or check the codes.")


def starting_transform(spec: Spec, data: Dataset) -> EstimatedTransform | None:
    """It starts as a straight line in the log. A spline whose knots are to be chosen starts with none inside."""
    if spec.response is None or not spec.response.estimates_transform:
        return None
    typical = data.response.modelled.typical()
    positive = np.isfinite(typical)
    weights = np.ones(len(data)) if data.counts is None else data.counts
    centre = np.average(typical[positive], weights=weights[positive])
    if spec.response.transform_name == "box-cox":
        return BoxCox(centre=float(centre))
    knots = _knots(data, typical, weights, spec.response.transform_knots or 0)
    spread = np.sqrt(np.average((typical[positive] - centre) ** 2, weights=weights[positive]))
    return SplineTransform(knots=tuple(knots.tolist()), values=tuple((np.diff(knots) / spread).tolist()))


def _knots(data: Dataset, typical: Array, weights: Array, inner: int) -> Array:
    """At quantiles of the exact values. Where those are few, midpoints join them; and then the limits too."""
    kind, shares = data.response.modelled.kind, np.linspace(0, 1, inner + 2)
    exact, bounded = kind == Kind.EXACT, (kind == Kind.EXACT) | (kind == Kind.INTERVAL)
    choices = [exact] if 2 * exact.sum() >= bounded.sum() else []
    enough = (rows for rows in (*choices, bounded) if len(np.unique(typical[rows])) >= _VALUES_PER_PIECE * (inner + 1))
    rows = next(enough, np.isfinite(typical))
    values = np.unique(typical[rows])
    if len(values) < inner + 2:
        raise DataError(
            f"A spline transform with {counted(inner, 'inner knot')} needs {inner + 2} distinct values or limits, and "
            f"the response has {len(values)}.\nGive it fewer knots, or use `transform: log`."
        )
    knots = quantiles(typical[rows], weights[rows], shares)
    return np.asarray(knots if (np.diff(knots) > 0).all() else np.quantile(values, shares))
