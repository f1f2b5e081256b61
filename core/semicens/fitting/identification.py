"""Checks before fitting: are the coefficients identified?"""

from collections.abc import Mapping

import numpy as np

from semicens.errors import DataError, counted, listed
from semicens.frame import Array
from semicens.model.blocks import Model
from semicens.model.problem import Problem
from semicens.numerics.definite import inverse_root, principal

COLLINEAR = 1e-11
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


def has_full_rank(gram: Array) -> bool:
    root = inverse_root(gram)
    return root is not None and bool((root.diagonal() ** 2 * gram.diagonal() < 1 / COLLINEAR).all())


def check_columns(problem: Problem, unpenalised: Array, grams: Mapping[str, Array] | None = None) -> None:
    """Raise a DataError that names the first column that those before it explain. `grams` replace the blocks' own."""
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
            gram = principal(grams[block] if grams and block in grams else problem.gram(block), columns)
        if not np.isfinite(gram).all():
            huge = at.start + columns[~np.isfinite(gram.diagonal())]
            raise DataError(
                f"The values of {name_coefficients(model, huge)} are too large to square.\nChange their units."
            )
        if not has_full_rank(gram):
            raise DataError(_describe_collinearity(problem, gram, at.start + columns))


def _describe_collinearity(problem: Problem, gram: Array, columns: Array) -> str:
    low, last = 0, len(gram) - 1
    while low < last:
        middle = (low + last) // 2
        low, last = (middle + 1, last) if has_full_rank(gram[: middle + 1, : middle + 1]) else (low, middle)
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
