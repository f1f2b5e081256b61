"""Varying coefficients: a curve in one column, times another column (Hastie and Tibshirani 1993)."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny

from semicens.errors import DataError, Notice
from semicens.frame import Array, Frame, Use, merge_uses
from semicens.record import Name
from semicens.terms.base import Direction, Penalty, Sample, Term, saved_term
from semicens.terms.curves.base import Curve, CurveSpec


class Varying(Curve):
    """The curve is the coefficient of `multiplier` itself: its first column is a constant, and it is not centred."""

    additive: ClassVar[bool] = False

    kind: str = "varying"
    inner: Annotated[SerializeAsAny[Curve], BeforeValidator(saved_term)]
    multiplier: str
    multiplier_span: tuple[float, float]

    @property
    def periodic(self) -> bool:
        return self.inner.periodic

    @property
    def width(self) -> int:
        return self.inner.width + 1

    @property
    def stem(self) -> str:
        return f"{self.inner.stem}:{self.multiplier}"

    @property
    def meaning(self) -> str:
        return f"slope of {self.multiplier}"

    @property
    def axis(self) -> str:
        return self.inner.axis

    @property
    def direction(self) -> Direction | None:
        return self.inner.direction

    def uses(self) -> dict[str, Use]:
        return merge_uses([self.inner.uses(), {self.multiplier: "number"}])

    def inside(self, x: Array) -> Array:
        return np.column_stack([np.ones(len(x)), self.inner.continued(x)])

    def continued(self, x: Array) -> Array:
        return self.inside(x)

    def form(self, column: str) -> Literal["line", "other"]:
        return "line" if column == self.multiplier else "other"

    def places(self, frame: Frame) -> Array:
        return self.inner.places(frame)

    def basis(self, frame: Frame) -> Array:
        return np.asarray(super().basis(frame) * (frame.numbers(self.multiplier) * self.members(frame))[:, None])

    def matrix(self, frame: Frame) -> Array:
        return self.basis(frame)

    def centred(self, basis: Array, sample: Sample, out: Array) -> Self:
        out[:] = basis
        return self

    def penalties(self) -> list[Penalty]:
        return [Penalty(np.append(0.0, diagonal), setting) for diagonal, setting in self.inner.penalties()]

    def stating(self, lambdas: list[float], factor: float) -> Self:
        return self.model_copy(update={"inner": self.inner.stating(lambdas, factor)})

    def constraints(self) -> Array | None:
        rises = self.inner.constraints()
        return None if rises is None else np.column_stack([np.zeros(len(rises)), rises])

    def outside(self, frame: Frame) -> Array:
        w, (low, high) = frame.numbers(self.multiplier), self.multiplier_span
        return np.asarray(self.inner.outside(frame) | (self.members(frame) & ((w < low) | (w > high))))

    def difference_step(self, column: str, x: Array) -> float:
        return self.inner.difference_step(column, x) if column == self.column else float(np.abs(x).max() or 1.0)

    def features(self) -> list[str]:
        level = f"{self.multiplier!r} power 1" + (f" where {self.level!r}" if self.by else "")
        return [level, *(f"{feature} times {self.multiplier!r}" for feature in self.inner.features())]

    def why_collinear(self, frame: Frame, others: str | None) -> str:
        if others is None:
            return super().why_collinear(frame, others)
        return (
            f'is collinear with {others}. It includes the main effect of "{self.multiplier}".\n'
            "Keep only one term that does."
        )

    def cautions(self, beside: list[Term]) -> Iterator[Notice]:
        yield from self.inner.cautions(beside)
        first = next((term for term in beside if isinstance(term, Varying) and term.stem == self.stem), self)
        if first.level != self.level:
            return
        if not any(self.column in term.uses() and (not isinstance(term, Curve) or term.additive) for term in beside):
            yield Notice(
                "no-main-effect",
                f'{self.stem} has no term in "{self.column}" beside it. That column then has no effect where '
                f'"{self.multiplier}" is 0, so the estimates depend on where that is. Add one, unless that is meant.',
            )

    def flaws(self) -> Iterator[str]:
        yield from self.inner.flaws()
        yield from super().flaws()


class VaryingSpec(CurveSpec):
    """A kind of curve that takes `times`."""

    times: Name | None = None

    def uses(self) -> dict[str, Use]:
        return merge_uses([super().uses(), {self.times: "number"}]) if self.times else super().uses()

    def identity(self) -> tuple[object, ...]:
        return (*super().identity(), self.times)

    def objections(self, estimator: str) -> Iterator[tuple[str, str]]:
        yield from super().objections(estimator)
        if self.times and self.times in (self.column, self.by):
            yield "times", f'"{self.times}" is in this term already. `times` takes another numeric column.'

    def phrase(self) -> str:
        return f"{self.times} times {super().phrase()}" if self.times else super().phrase()

    def build(self, sample: Sample) -> list[Term]:
        if self.times is None:
            return super().build(sample)
        w = sample.frame.numbers(self.times)
        if w.min() == w.max():
            raise DataError(
                f'Column "{self.times}" is constant: it is {w[0]:g} in every row used.\n'
                f'Its coefficient cannot vary with "{self.column}", so take `times` out.'
            )
        own = {"multiplier": self.times, "multiplier_span": (float(w.min()), float(w.max()))}
        shared = set(Curve.model_fields) - {"kind"}
        curves = super().build(sample)
        return [Varying.model_validate(curve.model_dump(include=shared) | own | {"inner": curve}) for curve in curves]
