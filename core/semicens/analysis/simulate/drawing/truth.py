"""The true location, σ and shape, as functions of the covariates: stated, or taken from a fitted model."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from semicens.analysis.simulate.drawing.error_laws import has_shape
from semicens.errors import SpecError
from semicens.frame import Array, Frame, Use, merge_uses
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.output.fits.saved import SavedFit
from semicens.spec.expressions import Expression, parse
from semicens.spec.sections.simulate import SimulateSpec
from semicens.spec.sections.simulate_laws import ErrorLawSpec


class Function(Protocol):
    """A number for each row."""

    @property
    def key(self) -> str:
        """Where it comes from, for messages."""

    def uses(self) -> dict[str, Use]: ...

    def __call__(self, frame: Frame) -> Array: ...


@dataclass(frozen=True)
class Formula:
    key: str
    expression: Expression

    @classmethod
    def of(cls, key: str, text: str) -> Self:
        return cls(key, parse(text, "number"))

    def uses(self) -> dict[str, Use]:
        return merge_uses({name: use} for name, use in self.expression.uses)

    def __call__(self, frame: Frame) -> Array:
        return np.asarray(self.expression.evaluate(frame, f"{self.key}, on generated rows"))


@dataclass(frozen=True)
class FittedBlock:
    """A block of a saved model; for the scale block, σ². Its columns hold true values, never bounds."""

    model: Model
    theta: Array
    index: int
    key: str = "the model of --from"

    def uses(self) -> dict[str, Use]:
        return self.model.uses()

    def __call__(self, frame: Frame) -> Array:
        law = self.model.conditional(self.model.predictors(frame, self.theta))
        return np.broadcast_to((law.location, law.scale**2, *law.family.values)[self.index], len(frame))


@dataclass(frozen=True)
class Truth:
    location: Function
    scale: Function
    squared: bool
    """Whether `scale` gives σ²."""
    shape: Function | None
    errors: tuple[ErrorLawSpec, ...]

    @property
    def functions(self) -> list[Function]:
        return [self.location, self.scale, *([self.shape] if self.shape else [])]

    def sigma(self, frame: Frame) -> Array:
        values = self.scale(frame)
        if (wrong := ~(values >= 0)).any() or not values.any():
            row = frame.take(np.array([wrong.argmax()]))
            at = ", ".join(
                f"{name} = {row.numbers(name)[0]:.4g}" for name in self.scale.uses() if not row.is_text(name)
            )
            what = "the variance" if self.squared else "σ"
            raise SpecError(
                f"{self.scale.key}: {what} is not positive{f' at {at}' * bool(at)}.\n"
                "It must be positive wherever the covariates can fall. Change it, or narrow their laws."
            )
        return np.sqrt(values) if self.squared else values


def truth_of(plan: SimulateSpec, saved: SavedFit | None) -> Truth:
    """What the spec states comes first, then the fitted model."""

    def part(key: str, index: int) -> Function | None:
        if (text := getattr(plan, key)) is not None:
            return Formula.of(f"simulate.{key}", text)
        if saved is None:
            return None
        # Random effects are drawn apart, and added to the location of a typical group.
        return FittedBlock(
            saved.model.marginal() if saved.model.grouping else saved.model.revealed(), saved.theta, index
        )

    if saved and saved.model.extended:
        raise SpecError(
            "The model of --from has true zeros, cures or an estimated transform, which `simulate` cannot draw.\n"
            "Use `semicens bootstrap` with `bootstrap.method: parametric`, which can."
        )
    if saved and (saved.model.correlation or saved.model.random[1:]):
        what = "`correlation`" if saved.model.correlation else "several random terms"
        raise SpecError(
            f"The model of --from has {what}, which `simulate` cannot draw.\n"
            "Use `semicens bootstrap` with `method: parametric`, which draws from that model on its own rows."
        )
    if saved and saved.unbounded is not None and plan.location is None:
        raise SpecError(
            "The model of --from has an infinite estimate, as for a level with no detect, so it is no truth to draw "
            "from.\nFit it without that level, or state simulate.location."
        )
    if (location := part("location", LOCATION)) is None:
        raise SpecError(
            "simulate.location is missing, so there is no truth to draw from.\n"
            "State it, as in `location: 1 + 2 * x`, or take it from a fitted model with --from FIT.json."
        )
    unseen = saved.model.revealed().uses().keys() - saved.model.uses().keys() if saved else set()
    if (name := min(unseen - plan.covariates.keys(), default=None)) is not None:
        raise SpecError(
            f'The model of --from has the censored covariate "{name}", whose true values no data hold.\n'
            "Give it a law in simulate.covariates, and its censoring in simulate.censored_covariates."
        )
    scale = part("variance" if plan.sigma is None else "sigma", SCALE) or Formula.of("simulate.sigma", "1")
    errors = plan.errors or (_fitted_errors(saved) if saved else ErrorLawSpec(name="normal"),)
    open_shape = any(has_shape(law) and "shape" not in law.parameters for law in errors)
    known = plan.shape is not None or (saved is not None and has_shape(_fitted_errors(saved)))
    if open_shape and not known:
        raise SpecError("simulate.errors: skewed errors need a shape.\nAdd simulate.shape, such as `shape: 3`.")
    if plan.shape is not None and not open_shape:
        raise SpecError(
            "simulate.shape: none of the error laws takes its shape from here.\n"
            "Use `errors: skew-normal`, with no shape of its own, or leave simulate.shape out."
        )
    return Truth(location, scale, plan.sigma is None, part("shape", SCALE + 1) if open_shape else None, errors)


def _fitted_errors(saved: SavedFit) -> ErrorLawSpec:
    model = saved.model
    values: dict[str, Any] = {}
    for _, parameter in model.parameter_blocks():
        if not parameter.modelled:
            fixed, at = model.block(parameter.name).fixed, model.at[parameter.name]
            values[parameter.name] = fixed or float(parameter.natural(saved.theta[at.start]))
    return ErrorLawSpec.model_construct(name=model.family, **values)
