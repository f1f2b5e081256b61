"""A margin as a sentence: what quantity, for whom, which limit, and by which method."""

from pathlib import Path

import numpy as np

from semicens.analysis.margins.margin import Margin, PooledCentile
from semicens.analysis.margins.plan import is_tobit
from semicens.analysis.margins.questions import Setting
from semicens.analysis.margins.verdicts import Verdict
from semicens.data.sheet import parse_derive, with_sources
from semicens.errors import counted
from semicens.fitting.fit import Fit
from semicens.frame import number_label
from semicens.inference.estimands import Interval
from semicens.output.words import law_name
from semicens.spec.sections.margins import POOLED, PREDICTION

_UNDECIDED = {
    "both": "It cannot be told from",
    "upper": "It is not shown to be below",
    "lower": "It is not shown to be above",
}
_METHODS = {
    "wald": "Wald limits",
    "wald-t": "Wald limits with Student's t",
    "profile": "profile likelihood",
    "adjusted": "modified likelihood root r*",
    "exact": "exact limits",
    "design": "Student's t",
    "jackknife": "jackknife with Student's t",
    "serial": "Student's t, allowing for serial correlation",
    "satterthwaite": "Satterthwaite's degrees of freedom",
}
_NOUNS = {
    "location": "location of {modelled}",
    "scale": "scale σ of {modelled}",
    "shape": "shape of {modelled}",
    "p_uncensored": "chance that {name} is not censored",
    "mean_censored": "mean of {name} as recorded at its limits",
    "mean_uncensored": "mean of the uncensored values of {name}",
    "gsd": "geometric standard deviation of {name}",
    "p_zero": "chance that {name} is a true 0",
    "p_cured": "chance of a cure",
    "p_above": "chance that {name} exceeds {value}",
    "p_below": "chance that {name} is below {value}",
    "hazard_at": "hazard at {name} = {value}",
    "mean_up_to": "mean of {name} restricted to {value}",
    "p_sampled": "chance that {name} lies within its truncation bounds",
    "mean_truncated": "mean of {name} within its truncation bounds",
}


def statement(fit: Fit, margin: Margin, found: Interval, p_holm: float, verdict: Verdict) -> str:
    asked, subject = margin.question.asked, _subject(fit, margin)
    said = f"{subject} is {_number(found.estimate)}" if np.isfinite(found.estimate) else f"{subject} has no estimate"
    if found.method is None:
        return said + "; no limits can be given" * bool(np.isfinite(found.estimate)) + "."
    level, kind = (
        f"{100 * (asked.level or fit.spec.level):.10g}%",
        "prediction" if asked.of == PREDICTION else "confidence",
    )
    if asked.side == "both":
        said += f", with a {level} {kind} interval of {_number(found.lower)} to {_number(found.upper)}"
    else:
        said += f", with a {level} {asked.side} {kind} limit of {_number(getattr(found, asked.side))}"
    if asked.comparisons or asked.retest:
        said += f" for {counted(asked.comparisons or 1, 'comparison')}"
        said += f" with {asked.retest} retesting" if asked.retest else ""
    if not np.isnan(found.p):
        said += f"; {'two-sided ' * (asked.side != 'both')}{_p(found.p)}"
        said += "" if asked.against is None else f" against {number_label(asked.against)}"
        said += f", and {_p(p_holm)} after Holm's adjustment" * (_p(p_holm) != _p(found.p))
    errors = f", {fit.sampling.adjective} errors" if fit.robust else ""
    said += f" ({_model(fit)}; {_METHODS.get(found.method, found.method)}{errors})."
    if verdict.word is None:
        return said
    judged = _UNDECIDED[asked.side] if verdict.word == "undecided" else f"It is {verdict.word}"
    return f"{said} {judged} the standard of {number_label(verdict.standard)}."


def _subject(fit: Fit, margin: Margin) -> str:
    question, asked = margin.question, margin.question.asked
    if asked.combine:
        return f"The combination {asked.combine}"
    noun = _noun(fit, margin)
    if is_tobit(fit.model, fit.data) and (asked.of == "mean" or margin.quantity.share is not None):
        noun = f"underlying {noun}"
    if asked.total:
        noun = f"sum of {fit.spec.labelled(asked.total)} times the {noun}"
    subject = f"The {noun}" + f" at {_where(fit, question.at)}" * bool(question.at)
    if question.versus is not None:
        subject += f" {'divided by' if question.form == 'ratio' else 'minus'} that at {_where(fit, question.versus)}"
    return f"{subject}, {over}," if (over := _averaged_over(fit, margin)) else subject


def _noun(fit: Fit, margin: Margin) -> str:
    response, quantity = fit.spec.response, margin.quantity
    assert response
    name = fit.spec.labelled(response.label)
    if margin.question.of == PREDICTION:
        return f"median of the next value of {name}"
    if quantity.value is not None:
        return _NOUNS[quantity.kind].format(name=name, value=number_label(quantity.value))
    if quantity.share is not None and quantity.name != "median":
        centile = f"{100 * quantity.share:.10g}"
        ending = "th" if centile[-2:-1] == "1" else {"1": "st", "2": "nd", "3": "rd"}.get(centile[-1], "th")
        return f"{centile}{ending} centile of {name}"
    of = margin.question.of.removeprefix(POOLED)
    return _NOUNS.get(of, of + " of {name}").format(name=name, modelled=fit.spec.labelled(response.modelled_label))


def _where(fit: Fit, setting: Setting) -> str:
    return _joined([f"{fit.spec.labelled(choice.column)} = {choice.label}" for choice in setting])


def _joined(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if words[1:] else words)


def _averaged_over(fit: Fit, margin: Margin) -> str:
    """The covariates that `at` leaves as they are in the rows."""
    model, derive = fit.model.revealed(), parse_derive(fit.spec.derive)
    fixed = {choice.column for choice in margin.question.at}
    derive = {name: expression for name, expression in derive.items() if name not in fixed}
    free = [
        fit.spec.labelled(name) for name in with_sources(model.uses().items(), derive) if name not in {*fixed, *derive}
    ]
    asked, verb = margin.question.asked, "averaged"
    if isinstance(margin, PooledCentile):
        verb = "pooled"
    elif margin.quantity.share is not None and margin.quantity.transform.logarithmic:
        verb = "averaged geometrically"
    rows = f"the rows of {Path(asked.over).name}" if asked.over else "the rows"
    rows += f" with {_where(fit, margin.question.within)}" if margin.question.within else ""
    if asked.total:
        parts = [f"over {rows}"]
    elif margin.rows is not None:
        parts = [f"{verb} over {rows}"]
    else:
        parts = [f"{verb} over the rows' {_joined(free)}"] if free else []
    if random := fit.model.random:
        parts.append(f"for a new {_joined([placed.term.column for placed in random])}")
    return ", ".join(parts)


def _model(fit: Fit) -> str:
    response, data = fit.data.response, fit.data
    family = f"{law_name(fit.spec)} model"
    censored = np.sum((response.values.lower != response.values.upper) * (1 if data.counts is None else data.counts))
    rows = counted(data.size, "value") + f", {censored:,.0f} censored" * bool(censored)
    return f"{family if fit.family_fields() else 'synthetic least squares'} of {rows}"


def _number(value: float) -> str:
    if not np.isfinite(value):
        return "an unknown value" if np.isnan(value) else "infinity" if value > 0 else "minus infinity"
    return f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value + 0.0:#.4g}" if value else "0"


def _p(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"
