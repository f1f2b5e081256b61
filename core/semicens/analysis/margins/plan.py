"""Which margins a fit is asked for, and whether its model can give them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semicens.analysis.margins.averages import Standard
from semicens.analysis.margins.margin import Combination, Margin, PooledCentile
from semicens.analysis.margins.over import subsets
from semicens.analysis.margins.questions import Question, default_margins, questions
from semicens.data.dataset import Dataset
from semicens.errors import Notice, SpecError, listed, suggestion
from semicens.fitting.estimate import estimator_named
from semicens.frame import Array
from semicens.model.blocks import Model
from semicens.model.laws.point_mass import MASSES
from semicens.model.quantities import Quantity, parameter_names, without_family
from semicens.spec.expressions import parse
from semicens.spec.model import Spec
from semicens.spec.sections.margins import CENSORED, POOLED, PREDICTION, TRUNCATED, MarginSpec

_DEFAULTS = {
    None: ["mean", "median", "q0.95"],
    "zero": ["mean", "p_zero"],
    "cure": ["p_cured", "q0.1"],
}
"""By the model's point mass."""


@dataclass(frozen=True)
class Margins:
    standard: Standard
    each: list[Margin]
    notices: list[Notice]
    model: Model

    @classmethod
    def of(cls, spec: Spec, model: Model, data: Dataset) -> Self:
        """The spec's own, or else the default ones."""
        asked, notices = spec.margins, list[Notice]()
        only = None if estimator_named(spec.estimator).has_likelihood else without_family(data.response.transform)
        if asked is None:
            asked, notices = default_margins(model, [*only][-1:] if only else _default_names(model, data))
            if not (only or model.point_mass) and model.revealed().uses():
                asked.append(MarginSpec(of=POOLED + "q0.95"))
        each: list[Margin] = []
        for entry, margin in enumerate(asked):
            if margin.combine:
                each.append(_combination(Question(entry, margin, ()), each, data))
            else:
                each += _over_rows(entry, margin, spec, model, data, only)
        _check_nulls(each)
        return cls(Standard.of(spec, model, data), each, notices, model)

    def refuse_predictions(self, command: str) -> Self:
        if entries := [margin.question.entry for margin in self.each if margin.question.of == PREDICTION]:
            raise SpecError(
                f"margins.{entries[0]}: a prediction limit is no estimate, so `{command}` has nothing to find for it.\n"
                "Leave that entry out, or ask for a centile."
            )
        return self

    def refuse_in_simulation(self) -> Self:
        if entries := [margin.question.entry for margin in self.each if margin.rows and not margin.question.asked.over]:
            raise SpecError(
                f"margins.{entries[0]}: each sample has other rows, so `within` and `total` need a file.\n"
                "Name the rows in `over`."
            )
        return self.refuse_predictions("simulate")

    def values(self, theta: Array, model: Model | None = None) -> Array:
        """NaN where there is no finite one. A refit's `model` is laid out on the same rows."""
        own = self.standard
        standard = own if model is None or model is self.model else Standard.of(own.spec, model, own.data)
        with np.errstate(all="ignore"):
            found = np.array([margin.value(standard, theta) for margin in self.each])
        return np.where(np.isfinite(found), found, np.nan)


def _over_rows(
    entry: int, asked: MarginSpec, spec: Spec, model: Model, data: Dataset, only: dict[str, Quantity] | None
) -> list[Margin]:
    assert asked.of is not None
    try:
        parts = subsets(asked, spec, model, data)
    except SpecError as error:
        raise SpecError(f"margins.{entry}: {error}") from None
    if fault := _fault(asked.of, model, parts[0].rows or data, only):
        raise SpecError(f"margins.{entry}.of: {fault}")
    if asked.retest and (model.random or model.correlation):
        raise SpecError(
            f"margins.{entry}.retest: a retest is taken to be independent of the first sample, and in this model it "
            "is not.\nLeave `retest` out, or fit each group apart with `each`."
        )
    name = "median" if asked.of == PREDICTION else asked.of.removeprefix(POOLED)
    quantity = only[name] if only else Quantity(name, data.response.transform)
    varies = asked.of == PREDICTION and bool(model.revealed().uses())
    kind = PooledCentile if asked.of.startswith(POOLED) or varies else Margin
    own = questions(entry, asked, spec, model, data.frame)
    return [
        kind(replace(each, within=part.within), quantity, part.rows, part.multiplier) for part in parts for each in own
    ]


def _combination(question: Question, earlier: list[Margin], data: Dataset) -> Combination:
    """A name stands for its entry's comparison, if it has one."""
    named, known = [], [margin.question.asked.name for margin in earlier if margin.question.asked.name]
    for name in parse(str(question.asked.combine)).columns:
        own = [margin for margin in earlier if margin.question.asked.name == name]
        own = [margin for margin in own if margin.question.form] or own
        if not own:
            fault = f"no earlier entry has `name: {name}`.{suggestion(name, known)}\nName the margins first."
        elif own[1:] or own[0].question.of == PREDICTION:
            fault = f'"{name}" is not one estimate.\nGive each name to one margin, with one value for each key of `at`.'
        else:
            named.append((name, own[0]))
            continue
        raise SpecError(f"margins.{question.entry}.combine: {fault}")
    return Combination(question, Quantity("location", data.response.transform), named=tuple(named))


def _check_nulls(each: list[Margin]) -> None:
    for margin in each:
        with np.errstate(all="ignore"):
            if margin.null is not None and not np.isfinite(margin.null):
                raise SpecError(
                    f"margins.{margin.question.entry}.against: the {margin.question.name} cannot be "
                    f"{margin.question.asked.against:g}.\nGive a value within its range."
                )


def is_tobit(model: Model, data: Dataset) -> bool:
    """Whether known limits censor an untransformed response. Its law is then of an underlying value."""
    censored = data.response.limits is not None and data.response.values.kind.any()
    return bool(censored and not model.transform.logarithmic)


def _default_names(model: Model, data: Dataset) -> list[str]:
    names = _DEFAULTS[model.point_mass]
    return [*names, "mean_censored"] if is_tobit(model, data) else names


def _fault(name: str, model: Model, data: Dataset, only: dict[str, Quantity] | None) -> str | None:
    if only and name not in only:
        return (
            f"the synthetic estimator assumes no error distribution, so it has no {name}.\n"
            f"Ask for {listed(only)}, or use `estimator: likelihood`."
        )
    if name == PREDICTION and model.point_mass:
        return f"a prediction limit needs a continuous law, with no `{model.point_mass}`.\nAsk for a centile."
    if name == "gsd" and (model.extended or not model.transform.logarithmic):
        return "a gsd is that of a model for the log.\nUse `transform: log`, with no `zero` or `cure`."
    if name == "shape" and name not in parameter_names(model):
        return f"the {model.family} family has no shape.\nUse `family: skew-normal`, or ask for another quantity."
    for block, chance in MASSES.items():
        if name == chance and model.point_mass != block:
            return f"{name} needs the block `{block}`.\nAdd `{block}: constant`, or ask for another quantity."
    if name in CENSORED and data.response.limits is None:
        return (
            f"{name} needs to know where every row would be censored.\n"
            "Give `left_limit` or `right_limit` such that they account for all the censoring, or ask for the mean."
        )
    if name in TRUNCATED and data.response.truncation is None:
        return f"{name} needs `response.truncation`.\nAdd its bounds, or ask for the mean."
    return None
