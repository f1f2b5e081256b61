"""Olsen's (1978) parameters γ = (-β, 1)/σ, in which the likelihood of Tobit and its kin is concave.

A row's standardised error is γ'(x, y), and the last of γ is τ = 1/σ. Arrays may have leading axes of problems.
"""

from typing import NamedTuple

import numpy as np

from semicens.families import FAMILIES
from semicens.frame import Array
from semicens.model.problem import Problem
from semicens.numerics.quadrature import LOG_ROOT_2PI
from semicens.numerics.stacked import times


class Evaluations(NamedTuple):
    """The log-likelihood, its gradient and minus its Hessian, for each of some problems."""

    value: Array
    gradient: Array
    information: Array


def is_concave(problem: Problem) -> bool:
    """Whether rows are independent and not truncated, with a log-concave family and one σ."""
    model, family = problem.model, FAMILIES[problem.model.family]
    if not family.concave or family.parameters or model.scale.terms or model.latent or model.extended or model.absorbed:
        return False
    return problem.data.response.truncation is None and problem.joint_readings is None


def to_olsen(theta: Array, origin: Array) -> Array:
    """γ from (β, log σ), where y is measured from the location that β = `origin` gives."""
    point = np.ones((*origin.shape[:-1], theta.shape[-1]))
    point[..., :-1] = origin - theta[..., :-1]
    return np.asarray(point * np.exp(-theta[..., -1:]))


def from_olsen(point: Array, origin: Array) -> Array:
    """The inverse of `to_olsen`."""
    tau = point[..., -1:]
    return np.concatenate([origin - point[..., :-1] / tau, -np.log(tau)], axis=-1)


def in_coefficients(point: Array, at: Evaluations) -> Evaluations:
    """Derivatives in (β, log σ), from those in γ."""
    # The chain rule, where dγ/dβ = -τI and dγ/d log σ = -γ.
    tau = point[..., -1:]
    gradient = -tau * at.gradient
    gradient[..., -1] = -np.vecdot(point, at.gradient)
    pull = times(at.information, point) - at.gradient
    information = (tau * tau)[..., None] * at.information
    information[..., -1, :] = information[..., :, -1] = tau * pull
    information[..., -1, -1] = np.vecdot(point, pull)
    return Evaluations(at.value, gradient, information)


class ExactRows(NamedTuple):
    """What the likelihood needs of exact rows: for normal errors all of it, and otherwise the factor τ of a density."""

    weight: Array
    """The sum of their weights."""
    squares: Array | None = None
    """The weighted cross-products of (x, y), if the errors are normal."""

    def evaluate(self, point: Array) -> Evaluations:
        tau = point[..., -1]
        information = np.zeros((*point.shape, point.shape[-1]))
        if self.squares is None:
            value = self.weight * np.log(tau)
            gradient = np.zeros(point.shape)
        else:
            information += self.squares
            gradient = -times(self.squares, point)
            value = self.weight * (np.log(tau) - LOG_ROOT_2PI) + np.vecdot(gradient, point) / 2
        slope = self.weight / tau
        gradient[..., -1] += slope
        information[..., -1, -1] += slope / tau
        return Evaluations(value, gradient, information)
