"""The bootstrap's tasks: the replicates, then for BCa intervals the jackknife's refits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from semicens.analysis.bootstrap.quantities import Quantities
from semicens.analysis.bootstrap.resampling import Parametric, Scheme, Units, Wild
from semicens.analysis.bootstrap.shortcut import Shortcut
from semicens.analysis.margins.plan import Margins
from semicens.fitting.estimate import refit
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.model.blocks import Model

# The acceleration from g random groups is off by about 0.4/g, far less than the replicates' own noise.
MOST_GROUPS = 200


@dataclass(frozen=True)
class Plan:
    fit: Fit
    units: Units
    scheme: Scheme
    quantities: Quantities
    shortcut: Shortcut | None
    margins: Margins | None = None

    @classmethod
    def of(cls, fit: Fit, units: Units) -> "Plan":
        units = units.within(fit.data)
        scheme: Scheme = units
        if fit.succeeded and fit.spec.bootstrap.method == "parametric":
            scheme = Parametric.of(fit)
        elif fit.succeeded and fit.spec.bootstrap.method == "residual":
            scheme = Wild.of(fit)
        margins = Margins.of(fit.spec, fit.model, fit.data) if fit.spec.margins else None
        return cls(fit, units, scheme, Quantities(fit), Shortcut.of(fit), margins)

    @property
    def replicates(self) -> int:
        return self.fit.spec.bootstrap.replicates

    @property
    def groups(self) -> int:
        return min(self.units.count, MOST_GROUPS) if self.fit.spec.bootstrap.interval == "bca" else 0

    @property
    def tasks(self) -> int:
        return self.replicates + self.groups if self.fit.succeeded else 0

    def generator(self, replicate: int) -> np.random.Generator:
        """Replicates count from 1; 0 deals the jackknife's groups."""
        return np.random.default_rng(np.random.SeedSequence(self.fit.spec.seed, spawn_key=(replicate,)))


def run_task(plan: Plan, index: int) -> dict[str, Any]:
    if index < plan.replicates:
        sample = plan.scheme.draw(plan.generator(index + 1))
    else:
        sample = plan.units.without(index - plan.replicates, plan.groups, plan.generator(0))
    if plan.shortcut and (theta := plan.shortcut.theta(sample)) is not None:
        return {"status": "converged", "values": plan.quantities.of(plan.fit.model, theta)} | _margins(plan, theta)
    fit = refit(plan.fit, *sample)
    if not fit.succeeded:
        return {"status": fit.status, "reason": fit.reason}
    values = plan.quantities.of(fit.model, fit.theta)
    if not np.isfinite(values).all():
        return {"status": "no-estimate", "reason": "An estimate is infinite."}
    return {"status": fit.status, "values": values, "edf": fit.edf} | _margins(plan, fit.theta, fit.model)


def _margins(plan: Plan, theta: Array, model: Model | None = None) -> dict[str, Any]:
    return {"margins": plan.margins.values(theta, model)} if plan.margins else {}
