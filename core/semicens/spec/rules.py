"""Combinations of keys that cannot work, each with its reason."""

from collections.abc import Iterator

from semicens.errors import SpecError
from semicens.families import FAMILIES
from semicens.spec.dependence_rules import dependence_conflicts
from semicens.spec.expressions import parse
from semicens.spec.keys import KeyPath
from semicens.spec.model import Spec
from semicens.spec.problems import Complaint
from semicens.spec.sampling_rules import sampling_conflicts
from semicens.spec.sections.each import PLACEHOLDER
from semicens.spec.shape_rules import shape_conflicts
from semicens.terms.base import TermSpec
from semicens.terms.censored.spec import CensoredSpec

_USE_LIKELIHOOD = "Leave it out, or use `estimator: likelihood`."


def conflicts(spec: Spec) -> list[Complaint]:
    rules = (
        _expressions,
        _each,
        _shape,
        shape_conflicts,
        _terms,
        _repeats,
        _synthetic,
        _kernel,
        _censored,
        dependence_conflicts,
        sampling_conflicts,
        _bootstrap,
        _searched,
    )
    return [problem for rule in rules for problem in rule(spec)]


def _expressions(spec: Spec) -> Iterator[Complaint]:
    texts: dict[KeyPath, str | None] = {("derive", name): text for name, text in spec.derive.items()}
    for path, text in (texts | {("filter",): spec.filter}).items():
        try:
            if text is not None:
                parse(text)
        except SpecError as error:
            yield Complaint(path, str(error))


def _each(spec: Spec) -> Iterator[Complaint]:
    each, covariates = spec.each, spec.covariates()
    varies = PLACEHOLDER in str([spec.response and spec.response.model_dump(), spec.derive])
    if varies and not (each and each.response):
        yield Complaint(("each",), f"{PLACEHOLDER} stands for each name in `each.response`, and there is none.")
    if each is None:
        return
    if each.response and not varies:
        message = f"every member would have the same response. Write {PLACEHOLDER} for its name in `response`."
        yield Complaint(("each", "response"), message)
    for name in (name for name in each.response if name in covariates):
        yield Complaint(("each", "response"), f'"{name}" is a covariate, so it cannot be a response too.')
    for name in (name for name in each.group if name in covariates):
        yield Complaint(("each", "group"), f'"{name}" is the same throughout a group, so it cannot be a covariate too.')
    for name in (name for name in [*covariates, *each.group] if PLACEHOLDER in name):
        message = f"{PLACEHOLDER} serves only in `response`, `derive` and `filter`. Derive a column from `{name}`."
        yield Complaint(("each",), message)


def _shape(spec: Spec) -> Iterator[Complaint]:
    if spec.shape is None or spec.estimator == "synthetic":
        return
    modelled = {name: [p.name for p in family.parameters if p.modelled] for name, family in FAMILIES.items()}
    if not modelled[spec.family.errors]:
        able = " or ".join(f"`family: {name}`" for name in modelled if modelled[name])
        message = f"the {spec.family.name} family has no shape to model. Use {able}, or leave `shape` out."
        yield Complaint(("shape",), message)
    elif fixed := [name for name in modelled[spec.family.errors] if name in spec.family.fixed]:
        yield Complaint(("shape",), f"`family.{fixed[0]}` fixes what this block would estimate. Keep one of them.")


def _each_term(spec: Spec) -> Iterator[tuple[str, KeyPath, TermSpec]]:
    for name, block in spec.blocks.items():
        for index, term in enumerate(block.terms):
            yield name, (name, "terms", index, term.kind), term


def _terms(spec: Spec) -> Iterator[Complaint]:
    for block, path, term in _each_term(spec):
        if block not in term.blocks:
            blocks = " or ".join(f"`{name}`" for name in term.blocks)
            yield Complaint(path, f"a {term.kind} term can only be in {blocks}. Move it there, or leave it out.")
        elif spec.estimator not in term.estimators:
            needed = f"`estimator: {term.estimators[0]}`"
            yield Complaint(path, f"a {term.kind} term needs {needed}. Set that, or use another kind of term.")
        else:
            yield from (Complaint((*path, key), why) for key, why in term.objections(spec.estimator))
        if spec.response and spec.response.column in term.uses():
            yield Complaint(path, f'"{spec.response.column}" is the response, so it cannot be a covariate too.')


def _repeats(spec: Spec) -> Iterator[Complaint]:
    seen = set()
    for block, path, term in _each_term(spec):
        if (identity := (block, *term.identity())) in seen:
            columns = sorted(getattr(term, "columns", None) or [getattr(term, "column", "")])
            names = " and ".join(f'"{column}"' for column in columns)
            yield Complaint(path, f"this block has the same term in {names} twice. Keep one of the two.")
        seen.add(identity)


