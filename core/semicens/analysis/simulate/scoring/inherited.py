"""The truths that a model under study takes from the saved fit of `--from`: only those that mean the same in both."""

from dataclasses import dataclass

import numpy as np

from semicens.analysis.simulate.candidates import curve_terms, plain_links, positions, references
from semicens.analysis.simulate.drawing.truth import Function
from semicens.analysis.simulate.scoring.curves import basis_of
from semicens.frame import Array, Frame, Use
from semicens.inference.coefficients import curves, reported
from semicens.model.blocks import Model, Placed
from semicens.output.fits.saved import SavedFit
from semicens.spec.sections.simulate import SimulateSpec


@dataclass(frozen=True)
class FittedCurve:
    terms: list[Placed]
    """They share one column."""
    theta: Array
    key: str = "the model of --from"

    def uses(self) -> dict[str, Use]:
        return {self.terms[0].term.column: "number"}

    def __call__(self, frame: Frame) -> Array:
        basis, at = basis_of(self.terms, frame.numbers(self.terms[0].term.column))
        return np.asarray(basis @ self.theta[at])


def block_of(name: str) -> str:
    return name.partition(".")[0]


def inherited_values(plan: SimulateSpec, saved: SavedFit, model: Model) -> dict[str, float]:
    true = saved.model
    named = dict(zip(positions(true), reported(true, saved.theta).tolist(), strict=True))
    blocks, centred = _shared_blocks(plan, true, model), _holding_means(true) | _holding_means(model)
    plain = plain_links(saved.inputs, true)
    return {name: named[name] for name in plain if block_of(name) in blocks and name not in centred}


def inherited_curves(plan: SimulateSpec, saved: SavedFit, model: Model) -> dict[str, Function]:
    """Where both have a straight line, its slope says all."""
    blocks, own = _shared_blocks(plan, saved.model, model), curve_terms(model)
    return {
        name: FittedCurve(terms, saved.theta)
        for name, terms in curve_terms(saved.model).items()
        if block_of(name) in blocks and name in own and any(term.flexible for _, term, _ in terms + own[name])
    }


def centred_intercepts(model: Model) -> set[str]:
    return {f"{block}.intercept" for block, term, _ in model.terms if term.flexible}


def _holding_means(model: Model) -> set[str]:
    """The intercepts and levels that hold a centred curve's mean, which differs from sample to sample."""
    by_level = tuple(f"{placed.block}.{curve.by}=" for placed, curve in curves(model))
    return centred_intercepts(model) | {name for name in positions(model) if name.startswith(by_level)}


def _effects(model: Model) -> list[str]:
    return [name for _, term, _ in model.random for name in term.features()]


def _shared_blocks(plan: SimulateSpec, true: Model, model: Model) -> set[str]:
    """The blocks that the spec does not state afresh, and whose links and reference levels agree."""
    stated = {
        "location": plan.location is not None,
        "scale": plan.sigma is not None or plan.variance is not None,
        "shape": plan.shape is not None or plan.errors is not None,
    }
    links, levels = {block.name: block.link for block in true.blocks}, references(true)
    shared = {block.name for block in model.blocks if not stated.get(block.name, True)}
    shared -= {block.name for block in model.blocks if links.get(block.name) != block.link}
    shared -= {block_of(name) for name, level in references(model).items() if levels.get(name, level) != level}
    # Without the same random effects, the errors take up a part of their variance.
    if not (plan.groups and plan.groups.sd) and _effects(true) == _effects(model):
        shared.add("random")
    elif _effects(true) or plan.groups:
        shared.discard("scale")
    return shared | ({"family"} if plan.errors is None and true.family == model.family else set())
