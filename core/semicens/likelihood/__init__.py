"""The log-likelihood and its derivatives, summed over independent units."""

from semicens.likelihood.independent import Likelihood
from semicens.likelihood.mixture import MixtureLikelihood, censored_term
from semicens.likelihood.reduced import ReducedLikelihood, reducible
from semicens.model.problem import Problem


def likelihood_of(problem: Problem) -> Likelihood:
    if found := censored_term(problem.model):
        return MixtureLikelihood(problem, *found)
    return ReducedLikelihood(problem) if reducible(problem) else Likelihood(problem)