def _synthetic(spec: Spec) -> Iterator[Complaint]:
    if spec.estimator != "synthetic":
        return
    reasons = {
        "family": "assumes no error family",
        "scale": "models only the location",
        "shape": "models only the location",
        "solver": "has a closed form, and needs no solver",
    }
    for key, reason in reasons.items():
        if key in spec.model_fields_set and getattr(spec, key) is not None:
            yield Complaint((key,), f"the synthetic estimator {reason}. {_USE_LIKELIHOOD}")
    for key in ("left_limit", "right_limit"):
        if getattr(spec.response, key, None) is not None:
            yield Complaint(
                ("response", key),
                "the synthetic estimator needs random censoring: nothing is ever seen past a fixed limit, "
                "so it would be biased. Use `estimator: likelihood`.",
            )
    if spec.response and spec.response.truncation:
        message = "the synthetic estimator cannot allow for truncation. Use `estimator: likelihood`."
        yield Complaint(("response", "truncation"), message)
    if spec.interval_method == "profile":
        yield Complaint(("intervals",), f"{spec.intervals} intervals need a likelihood. {_USE_LIKELIHOOD}")
    if spec.errors == "expected":
        yield Complaint(("standard_errors",), f"expected information needs a likelihood. {_USE_LIKELIHOOD}")


def _censored(spec: Spec) -> Iterator[Complaint]:
    found = [(path, term) for _, path, term in _each_term(spec) if isinstance(term, CensoredSpec)]
    if not found:
        return
    for path, _ in found[1:]:
        yield Complaint(path, "a model can have only one censored covariate. Keep one of them.")
    path, term = found[0]
    if term.column in spec.covariates():
        message = f'"{term.column}" names a censored covariate, which cannot be in any other term.'
        yield Complaint(path, f"{message} Take it out of those, or give this one a new name.")
    if spec.response and spec.response.truncation:
        message = "a censored covariate's masses cannot be estimated under truncation. Leave one of them out."
        yield Complaint(("response", "truncation"), message)
    if spec.errors == "expected":
        message = "expected information needs to know how the covariate is censored. Use observed or sandwich."
        yield Complaint(("standard_errors",), message)


def _kernel(spec: Spec) -> Iterator[Complaint]:
    terms = [(path, term) for block, path, term in _each_term(spec) if block == "location"]
    kernels = [(path, term) for path, term in terms if term.kind == "kernel"]
    for path, _ in kernels[1:]:
        yield Complaint(path, "Speckman's estimator takes one kernel term. Make the others `smooth` terms.")
    for path, kernel in kernels[:1]:
        if not spec.location.intercept:
            yield Complaint(path, "a kernel's local mean includes a constant. Leave `intercept: false` out.")
        for other_path, other in terms:
            if other.kind not in ("kernel", "offset") and other.uses().keys() == kernel.uses().keys():
                yield Complaint(other_path, "the kernel already fits any curve in this column. Keep one of the two.")


def _searched(spec: Spec) -> Iterator[Complaint]:
    known = [f"{name}.{column}" for name, block in spec.blocks.items() for t in block.terms for column in t.uses()]
    if spec.searched and spec.each:
        yield Complaint(("searched",), "a search was of one model's rows, and `each` fits many. Take one key out.")
    for name in spec.searched:
        if name not in known:
            yield Complaint(("searched",), f'the model has no term "{name}". Write block.column, or take it out.')


def _bootstrap(spec: Spec) -> Iterator[Complaint]:
    method, path = spec.bootstrap.method, ("bootstrap", "method")
    response = spec.response
    if method == "cluster" and not (spec.bootstrap.cluster or spec.design_labels):
        yield Complaint(path, "the cluster bootstrap needs to know the clusters. Name their column in `cluster`.")
    elif method == "residual" and spec.estimator != "synthetic":
        yield Complaint(
            path,
            "the residual bootstrap is for least squares (`estimator: synthetic`): a censored row has no residual. "
            "Use case or parametric.",
        )
    elif method == "parametric" and spec.errors == "cluster":
        yield Complaint(path, "the model does not say how a cluster's rows depend on each other. Use case.")
    elif method == "parametric" and spec.estimator == "synthetic":
        yield Complaint(path, "the synthetic estimator has no error family to draw from. Use case or residual.")
    elif (
        method == "parametric" and response and response.pair and {response.left_limit, response.right_limit} != {None}
    ):
        yield Complaint(path, "a drawn difference does not say which readings would have been censored. Use case.")
