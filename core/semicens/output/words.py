"""A spec's model in words: plain sentences, a list of facts, and what each estimator calls things."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from semicens.spec.model import Spec
from semicens.spec.sections.blocks import BlockSpec
from semicens.spec.sections.response import ResponseSpec
from semicens.terms.base import TermSpec

_CHANCES = {"zero": "the chance of a true 0", "cure": "the chance of a cure"}
_PROPER_NAMES = {"weibull": "Weibull", "generalised-gamma": "generalised gamma"}
_WEIGHTS = {"frequency": "Each row counts {} times.", "sampling": "Rows have the sampling weights {}."}


@dataclass(frozen=True)
class EstimatorWords:
    title: str
    """With places for the response and the family."""
    observed_errors: str
    sigma: str
    centre: str
    residual: str | None = None
    """Of a row in a plot of partial residuals, unless it goes by its kind of censoring."""
    without_family: str | None = None
    """How the mean is fitted, by an estimator that assumes no law for the errors."""


ESTIMATOR_WORDS = {
    "likelihood": EstimatorWords(
        "Regression of {response}, with {family} errors", "from the observed information", "σ", "fitted median"
    ),
    "synthetic": EstimatorWords(
        "Synthetic-response regression of {response}",
        "least squares, with one σ for all rows",
        "σ of the synthetic responses",
        "fitted value",
        "synthetic response",
        "least squares to synthetic responses",
    ),
}


def predictor_name(block: str, link: str) -> str | None:
    """What the block's terms add up to, if that is not the block itself."""
    if block == "scale":
        return {"variance": "σ²", "log": "log σ"}.get(link)
    return f"the logit of {_CHANCES[block]}" if block in _CHANCES else None


def law_name(spec: Spec) -> str:
    """The model of the response in the field's words, such as `Weibull` or `two-part log-normal`."""
    family, transform = spec.family, spec.response and spec.response.modelled_transform
    if spec.response and spec.response.estimates_transform:
        name = f"{'Box-Cox' if transform == 'box-cox' else 'spline'} {family.name}"
    elif family.brings_log:
        name = _PROPER_NAMES.get(family.name, family.name)
    elif transform:
        name = "Weibull" if family.name == "gumbel" else f"log-{family.name}"
    else:
        name = family.name
    return f"two-part {name}" if spec.zero else f"{name} cure" if spec.cure else name


def fit_title(spec: Spec) -> str:
    assert spec.response
    if spec.family.brings_log:
        name = law_name(spec)
        return f"{name[0].upper()}{name[1:]} regression of {spec.labelled(spec.response.label)}"
    return ESTIMATOR_WORDS[spec.estimator].title.format(
        response=spec.labelled(spec.response.modelled_label), family=spec.family.name
    )


def model_in_words(spec: Spec) -> list[str]:
    """Three paragraphs at most: the response, the model, the rows."""
    assert spec.response
    return [
        text
        for parts in (_response(spec.response, spec.labelled(spec.response.label)), _model(spec), _rows(spec))
        if (text := " ".join(parts))
    ]


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _bound(value: float | str) -> str:
    return f"the row's {value}" if isinstance(value, str) else f"{value:.10g}"


def _response(response: ResponseSpec, name: str) -> Iterator[str]:
    scale = f", modelled on the {response.transform} scale" if response.transform else ""
    if response.estimates_transform:
        scale = f", modelled after a {response.transform_name} transform that is estimated with the rest"
    if response.pair:
        yield f"The response is the difference of two readings, {name}."
    elif response.lower:
        yield f"The response is known to lie between {response.lower} and {response.upper}{scale}."
    else:
        yield f"The response is {name}{scale}."
    for limit, end, side in ((response.left_limit, "left", "below"), (response.right_limit, "right", "above")):
        if limit is not None:
            where = side if response.exact_at(end) else f"at or {side}"
            yield f"A value {where} {_bound(limit)} is censored: it is known only to lie there or {side}."
    if (low := response.detection_limit) is not None and (high := response.quantification_limit) is not None:
        yield f"A non-detect lies below {_bound(low)}, and an unquantified result from there to {_bound(high)}."
    if response.negative:
        yield f"A negative number stands for a value {'below' if response.negative == 'left' else 'above'} its size."
    if response.censoring:
        yield f"The column {response.censoring.column} says which rows are censored."
    if window := response.truncation:
        ends = {"below": window.lower, "above": window.upper}
        outside = " or ".join(f"{side} {_bound(end)}" for side, end in ends.items() if end is not None)
        yield f"The sample is truncated: a value {outside} could not have been in it."


