"""Where margins rest on a part of the fitted law that the data do not reach."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from semicens.analysis.margins.averages import Standard
from semicens.analysis.margins.limits import Answers
from semicens.analysis.margins.margin import Margin
from semicens.analysis.margins.questions import Setting
from semicens.data.response import Intervals, Kind
from semicens.errors import Notice, listed
from semicens.model.quantities import Quantity
from semicens.spec.sections.margins import PREDICTION

_MOST_IMPOSSIBLE = 0.05
_SLIGHT = 0.01
"""A tail with less chance than this is not examined for its part in a mean."""


def reach_cautions(answers: Answers) -> Iterator[Notice]:
    if answers.fit.family_fields() is not None:
        with np.errstate(all="ignore"):
            notices = [*_impossible_values(answers), *_beyond_the_data(answers)]
        yield from notices


def _value(answers: Answers, name: str, setting: Setting, standard: Standard | None = None) -> float:
    quantity = Quantity(name, answers.fit.data.response.transform)
    return float(
        quantity.scale.natural((standard or answers.margins.standard).value(quantity, setting, answers.fit.theta))
    )


def _impossible_values(answers: Answers) -> Iterator[Notice]:
    fit, response = answers.fit, answers.fit.data.response
    assert fit.spec.response
    lower, upper = response.values.lower, response.values.upper
    positive = (upper > 0).all() and ((lower >= 0) | np.isinf(lower)).all()
    if fit.model.transform.logarithmic or fit.spec.response.pair or response.truncation or not positive:
        return
    if (share := 1 - _value(answers, "p_above_0", ())) > _MOST_IMPOSSIBLE:
        yield Notice(
            "impossible-values",
            f"All values of {fit.spec.response.label} are positive, yet the fitted law puts {share:.0%} of them below "
            "0. If they cannot be negative, its means and centiles mislead: use `transform: log`.",
        )


def _beyond_the_data(answers: Answers) -> Iterator[Notice]:
    values = answers.fit.data.response.values
    ends = np.concatenate([values.lower, values.upper])
    ends = ends[np.isfinite(ends)]
    margins = zip(answers.margins.each, answers.found, strict=True)
    plain = [(margin, found.estimate) for margin, found in margins if margin.question.versus is None]
    plain = [(margin, estimate) for margin, estimate in plain if margin.question.of != PREDICTION]
    for kind, side, end in ((Kind.LEFT, "below", float(ends.min())), (Kind.RIGHT, "above", float(ends.max()))):
        if not values.counts[kind]:
            continue
        beyond = [
            margin for margin, estimate in plain if _rests_beyond(answers, margin, estimate, end, kind == Kind.RIGHT)
        ]
        if names := dict.fromkeys(margin.question.name for margin in beyond):
            yield Notice(
                "beyond-the-data",
                f"The data say nothing of how values are spread {side} {end:g}, yet that settles most of the "
                f"{listed(names, 4)}. Another family may fit as well and give quite another answer.",
            )


def _rests_beyond(answers: Answers, margin: Margin, estimate: float, end: float, upper: bool) -> bool:
    if not np.isfinite(estimate):
        return False
    if margin.quantity.share is not None:
        return estimate > end if upper else estimate < end
    if margin.quantity.name != "mean":
        return False
    setting, standard = margin.question.at, answers.margins.standard.over(margin.rows)
    above = _value(answers, f"p_above_{end!r}", setting, standard)
    if not answers.fit.model.transform.logarithmic:
        return (above if upper else 1 - above) > 0.5
    # A positive response adds little to its mean from below a limit, but may add much from above one.
    if not upper or above < _SLIGHT:
        return False
    within = _value(answers, "mean_censored", setting, _censored_at(standard, end)) - end * above
    return within * margin.count < estimate / 2


def _censored_at(standard: Standard, end: float) -> Standard:
    data = standard.data
    limits = Intervals(np.full(len(data), -np.inf), np.full(len(data), end))
    response = replace(data.response, limits=limits, truncation=None)
    return Standard(standard.spec, standard.model, replace(data, response=response))
