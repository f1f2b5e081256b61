"""The contaminated normal family: U is `precision` for a `share` of the rows, and 1 for the rest."""

import numpy as np
from scipy import special

from semicens.families.base import Density, Family, Parameter, ScaleMixture, Sensitivity
from semicens.families.normal import Normal
from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.quadrature import LOG_ROOT_2PI


class ContaminatedNormal(ScaleMixture):
    name = "contaminated-normal"
    parameters = (Parameter("share", "logit", (1e-6, 0.999)), Parameter("precision", "logit", (1e-12, 0.999)))
    starts = ((0.05, 0.1), (0.5, 0.2))
    normal_limit = (1e-6, 0.999)

    def _log_parts(self, z: Array) -> tuple[Array, Array]:
        """The logs of the outliers' and the other rows' parts of the density."""
        share, precision = self.values
        wide = np.log(share) + np.log(precision) / 2 - LOG_ROOT_2PI - precision * z * z / 2
        return wide, np.log1p(-share) - LOG_ROOT_2PI - z * z / 2

    def _outlying(self, z: Array) -> Array:
        """The chance that a row at z is an outlier."""
        return np.asarray(special.expit(np.subtract(*self._log_parts(z))))

    def log_density(self, z: Array) -> Array:
        return np.asarray(np.logaddexp(*self._log_parts(z)))

    def density(self, z: Array) -> Density:
        chance, gap = self._outlying(z), 1 - self.values[1]
        weight = 1 - gap * chance
        return Density(self.log_density(z), -weight * z, (z * gap) ** 2 * chance * (1 - chance) - weight)

    def log_cdf(self, z: Array) -> Array:
        share, precision = self.values
        wide = np.log(share) + special.log_ndtr(z * np.sqrt(precision))
        return np.asarray(np.logaddexp(wide, np.log1p(-share) + special.log_ndtr(z)))

    def _sensitivity(self, chance: Array, first: Array, second: Array) -> Sensitivity:
        """From the derivatives, in log precision, of the log of the outliers' part."""
        share, precision = self.values
        spread, gap = chance * (1 - chance), 1 - precision
        first, second = gap * first, gap * (gap * second - precision * first)
        seconds = {
            (0, 0): spread - share * (1 - share),
            (0, 1): spread * first,
            (1, 1): spread * first**2 + chance * second,
        }
        return Sensitivity([chance - share, chance * first], seconds)

    def density_sensitivity(self, z: Array, at: Density) -> Sensitivity:
        chance, precision = self._outlying(z), self.values[1]
        half, gap = precision * z * z / 2, 1 - precision
        by_share = z * gap * chance * (1 - chance)
        cross = [by_share, gap * (by_share * (0.5 - half) - z * chance * precision)]
        return self._sensitivity(chance, 0.5 - half, -half)._replace(cross=cross)

    def tail_sensitivity(self, z: Array, log_tail: Array, upper: bool) -> Sensitivity:
        share, precision = self.values
        scaled = (-z if upper else z) * np.sqrt(precision)
        wide = special.log_ndtr(scaled)
        first = scaled / 2 * np.exp(Normal().log_density(scaled) - wide)
        return self._sensitivity(share * np.exp(wide - log_tail), first, first * ((1 - scaled**2) / 2 - first))

    def collapsed(self, rows: int, coefficients: int, scale: float) -> bool:
        share, precision = self.values
        # The location can be steered through as many rows as it has coefficients, and close to as many again.
        few = precision < 0.04 and (1 - share) * rows < (5 if share > 0.5 else 2) * coefficients + 1
        return bool(few or (precision < 1e-8 and scale < 1e-3))

    def short_of_spike(self) -> dict[str, float]:
        # Errors with a sharp peak, as Laplace's have, draw the narrow part onto a few rows.
        return {"precision": 0.05} if self.values[0] > 0.5 and self.values[1] < 0.051 else {}

    def draw_mixing(self, rng: np.random.Generator, size: int) -> Value:
        return np.where(rng.random(size) < self.values[0], self.values[1], 1.0)

    def mixing_weight(self, z: Array) -> Array:
        return np.asarray(1 - (1 - self.values[1]) * self._outlying(z))

    def size_biased(self) -> tuple[float, Family, float]:
        share, precision = self.values
        mean = share * precision + 1 - share
        return mean, ContaminatedNormal(share * precision / mean, precision), 1.0

    def log_upper_mean(self, z: Array) -> Array:
        wide, plain = self._log_parts(z)
        return np.asarray(np.logaddexp(wide - np.log(self.values[1]), plain))

    def variance(self) -> float:
        share, precision = self.values
        return float(share / precision + 1 - share)

    def log_interval_mgf(self, rate: Array, a: Array, b: Array) -> Array:
        share, precision = self.values
        parts = [
            np.log(weight)
            + (rate / root) ** 2 / 2
            + Normal().log_probability(*(end * root - rate / root for end in (a, b)))
            for weight, root in ((share, np.sqrt(precision)), (1 - share, 1.0))
        ]
        return np.asarray(np.logaddexp(*parts) - self.log_probability(a, b))
