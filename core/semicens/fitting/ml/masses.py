"""What a fit says about its censored covariate: the masses, each row's posterior, and whether to trust them."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import special

from semicens.errors import Notice
from semicens.fitting.fit import Fit
from semicens.fitting.identification import name_coefficients
from semicens.frame import Array
from semicens.likelihood.chunks import Pairs
from semicens.model.blocks import Model
from semicens.model.penalties import Penalties
from semicens.model.problem import Problem
from semicens.terms.censored import Censored

if TYPE_CHECKING:
    from semicens.likelihood.mixture import MixtureLikelihood

_ASSOCIATED, _SIGNIFICANT = 0.1, 0.01
"""The least multiple correlation that is worth a warning, and the p-value that it must beat."""


def censored_term(model: Model) -> tuple[Censored, int] | None:
    """The model's censored covariate, and the place of its coefficient."""
    return next(((term, at.start) for _, term, at in model.terms if isinstance(term, Censored)), None)


def _likelihood(fit: Fit) -> "MixtureLikelihood":
    return cast("MixtureLikelihood", fit.likelihood)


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
        edf=fit.edf + len(fitted.masses) - 1,
        notices=(*fit.notices, *_association(fit.problem), *_ambiguity(profile.ratios, term.column) * term.discrete),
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


def _association(problem: Problem) -> list[Notice]:
    """Regress the middle of each row's interval on each block's other unpenalised columns."""
    found, model, weights = censored_term(problem.model), problem.model, problem.weights
    assert found is not None
    term, place = found
    least, most = term.extremes(problem.data.frame)
    middle = (least + most) / 2
    middle -= np.average(middle, weights=weights)
    rows = problem.data.size if problem.data.frequency else weights.sum() ** 2 / (weights @ weights)
    usable = Penalties.of(model).unpenalised() & (np.arange(model.size) != place)
    for design, at in zip(problem.designs, model.slices, strict=True):
        if design.constant or not design.width or not middle.any():
            continue
        raw, sums = design.gram(weights), design.total(weights)
        gram = raw - np.outer(sums, sums) / weights.sum()
        columns = np.flatnonzero(usable[at] & (gram.diagonal() > 1e-10 * raw.diagonal()))
        if not 0 < len(columns) < rows - 1:
            continue
        sizes = np.sqrt(gram.diagonal()[columns])
        each = design.total(weights * middle)[columns] / sizes / np.sqrt(weights @ middle**2)
        among = gram[np.ix_(columns, columns)] / sizes / sizes[:, None]
        share = min(float(each @ np.linalg.lstsq(among, each, rcond=1e-10)[0]), 1.0)
        p = special.betaincc(len(columns) / 2, (rows - len(columns) - 1) / 2, share)
        if share >= _ASSOCIATED**2 and p < _SIGNIFICANT and (least < most).any():
            names = name_coefficients(model, at.start + columns[np.abs(each) >= np.abs(each).max() / 2])
            message = (
                f'The censored covariate "{term.column}" is associated with {names} (a correlation of '
                f"{np.sqrt(share):.2f} with the middles of its intervals). The model takes it to be independent "
                "of the other covariates, so these slopes may be biased. Fit it within groups of similar rows."
            )
            return [Notice("associated-covariate", message)]
    return []
