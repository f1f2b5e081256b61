"""Checks before fitting: are the coefficients identified, and does an estimate exist?"""

import numpy as np

from semicens.data.response import Kind
from semicens.errors import DataError, counted, listed
from semicens.frame import Array
from semicens.model.blocks import Model
from semicens.model.bounds import monotone_bounds
from semicens.model.problem import Problem
from semicens.numerics.constraints import Constraints
from semicens.numerics.design import chunks
from semicens.numerics.newton import inverse_root

_FIRST_ROWS = 4000
_COLLINEAR = 1e-11
"""The share of a column's sum of squares that the columns before it must leave unexplained."""


def name_coefficients(model: Model, chosen: Array) -> str:
    """The chosen coefficients in words. A curve is named once."""
    names = [
        name if block.name == "location" else f"{block.name} {name}" for block in model.blocks for name in block.names
    ]
    for placed in model.terms:
        if placed.term.flexible:
            prefix = "" if placed.block == "location" else f"{placed.block} "
            names[placed.at] = [prefix + placed.term.label] * len(placed.term.names)
    for index, parameter in model.parameter_blocks():
        if not parameter.modelled:
            names[model.slices[index]] = [parameter.name] * len(model.blocks[index].names)
    return listed(f'"{name}"' for name in dict.fromkeys(names[index] for index in chosen))


def _has_full_rank(gram: Array) -> bool:
    root = inverse_root(gram)
    return root is not None and bool((root.diagonal() ** 2 * gram.diagonal() < 1 / _COLLINEAR).all())


def check_columns(problem: Problem, unpenalised: Array) -> None:
    """Raise a DataError that names the first column that those before it explain."""
    model = problem.model
    if (needed := int(unpenalised.sum())) > problem.data.size:
        curves = any(placed.term.flexible for placed in model.terms)
        widest = max((placed.term for placed in model.terms), key=lambda term: len(term.names), default=None)
        most = f' The {widest.kind} term in "{widest.column}" has {len(widest.names):,}.' if widest else ""
        raise DataError(
            f"The model has {counted(needed, 'parameter')}, but there are only {counted(problem.data.size, 'row')}."
            f"{most}\n"
            f"Use fewer {'knots or ' * curves}terms."
        )
    for design, (block, at) in zip(problem.designs, model.at.items(), strict=True):
        columns = np.flatnonzero(unpenalised[at])
        if design.constant or not columns.size:
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            gram = problem.gram(block)[np.ix_(columns, columns)]
        if not np.isfinite(gram).all():
            huge = at.start + columns[~np.isfinite(gram.diagonal())]
            raise DataError(
                f"The values of {name_coefficients(model, huge)} are too large to square.\nChange their units."
            )
        if not _has_full_rank(gram):
            raise DataError(_describe_collinearity(problem, gram, at.start + columns))


def _describe_collinearity(problem: Problem, gram: Array, columns: Array) -> str:
    low, last = 0, len(gram) - 1
    while low < last:
        middle = (low + last) // 2
        low, last = (middle + 1, last) if _has_full_rank(gram[: middle + 1, : middle + 1]) else (low, middle)
    sizes = np.sqrt(gram.diagonal())
    parts = np.linalg.solve(gram[:last, :last], gram[:last, last]) * sizes[:last]
    others = columns[:last][np.abs(parts) > 1e-5 * sizes[last]]
    model = problem.model
    placed = next(each for each in model.terms if each.at.start <= columns[last] < each.at.stop)
    foreign = np.array(
        [index for index in others if any(p.at.start <= index < p.at.stop for p in model.terms if p != placed)]
    )
    why = placed.term.why_collinear(problem.data.frame, name_coefficients(model, foreign) if foreign.size else None)
    return f"{name_coefficients(model, columns[last : last + 1])} {why}"


