"""Censored rows that the location can run away from for ever, such as those of a level with no detect."""

from typing import NamedTuple

import numpy as np

from semicens.data.response import KIND_NAMES, Kind
from semicens.errors import listed
from semicens.fitting.identification import COLLINEAR, has_full_rank, name_coefficients
from semicens.frame import Array
from semicens.model.bounds import monotone_bounds
from semicens.model.problem import Problem
from semicens.numerics.constraints import Constraints
from semicens.numerics.definite import null_space, principal

_FIRST_ROWS = 400


class Separation(NamedTuple):
    rows: Array
    directions: Array
    """Coefficients by directions: those of which the other rows say nothing."""
    finding: str
    remedy: str


def estimable(rows: Array, directions: Array | None) -> Array:
    """Which combinations of the coefficients stay as they are along a separation's directions."""
    if directions is None:
        return np.ones(rows.shape[:-1], dtype=bool)
    return stay_put(rows @ directions, np.abs(rows) @ np.abs(directions))


def stay_put(moves: Array, sizes: Array) -> Array:
    """Whether the moves along every direction are mere rounding in sums of terms of these sizes."""
    return np.asarray((np.abs(moves) <= 1e-7 * sizes).all(axis=-1))


def why_no_estimate(problem: Problem, unpenalised: Array) -> str | None:
    """The reason that the likelihood has no maximum, if one can be seen without fitting."""
    problem = problem.core
    unpenalised = unpenalised[: problem.model.size]
    values, model = problem.data.response.modelled, problem.model
    if _one_sided(problem).all():
        if (values.kind == values.kind[0]).all() and model.size:
            return _all_on_one_side(problem) + " Check the limits or the censoring codes."
        known_slope = problem.design("location").offset is not None
        if np.ptp(values.typical()) == 0 and model.scale.fixed is None and not known_slope:
            return (
                "Every row is censored at the same threshold, so the scale σ is not identified: the data say only "
                "which side each row is on. Set `scale: {fixed: 1}` for a probit or logit model."
            )
    found = separation(problem, unpenalised)
    return found and f"{found.finding} {found.remedy}"


def _all_on_one_side(problem: Problem) -> str:
    side = KIND_NAMES[problem.data.response.modelled.kind[0]]
    return f"Every row is {side}-censored, so the data do not say where the response lies."


def _one_sided(problem: Problem) -> Array:
    kind = problem.data.response.modelled.kind
    return np.asarray((kind == Kind.LEFT) | (kind == Kind.RIGHT))


def separation(problem: Problem, unpenalised: Array) -> Separation | None:
    """Look for directions that move no two-sided row, and move censored rows only further past their limits."""
    one_sided, design = _one_sided(problem), problem.design("location")
    columns = np.flatnonzero(unpenalised[problem.model.at["location"]])
    if not one_sided.any():
        return None
    # There is none if some of the two-sided rows have full rank, so try the first few before them all.
    for part in (slice(_FIRST_ROWS + 20 * len(columns)), slice(None)):
        if has_full_rank(principal(design.take(part).gram(problem.weights[part] * ~one_sided[part]), columns)):
            return None
    free, rows = unseen_directions(problem, ~one_sided, "location", columns), np.flatnonzero(one_sided)
    outward = np.where(problem.data.response.modelled.kind[rows] == Kind.RIGHT, 1.0, -1.0)[:, None]
    moves = outward * design.take(rows).product(free[: design.width])
    moves[np.abs(moves) < 1e-7] = 0.0
    monotone = Constraints(tuple(monotone_bounds(problem)))
    rises = monotone.rows(np.arange(sum(len(b.design) for b in monotone.bounds)), problem.model.size) @ free
    if not (rows := rows[_movable(moves, rises)]).size:
        return None
    directions = unseen_directions(problem, ~np.isin(np.arange(len(problem)), rows), "location", columns)
    return Separation(rows, directions, *_described(problem, rows, np.flatnonzero(directions.any(axis=1))))


def unseen_directions(problem: Problem, kept: Array, block: str, columns: Array | None = None) -> Array:
    """The directions within a block, or within these of its columns, that move none of the kept rows."""
    total, design = problem.weights.sum(), problem.design(block)
    columns = np.arange(design.width) if columns is None else columns
    sizes = np.sqrt(problem.gram(block).diagonal()[columns] / total)
    gram = principal(design.gram(problem.weights * kept), columns)
    vectors = null_space(gram / sizes / (total * sizes[:, None]), COLLINEAR)
    directions = np.zeros((problem.model.size, vectors.shape[1]))
    directions[problem.model.at[block].start + columns] = (
        np.where(np.abs(vectors) < 1e-9, 0.0, vectors) / sizes[:, None]
    )
    return directions


def _movable(moves: Array, rises: Array) -> Array:
    """Which rows some direction moves outwards, while it moves none inwards."""
    from scipy.optimize import linprog

    moved = np.zeros(len(moves), dtype=bool)
    limits = -np.vstack([moves[moves.any(axis=1)], rises])
    while moves[~moved].any():
        found = linprog(-moves[~moved].sum(axis=0), A_ub=limits, b_ub=np.zeros(len(limits)), bounds=(-1, 1))
        if found.x is None or not (more := (moves @ found.x > 1e-5) & ~moved).any():
            break
        moved |= more
    return moved


def _described(problem: Problem, rows: Array, columns: Array) -> tuple[str, str]:
    frame, kind = problem.data.frame, problem.data.response.modelled.kind
    if (kind == kind[0]).all():
        return _all_on_one_side(problem), ""
    for factor in problem.model.location.terms:
        if not factor.known_levels() or (labels := factor.groups(frame)) is None:
            continue
        counts = np.bincount(labels.codes, minlength=len(labels.levels))
        findings = []
        for side in (Kind.LEFT, Kind.RIGHT):
            whole = np.flatnonzero((np.bincount(labels.codes, kind == side, len(counts)) == counts) & (counts > 0))
            if whole.size:
                levels = listed(f'"{labels.levels[code]}"' for code in whole)
                findings.append(
                    f'Every row with level {levels} of "{factor.column}" is {KIND_NAMES[side]}-censored, so that '
                    "level's effect is infinite."
                )
        if findings:
            return " ".join(findings), "Merge it with another level, or leave its rows out with `filter`."
    # Columns are centred, so the intercept moves with any of them.
    if problem.model.location.intercept and len(columns) > 1:
        columns = columns[columns > 0]
    return (
        f"The censored rows {listed(frame.rows[rows])} are separated from the rest by "
        f"{name_coefficients(problem.model, columns)}, so the estimate is infinite.",
        "Take that term out, give it fewer knots, or use a `smooth`, whose penalty keeps it finite.",
    )
