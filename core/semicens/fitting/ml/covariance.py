"""The covariance of the estimates: observed, expected, sandwich, clustered or by a design."""

from dataclasses import replace

from semicens.fitting.deletions import Deletions
from semicens.fitting.design_errors import replicate_covariance
from semicens.fitting.maximum import Maximum
from semicens.fitting.sandwich import sandwich, whitened_scores
from semicens.likelihood.outcomes import expected_information
from semicens.numerics.covariance import Covariance, covariance_with
from semicens.sampling import sampling_of
from semicens.sampling.designs import Replicated


def covariance_of(best: Maximum, errors: str) -> Covariance:
    """For that kind of standard errors."""
    if errors == "expected":
        at = best.solution.at._replace(information=expected_information(best.problem, best.solution.theta))
        best = replace(best, solution=replace(best.solution, at=at))
    sampling = sampling_of(best.problem.data, errors)
    if not sampling.robust:
        return covariance_with(best.root)
    if isinstance(sampling, Replicated):
        return replicate_covariance(best, sampling)
    if sampling.clustered and best.task.penalty.any():
        # A curve in a few clusters gives them a lot of leverage.
        return sandwich(best, [Deletions.of(best, sampling, refit=False).unbiased()])
    return sandwich(best, whitened_scores(best, sampling))
