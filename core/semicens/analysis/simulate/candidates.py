"""The models under study, and which of the truths each of them estimates."""

from collections.abc import Mapping
from dataclasses import dataclass

from semicens.analysis.simulate.sample import with_clusters
from semicens.data.dataset import Dataset
from semicens.errors import DataError, SpecError, suggestion
from semicens.fitting.identification import check_columns
from semicens.fitting.ml.em import check_covered
from semicens.inference.coefficients import curves, labels
from semicens.likelihood.units import check_errors
from semicens.model.blocks import Model, Placed
from semicens.model.penalties import Penalties
from semicens.model.problem import build_problem
from semicens.spec.load import revise
from semicens.spec.model import Spec
from semicens.spec.overrides import parse_path
from semicens.terms.curve import Curve
from semicens.terms.factor import Factor
from semicens.terms.linear import Linear

MODEL_KEYS = ("family", "location", "scale", "shape", "estimator", "solver", "standard_errors", "level")
ONLY_MODEL = "model"


@dataclass(frozen=True)
class Candidate:
    name: str
    spec: Spec
    links: Mapping[str, str]
    """The link of each coefficient that is reported, by its name."""
    curves: tuple[str, ...]
    references: Mapping[str, str | None]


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
    return spec.standard_errors.cluster if spec.standard_errors else None


def trial_model(name: str, spec: Spec, trial: Dataset) -> Model:
    """The model's structure on a large sample. What fails here would fail in every replicate."""
    try:
        trial = with_clusters(trial, cluster_column(spec))
        check_errors(spec.errors, trial)
        problem = build_problem(spec, trial)
        if spec.solver.algorithm == "em":
            check_covered(problem)
        check_columns(problem, Penalties.of(problem.model).unpenalised())
    except (DataError, SpecError) as error:
        which = "The model" if name == ONLY_MODEL else f'The model "{name}"'
        raise SpecError(f"{which} cannot be fitted to the generated samples. {error}") from None
    return problem.model


def positions(model: Model) -> dict[str, int]:
    """Where each coefficient is, by the name that a truth gives it."""
    return {f"{label.block}.{label.name}": index for index, label in enumerate(labels(model))}


def plain_links(spec: Spec, model: Model) -> dict[str, str]:
    """The coefficients that mean the same in every sample; a curve's own depend on its knots."""
    in_curves = {index for placed, _ in curves(model) for index in range(placed.at.start, placed.at.stop)}
    return {
        f"{label.block}.{label.name}": label.link
        for index, label in enumerate(labels(model))
        if index not in in_curves and (spec.estimator == "likelihood" or label.block == "location")
    }


def curve_name(block: str, curve: Curve) -> str:
    return f"{block}.{curve.column}" + (f":{curve.by}={curve.level}" if curve.by else "")


def curve_terms(model: Model) -> dict[str, list[Placed]]:
    """The terms that add up to each function of one column. A straight line is such a function too."""
    found: dict[str, list[Placed]] = {}
    for placed in model.terms:
        if isinstance(placed.term, Curve):
            found.setdefault(curve_name(placed.block, placed.term), []).append(placed)
    for placed in model.terms:
        name = f"{placed.block}.{placed.term.column}"
        by_level = [other for other in found if other.startswith(f"{name}:")]
        if isinstance(placed.term, Linear) or (isinstance(placed.term, Curve) and not placed.term.by):
            for other in by_level:
                found[other].append(placed)
        if isinstance(placed.term, Linear):
            found.setdefault(name, []).append(placed)
    return found


def references(model: Model) -> dict[str, str | None]:
    """The level that each factor's coefficients, and its block's intercept, are measured from."""
    factors = [(block, term) for block, term, _ in model.terms if isinstance(term, Factor)]
    return {f"{block}.{term.column}": term.reference for block, term in factors}
