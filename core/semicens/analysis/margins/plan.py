"""Which margins a fit is asked for, and whether its model can give them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semicens.analysis.margins.averages import Margin, Standard
from semicens.analysis.margins.questions import default_margins, questions
from semicens.data.dataset import Dataset
from semicens.errors import Notice, SpecError, listed
from semicens.fitting.estimate import estimator_named
from semicens.frame import Array
from semicens.model.blocks import Model
from semicens.model.laws.point_mass import MASSES
from semicens.model.quantities import Quantity, parameter_names, without_family
from semicens.spec.model import Spec
from semicens.spec.sections.margins import CENSORED, TRUNCATED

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
        for entry, margin in enumerate(asked):
            if fault := _fault(margin.of, model, data, only):
                raise SpecError(f"margins.{entry}.of: {fault}")
        each = [
            Margin(own, only[own.asked.of] if only else Quantity(own.asked.of, data.response.transform))
            for own in questions(asked, spec, model, data.frame)
        ]
        return cls(Standard.of(spec, model, data), each, notices, model)

    def values(self, theta: Array, model: Model | None = None) -> Array:
        """NaN where there is no finite one. A refit's `model` is laid out on the same rows."""
        own = self.standard
        standard = own if model is None or model is self.model else Standard.of(own.spec, model, own.data)
        with np.errstate(all="ignore"):
            found = np.array([margin.value(standard, theta) for margin in self.each])
        return np.where(np.isfinite(found), found, np.nan)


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
