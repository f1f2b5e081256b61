"""What cannot go with a family that brings its log, an estimated transform, or a point mass."""

from collections.abc import Iterator

from semicens.spec.model import Spec
from semicens.spec.problems import Complaint
from semicens.spec.sections.response import ResponseSpec


def shape_conflicts(spec: Spec) -> Iterator[Complaint]:
    if spec.family.name == "exponential" and spec.scale.model_fields_set:
        yield Complaint(("scale",), "the exponential family has σ = 1. Leave `scale` out, or use `family: weibull`.")
    if spec.zero and spec.cure:
        yield Complaint(("cure",), "a model can have true zeros or cures, but not both. Keep one of them.")
    for path, feature in _extensions(spec):
        yield from (Complaint(path, f"{feature} cannot go with {other}") for other in _unsupported(spec))
    if response := spec.response:
        yield from _brought_log(spec, response)
        yield from _estimated_transform(spec, response)
        yield from _point_mass(spec, response)


def _extensions(spec: Spec) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each one's key, and its name in a message."""
    if spec.response and spec.response.estimates_transform:
        yield ("response", "transform"), f"`transform: {spec.response.transform}`"
    yield from (((key,), f"`{key}`") for key in ("zero", "cure") if key in spec.blocks)


def _unsupported(spec: Spec) -> Iterator[str]:
    """What the spec has that no extension can go with, and what to do about it."""
    if spec.estimator != "likelihood":
        yield f"the {spec.estimator} estimator, which has no likelihood. Use `estimator: likelihood`."
    if spec.solver.algorithm == "em":
        yield "`algorithm: em`. Use newton."
    if spec.response and spec.response.pair:
        yield "`pair`, whose difference may be negative. Leave one of them out."
    if any(term.kind == "absorb" for term in spec.terms):
        yield "an absorbed factor. Use a `factor` or a `random` term in its place."
    if any(term.kind == "step" for term in spec.terms):
        yield "a step term. Use a monotone spline in its place."


def _brought_log(spec: Spec, response: ResponseSpec) -> Iterator[Complaint]:
    family = spec.family
    if not family.brings_log:
        return
    if response.pair:
        yield Complaint(("family",), f"a {family.name} response is positive, and a pair's difference need not be.")
    elif response.transform != "log":
        other = f", or use `family: {family.errors}`" if family.errors != family.name else ""
        message = f"the {family.name} family brings its own log. Leave `transform` out{other}."
        yield Complaint(("response", "transform"), message)
    elif limit := response.nonpositive_limit():
        message = f"a {family.name} response is above 0. Give the limit as the smallest value that can be measured."
        yield Complaint(("response", limit), message)


def _estimated_transform(spec: Spec, response: ResponseSpec) -> Iterator[Complaint]:
    if not response.estimates_transform:
        return
    name = f"`transform: {response.transform}`"
    if not spec.location.intercept:
        yield Complaint(("location", "intercept"), f"under {name} the location has no natural 0. Keep the intercept.")
    if response.transform_name == "spline":
        if spec.scale.model_fields_set:
            yield Complaint(("scale",), f"{name} takes the place of σ, which is then 1. Leave `scale` out.")
        return
    unknown = f"under {name} the units of the location and of σ are estimated"
    if spec.scale.fixed is not None or not spec.scale.intercept:
        yield Complaint(("scale",), f"{unknown}, so σ needs a free intercept. Leave `fixed` and `intercept` out.")
    for key in ("location", "scale"):
        if any(term.kind == "offset" for term in spec.blocks[key].terms):
            yield Complaint((key,), f"{unknown}, so an offset has no meaning. Make it a linear term.")


def _point_mass(spec: Spec, response: ResponseSpec) -> Iterator[Complaint]:
    for key in ("zero", "cure"):
        if key in spec.blocks and not response.transform:
            message = f"`{key}` is for a positive response. Add `response.transform: log`, or a family such as weibull."
            yield Complaint((key,), message)
    if spec.zero and response.truncation:
        yield Complaint(("zero",), "true zeros cannot go with `response.truncation`. Leave one of them out.")
    if spec.cure and response.truncation and response.truncation.upper is not None:
        yield Complaint(("cure",), "under `truncation.upper` no cure could be in the sample. Leave one of them out.")
