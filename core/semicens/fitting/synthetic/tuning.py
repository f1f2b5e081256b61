"""The choice of every λ, and of a kernel's bandwidth, by generalised cross-validation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semicens.fitting.synthetic.nodes import bandwidth_range
from semicens.fitting.synthetic.smoother import Smoother, smoother
from semicens.fitting.synthetic.system import System
from semicens.frame import Array
from semicens.model.penalties import Penalties
from semicens.numerics.coordinates import choose_lambdas
from semicens.terms.curves.kernel import Kernel, local_weights

_POWERS = {"gaussian": 6, "epanechnikov": 16}
"""A bandwidth is searched as this power of it, which makes the grid for λ fine enough. The window with corners
gives GCV many more local minima."""


@dataclass(frozen=True)
class Tuning:
    system: System
    kernel: Kernel | None

    @cached_property
    def penalties(self) -> Penalties:
        return Penalties.of(self.system.problem.model, "gcv")

    @cached_property
    def log_ranges(self) -> Array:
        width = self.system.design.width
        return self.penalties.log_ranges(self.system.gram[:width, :width])

    def at(self, lambdas: Array, bandwidth: float) -> Smoother | None:
        system, width = self.system, self.system.design.width
        penalty = np.zeros(len(system.gram))
        penalty[:width] = self.penalties.diagonal(lambdas)
        if self.kernel is None:
            return smoother(system, np.arange(width), penalty, None)
        nodes, masses = np.array(self.kernel.nodes), system.masses
        weights = local_weights(nodes, nodes, masses, bandwidth, self.kernel.window)
        # The local mean takes the intercept's place.
        return smoother(system, np.arange(1, width), penalty, weights / np.where(masses > 0, masses, 1.0))

    def choose(self) -> "Tuned":
        kernel, ranges, chosen = self.kernel, self.log_ranges, self.penalties.chosen
        lambdas = self.penalties.initial(ranges)
        if kernel is None or not isinstance(kernel.setting, str):
            stated = np.nan if kernel is None else float(kernel.setting)
            if chosen:
                lambdas = choose_lambdas(lambda trial, _: self._gcv(trial, stated), lambdas, ranges, chosen)
            return Tuned(self, lambdas, stated)
        power, (narrowest, widest) = _POWERS[kernel.window], bandwidth_range(kernel)
        found = choose_lambdas(
            lambda trial, _: self._gcv(trial[:-1], widest * trial[-1] ** (1 / power)),
            np.append(lambdas, 0.01**power),
            np.vstack([ranges, [power * np.log(narrowest / widest), 0.0]]),
            [len(lambdas), *chosen],
        )
        return Tuned(self, found[:-1], float(widest * found[-1] ** (1 / power)))

    def _gcv(self, lambdas: Array, bandwidth: float) -> float:
        found = self.at(lambdas, bandwidth)
        return np.inf if found is None else found.gcv()


@dataclass(frozen=True)
class Tuned:
    tuning: Tuning
    lambdas: Array
    bandwidth: float
    """NaN without a kernel."""

    @cached_property
    def smoother(self) -> Smoother | None:
        return self.tuning.at(self.lambdas, self.bandwidth)
