"""What `fit` returns."""

from typing import TYPE_CHECKING, Any

import numpy as np

from semicens.inference.coefficients import reporting_jacobian
from semicens.output.fits.saved import read_fit
from semicens.output.records.base import Finite
from semicens.output.records.fit import FitRecord
from semicens.results.base import CommandResult
from semicens.spec.model import Spec
from semicens.terms import TERMS

if TYPE_CHECKING:
    import pandas as pd

    from semicens.output.fits.view import FitView


class FitResult(CommandResult[FitRecord], name="fit", record=FitRecord):
    """A fitted model. Without an estimate its numbers are None, and it has no tables."""

    view: "FitView | None"
    estimator: str
    response: dict[str, Any]
    standard_errors: str
    intervals: str
    level: float
    solver: dict[str, Any]
    loglik: Finite
    edf: Finite
    aic: Finite
    aicc: Finite
    bic: Finite
    hqc: Finite
    gcv: Finite
    sigma: Finite
    family: dict[str, Any]
    terms: list[dict[str, Any]]
    random: list[dict[str, Any]]
    correlation: str | None
    absorbed: "pd.DataFrame"
    agreement: list[dict[str, Any]]
    weibull: dict[str, Any] | None
    transform: dict[str, Any] | None
    model: dict[str, Any]
    coefficients: "pd.DataFrame"
    fitted: "pd.DataFrame"
    curves: "pd.DataFrame"
    masses: "pd.DataFrame"
    groups: "pd.DataFrame"
    surfaces: "pd.DataFrame"

    @property
    def covariance(self) -> "pd.DataFrame":
        """Of the coefficients as they are reported, so that its diagonal is the square of their `se`.

        Those of the location go by their names, and the others as in `scale.intercept`.
        """
        import pandas as pd

        saved, rows = read_fit(self), self.record.coefficients or []
        own = saved.reference.covariance if saved.reference.has_own_errors else saved.covariance
        root = reporting_jacobian(saved.model, saved.theta) @ np.nan_to_num(own.root)
        with np.errstate(invalid="ignore", divide="ignore"):
            root *= (np.array([row.se for row in rows], dtype=float) / np.linalg.norm(root, axis=1))[:, None]
        names = [row.name if row.block == "location" else f"{row.block}.{row.name}" for row in rows]
        return pd.DataFrame(root @ root.T, index=names, columns=names)

    @classmethod
    def files(cls, spec: Spec) -> list[str]:
        unused = {table for kind in TERMS.values() for table in kind.tables}
        unused -= {table for term in spec.terms for table in term.tables}
        return [name for name in super().files(spec) if name.removesuffix(".csv") not in unused]
