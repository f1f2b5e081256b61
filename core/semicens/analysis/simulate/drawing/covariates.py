"""Covariates drawn from stated laws, correlated through a Gaussian copula."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from semicens.errors import SpecError, listed, suggestion
from semicens.frame import Array, Column, Labels
from semicens.spec.sections.simulate_laws import CovariateLaw, parse_law
from semicens.text import level_name

_FAR = 8.0
"""No normal score is drawn beyond this, in effect."""
_HERMITE_TERMS = 400


def _from_cdf(cdf: Array, score: Array) -> Array:
    """The last value takes what the table, by rounding or by being cut off, leaves short of 1."""
    return np.minimum(np.searchsorted(cdf, special.ndtr(score)), len(cdf) - 1).astype(float)


def _exponential(score: Array) -> Array:
    return np.asarray(-special.log_ndtr(-score))


_QUANTILES: dict[str, Callable[..., Array]] = {
    "normal": lambda z, mean, sd: mean + sd * z,
    "lognormal": lambda z, mean, sd: np.exp(mean + sd * z),
    "uniform": lambda z, lower, upper: lower + (upper - lower) * special.ndtr(z),
    "exponential": lambda z, mean: mean * _exponential(z),
    "weibull": lambda z, shape, scale: scale * _exponential(z) ** (1 / shape),
    "gamma": lambda z, shape, scale: scale * special.gammainccinv(shape, special.ndtr(-z)),
    "bernoulli": lambda z, p: (special.ndtr(-z) < p).astype(float),
    "binomial": lambda z, trials, p: _from_cdf(special.bdtr(np.arange(trials + 1), int(trials), p), z),
    "poisson": lambda z, mean: _from_cdf(special.pdtr(np.arange(mean + 10 * mean**0.5 + 20), mean), z),
    "geometric": lambda z, p: np.floor(_exponential(z) / -np.log1p(-p)),
}


def _position(count: int, score: Array) -> Array:
    # Φ rounds to 1 beyond a score of 8.3.
    return np.asarray(np.minimum(count * special.ndtr(score), count - 1), dtype=int)


def _numbers(law: CovariateLaw, score: Array) -> Array:
    """The law's quantiles at these standard normal scores."""
    if law.name == "choice":
        return np.asarray(np.sort(law.arguments)[_position(len(law.arguments), score)])
    if law.name == "grid":
        return np.linspace(law.arguments[0], law.arguments[1], len(score))
    return _QUANTILES[law.name](score, *law.arguments)


def _column(law: CovariateLaw, score: Array) -> Column:
    if not law.levels:
        return _numbers(law, score)
    names = [level_name(level) for level in law.levels]
    levels = tuple(sorted(set(names)))
    codes = np.array([levels.index(name) for name in names])
    return Labels(codes[_position(len(codes), score)], levels)


@dataclass(frozen=True)
class Covariates:
    laws: Mapping[str, CovariateLaw]
    root: Array | None = None
    """The Cholesky factor of the normal scores' correlations."""

    @classmethod
    def of(cls, laws: Mapping[str, str], correlation: Mapping[str, Mapping[str, float]] | None = None) -> Self:
        # Sorted, since the order of a mapping's keys is no part of a spec.
        parsed = {name: parse_law(laws[name]) for name in sorted(laws)}
        return cls(parsed, _root(parsed, correlation) if correlation else None)

    def draw(self, rng: np.random.Generator, size: int) -> dict[str, Column]:
        scores = rng.standard_normal((len(self.laws), size))
        if self.root is not None:
            scores = self.root @ scores
        # An infinite value is refused where the truth or a model reads it.
        with np.errstate(over="ignore"):
            return {name: _column(law, score) for (name, law), score in zip(self.laws.items(), scores, strict=True)}

    def span(self, name: str) -> tuple[float, float]:
        """Bounds that a continuous column never passes."""
        law = self.laws.get(name)
        if law and law.name in ("uniform", "grid"):
            return law.arguments[0], law.arguments[1]
        return (0.0 if law and law.name in ("exponential", "weibull", "gamma", "lognormal") else -np.inf), np.inf


def _root(laws: Mapping[str, CovariateLaw], correlation: Mapping[str, Mapping[str, float]]) -> Array:
    names, matrix = list(laws), np.eye(len(laws))
    stated: dict[frozenset[str], float] = {}
    for first, others in correlation.items():
        for second, value in others.items():
            where = f"simulate.correlation.{first}.{second}"
            _check_pair(laws, first, second, where)
            if stated.setdefault(frozenset((first, second)), value) != value:
                raise SpecError(f"{where}: this pair is given two different correlations.\nKeep one of them.")
            i, j = sorted((names.index(first), names.index(second)))
            matrix[i, j] = matrix[j, i] = _score_correlation(laws[names[i]], laws[names[j]], value, where)
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise SpecError(
            "simulate.correlation: these correlations cannot all hold at once (a pair that is not listed has 0).\n"
            "Weaken them, or state the other pairs too."
        ) from None


def _check_pair(laws: Mapping[str, CovariateLaw], first: str, second: str, where: str) -> None:
    if first == second:
        raise SpecError(f"{where}: a correlation needs two different covariates.\nName another, or leave it out.")
    for name in (first, second):
        if name not in laws:
            raise SpecError(
                f'{where}: "{name}" is not in simulate.covariates.{suggestion(name, list(laws))}\n'
                f"The covariates with a law are: {listed(laws) or 'none'}."
            )
        if laws[name].levels or laws[name].name == "grid":
            raise SpecError(
                f'{where}: "{name}" is a grid or a choice of words, which cannot be given a correlation.\n'
                "Draw it from uniform(a, b), or from a choice of numbers."
            )


def _hermite(law: CovariateLaw) -> Array:
    """The standardised covariate's coefficients on the orthonormal Hermite polynomials of its score, from degree 1."""
    score = np.linspace(-_FAR, _FAR, 32_000)
    weights = np.exp(-(score**2) / 2)
    weights /= weights.sum()
    values = _numbers(law, score)
    values = values - weights @ values
    values = weights * values / np.sqrt(weights @ values**2)
    found, before, current = [], np.ones(len(score)), score
    for degree in range(1, _HERMITE_TERMS + 1):
        found.append(values @ current)
        before, current = current, (score * current - np.sqrt(degree) * before) / np.sqrt(degree + 1)
    return np.array(found)


def _score_correlation(first: CovariateLaw, second: CovariateLaw, wanted: float, where: str) -> float:
    """The correlation of the scores that gives the covariates Pearson's `wanted`, by Mehler's formula."""
    if wanted == 0 or first.name == second.name == "normal":
        return wanted
    scores = np.sin(np.linspace(-1.54, 1.54, 4001))
    # A law with no variance gives NaN, and is refused below.
    with np.errstate(all="ignore"):
        reached = np.polynomial.polynomial.polyval(scores, np.append(0.0, _hermite(first) * _hermite(second)))
    if not reached[0] <= wanted <= reached[-1]:
        raise SpecError(
            f"{where}: these two laws allow correlations from {reached[0]:.2f} to {reached[-1]:.2f}; "
            f"found {wanted:g}.\nChoose a value within that range."
        )
    # The true relation rises; the cut-off series may dip by rounding.
    return float(np.interp(wanted, np.maximum.accumulate(reached), scores))
