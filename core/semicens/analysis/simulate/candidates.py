"""The models under study, and which of the truths each of them estimates."""

from collections.abc import Mapping
from dataclasses import dataclass

from semicens.analysis.margins.margin import Margin
from semicens.analysis.simulate.drawing.sample import with_clusters
from semicens.data.dataset import Dataset
from semicens.errors import DataError, SpecError, suggestion
from semicens.fitting.estimate import estimator_named
from semicens.fitting.ml.em import check_covered
from semicens.inference.coefficients import labels
from semicens.model.blocks import Model, Placed
from semicens.model.problem import build_problem
from semicens.sampling import check_errors
from semicens.spec.load import revise
from semicens.spec.model import Spec
from semicens.spec.overrides import parse_path
from semicens.terms.curves.base import Curve

MODEL_KEYS = ("family", "location", "scale", "shape", "estimator", "solver", "standard_errors", "intervals", "level")
ONLY_MODEL = "model"


@dataclass(frozen=True)
class Candidate:
    name: str
    spec: Spec
    links: Mapping[str, str]
    """The link of each coefficient that is reported, by its name."""
    curves: tuple[str, ...]
    model: Model
    """As built on a large sample."""
    margins: tuple[Margin, ...] = ()

    @property
    def reported(self) -> dict[str, str]:
        """The `links`, and for each margin `margin`, `difference` or `ratio`."""
        return {**self.links, **{each.question.key: each.question.form or "margin" for each in self.margins}}


def has_likelihood(spec: Spec) -> bool:
    return estimator_named(spec.estimator).has_likelihood


def model_specs(spec: Spec, models: Mapping[str, Mapping[str, object]]) -> dict[str, Spec]:
    base, specs = revise(spec, {"simulate": None}), {}
    for name, changes in (models or {ONLY_MODEL: {}}).items():
        try:
            for key in changes:
                _check_key(str(parse_path(key)[0]))
            specs[name] = revise(base, changes)
        except SpecError as error:
            raise SpecError(f"simulate.models.{name}: {error}") from None
    return specs


def _check_key(key: str) -> None:
    if key in Spec.model_fields and key not in MODEL_KEYS:
        raise SpecError(f"all models see the same samples, so one cannot change `{key}`.\nSet it at the top level.")
    if key not in MODEL_KEYS:
        raise SpecError(
            f'unknown key "{key}".{suggestion(key, MODEL_KEYS)}\nA model may change {", ".join(MODEL_KEYS)}.'
        )


def cluster_column(spec: Spec) -> str | None:
    if spec.standard_errors and spec.standard_errors.design:
        raise SpecError(
            f"`simulate` does not draw samples by a design, so it cannot study {spec.standard_errors.design}.\n"
            "Cluster by one column, or leave `standard_errors` out."
        )
    return next(iter(spec.design_labels), None)


def trial_model(name: str, spec: Spec, trial: Dataset) -> Model:
    """The model's structure on a large sample. What fails here would fail in every replicate."""
    try:
        if spec.zero or spec.cure or (spec.response and spec.response.estimates_transform):
            raise SpecError(
                "`simulate` draws no true zeros or cures, and states no truth under an estimated transform.\n"
                "Leave `zero`, `cure` and that transform out; `bootstrap.method: parametric` does draw from such a fit."
            )
        spec.refuse_absorbed("simulate", "Use a `random` or a `factor` term in its place.")
        trial = with_clusters(trial, cluster_column(spec))
        check_errors(spec.errors, trial)
        problem = build_problem(spec, trial)
        if spec.solver.algorithm == "em":
            check_covered(problem)
        estimator_named(spec.estimator).obstacle(problem)
    except (DataError, SpecError) as error:
        which = "The model" if name == ONLY_MODEL else f'The model "{name}"'
        raise SpecError(f"{which} cannot be fitted to the generated samples. {error}") from None
    return problem.model


def positions(model: Model) -> dict[str, int]:
    """Where each coefficient is, by the name that a truth gives it."""
    return {f"{label.block}.{label.name}": index for index, label in enumerate(labels(model))}


def plain_links(spec: Spec, model: Model) -> dict[str, str]:
    """The coefficients that mean the same in every sample; a curve's own depend on its knots."""
    in_curves = {index for _, term, at in model.terms if term.flexible for index in range(at.start, at.stop)}
    return {
        f"{label.block}.{label.name}": label.link
        for index, label in enumerate(labels(model))
        if index not in in_curves and (has_likelihood(spec) or label.block == "location")
    }


def curve_terms(model: Model) -> dict[str, list[Placed]]:
    """The terms that add up to each function of one column. A straight line is such a function too."""
    found: dict[str, list[Placed]] = {}
    for placed in model.terms:
        name, term = f"{placed.block}.{placed.term.column}", placed.term
        if isinstance(term, Curve) and term.by:
            name += f":{term.by}={term.level}"
        if term.additive if isinstance(term, Curve) else term.plain and not term.known_levels():
            found.setdefault(name, []).append(placed)
    # A level's curve comes on top of what all the levels share.
    shared = {name: f"{own[0].block}.{own[0].term.column}" for name, own in found.items()}
    return {name: own + found.get(shared[name], []) * (name != shared[name]) for name, own in found.items()}


def references(model: Model) -> dict[str, str]:
    """The level that each factor's coefficients, and its block's intercept, are measured from."""
    known = ((block, term.known_levels()) for block, term, _ in model.terms if not term.holds_intercept)
    return {f"{block}.{column}": levels[0] for block, columns in known for column, levels in columns.items()}
