"""Each margin's interval, and the reason for each blank."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from semicens.analysis.margins.averages import Margin
from semicens.analysis.margins.plan import Margins
from semicens.analysis.margins.questions import Setting, setting_label
from semicens.analysis.predict.uncertainty import held_notice, held_parameters
from semicens.errors import DataError, Notice, listed
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.cautions import limit_cautions
from semicens.inference.estimands import Estimand, Interval, Local
from semicens.inference.intervals import intervals
from semicens.model.layout import outside
from semicens.model.quantities import has_infinite_moments, infinite_reason

_BOOTSTRAP = "`semicens bootstrap` gives limits for the spec's margins."


@dataclass(frozen=True)
class Answers:
    fit: Fit
    margins: Margins
    method: str
    _latest: dict[tuple[int, bytes], Local] = field(default_factory=dict)

    @cached_property
    def _held(self) -> dict[str, int]:
        return held_parameters(self.fit.model, self.fit.on_boundary)

    def _local(self, index: int, theta: Array) -> Local:
        """A solver asks for the value and then the derivatives, at the same point."""
        if (key := (index, theta.tobytes())) not in self._latest:
            held, theta = [*self._held.values()], theta.copy()
            theta[held] = self.fit.theta[held]
            with np.errstate(all="ignore"):
                found = self.margins.each[index].local(self.margins.standard, theta)
            assert found.hessian is not None
            found.gradient[held] = found.hessian[held] = found.hessian[:, held] = 0.0
            self._latest.clear()
            self._latest[key] = found
        return self._latest[key]

    def _estimand(self, index: int) -> Estimand:
        margin, theta = self.margins.each[index], self.fit.theta
        null, here = None if margin.question.versus is None else 0.0, self._local(index, theta)
        nearby = theta + np.nan_to_num(self.fit.root) @ np.full(self.fit.root.shape[1], 0.1)
        if np.any(here.hessian) or np.any(self._local(index, nearby).hessian):
            return Estimand(lambda at: here if at is theta else self._local(index, at), margin.link, null)
        return Estimand(lambda at: Local(here.value + here.gradient @ (at - theta), here.gradient), margin.link, null)

    def _unsure(self, margin: Margin) -> bool:
        """Whether it rests on estimated chances that the covariance does not cover."""
        latent, standard = self.fit.model.latent, self.margins.standard
        if not (latent and latent.term.unsure_chances):
            return False
        runs = standard.layouts(margin.question.at, False)
        return any(layout.outlook(self.fit.theta).law.mixed.any() for layout, _ in runs)

    @cached_property
    def found(self) -> list[Interval]:
        """A limit that was not asked for is infinite, or the end of the quantity's range."""
        each, values = self.margins.each, self.margins.values(self.fit.theta)
        found = [Interval(value if self.fit.unbounded is None else np.nan) for value in values.tolist()]
        wanted = [index for index, margin in enumerate(each) if np.isfinite(values[index]) and not self._unsure(margin)]
        for side in ("both", "upper", "lower"):
            if own := [index for index in wanted if each[index].question.asked.side == side]:
                answers = intervals(self.fit, [self._estimand(index) for index in own], self.method, side)
                for index, answer in zip(own, answers, strict=True):
                    found[index] = answer
        return found

    def check_ratios(self) -> None:
        """A ratio means nothing if its parts may be 0. Only on the plain scale can they be."""
        lowest = self.fit.data.response.limits or self.fit.data.response.truncation
        for index, margin in enumerate(self.margins.each):
            question, quantity = margin.question, margin.quantity
            bounded = quantity.name.startswith("mean_") and lowest is not None and lowest.lower.min() >= 0
            if question.asked.form != "ratio" or question.versus is not None or not quantity.scale.linear or bounded:
                continue
            first = next(at for at, other in enumerate(self.margins.each) if other.question.entry == question.entry)
            (value, gradient, _), sign = self._local(index, self.fit.theta), self._local(first, self.fit.theta).value
            se = np.linalg.norm(gradient @ self.fit.root)
            if abs(value) <= 2 * se or value * sign <= 0:
                raise DataError(
                    f"margins.{question.entry}: the {quantity.name} may change sign, so its ratio has no meaning. At "
                    f"{setting_label(question.at)} it is {value:.4g}, with a standard error of {se:.2g}.\n"
                    "Use `as: difference`; or, for a response that is positive, `response.transform: log`."
                )

    def notices(self) -> Iterator[Notice]:
        fit, standard = self.fit, self.margins.standard
        pairs = list(zip(self.margins.each, self.found, strict=True))
        yield from self.margins.notices
        settings = dict.fromkeys(margin.question.at for margin in self.margins.each)
        if beyond := [setting_label(setting) for setting in settings if setting and self._outside(setting)]:
            yield Notice(
                "extrapolated",
                f"At {listed(beyond, 5)} the model is taken beyond the data that it was fitted to. Curves continue "
                "there as straight lines and steps stay flat, which the data cannot vouch for.",
            )
        yield from self._blanks()
        sized = [(margin, found) for margin, found in pairs if np.isfinite(found.estimate)]
        if unsure := [margin for margin, _ in sized if self._unsure(margin)]:
            assert standard.model.latent
            yield Notice(
                "censored-covariate",
                f"No limits for {_names(unsure)}: the errors do not cover the estimated distribution of "
                f'"{standard.model.latent.term.column}". Set it in `at`; or {_BOOTSTRAP}',
            )
        if lacking := [margin for margin, found in sized if np.isnan(found.se) and margin not in unsure]:
            message = "they rest on estimates that lie on a boundary, where standard errors are not valid."
            yield Notice("boundary", f"No limits for {_names(lacking)}: {message} {_BOOTSTRAP}")
        yield from limit_cautions([margin.question.name for margin in self.margins.each], self.found)
        yield from held_notice(held_parameters(fit.model, fit.on_boundary))

    def _outside(self, setting: Setting) -> bool:
        standard, frame = self.margins.standard, self.fit.data.frame
        numbers = [(frame.numbers(name), x) for name, x, _ in setting if isinstance(x, float) and name in frame.columns]
        if not all(np.nanmin(column) <= x <= np.nanmax(column) for column, x in numbers):
            return True
        return any(
            outside(standard.model, run.frame, self.fit.theta).any() for run, _ in standard.layouts(setting, False)
        )

    def _blanks(self) -> Iterator[Notice]:
        fit, transform = self.fit, self.margins.standard.transform
        blank = [
            m
            for m, found in zip(self.margins.each, self.found, strict=True)
            if np.isnan(found.estimate) and not found.method
        ]
        heavy = fit.family_fields() is not None and has_infinite_moments(fit.model, fit.theta, transform)
        moments = [each for each in blank if heavy and each.quantity.name.startswith(("mean", "variance", "skewness"))]
        if moments:
            yield Notice("infinite-mean", f"There is no {_names(moments)}. {infinite_reason(fit.model, transform)}")
        if (others := [margin for margin in blank if margin not in moments]) and fit.unbounded is None:
            yield Notice(
                "undefined-margin",
                f"There is no {_names(others)}. On some row the model gives a σ² that is not positive, a condition "
                "that has no chance, or a value that is too large to compute.",
            )


def _names(margins: Sequence[Margin]) -> str:
    return listed(dict.fromkeys(margin.question.name for margin in margins), 4)
