"""What a replicate with no estimate says all the same. Those are the extreme samples, so limits must count them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from semicens.data.response import Kind
from semicens.fitting.fit import Fit
from semicens.fitting.ml.partial import finite_part
from semicens.frame import Array
from semicens.model.blocks import Model

_FAR = 1e3
"""In σ."""


def extreme_values(failed: Fit, values: Callable[[Model, Array], Array]) -> Array | None:
    """Where a level has no detect, say: each value, or the infinity that it runs off to, or NaN if it may be anything.

    None if the fit failed for some other reason.
    """
    if failed.status != "no-estimate" or failed.spec.estimator != "likelihood":
        return None
    spec = failed.spec.model_copy(update={"intervals": "profile", "standard_errors": None})
    fit = finite_part(replace(failed, spec=spec))
    if fit.unbounded is None:
        return None
    rows, location = np.flatnonzero(~fit.finite_rows()), fit.model.at["location"]
    outward = np.where(fit.data.response.modelled.kind[rows] == Kind.RIGHT, 1.0, -1.0)
    moves = outward[:, None] * fit.problem.design("location").take(rows).product(fit.unbounded[location])
    # Two ways to infinity, on which different rows lead. What depends on the way is not determined.
    paces = np.linspace(1.0, 2.0, len(rows))
    ways = np.linalg.lstsq(moves, np.column_stack([paces, paces[::-1]]))[0]
    steps = (fit.unbounded @ ways).T * _FAR * np.max(fit.conditional().scale)
    with np.errstate(all="ignore"):
        near, far = (np.array([values(fit.model, fit.theta + times * step) for step in steps]) for times in (1, 2))
        negligible = 1e-9 * np.nan_to_num(np.abs(values(fit.model, fit.theta)))
        settled = np.isclose(near, far, rtol=1e-6, atol=negligible)
        ends = np.where(settled, near, np.sign(far - near) * np.inf)
    agreed = np.isclose(ends[0], ends[1], rtol=1e-5, atol=negligible) & (settled[0] | (moves @ ways > 0).all())
    return np.where(agreed, ends[0], np.nan)
