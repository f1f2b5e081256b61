"""The bootstrap's tasks: the replicates, then for BCa intervals the jackknife's refits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from semicens.analysis.bootstrap.extremes import extreme_values
from semicens.analysis.bootstrap.quantities import Quantities
from semicens.analysis.bootstrap.resampling import Parametric, Scheme, Wild, drawn_units
from semicens.analysis.bootstrap.shortcut import Shortcut
from semicens.analysis.bootstrap.smoothing import with_smoothing_held
from semicens.errors import DataError
from semicens.fitting.estimate import refit
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.model.blocks import Model
from semicens.model.problem import ONE_PIECE
from semicens.numerics.design import chunks
from semicens.sampling.base import Resample, Sampling

if TYPE_CHECKING:
    from semicens.analysis.margins.plan import Margins

# The acceleration from g random groups is off by about 0.4/g, far less than the replicates' own noise.
MOST_GROUPS = 200


@dataclass(frozen=True)
class Plan:
    fit: Fit
    units: Sampling
    scheme: Scheme
    quantities: Quantities
    shortcut: Shortcut | None
    margins: "Margins | None" = None

    @classmethod
    def of(cls, fit: Fit, clusters: Array | None = None) -> "Plan":
        settings = fit.spec.bootstrap
        if fit.problem.is_one_piece and (settings.method != "parametric" or settings.interval == "bca"):
            raise DataError(
                f"{ONE_PIECE} So there are no cases to draw or to leave out.\n"
                "Use `bootstrap: {method: parametric, interval: percentile}`."
            )
        units = fit.sampling if clusters is None and fit.sampling.clustered else drawn_units(fit.data, clusters)
        scheme: Scheme = units
        if fit.succeeded and fit.spec.bootstrap.method == "parametric":
            scheme = Parametric.of(fit)
        elif fit.succeeded and fit.spec.bootstrap.method == "residual":
            scheme = Wild.of(fit)
        margins = None
        if fit.spec.margins:
            from semicens.analysis.margins.plan import Margins

            margins = Margins.of(fit.spec, fit.model, fit.data).refuse_predictions("bootstrap")
        return cls(fit, units, scheme, Quantities(fit), Shortcut.of(fit), margins)

    @cached_property
    def start(self) -> Fit:
        """What each refit starts from."""
        return with_smoothing_held(self.fit) if self.scheme is self.units else self.fit

    @property
    def method(self) -> str:
        """Where the spec has clusters, they are the cases."""
        return "cluster" if self.scheme is self.units and self.units.clustered else self.fit.spec.bootstrap.method

    def level(self, stated: float) -> float:
        """That of the replicates' quantiles. Few clusters need it wider, as Student's t is (Hesterberg 2015)."""
        if not self.units.joins_rows or self.method == "parametric" or self.fit.spec.interval_method == "wald":
            return stated
        count = self.units.count
        quantile = special.stdtrit(self.units.df(0.0), (1 + stated) / 2) * np.sqrt(count / (count - 1))
        return float(2 * special.ndtr(quantile) - 1)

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

    def sample(self, index: int) -> Resample:
        if index < self.replicates:
            return self.scheme.draw(self.generator(index + 1))
        return self.units.without(index - self.replicates, self.groups, self.generator(0))


def run_task(plan: Plan, index: int) -> dict[str, Any]:
    return run_tasks(plan, [index])[0]


def run_tasks(plan: Plan, indices: Sequence[int]) -> list[dict[str, Any]]:
    records, shortcut = [], plan.shortcut
    for part in chunks(len(indices), shortcut.at_once if shortcut else 1):
        samples = [plan.sample(index) for index in indices[part]]
        thetas = shortcut.thetas(samples) if shortcut else [None]
        records += [_record(plan, *each) for each in zip(samples, thetas, strict=True)]
    return records


def _record(plan: Plan, sample: Resample, theta: Array | None) -> dict[str, Any]:
    if theta is not None:
        return {"status": "converged", "values": plan.quantities.of(plan.fit.model, theta)} | _margins(plan, theta)
    fit = refit(plan.start, *sample)
    if not fit.succeeded:
        return {"status": fit.status, "reason": fit.reason} | _extremes(plan, fit)
    values = plan.quantities.of(fit.model, fit.theta)
    if not np.isfinite(values).all():
        return {"status": "no-estimate", "reason": "An estimate is infinite."}
    return {"status": fit.status, "values": values} | _margins(plan, fit.theta, fit.model)


def _extremes(plan: Plan, failed: Fit) -> dict[str, Any]:
    """The quantities and then the margins, as text, since JSON has no infinity."""
    if not failed.solver:
        # No solver ran: the sample lacks a level, say, which makes it no more extreme than the others.
        return {}

    def values(model: Model, theta: Array) -> Array:
        return np.append(plan.quantities.of(model, theta), _margins(plan, theta, model).get("margins", []))

    found = extreme_values(failed, values)
    if found is None:
        found = np.full(len(values(plan.fit.model, plan.fit.theta)), np.nan)
    return {"extremes": [repr(value) for value in found.tolist()]}


def extreme_draws(records: list[Any], at: slice) -> Array:
    """The failed replicates that count towards the limits, by some of their quantities and margins."""
    rows = [record["extremes"][at] for record in records if "extremes" in record]
    return np.array(rows, dtype=float).reshape(len(rows), at.stop - at.start)


def _margins(plan: Plan, theta: Array, model: Model | None = None) -> dict[str, Any]:
    return {"margins": plan.margins.values(theta, model)} if plan.margins else {}
