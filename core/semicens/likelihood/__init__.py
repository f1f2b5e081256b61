"""The log-likelihood and its derivatives, summed over independent units."""

from importlib import import_module

import numpy as np

from semicens.likelihood.independent import Likelihood
from semicens.likelihood.reduced import ReducedLikelihood
from semicens.model.problem import Problem

_LATENT = {
    "censored": ("mixture", "MixtureLikelihood"),
    "censored_continuous": ("sieve", "SieveLikelihood"),
    "groupings": ("groupings", "GroupingsLikelihood"),
    "unstructured": ("correlated", "CorrelatedLikelihood"),
    "ar1": ("correlated", "CorrelatedLikelihood"),
    "random": ("grouped", "GroupedLikelihood"),
}
"""For each kind of latent term, the likelihood that sums over it. Most fits need none, and do not import them."""


def likelihood_of(problem: Problem) -> Likelihood:
    if absorbed := problem.model.absorbed:
        from semicens.likelihood.absorbed import AbsorbedLikelihood

        return AbsorbedLikelihood(problem, np.array(absorbed.estimate) if absorbed.estimate else None)
    if problem.joint_readings:
        from semicens.likelihood.paired import PairedLikelihood
        from semicens.likelihood.readings import ReadingsLikelihood

        return PairedLikelihood(problem, ReadingsLikelihood(problem, problem.joint_readings))
    if latent := problem.model.latent:
        module, name = _LATENT[latent.term.kind]
        found: Likelihood = getattr(import_module(f"{__name__}.{module}"), name)(problem, latent.term, latent.at)
        return found
    return ReducedLikelihood(problem) if ReducedLikelihood.pays(problem) else Likelihood(problem)
