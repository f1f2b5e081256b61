"""Which truths keep their meaning when a model's family is not the law of the errors."""

import numpy as np

from semicens.analysis.simulate.candidates import Candidate
from semicens.analysis.simulate.drawing.truth import Truth
from semicens.analysis.simulate.scoring.targets import Targets
from semicens.errors import Notice, listed
from semicens.families import FAMILIES
from semicens.frame import Frame
from semicens.model.blocks import Model
from semicens.spec.sections.simulate import SimulateSpec
from semicens.spec.sections.simulate_laws import ErrorLawSpec


def _is_symmetric(law: str) -> bool:
    """The laws that are no family are scale mixtures of normals."""
    family = FAMILIES.get(law, FAMILIES["normal"])
    return bool(np.isclose(*family(*family.starts[0]).log_density(np.array([-1.0, 1.0]))))


def _holds(model: Model, errors: ErrorLawSpec) -> bool:
    """Whether the errors' law is one of those that the model can fit."""
    fixed = {block.name: block.fixed for block in model.family_blocks if block.fixed is not None}
    if model.family == errors.law:
        return fixed.items() <= errors.parameters.items()
    return errors.law == "normal" and FAMILIES[model.family].normal_limit is not None and not fixed


def _changed(candidate: Candidate, errors: ErrorLawSpec, even: bool) -> set[str]:
    """Another family multiplies σ by a constant; and if either law is skewed, it moves the location by a multiple of σ.

    `even` says that the true σ and shape are the same in every row.
    """
    model = candidate.model
    centred = _is_symmetric(errors.law) and _is_symmetric(model.family)

    def keeps(block: str, name: str) -> bool:
        if block not in ("location", "scale"):
            return model.family == errors.law
        slope = name != "intercept" and model.block(block).intercept
        kept = centred or (slope and even) if block == "location" else slope and model.scale.link == "log"
        return kept or _holds(model, errors)

    return {name for name in (*candidate.links, *candidate.curves) if not keeps(*name.split(".", 1))}


def unscored_truths(
    plan: SimulateSpec, truth: Truth, pilot: Frame, targets: Targets
) -> tuple[dict[tuple[str, str], set[str]], list[Notice]]:
    """By error law and model. A stated truth that suits no model's family is taken to be meant for them as they are."""
    even = not any(np.ptp(part(pilot)) for part in (truth.scale, truth.shape) if part)
    cells = {(errors.label, each.name): (each, errors) for errors in truth.errors for each in targets.candidates}
    changed = {key: _changed(*cell, even) & {*targets.values, *targets.curves} for key, cell in cells.items()}
    suited = {name for key, (each, _) in cells.items() for name in {*each.links, *each.curves} - changed[key]}
    meant = {*plan.truth, *plan.curves} - suited
    notice = unlike_families(
        meant, "It is scored as stated, so state the value that the model's own family should find."
    )
    return {key: names - meant for key, names in changed.items()}, notice


def unlike_families(names: set[str], outcome: str) -> list[Notice]:
    message = f"A model's family is not the law of the errors, which changes the meaning of {listed(sorted(names))}."
    return [Notice("unlike-families", f"{message} {outcome}")] * bool(names)
