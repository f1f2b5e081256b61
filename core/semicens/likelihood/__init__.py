"""The log-likelihood and its derivatives, summed over independent units."""

from collections.abc import Callable

from semicens.likelihood.grouped import GroupedLikelihood
from semicens.likelihood.independent import Likelihood
from semicens.likelihood.mixture import MixtureLikelihood
from semicens.likelihood.reduced import ReducedLikelihood, reducible
from semicens.likelihood.sieve import SieveLikelihood
from semicens.model.problem import Problem

_LATENT: dict[str, Callable[..., Likelihood]] = {
    "censored": MixtureLikelihood,
    "censored_continuous": SieveLikelihood,
    "random": GroupedLikelihood,
}
"""For each kind of latent term, the likelihood that sums over it."""


def likelihood_of(problem: Problem) -> Likelihood:
    if latent := problem.model.latent:
        return _LATENT[latent.term.kind](problem, latent.term, latent.at)
    return ReducedLikelihood(problem) if reducible(problem) else Likelihood(problem)