def _phrase(term: TermSpec, spec: Spec) -> str:
    """Columns stand last in a phrase, so one that is called `a` is not taken for its article."""
    text = term.phrase()
    for column in term.uses().keys() & spec.labels.keys():
        if found := re.match(rf"(.*)(?<!\S){re.escape(column)}(?![^\s,])", text):
            text = found[1] + spec.labels[column] + text[found.end() :]
    return text


def _block(spec: Spec, subject: str, block: BlockSpec) -> str:
    if not block.terms:
        return f"{subject} is {'the same on every row' if block.intercept else '0'}."
    origin = "" if block.intercept else ", with no intercept"
    return f"{subject} depends on {_joined([_phrase(term, spec) for term in block.terms])}{origin}."


def _model(spec: Spec) -> Iterator[str]:
    if method := ESTIMATOR_WORDS[spec.estimator].without_family:
        yield _block(spec, "Its mean", spec.location)
        yield f"It is fitted by {method}, which assumes no distribution for the errors."
        return
    yield _block(spec, "Its location", spec.location)
    if spec.known_scale is not None:
        yield f"Its scale σ is fixed at {spec.known_scale:g}."
    else:
        linked = "Its squared scale σ²" if spec.scale_link == "variance" else "The log of its scale σ"
        scale = spec.built_blocks["scale"]
        yield _block(spec, linked if scale.terms else "Its scale σ", scale)
    if spec.shape:
        yield _block(spec, "Its shape", spec.shape)
    for name, chance in _CHANCES.items():
        if name in spec.blocks:
            yield _block(spec, f"The logit of {chance}", spec.blocks[name])
    held = [f"{name} fixed at {value:g}" for name, value in spec.family.fixed.items()]
    subject = "The response follows" if spec.family.brings_log else "The errors follow"
    yield f"{subject} the {spec.family.name} family{f', with {_joined(held)}' if held else ''}."
    penalised = any("lambda" in term.model_dump(by_alias=True) for term in spec.terms)
    if spec.correlation:
        yield f"They have {spec.correlation.phrase()}."
    criterion = "restricted maximum likelihood" if spec.variances == "reml" else "maximum likelihood"
    yield f"It is fitted by {'penalised ' * penalised}{criterion}."


def _rows(spec: Spec) -> Iterator[str]:
    if spec.derive:
        yield f"Derived columns: {'; '.join(f'{name} = {text}' for name, text in spec.derive.items())}."
    if spec.filter:
        yield f"Only rows where {spec.filter} are used."
    if spec.weights:
        yield _WEIGHTS[spec.weights.kind].format(spec.weights.column)
    if (errors := spec.standard_errors) and errors.design:
        yield f"Standard errors are {errors.phrase()}."
    elif errors and errors.cluster:
        yield f"Standard errors allow for dependence among rows with the same {errors.cluster}."


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return value if isinstance(value, str) and value else json.dumps(value).removesuffix(".0")


def model_facts(spec: Spec) -> list[tuple[str, str]]:
    """Each key that shapes the model, with its value on one line."""
    given = spec.document()
    facts = [("response", _inline(given["response"]))]
    if spec.estimator == "likelihood":
        fixed = "".join(f", {name} = {value:g}" for name, value in spec.family.fixed.items())
        facts.append(("family", spec.family.name + fixed))
    for name, block in spec.blocks.items():
        options = dict(given.get(name, {}))
        terms = [_inline(term.get("linear", term) if len(term) == 1 else term) for term in options.pop("terms", ())]
        text = " + ".join(["intercept"] * block.intercept + terms) or "0"
        settings = [f"{key}: {_inline(value)}" for key, value in options.items() if key != "intercept"]
        if name == "scale" and spec.known_scale and not options:
            text = "σ = 1"
        if name == "location" or spec.estimator == "likelihood":
            facts.append((name, "; ".join([text] * ("fixed" not in options) + settings)))
    others = ("correlation", "variances", "filter", "weights", "standard_errors", "estimator")
    facts += [(key, _inline(given[key])) for key in others if key in given]
    return facts
