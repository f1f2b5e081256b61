"""Standardised errors: from a family, or from a mixture e = Z/√U that no family fits (Naderi et al. 2022)."""

from collections.abc import Callable

import numpy as np

from semicens.families import FAMILIES
from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.spec.sections.simulate_laws import ErrorLawSpec


def _laplace(rng: np.random.Generator, size: int) -> Array:
    # It is 1/U that is exponential; the paper's exponential U gives a t with 2 degrees of freedom.
    return 1 / rng.exponential(2.0, size)


def _birnbaum_saunders(rng: np.random.Generator, size: int, alpha: float, beta: float) -> Array:
    return np.asarray(beta * np.exp(2 * np.arcsinh(alpha * rng.standard_normal(size) / 2)))


def _gig(rng: np.random.Generator, size: int, kappa: float, chi: float, psi: float) -> Array:
    """The density is proportional to u^(kappa - 1) exp(-(chi/u + psi u)/2)."""
    from scipy.stats import geninvgauss

    return np.asarray(geninvgauss.rvs(kappa, np.sqrt(chi * psi), 0.0, np.sqrt(chi / psi), size=size, random_state=rng))


_MIXING: dict[str, Callable[..., Array]] = {"laplace": _laplace, "birnbaum-saunders": _birnbaum_saunders, "gig": _gig}


def has_shape(errors: ErrorLawSpec) -> bool:
    return errors.law in FAMILIES and any(parameter.modelled for parameter in FAMILIES[errors.law].parameters)


def draw_errors(
    errors: ErrorLawSpec, rng: np.random.Generator, size: int, shape: Value = None, scale: Value = 1.0
) -> Array:
    """`shape` serves a family that needs one and is not given it outright, and `scale` one that changes with σ."""
    given = errors.parameters
    if errors.law in _MIXING:
        return np.asarray(rng.standard_normal(size) / np.sqrt(_MIXING[errors.law](rng, size, **given)))
    family = FAMILIES[errors.law]
    return family.at_scale(scale, [given.get(parameter.name, shape) for parameter in family.parameters]).draw(rng, size)
