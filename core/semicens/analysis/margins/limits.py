"""Each margin's interval."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from semicens.analysis.margins.beyond import beyond, has_more_error
from semicens.analysis.margins.forms import form_of
from semicens.analysis.margins.margin import Margin
from semicens.analysis.margins.plan import Margins
from semicens.analysis.margins.prediction import RetestPlan, centile_and_level
from semicens.analysis.margins.questions import setting_label
from semicens.analysis.predict.uncertainty import held_parameters
from semicens.data.response import Kind
from semicens.data.sheet import parse_derive, with_sources
from semicens.errors import DataError, SpecError
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.beyond import allowing_for
from semicens.inference.delta import Side, share_below
from semicens.inference.estimands import Estimand, Interval, Local
from semicens.inference.exact import exact_interval, has_exact_limits
from semicens.inference.intervals import intervals
from semicens.inference.reference import spare_rows
from semicens.model.quantities import Quantity
from semicens.numerics.links import LOG
from semicens.spec.sections.margins import PREDICTION, RETEST, MarginSpec

_ONE_SIGMA = (0.15865525393145707, 0.8413447460685429)
"""The shares of a normal law that lie below its mean, less and plus one σ."""


@dataclass(frozen=True)
class Answers:
    fit: Fit
    margins: Margins
    method: str
    _latest: dict[tuple[int, bytes], Local] = field(default_factory=dict)

    @cached_property
    def _held(self) -> dict[str, int]:
        return held_parameters(self.fit.model, self.fit.on_boundary)

    def _holding(self, theta: Array) -> Array:
        held, theta = [*self._held.values()], theta.copy()
        theta[held] = self.fit.theta[held]
        return theta

    def _local(self, margin: Margin, theta: Array) -> Local:
        with np.errstate(all="ignore"):
            found = margin.local(self.margins.standard, self._holding(theta))
        assert found.hessian is not None
        held = [*self._held.values()]
        found.gradient[held] = found.hessian[held] = found.hessian[:, held] = 0.0
        return found

    @cached_property
    def at_estimate(self) -> list[Local]:
        """It is found before the margins' values, which then cost nothing."""
        return [self._local(margin, self.fit.theta) for margin in self.margins.each]

    def local(self, index: int, theta: Array) -> Local:
        """A solver may ask twice about one point."""
        if theta is self.fit.theta:
            return self.at_estimate[index]
        if (key := (index, theta.tobytes())) not in self._latest:
            self._latest.clear()
            self._latest[key] = self._local(self.margins.each[index], theta)
        return self._latest[key]

    def _estimand(self, index: int) -> Estimand:
        margin, theta, standard = self.margins.each[index], self.fit.theta, self.margins.standard
        null, here = None if self.tests_a_search(margin) else margin.null, self.local(index, theta)
        form = form_of(margin, standard) if has_exact_limits(self.fit, self.method) else None
        nearby = theta + 0.1 * np.nan_to_num(self.fit.covariance.root).sum(axis=1)
        if not (np.any(here.hessian) or np.any(self.local(index, nearby).hessian)):
            return Estimand(
                lambda at: Local(here.value + here.gradient @ (at - theta), here.gradient), margin.link, null, form=form
            )
        return Estimand(
            partial(self.local, index),
            margin.link,
            null,
            quick_value=lambda at: margin.working(standard, self._holding(at)),
            may_be_infinite=lambda: self._infinite_by_transform(margin),
            form=form,
        )

    def tests_a_search(self, margin: Margin) -> bool:
        """Whether its test compares values of a column whose term a search chose from these rows."""
        if margin.null is None or not self.fit.searched:
            return False
        uses = [use for _, term, _ in self.fit.searched for use in term.uses().items()]
        settings = [at for part in margin.parts for at in (part.question.at, part.question.versus) if at is not None]
        varied = set().union(*settings) - set(settings[0]).intersection(*settings)
        return not {choice.column for choice in varied}.isdisjoint(
            with_sources(uses, parse_derive(self.fit.spec.derive))
        )

    def unsure(self, margin: Margin) -> bool:
        """Whether it rests on estimated chances that the covariance does not cover."""
        latent, standard = self.fit.model.latent, self.margins.standard
        if not (latent and latent.term.unsure_chances):
            return False
        runs = (run for part in margin.parts for run in standard.over(part.rows).layouts(part.question.at, False))
        return any(layout.mixed(self.fit.theta).any() for layout, _ in runs)

    def level(self, margin: Margin) -> float:
        return margin.question.asked.level or self.fit.spec.level

    def _at_level(self, level: float) -> Fit:
        fit = self.fit
        return fit if level == fit.spec.level else replace(fit, spec=fit.spec.model_copy(update={"level": level}))

    def _at_share(self, margin: Margin) -> Fit:
        """The fit with the level that one limit of this margin's interval has."""
        return self._at_level(share_below(self.level(margin), margin.question.asked.side))

    def _may_be_infinite(self, margin: Margin) -> bool:
        """Under a log, exponential tails give a mean only while σ is small. Can the data rule out a greater σ?"""
        fit, question, transform = self.fit, margin.question, self.fit.model.transform
        if margin.quantity.name != "mean" or question.versus is not None or question.asked.side == "lower":
            return False
        if fit.model.estimated is not None:
            return False
        if not transform.logarithmic or (rate := fit.problem.first_law(fit.theta).family.right_rate()) == np.inf:
            return False
        sigma, standard = Quantity("scale", margin.quantity.transform), self.margins.standard.over(margin.rows)
        estimand = Estimand(lambda theta: standard.local(sigma, question.at, theta), LOG)
        greatest = intervals(self._at_share(margin), [estimand], self.method, "upper")[0].upper
        return bool(transform.log_inverse(greatest) >= rate)

    def _infinite_by_transform(self, margin: Margin) -> bool:
        """Whether a mean is infinite at a limit of one of the transform's parameters, as under a negative power."""
        fit, question = self.fit, margin.question
        if margin.quantity.name != "mean" or question.versus is not None:
            return False
        units = np.eye(fit.model.size)[fit.model.transform_coefficients]
        z = special.ndtri(share_below(self.level(margin), question.asked.side))
        moves = z * fit.covariance.solve(units) / fit.covariance.spread(units)[:, None]
        ends = (fit.theta + move for move in (*moves, *-moves) if np.isfinite(move).all())
        return any(np.isnan(margin.working(self.margins.standard, theta)) for theta in ends)

    def _only_side(self, margin: Margin) -> Side | None:
        """The one side that can have a limit, where a profile would search the other in vain."""
        fit, question = self.fit, margin.question
        if self._may_be_infinite(margin):
            return "lower"
        if (
            fit.unbounded is None
            or margin.quantity.threshold is None
            or question.versus
            or question.asked.side != "both"
        ):
            return None
        # The chance of exceeding a value, where the location runs off in every row.
        rows = self.margins.standard.model.location.matrix(self.margins.standard.over(margin.rows).frame(question.at))
        kinds = set(fit.data.response.values.kind[~fit.finite_rows()].tolist())
        if len(kinds) > 1 or fit.estimable(rows, fit.model.at["location"]).any():
            return None
        return "upper" if kinds == {Kind.LEFT} else "lower"

    @cached_property
    def found(self) -> list[Interval]:
        """A limit that was not asked for is infinite, or the end of the quantity's range."""
        each, places = self.margins.each, self.at_estimate
        values = self.margins.values(self.fit.theta)
        found = [Interval(value if self.fit.unbounded is None else np.nan) for value in values.tolist()]
        wanted = [
            index
            for index, margin in enumerate(each)
            if np.isfinite(values[index]) and not self.unsure(margin) and not is_certain(margin, values[index])
        ]
        for index in [index for index, margin in enumerate(each) if margin.question.of == PREDICTION]:
            if index in wanted:
                wanted.remove(index)
                found[index] = self._prediction(index, found[index].estimate)
        for index, only in [(index, self._only_side(each[index])) for index in wanted]:
            if only:
                wanted.remove(index)
                # With no detect, an adjusted limit is the same whether one side is asked for or both.
                no_detect = self.method == "adjusted" and each[index].quantity.threshold is not None
                fit = self._at_level(self.level(each[index])) if no_detect else self._at_share(each[index])
                found[index] = intervals(fit, [self._estimand(index)], self.method, only)[0]._replace(open=True)
        kinds = {index: (each[index].question.asked.side, self.level(each[index])) for index in wanted}
        for side, level in dict.fromkeys(kinds.values()):
            own = [index for index in wanted if kinds[index] == (side, level)]
            answers = self._intervals(self._at_level(level), [self._estimand(index) for index in own], side)
            for index, answer in zip(own, answers, strict=True):
                found[index] = self._completed(each[index], places[index].gradient, answer)
        return found

    def _intervals(self, fit: Fit, estimands: list[Estimand], side: Side) -> list[Interval]:
        found = [exact_interval(fit, estimand, side) if estimand.form else None for estimand in estimands]
        rest = [estimand for estimand, line in zip(estimands, found, strict=True) if line is None]
        others = iter(intervals(fit, rest, self.method, side) if rest else ())
        return [line or next(others) for line in found]

    def _prediction(self, index: int, median: float) -> Interval:
        """Its estimate is the next value's median."""
        fit, margin, standard = self.fit, self.margins.each[index], self.margins.standard
        asked = margin.question.asked
        if sum(len(shares) for _, shares in standard.over(margin.rows).layouts(margin.question.at, False)) == 1:
            margin = Margin(margin.question, margin.quantity, margin.rows)
        elif asked.retest:
            raise SpecError(
                f"margins.{margin.question.entry}: a retest shares the first sample's covariates.\n"
                "Set them all in `at`."
            )

        def centile(share: float) -> Margin:
            return replace(margin, quantity=replace(margin.quantity, name=f"q{share!r}"))

        with np.errstate(all="ignore"):
            low, high = (margin.link.working(centile(share).value(standard, fit.theta)) for share in _ONE_SIGMA)
            leverage = float(2 * fit.covariance.spread(self.local(index, fit.theta).gradient) / (high - low)) ** 2
        retest = RETEST.fullmatch(asked.retest or "1-of-1")
        assert retest is not None
        plan = RetestPlan(int(retest[1]), int(retest[2]), asked.comparisons or 1)
        if not 0 < leverage < np.inf:
            return Interval(median)
        share, level = centile_and_level(plan, share_below(self.level(margin), asked.side), leverage, spare_rows(fit))
        if not 1e-12 < share < 1 - 1e-12:
            return Interval(median)
        found = Interval(median, lower=-np.inf, upper=np.inf)
        for side in ("lower", "upper") if asked.side == "both" else (asked.side,):
            end = centile(share if side == "upper" else 1 - share)
            end = replace(end, question=replace(end.question, asked=MarginSpec(of="median", side=side, level=level)))
            (limit,) = replace(self, margins=replace(self.margins, each=[end]), _latest={}).found
            found = found._replace(**{side: getattr(limit, side)}, method=limit.method, open=found.open or limit.open)
        return found

    def _completed(self, margin: Margin, gradient: Array, found: Interval) -> Interval:
        """With any error that the coefficients leave out."""
        if not has_more_error(self.fit):
            return found
        return allowing_for(found, margin.link, beyond(self.fit, self.margins.standard, margin, gradient))

    def check_ratios(self) -> None:
        """A ratio means nothing if its parts may be 0. Only on the plain scale can they be."""
        lowest = self.fit.data.response.limits or self.fit.data.response.truncation
        for index, margin in enumerate(self.margins.each):
            question, quantity = margin.question, margin.quantity
            bounded = quantity.name.startswith("mean_") and lowest is not None and lowest.lower.min() >= 0
            if question.asked.form != "ratio" or question.versus is not None or not quantity.scale.linear or bounded:
                continue
            first = next(at for at, other in enumerate(self.margins.each) if other.question.entry == question.entry)
            (value, gradient, _), sign = self.local(index, self.fit.theta), self.local(first, self.fit.theta).value
            se = self.fit.covariance.spread(gradient)
            if abs(value) <= 2 * se or value * sign <= 0:
                raise DataError(
                    f"margins.{question.entry}: the {quantity.name} may change sign, so its ratio has no meaning. At "
                    f"{setting_label(question.at)} it is {value:.4g}, with a standard error of {se:.2g}.\n"
                    "Use `as: difference`; or, for a response that is positive, `response.transform: log`."
                )


def is_certain(margin: Margin, value: float) -> bool:
    return margin.quantity.name.startswith("p_") and margin.question.versus is None and value in (0, 1)
