"""Which algorithm finds a spec's maximum, and what the other one says to it."""

from dataclasses import replace

import numpy as np

from semicens.fitting.maximum import Maximum
from semicens.fitting.ml.climb import maximise, resume
from semicens.fitting.ml.extended import maximise_extended
from semicens.fitting.ml.masses import highest_peak
from semicens.model.problem import Problem
from semicens.spec.model import SolverSpec, Spec

_RESCUE_CYCLES = 100


def maximum_of(spec: Spec, problem: Problem, earlier: Maximum | None) -> Maximum:
    """`earlier` is the same model's on other rows."""
    solver, floor = spec.solver, (spec.scale.floor, "floor" not in spec.scale.model_fields_set)
    best = resume(problem, solver, earlier) if earlier else None
    if best is None or not best.found:
        best = (
            maximise_extended(problem, solver, floor) if problem.model.extended else maximise(problem, solver, *floor)
        )
    if earlier:
        return best
    best = highest_peak(best)
    if solver.algorithm == "em" and best.found:
        # Only to say, afterwards, whether a higher maximum lies elsewhere or beyond CEM's reach.
        other = maximise(problem, solver.model_copy(update={"algorithm": "newton", "max_iterations": None}), *floor)
        if other.found and np.allclose(other.lambdas, best.lambdas, rtol=1e-3, atol=0):
            return replace(best, rivals=(*best.rivals, other.solution))
    gave_up = solver.algorithm == "newton" and best.solution.ending in ("stalled", "capped")
    return _rescued(best, problem, solver, floor) if gave_up and not solver.max_iterations else best


def _rescued(best: Maximum, problem: Problem, solver: SolverSpec, floor: tuple[float, bool]) -> Maximum:
    from semicens.fitting.ml.em import not_covered

    if problem.model.extended or not_covered(problem):
        return best
    other = maximise(problem, solver.model_copy(update={"algorithm": "em", "max_iterations": _RESCUE_CYCLES}), *floor)
    return replace(other, rivals=(*other.rivals, best.solution), rescued=True) if other.found else best
