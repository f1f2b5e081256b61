"""The kinds of term. A new kind is a file in this package and a line in `TERMS`."""

from semicens.terms import absorbed, factor, interaction, linear, offset, random_spec
from semicens.terms.base import TermSpec
from semicens.terms.censored.spec import CensoredSpec
from semicens.terms.curves import kernel, smooth, spline, step, surface, truncated_power

_KINDS: list[type[TermSpec]] = [
    linear.LinearSpec,
    factor.FactorSpec,
    interaction.InteractionSpec,
    offset.OffsetSpec,
    spline.SplineSpec,
    step.StepSpec,
    smooth.SmoothSpec,
    truncated_power.TruncatedPowerSpec,
    kernel.KernelSpec,
    surface.SurfaceSpec,
    CensoredSpec,
    random_spec.RandomSpec,
    absorbed.AbsorbSpec,
]
TERMS = {term.kind: term for term in _KINDS}
