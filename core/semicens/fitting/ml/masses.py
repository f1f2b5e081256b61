"""A censored covariate in a fit: the highest of its maxima, the masses, whether they are unique, and posteriors."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from semicens.errors import Notice
from semicens.fitting.fit import Fit
from semicens.fitting.maximum import Maximum
from semicens.frame import Array
from semicens.likelihood.chunks import Pairs
from semicens.model.blocks import Model
from semicens.numerics.newton import from_each
from semicens.terms.censored.term import Censored

if TYPE_CHECKING:
    from semicens.likelihood.mixture import MixtureLikelihood

_FEWEST_BANDS = 8
"""With fewer support points, a tilt by one band is so steep that the first start is never on the wrong side of it."""
_BANDED = 1.5
"""The least step between bands, in σ, at which they show through the errors."""
_TILTS = np.array([-2.0, -1.0, -0.5, 0.5, 1.0, 2.0])
"""By how many bands each restart tilts the line, over the whole support."""


def censored_term(model: Model) -> tuple[Censored, int] | None:
    """The model's censored covariate, and the place of its coefficient."""
    return next(((term, at.start) for _, term, at in model.terms if isinstance(term, Censored)), None)


def _likelihood(fit: Fit) -> "MixtureLikelihood":
    return cast("MixtureLikelihood", fit.likelihood)


def highest_peak(best: Maximum) -> Maximum:
    """Climbs from peak to neighbouring peak of the likelihood, until none is higher.

    Where a discrete covariate's steps move the response by more than σ, the responses lie in bands. Tilting the line
    until the farthest rows fall into the next band then leads to another maximum.
    """
    found = censored_term(best.problem.model)
    if found is None or not best.found or not found[0].discrete or len(found[0].support) < _FEWEST_BANDS:
        return best
    term, place = found
    gap, reach = np.median(np.diff(term.support)), np.ptp(term.support)
    sigma = np.median(best.problem.conditional(best.solution.theta).scale)
    if abs(best.solution.theta[place]) * gap < _BANDED * sigma:
        return best
    solutions = [best.solution]
    while True:
        starts = np.tile(best.solution.theta, (len(_TILTS), 1))
        starts[:, place] *= 1 + _TILTS * gap / reach
        solutions = from_each(best.task, list(starts), solutions)
        higher = (each for each in solutions if each.objective > best.solution.objective + 1e-6)
        peaks = [peak for each in higher if (peak := replace(best, solution=each).vetted()).found]
        if not peaks:
            return best
        best = max(peaks, key=lambda peak: peak.solution.objective)


def with_masses(fit: Fit) -> Fit:
    """A successful fit with its masses saved in the term, and counted among its parameters."""
    if (found := censored_term(fit.model)) is None:
        return fit
    (term, place), profile = found, _likelihood(fit).profile(fit.theta)
    assert profile is not None
    fitted = _likelihood(fit).fitted_term(fit.theta)
    block = fit.model.location
    block = block.model_copy(update={"terms": tuple(fitted if each is term else each for each in block.terms)})
    design = fit.problem.design("location").with_columns(slice(place, place + 1), fitted.matrix(fit.data.frame))
    return replace(
        fit,
        problem=fit.problem.having(block, design),
        edf=fit.edf + len(fitted.masses) - 1 + (len(fitted.dependence.slopes) if fitted.dependence else 0),
        notices=(*fit.notices, *(_ambiguity(profile.masses.ratios, term.column) if term.discrete else ())),
    )


def posterior_mean(fit: Fit, of: Callable[["Pairs"], Array]) -> Array:
    """For each row, the mean over its covariate's posterior of what `of` computes for each pair."""
    return np.concatenate([pairs.mean(of(pairs)) for pairs in _likelihood(fit).pairs(fit.theta)])


def posterior_columns(fit: Fit) -> dict[str, Array]:
    """The columns of `fitted.csv` that are means over the covariate, given all that is known of the row."""
    if (found := censored_term(fit.model)) is None:
        return {}
    return {f"imputed_{found[0].column}": posterior_mean(fit, lambda pairs: pairs.covariate)}


def _ambiguity(ratios: Array, name: str) -> list[Notice]:
    """Dependent columns let mass move between points without changing any row's likelihood."""
    gram = ratios @ ratios.T
    sizes = np.sqrt(gram.diagonal())
    if np.linalg.eigvalsh(gram / sizes / sizes[:, None])[0] > 1e-13:
        return []
    message = (
        f'The data cannot tell some support points of "{name}" apart, so other masses fit equally well. '
        "Use a coarser `support`."
    )
    return [Notice("masses-not-unique", message)]
