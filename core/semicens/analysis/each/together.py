"""The short way through a task: plain models are solved together.

Whatever is out of the ordinary is left to the long way, so that every warning and refusal has one source.
"""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from semicens.analysis.each.estimates import estimate_tables, estimated
from semicens.analysis.each.members import Members
from semicens.analysis.each.sharing import problems_of
from semicens.fitting.fit import Fit
from semicens.fitting.ml.concave import can_stack
from semicens.fitting.ml.concave.solver import maxima
from semicens.fitting.ml.concave.stack import Regression, Stack
from semicens.fitting.ml.estimator import LikelihoodFit
from semicens.inference.hypotheses import Hypothesis
from semicens.inference.profiles.concave import suits
from semicens.inference.profiles.screening import ALWAYS_PROFILED
from semicens.inference.reference import rests_on_one_detect
from semicens.inference.series import remembers
from semicens.likelihood.independent import Likelihood
from semicens.model.problem import Problem
from semicens.numerics.covariance import Covariance
from semicens.numerics.stacked import inverse
from semicens.output.tables import Table
from semicens.spec.model import Spec

_MOST_ROWS = 2000
"""A member with more gains little from company, and a task's members are all in memory at once."""


def solved_together(members: Members, indices: Sequence[int]) -> Iterator[tuple[dict[int, Fit], dict[str, Table]]]:
    """Sets of members that have the same coefficients, with their fits and their tables of estimates."""
    spec = members.spec
    if len(indices) < 2 or not _is_plain_spec(spec):
        return
    alike: dict[tuple[str, ...], dict[int, Problem]] = {}
    checked = None
    for index, problem in problems_of(members, indices):
        if problem.model is not checked and not is_plain(spec, problem):
            break  # its neighbours are unlikely to be plainer
        checked = problem.model
        if spec.interval_method == "wald" or (suits(problem) and problem.data.size <= ALWAYS_PROFILED):
            alike.setdefault(tuple(problem.model.location.names), {})[index] = problem
    for problems in alike.values():
        fits = {index: fit for index, fit in _fits(spec, problems) if not rests_on_one_detect(fit)}
        if spec.interval_method == "adjusted":
            fits = {index: fit for index, fit in fits.items() if not remembers(fit)}
        if fits and (found := estimated(list(fits.values()))).sure.any():
            fits = dict(compress(fits.items(), found.sure))
            yield fits, estimate_tables(fits, found)


def _is_plain_spec(spec: Spec) -> bool:
    return spec.estimator == "likelihood" and spec.errors == "observed"


def is_plain(spec: Spec, problem: Problem) -> bool:
    """Whether it can be stacked, and `estimate_tables` says all: there is no curve to draw, and no term warns."""
    if not (_is_plain_spec(spec) and can_stack(problem, spec.solver)):
        return False
    terms = [placed.term for placed in problem.model.terms]
    if len(problem) > _MOST_ROWS or problem.data.sampling_weights is not None:
        return False
    if any(Hypothesis.of(problem.model, placed).averages for placed in problem.model.terms):
        return False
    return all(term.names and not term.flexible and not any(term.cautions(terms)) for term in terms)


def _fits(spec: Spec, problems: dict[int, Problem]) -> Iterator[tuple[int, Fit]]:
    """Those that are in no doubt, with observed errors and no working state."""
    model = next(iter(problems.values())).model
    regressions = [Regression.of(problem) for problem in problems.values()]
    top = maxima(Stack.of(model.family, regressions, model.location.intercept), spec.solver)
    nowhere, hat = np.zeros(model.size, dtype=bool), np.eye(model.size)
    informations = np.where(top.found[:, None, None], top.at.information, hat)
    roots = inverse(np.linalg.cholesky(informations, upper=True))
    for place, (index, problem) in enumerate(problems.items()):
        if top.found[place]:
            fit = LikelihoodFit(
                spec,
                problem,
                "converged",
                theta=top.point[place],
                covariance=Covariance(roots[place]),
                on_boundary=nowhere,
                hat=hat,
                loglik=top.at.value.item(place) + Likelihood(problem).log_jacobian(),
                edf=model.size,
            )
            yield index, fit
