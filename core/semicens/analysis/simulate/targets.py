"""Matches the truths to the coefficients and curves that the models report."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from semicens.analysis.simulate.candidates import Candidate, curve_terms, plain_links, references
from semicens.analysis.simulate.curves import TrueCurve
from semicens.analysis.simulate.truth import Formula, Function, fitted_curves, fitted_values
from semicens.errors import Notice, SpecError, listed, suggestion
from semicens.fitting.coefficients import curves
from semicens.fitting.model import Model
from semicens.frame import Frame
from semicens.output.fit_model import SavedFit
from semicens.spec.model import Spec
from semicens.spec.simulate import SimulateSpec


class Targets(NamedTuple):
    values: Mapping[str, float]
    curves: Mapping[str, TrueCurve]
    candidates: tuple[Candidate, ...]
    notices: list[Notice]


def targets_of(
    plan: SimulateSpec, saved: SavedFit | None, specs: Mapping[str, Spec], models: Mapping[str, Model], pilot: Frame
) -> Targets:
    links = {name: plain_links(specs[name], model) for name, model in models.items()}
    terms = {name: curve_terms(model) for name, model in models.items()}
    _check_known("truth", "coefficient", plan.truth, links.values())
    _check_known("curves", "curve", plan.curves, terms.values())
    values = (fitted_values(plan, saved) if saved else {}) | plan.truth
    functions: dict[str, Function] = {**fitted_curves(plan, saved)} if saved else {}
    functions |= {name: Formula.of(f"simulate.curves.{name}", text) for name, text in plan.curves.items()}

    candidates = []
    for name, model in models.items():
        unlike = _unlike_blocks(saved.model, model) if saved else set()
        wanted = [key for key in values if key in plan.truth or _block(key) not in unlike]
        shown = {key: links[name][key] for key in wanted if key in links[name]} if values else links[name]
        own = (key for key in functions if key in terms[name] and (key in plan.curves or _block(key) not in unlike))
        candidates.append(Candidate(name, specs[name], shown, tuple(own), references(model)))
    found = {key: terms[candidate.name][key] for candidate in candidates for key in candidate.curves}
    true_curves = {key: TrueCurve.of(functions[key], placed, pilot) for key, placed in found.items()}
    return Targets(values, true_curves, tuple(candidates), _cautions(plan, models))


def _block(name: str) -> str:
    return name.partition(".")[0]


def _check_known(key: str, noun: str, names: Iterable[str], offered: Iterable[Iterable[str]]) -> None:
    known = list(dict.fromkeys(name for each in offered for name in each))
    for name in names:
        if name not in known:
            hint = suggestion(f"location.{name}" if "." not in name else name, known)
            raise SpecError(
                f'simulate.{key}: no model has a {noun} "{name}".{hint}\n'
                f"The models have: {listed(known, 20) or 'none'}. Correct the name, or leave it out."
            )


def _unlike_blocks(true: Model, model: Model) -> set[str]:
    """The blocks in which a name means one thing in the saved model and another in this one."""
    links = {block.name: block.link for block in true.blocks}
    unlike = {block.name for block in model.blocks if links.get(block.name) != block.link}
    theirs = references(true)
    unlike |= {_block(name) for name, level in references(model).items() if theirs.get(name, level) != level}
    return unlike | ({"family"} if true.family != model.family else set())


def _cautions(plan: SimulateSpec, models: Mapping[str, Model]) -> list[Notice]:
    notices = []
    curved = {f"{placed.block}.intercept" for model in models.values() for placed, _ in curves(model)}
    if names := [name for name in plan.truth if name in curved]:
        message = (
            f"Curves are centred on each sample, so {listed(names)} includes the true curves' mean over that sample. "
            "The truth must include their expected mean, and coverage will still fall short of the level."
        )
        notices.append(Notice("centred-intercept", message))
    scale_links = {model.blocks[1].link for model in models.values() if model.blocks[1].names}
    if len(scale_links) > 1 and any(_block(name) == "scale" for name in (*plan.truth, *plan.curves)):
        message = "Some models report the scale as σ² and others as log σ, so one truth cannot be right for both."
        notices.append(Notice("mixed-links", message))
    return notices
