"""What a least-squares fit knows beyond its coefficients."""

from dataclasses import dataclass
from typing import Any

from semicens.fitting.synthetic.f_tests import f_tests
from semicens.fitting.synthetic.tuning import Choice
from semicens.frame import Array
from semicens.model.blocks import Placed
from semicens.terms.curve import Curve
from semicens.terms.kernel import Kernel


@dataclass(frozen=True)
class LeastSquares:
    choice: Choice
    residuals: Array
    """The synthetic responses less the fitted location."""
    variance: Array
    """Of the working columns' totals C'Dy, under the kind of standard errors asked for."""
    sigma: float
    gcv: float

    @property
    def responses(self) -> Array:
        return self.choice.tuning.system.responses

    def term_fields(self, placed: Placed) -> dict[str, Any]:
        """What this estimator adds to a term's record, or finds in its own way."""
        curve = placed.term
        if not isinstance(curve, Curve):
            return {"bandwidth": None, "linearity": None}
        whole, linearity = f_tests(self.choice, curve, self.variance)
        fields: dict[str, Any] = {"bandwidth": None, "linearity": linearity._asdict()}
        if isinstance(curve, Kernel):
            fields |= {"bandwidth": curve.bandwidth, "knots": None}
        if isinstance(curve, Kernel) or curve.penalty() is not None:
            # On the scale of the other terms' chi-squared statistics.
            fields |= {"statistic": whole.statistic * whole.df, "df": whole.df, "p": whole.p}
        return fields
