"""What cannot stand beside random terms, `correlation` or `variances: reml`, each with its reason."""

from collections.abc import Iterator

from semicens.spec.keys import KeyPath
from semicens.spec.model import Spec
from semicens.spec.problems import Complaint
from semicens.terms.absorbed import AbsorbSpec
from semicens.terms.censored.spec import CensoredSpec
from semicens.terms.random_spec import RandomSpec


def dependence_conflicts(spec: Spec) -> Iterator[Complaint]:
    random: dict[KeyPath, RandomSpec] = {
        ("location", "terms", index, term.kind): term
        for index, term in enumerate(spec.location.terms)
        if isinstance(term, RandomSpec)
    }
    yield from _random_terms(spec, random)
    if random:
        path, term = next(iter(random.items()))
        yield from _beside(spec, path, "random effects", term.columns[0])
    if spec.correlation:
        yield from _correlation(spec, bool(random))
        yield from _beside(spec, ("correlation",), "correlated errors", spec.correlation.within)
    if spec.weights and (spec.correlation or len(random) > 1):
        what = "`correlation`" if spec.correlation else "several random terms"
        yield Complaint(("weights",), f"rows cannot be weighted beside {what}. Use `standard_errors.cluster` instead.")
    if spec.variances == "reml":
        yield from _restricted(spec, bool(random))


def _random_terms(spec: Spec, terms: dict[KeyPath, RandomSpec]) -> Iterator[Complaint]:
    seen: dict[frozenset[str], RandomSpec] = {}
    for path, term in terms.items():
        if seen.setdefault(frozenset(term.columns), term).identity() != term.identity():
            yield Complaint(path, "a grouping has one random term. List all its `slopes` in that.")
        for name in (name for name in term.columns if name in term.slopes):
            yield Complaint((*path, "slopes"), f'"{name}" names the groups, so it cannot be a slope within them.')
        if any(term.column in each.coded() for each in spec.location.terms):
            message = f'"{term.column}" is a factor too, which leaves nothing for random effects. Keep one of them.'
            yield Complaint(path, message)


def _beside(spec: Spec, path: KeyPath, what: str, column: str | None) -> Iterator[Complaint]:
    """What no model of dependent rows allows. `column` names the groups."""
    if any(isinstance(each, CensoredSpec) for each in spec.terms):
        yield Complaint(path, f"{what} cannot stand beside a censored covariate. Leave one of them out.")
    if spec.response and spec.response.truncation:
        advice = f"Use `standard_errors: {{cluster: {column}}}` instead." if column else "Leave one of them out."
        message = f"{what} cannot allow for truncation, which decides how many rows a group has."
        yield Complaint(("response", "truncation"), f"{message} {advice}")
    if spec.errors == "expected":
        yield Complaint(("standard_errors",), f"expected information does not cover {what}. Use observed or sandwich.")
    if spec.solver.algorithm == "em":
        yield Complaint(("solver", "algorithm"), f"em does not cover {what}. Use newton.")


def _correlation(spec: Spec, random: bool) -> Iterator[Complaint]:
    assert spec.correlation
    path = ("correlation",)
    if spec.estimator != "likelihood":
        yield Complaint(path, "correlated errors need `estimator: likelihood`. Set that, or leave this out.")
    elif spec.family.errors != "normal":
        instead = "Use the normal family, with a log if need be; or use a `random` term, which takes any family."
        yield Complaint(path, f"correlated errors must be normal after the transform. {instead}")
    if spec.zero or spec.cure:
        yield Complaint(path, "correlated errors cannot stand beside `zero` or `cure`. A `random` term can.")
    if spec.response and spec.response.transform_name in ("box-cox", "spline"):
        yield Complaint(path, "correlated errors need a known transform, such as `log`. A `random` term does not.")
    if random:
        yield Complaint(path, "correlated errors cannot stand beside a `random` term. Keep one of them.")
    if any(isinstance(term, AbsorbSpec) for term in spec.terms):
        yield Complaint(path, "correlated errors cannot stand beside an absorbed factor. Make that a `factor`.")
    if "link" in spec.scale.model_fields_set and spec.scale.link != spec.scale_link:
        yield Complaint(("scale", "link"), "beside `correlation` the scale's link is the log. Leave `link` out.")
    if spec.scale.fixed is not None and spec.correlation.variances():
        yield Complaint(
            ("scale", "fixed"), "unstructured correlation estimates a variance for each visit. Leave it out."
        )
    if spec.response and spec.response.column in spec.correlation.uses():
        yield Complaint(path, f'"{spec.response.column}" is the response, so it cannot order or group the rows too.')
    if spec.correlation.within is None and spec.errors not in ("observed", "expected"):
        message = "one series has no independent parts, from which sandwich errors could come. Leave this out."
        yield Complaint(("standard_errors",), message)


def _restricted(spec: Spec, random: bool) -> Iterator[Complaint]:
    path = ("variances",)
    if not (random or spec.correlation):
        yield Complaint(path, "reml is for a `random` term or `correlation`, and there is neither. Leave it out.")
    if spec.response and spec.response.transform_name in ("box-cox", "spline"):
        yield Complaint(path, "reml needs a transform that is known, such as `log`. Use `variances: ml`.")
    if spec.errors not in ("observed", "expected"):
        yield Complaint(path, "reml rests on the model's variances, which sandwich errors doubt. Keep one of the two.")
