"""The mean of the response, on its own scale, given that it lies in an interval."""

import numpy as np

from semicens.frame import Array
from semicens.likelihood.independent import observed_intervals
from semicens.model.law import conditional_mean
from semicens.model.problem import Problem


def imputed(problem: Problem, theta: Array) -> Array:
    """An exact row keeps its value."""
    response = problem.data.response
    mean = conditional_mean(problem.conditional(theta), observed_intervals(response)[0], response.transform)
    return np.where(response.values.lower == response.values.upper, response.values.lower, mean)