def why_no_estimate(problem: Problem, unpenalised: Array) -> str | None:
    """The reason that the likelihood has no maximum, if one can be seen without fitting."""
    values, model = problem.data.response.modelled, problem.model
    one_sided = (values.kind == Kind.LEFT) | (values.kind == Kind.RIGHT)
    if not one_sided.any():
        return None
    if one_sided.all():
        if (values.kind == values.kind[0]).all() and model.size:
            return (
                f"Every row is {Kind(values.kind[0]).name.lower()}-censored, so the data do not say where the "
                "response lies. Check the limits or the censoring codes."
            )
        known_slope = problem.design("location").offset is not None
        if np.ptp(values.typical()) == 0 and model.scale.fixed is None and not known_slope:
            return (
                "Every row is censored at the same threshold, so the scale σ is not identified: the data say only "
                "which side each row is on. Set `scale: {fixed: 1}` for a probit or logit model."
            )
    return _separation(problem, one_sided, np.flatnonzero(unpenalised[model.at["location"]]))


def _separation(problem: Problem, one_sided: Array, columns: Array) -> str | None:
    """Look for a direction that moves no two-sided row, and moves censored rows only further past their limits."""
    design = problem.design("location")
    # There is none if some of the two-sided rows have full rank, so try the first few before them all.
    for part in (slice(_FIRST_ROWS), slice(None)):
        gram = design.take(part).gram(problem.weights[part] * ~one_sided[part])[np.ix_(columns, columns)]
        if _has_full_rank(gram):
            return None
    from scipy.optimize import linprog

    sizes = np.sqrt(problem.gram("location").diagonal()[columns] / problem.weights.sum())
    eigenvalues, vectors = np.linalg.eigh(gram / sizes / sizes[:, None] / problem.weights.sum())
    free = np.zeros((problem.model.size, np.count_nonzero(eigenvalues < _COLLINEAR)))
    free[columns] = vectors[:, : free.shape[1]] / sizes[:, None]
    rows = np.flatnonzero(one_sided)
    outward = np.where(problem.data.response.modelled.kind[rows] == Kind.RIGHT, 1.0, -1.0)[:, None]
    moves = outward * np.vstack([design.take(rows[part]).matrix() @ free[: design.width] for part in chunks(len(rows))])
    moves[np.abs(moves) < 1e-7] = 0.0
    monotone = Constraints(tuple(monotone_bounds(problem)))
    rises = monotone.rows(np.arange(sum(len(b.design) for b in monotone.bounds)), problem.model.size) @ free
    if not moves.any():
        return None
    limits = -np.vstack([moves[moves.any(axis=1)], rises])
    found = linprog(-moves.sum(axis=0), A_ub=limits, b_ub=np.zeros(len(limits)), bounds=(-1, 1))
    if found.x is None or not (moved := moves @ found.x > 1e-5).any():
        return None
    heading = np.abs(free[columns] @ found.x) * sizes
    return _describe_separation(problem, rows[moved], columns[heading > 1e-5 * heading.max()])


def _describe_separation(problem: Problem, rows: Array, columns: Array) -> str:
    frame, kind = problem.data.frame, problem.data.response.modelled.kind
    for factor in problem.model.location.terms:
        if not factor.known_levels() or (labels := factor.groups(frame)) is None:
            continue
        counts = np.bincount(labels.codes, minlength=len(labels.levels))
        for side in (Kind.LEFT, Kind.RIGHT):
            whole = np.flatnonzero((np.bincount(labels.codes, kind == side, len(counts)) == counts) & (counts > 0))
            if whole.size:
                levels = listed(f'"{labels.levels[code]}"' for code in whole)
                return (
                    f'Every row with level {levels} of "{factor.column}" is {side.name.lower()}-censored, so that '
                    "level's effect is infinite. Merge it with another level, or leave its rows out with `filter`."
                )
    # Columns are centred, so the intercept moves with any of them.
    if problem.model.location.intercept and len(columns) > 1:
        columns = columns[columns > 0]
    return (
        f"The censored rows {listed(frame.rows[rows])} are separated from the rest by "
        f"{name_coefficients(problem.model, columns)}, so the estimate is infinite. "
        "Take that term out, give it fewer knots, or use a `smooth`, whose penalty keeps it finite."
    )
