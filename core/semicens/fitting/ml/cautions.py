"""What a user should know about a maximum that is otherwise sound."""

from collections.abc import Iterator

import numpy as np

from semicens.data.response import Kind
from semicens.errors import Notice, listed
from semicens.fitting.maximum import Maximum
from semicens.fitting.ml.climb import CAUTIOUS_FLOOR
from semicens.fitting.ml.jumps import jump_range
from semicens.frame import Array, Labels
from semicens.model.problem import Problem
from semicens.terms.curves.step import Step


def likelihood_cautions(best: Maximum) -> list[Notice]:
    return [*_other_maxima(best), *_smoothing(best), *_pooled_ends(best.problem)]


def near_collapse(best: Maximum) -> list[Notice]:
    """Why this maximum may be only a ledge beside an unbounded likelihood. Its curvature then gives no errors."""
    return [*_weak_penalty(best), *_thin_scale_levels(best)]


def _other_maxima(best: Maximum) -> Iterator[Notice]:
    unsettled = [each.objective for each in best.rivals if each.ending in ("capped", "stalled", "flat")]
    if (gain := max(unsettled, default=-np.inf) - best.solution.objective) > 0.01:
        yield Notice(
            "local-maximum",
            f"This is a local maximum: another start raised the log-likelihood by {gain:.3g} more, without "
            "reaching a maximum. The model may be too flexible for the data.",
        )
    settled = [each.objective for each in best.rivals if each.ending == "converged"]
    on_edge = any(bound.cause == "edge" for bound, _ in best.binding)
    if (
        best.algorithm == "em"
        and not on_edge
        and (gain := max(settled, default=-np.inf) - best.solution.objective) > 0.01
    ):
        message = f"EM ended at a local maximum: `algorithm: newton` raises the log-likelihood by {gain:.3g}."
        yield Notice("local-maximum", message)
    if best.floor_raised:
        yield Notice(
            "floor-raised",
            "The likelihood is higher where the variance dips to its floor around a few rows, but noise alone often "
            f"does that. So it is kept above {CAUTIOUS_FLOOR:g} times the constant variance. If it may truly be lower, "
            "set `scale.floor`, or use `link: log`.",
        )
    if best.rescued:
        message = "Newton's method did not converge, so EM was tried. Its maximum passes the same test."
        yield Notice("em-rescue", message)


def _smoothing(best: Maximum) -> Iterator[Notice]:
    if best.aic_failed:
        yield Notice(
            "aic-unbounded",
            "AIC has no minimum in λ: it falls for ever as the curve closes in on the rows. REML chose λ instead. "
            "To use AIC, give the curve fewer `knots`.",
        )


def _weak_penalty(best: Maximum) -> Iterator[Notice]:
    if best.leans_on_penalty():
        yield Notice(
            "weak-penalty",
            "The penalty only just keeps this fit from collapsing onto the rows. So the criteria and all standard "
            "errors are left blank. Use fewer `knots`, or a larger `lambda`.",
        )


def _pooled_ends(problem: Problem) -> Iterator[Notice]:
    for block, term, _ in problem.model.terms:
        if isinstance(term, Step) and (ends := jump_range(problem, block, term)) != term.span:
            yield Notice(
                "pooled-ends",
                f"{term.label}{f' in the {block}' * (block != 'location')} is held flat outside {ends[0]:g} to "
                f"{ends[1]:g}. The rows beyond are all censored, so a level of their own would be infinite.",
            )


def named_levels(groups: Labels, codes: Array, column: str) -> str:
    levels = listed(f'"{groups.levels[code]}"' for code in codes)
    return f'level {levels} of "{column}"'


def _thin_scale_levels(best: Maximum) -> Iterator[Notice]:
    """A level with a σ of its own, whose exact rows are so few that the location could pass through them all."""
    problem, values = best.problem, best.problem.data.response.modelled
    if problem.model.scale.constant:
        return
    free = best.task.penalty[problem.model.at["location"]] == 0
    exact = values.kind == Kind.EXACT

    def can_be_met(rows: Array) -> bool:
        design = problem.design("location").take(rows)
        x = design.matrix()[:, free]
        return bool(np.linalg.matrix_rank(x / np.maximum(np.abs(x).max(axis=0), 1e-300)) == len(rows))

    for term in problem.model.scale.terms:
        if (groups := term.groups(problem.data.frame)) is None:
            continue
        # A level with many censored rows is held apart by them.
        few = np.bincount(groups.codes) <= free.sum()
        candidates = np.flatnonzero(few & (np.bincount(groups.codes, exact) > 0))
        thin = candidates[[can_be_met(np.flatnonzero((groups.codes == code) & exact)) for code in candidates]]
        if thin.size:
            yield Notice(
                "thin-level",
                f"The scale of {named_levels(groups, thin, term.column)} rests on so few rows that the location could "
                "pass through them all, and the likelihood would then soar. That σ means little, and every error rests "
                "on it, so all are left blank. Merge the level with another.",
            )
