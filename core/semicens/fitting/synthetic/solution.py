"""What a least-squares fit knows beyond its coefficients."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from semicens.data.response import Intervals
from semicens.fitting.fit import Fit
from semicens.fitting.synthetic.f_tests import f_tests
from semicens.fitting.synthetic.jackknife import jackknife_totals, row_deletions
from semicens.fitting.synthetic.tuning import Tuned
from semicens.frame import Array
from semicens.model.blocks import Placed
from semicens.numerics.covariance import Covariance
from semicens.terms.curves.base import Curve


@dataclass(frozen=True, kw_only=True)
class SyntheticFit(Fit):
    default_criterion: ClassVar[str] = "gcv"

    choice: Tuned
    variance: Array
    """Of the working columns' totals C'Dy, under the kind of standard errors asked for."""
    solve: Array
    """The matrix that takes those totals to `theta`."""

    @cached_property
    def _jackknife_totals(self) -> Covariance:
        smoother = self.choice.smoother
        assert smoother is not None
        return jackknife_totals(smoother.system, self.sampling, self.residuals().lower, smoother.hat)

    @property
    def jackknife(self) -> Covariance:
        return self._jackknife_totals.mapped(self.solve)

    @property
    def responses(self) -> Array:
        """The synthetic responses, on the transformed scale."""
        return self.choice.tuning.system.responses

    @property
    def sigma(self) -> float | None:
        return self.model.scale.fixed

    def medians(self) -> Array:
        return np.broadcast_to(self.conditional().location, len(self.data))

    def residuals(self) -> Intervals:
        residuals = self.responses - self.medians()
        return Intervals(residuals, residuals)

    def leverage_and_cook(self) -> tuple[Array, Array]:
        """The hat matrix's diagonal, and Cook's distances that allow for each row's part in the censoring law."""
        smoother = self.choice.smoother
        assert smoother is not None and self.sigma is not None
        leverage, squares = row_deletions(smoother.system, self.residuals().lower, smoother.hat)
        return leverage, squares / self.sigma**2

    def row_columns(self) -> dict[str, Array]:
        # These need a law for the errors, and least squares assumes none.
        blank = dict.fromkeys(("scale", "shape", "imputed"), np.full(len(self.data), np.nan))
        return {**blank, "synthetic": self.responses}

    def term_fields(self, placed: Placed) -> dict[str, Any]:
        if not isinstance(curve := placed.term, Curve):
            return {"bandwidth": None, "linearity": None}
        if self.spec.interval_method == "wald":
            whole, linearity = f_tests(self.choice, curve, self.variance)
        else:
            whole, linearity = f_tests(self.choice, curve, self._jackknife_totals.matrix(), self.sampling.df(self.edf))
        fields: dict[str, Any] = {"bandwidth": getattr(curve, "bandwidth", None), "linearity": None}
        if curve.form(curve.column) == "curve":
            fields["linearity"] = linearity._asdict()
        if fields["bandwidth"]:
            fields["knots"] = None
        if curve.tuning():
            # On the scale of the other terms' chi-squared statistics.
            fields |= {"statistic": whole.statistic * whole.df, "df": whole.df, "p": whole.p}
            fields |= {"f": whole.statistic, "residual_df": whole.residual_df}
        return fields
