"""`algorithm: em`: the papers' own algorithms, as a second route to the maximum.

ECME for scale mixtures (Naderi et al. 2022; Lemus et al. 2021), CEM for additive variances and the cyclic ascent for
the skew-normal (Robledo 2017), and the two steps for a censored covariate (Topp 2002) are one cycle with different
missing data; see `cycle`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from semicens.data.response import Kind
from semicens.errors import SpecError
from semicens.families import FAMILIES
from semicens.families.base import ScaleMixture
from semicens.families.skew_normal import SkewNormal
from semicens.fitting.ml.em.components import VarianceParts
from semicens.fitting.ml.em.cycle import E_STEPS, Cycle
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.model.problem import Problem
from semicens.numerics.anderson import accelerated
from semicens.numerics.constraints import Constraints
from semicens.numerics.newton import Solution, Task

MOST_CYCLES = 1000


def check_covered(problem: Problem) -> None:
    if what := not_covered(problem):
        raise SpecError(
            f"`solver.algorithm: em` does not cover {what}.\nUse `algorithm: newton`, which fits every model."
        )


def not_covered(problem: Problem) -> str | None:
    family, scale, latent = FAMILIES[problem.model.family], problem.model.scale, problem.model.latent
    if not issubclass(family, ScaleMixture | SkewNormal):
        return f"the {family.name} family"
    if family is SkewNormal and (problem.data.response.values.kind != Kind.EXACT).any():
        return "the skew-normal family with censored rows"
    if problem.data.response.truncation is not None:
        return "truncation"
    if latent and type(likelihood_of(problem)) not in E_STEPS:
        return f"a {latent.term.kind} term"
    if scale.terms and not scale.additive_variance:
        return "terms in the scale under `link: log`"
    return next((f"{term.label} in the scale" for term in scale.terms if term.vertices() is None), None)


def by_em(task: Task, problem: Problem, floor: float | None, most_cycles: int | None) -> Task:
    """The same task, to be solved by EM. An additive variance is then kept to what CEM can reach."""
    components = None if floor is None else VarianceParts.of(problem, floor)
    if components:
        kept = [bound for bound in task.constraints.bounds if bound.cause != "floor"]
        task = replace(task, constraints=Constraints((*kept, components.edge)))
    return replace(task, method=partial(_climb, problem, components), max_iterations=most_cycles or MOST_CYCLES)


def _climb(
    problem: Problem, components: VarianceParts | None, task: Task, start: Array, earlier: Sequence[Solution]
) -> Solution:
    return accelerated(task, Cycle(problem, task, components), start, earlier)
