"""The mean of the response, on its own scale, given that it lies in an interval."""

import numpy as np

from semicens.frame import Array
from semicens.likelihood.independent import Likelihood, observed_intervals


def imputed(likelihood: Likelihood, theta: Array) -> Array:
    """An exact row keeps its value."""
    response = likelihood.problem.data.response
    values = observed_intervals(response)[0]
    mean = likelihood.expected(theta, lambda law, rows: law.mean_within(values[rows]))
    return np.where(response.values.lower == response.values.upper, response.values.lower, mean)
