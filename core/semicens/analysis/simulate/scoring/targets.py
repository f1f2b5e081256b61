"""Matches the truths to the coefficients and curves that the models report."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from semicens.analysis.simulate.candidates import Candidate, curve_terms, has_likelihood, plain_links
from semicens.analysis.simulate.drawing.truth import Formula, Function
from semicens.analysis.simulate.scoring.curves import TrueCurve
from semicens.analysis.simulate.scoring.inherited import (
    block_of,
    centred_intercepts,
    inherited_curves,
    inherited_values,
)
from semicens.errors import Notice, SpecError, listed, suggestion
from semicens.frame import Frame
from semicens.model.blocks import Model, Placed
from semicens.output.fits.saved import SavedFit
from semicens.spec.model import Spec
from semicens.spec.sections.simulate import SimulateSpec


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
    stated: dict[str, Function] = {key: Formula.of(f"simulate.curves.{key}", text) for key, text in plan.curves.items()}
    values: dict[str, float] = {}
    functions: dict[str, tuple[Function, list[Placed]]] = {}
    candidates = []
    for name, model in models.items():
        known = (inherited_values(plan, saved, model) if saved else {}) | plan.truth
        shapes = (inherited_curves(plan, saved, model) if saved else {}) | stated
        shown = {key: links[name][key] for key in known if key in links[name]}
        own = tuple(key for key in shapes if key in terms[name])
        candidates.append(Candidate(name, specs[name], shown, own, model))
        functions |= {key: (shapes[key], terms[name][key]) for key in own}
        values |= known
    if not values:
        candidates = [replace(candidate, links=links[candidate.name]) for candidate in candidates]
    true_curves = {key: TrueCurve.of(function, placed, pilot) for key, (function, placed) in functions.items()}
    return Targets(values, true_curves, tuple(candidates), _cautions(plan, saved, models))


def _check_known(key: str, noun: str, names: Iterable[str], offered: Iterable[Iterable[str]]) -> None:
    known = list(dict.fromkeys(name for each in offered for name in each))
    for name in names:
        if name not in known:
            hint = suggestion(f"location.{name}" if "." not in name else name, known)
            raise SpecError(
                f'simulate.{key}: no model has a {noun} "{name}".{hint}\n'
                f"The models have: {listed(known, 20) or 'none'}. Correct the name, or leave it out."
            )


def _cautions(plan: SimulateSpec, saved: SavedFit | None, models: Mapping[str, Model]) -> list[Notice]:
    notices = []
    curved = set().union(*map(centred_intercepts, models.values()))
    if names := [name for name in plan.truth if name in curved]:
        message = (
            f"Curves are centred on each sample, so {listed(names)} includes the true curves' mean over that sample. "
            "The truth must include their expected mean, and coverage will still fall short of the level."
        )
        notices.append(Notice("centred-intercept", message))
    scale_links = {model.scale.link for model in models.values() if model.scale.names}
    if len(scale_links) > 1 and any(block_of(name) == "scale" for name in (*plan.truth, *plan.curves)):
        message = "Some models report the scale as σ² and others as log σ, so one truth cannot be right for both."
        raise SpecError(f"{message}\nGive all models one `scale.link`, or leave the scale out of the truth and curves.")
    if saved and not has_likelihood(saved.inputs) and plan.sigma is None and plan.variance is None:
        message = (
            "The σ of --from is that of the synthetic responses, which censoring spreads wider than the errors. "
            "State the errors' own in simulate.sigma."
        )
        notices.append(Notice("synthetic-sigma", message))
    return notices
