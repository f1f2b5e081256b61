"""A sample's margins beside their truths. A margin is averaged over the sample's rows, and so is its truth."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semicens.analysis.margins.averages import Standard
from semicens.analysis.margins.limits import Answers
from semicens.analysis.margins.margin import Margin
from semicens.analysis.margins.plan import Margins
from semicens.analysis.margins.questions import Setting
from semicens.analysis.predict.variables import set_to
from semicens.analysis.simulate.drawing.population import Population
from semicens.data.dataset import Dataset
from semicens.data.sheet import with_sources
from semicens.families import FAMILIES
from semicens.fitting.fit import Fit
from semicens.frame import Array, Frame
from semicens.model.laws.base import Law
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.mixture import Mixture
from semicens.model.quantities import Predictive, Quantity, RowLimits, without_family
from semicens.spec.sections.simulate_laws import ErrorLawSpec

_MOST_NODES = 400


def estimated(fit: Fit, each: tuple[Margin, ...]) -> Array:
    """Margins by estimate, standard error, lower and upper limit."""
    margins = Margins(Standard.of(fit.spec, fit.model, fit.data), list(each), [], fit.model)
    answers = Answers(fit, margins, fit.spec.interval_method)
    return np.array([found[:4] for found in answers.found], dtype=float)


@dataclass(frozen=True)
class TrueMargins:
    population: Population
    errors: ErrorLawSpec
    data: Dataset

    def of(self, margin: Margin) -> float:
        """NaN where it is infinite, or the design does not settle it."""
        with np.errstate(all="ignore"):
            found = margin.value(self, np.empty(0))
        return found if np.isfinite(found) else np.nan

    def over(self, rows: Dataset | None) -> Self:
        return self if rows is None else replace(self, data=rows)

    def value(self, quantity: Quantity, setting: Setting, theta: Array) -> float:
        """On the working scale. The truth has no use for the coefficients."""
        frame, derived, truth = self.data.frame, self.population.columns.derived, self.population.truth
        values = {choice.column: choice.value for choice in setting}
        # The truth does not follow a derived column back to its sources.
        sources = with_sources([(name, "either") for name in values], derived).keys() - values.keys()
        kept = {name: expression for name, expression in derived.items() if name not in values}
        if sources & with_sources([use for part in truth.functions for use in part.uses().items()], kept).keys():
            return np.nan
        if not {name for part in truth.functions for name in part.uses()} <= {*frame.columns, *values}:
            return np.nan
        if (law := self._law(frame.having(set_to(values, frame, derived)), quantity)) is None:
            return np.nan
        predictive = Predictive(law, RowLimits(self.data.response.limits, self.data.response.truncation))
        weights = np.ones(len(frame)) if self.data.weights is None else self.data.weights
        return quantity.averaging.average(quantity.working(predictive), weights / weights.sum())

    def _law(self, frame: Frame, quantity: Quantity) -> Law | None:
        truth, groups, rows = self.population.truth, self.population.columns.groups, len(frame)
        # The laws that are no family are symmetric, which settles their middle and nothing else.
        central = quantity.name in ("median", *without_family(quantity.transform))
        if self.errors.law not in FAMILIES and not central:
            return None
        kind, shape = FAMILIES.get(self.errors.law, FAMILIES["normal"]), truth.shape(frame) if truth.shape else None
        if quantity.name == "shape" and not any(about.modelled for about in kind.parameters):
            return None
        sigma = truth.sigma(frame)
        family = kind.at_scale(sigma, [self.errors.parameters.get(about.name, shape) for about in kind.parameters])
        law = Conditional(truth.location(frame), sigma, family, quantity.transform)
        if groups is None:
            return law
        z = np.column_stack([np.ones(rows), *map(frame.numbers, groups.slopes)])
        spread = np.linalg.norm(z @ groups.root, axis=1)
        # The trapezoid rule, in steps that are short beside σ too.
        nodes = np.linspace(-9, 9, int(np.clip(36 * np.max(spread / law.scale), 37, _MOST_NODES)))
        owner, chances = np.repeat(np.arange(rows), len(nodes)), np.exp(-nodes * nodes / 2)
        parts = law.take(owner).located((law.location[:, None] + spread[:, None] * nodes).ravel())
        return Mixture(parts, owner, np.tile(chances / chances.sum(), rows))
