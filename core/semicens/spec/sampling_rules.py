"""What cannot go with a sampling design, or with an absorbed factor."""

from collections.abc import Iterator

from semicens.spec.model import Spec
from semicens.spec.problems import Complaint
from semicens.spec.sections.errors import ErrorsSpec
from semicens.terms.absorbed import AbsorbSpec

_ERRORS = ("standard_errors",)


def sampling_conflicts(spec: Spec) -> Iterator[Complaint]:
    if errors := spec.standard_errors:
        yield from _kind(spec, errors)
        if errors.design:
            yield from _design(spec, errors)
    terms = enumerate(spec.location.terms)
    absorbed = [(("location", "terms", at, "absorb"), term) for at, term in terms if isinstance(term, AbsorbSpec)]
    for path, term in absorbed[1:]:
        message = "a model can absorb one factor. Absorb the one with most levels, and write this as"
        yield Complaint(path, f"{message} {{factor: {term.columns[0]}}}.")
    for path, term in absorbed[:1]:
        yield from (Complaint(path, f"an absorbed factor cannot go with {other}") for other in _unabsorbable(spec))
        for other in spec.location.terms:
            if other.kind in ("linear", "factor") and other.uses().keys() <= set(term.columns):
                yield Complaint(path, f"it holds every effect of {other.phrase()} already. Take that term out.")


def _kind(spec: Spec, errors: ErrorsSpec) -> Iterator[Complaint]:
    if errors.kind == "sandwich":
        return
    if errors.cluster or errors.design:
        message = f"errors by {errors.design or 'cluster'} are sandwich errors, so they cannot be {errors.kind}."
        yield Complaint((*_ERRORS, "kind"), f"{message} Leave `kind` out.")
    elif spec.weights and spec.weights.kind == "sampling":
        message = f"{errors.kind} errors are wrong under sampling weights. Use sandwich, or {{cluster: COLUMN}}."
        yield Complaint(_ERRORS, message)


def _design(spec: Spec, errors: ErrorsSpec) -> Iterator[Complaint]:
    weights, kinds = spec.weights and spec.weights.kind, {term.kind for term in spec.terms}
    if spec.estimator != "likelihood":
        yield Complaint(_ERRORS, f"{errors.design} need a likelihood. Use `estimator: likelihood`.")
    if errors.replicates is not None and weights != "sampling":
        message = "replicate weights need the full sample's too. Add `weights: {column: COLUMN, kind: sampling}`."
        yield Complaint((*_ERRORS, "replicates"), message)
    if errors.strata and weights == "frequency":
        message = "a survey's weights are not counts of rows. Beside `standard_errors.strata`, use `kind: sampling`."
        yield Complaint(("weights", "kind"), message)
    if ("random" in kinds or spec.correlation) and not (errors.strata and errors.cluster):
        message = f"{errors.design} would split the model's groups of rows. Cluster by one column that holds them."
        yield Complaint(_ERRORS, message)
    if errors.replicates is not None and kinds & {"absorb", "censored"}:
        yield Complaint(_ERRORS, "replicate weights cannot go with an `absorb` or `censored` term. Leave one out.")
    if spec.bootstrap.cluster or spec.bootstrap.method == "parametric":
        key = "cluster" if spec.bootstrap.cluster else "method"
        yield Complaint(("bootstrap", key), f"under {errors.design} the bootstrap follows the design. Leave this out.")


def _unabsorbable(spec: Spec) -> Iterator[str]:
    """What the spec has that an absorbed factor cannot go with, and what to do about it."""
    errors = spec.family.errors
    if errors not in ("normal", "logistic"):
        yield f"the {spec.family.name} family, whose estimates small levels would bias. Use normal or logistic errors."
    elif spec.response and spec.response.truncation and errors != "normal":
        yield f"truncation under {errors} errors, where an effect may be infinite. Use normal errors."
    for kind in sorted({term.kind for term in spec.terms} & {"random", "censored", "step"}):
        yield f"a {kind} term. Leave one of them out."
    if spec.scale.terms and spec.scale.link != "log":
        yield "a variance that is a sum of terms. Set `scale.link: log`."
    if spec.solver.algorithm == "em":
        yield "`algorithm: em`. Use newton."
    if spec.intervals == "profile":
        yield "`intervals: profile`. Leave it out."
    if spec.errors == "expected":
        yield "expected information. Use observed or sandwich errors."
