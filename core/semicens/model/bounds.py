"""The constraints that a model puts on its coefficients."""

from dataclasses import replace

import numpy as np

from semicens.frame import Frame
from semicens.model.problem import Problem
from semicens.numerics.constraints import Bound, Constraints
from semicens.numerics.design import Design

GRID_POINTS = 200


def floor_grid(problem: Problem) -> Frame | None:
    """A grid over each curve in the scale. The other covariates are those of the row nearest on that curve."""
    frame, grids = problem.data.frame, []
    for curve in (term for block, term, _ in problem.model.curves if block == "scale"):
        members = np.flatnonzero(curve.members(frame))
        if members.size:
            x, points = curve.places(frame)[members], np.linspace(*curve.span, GRID_POINTS)
            # A stable sort takes several times as long, and matters only among ties.
            if not np.diff(x[order := np.argsort(x)]).all():
                order = np.argsort(x, kind="stable")
            nearest = np.searchsorted((x[order][1:] + x[order][:-1]) / 2, points)
            # A point of a cycle stays in its row's own turn, since a trend may read the column too.
            turns = (frame.numbers(curve.column)[members] - x)[order[nearest]]
            grids.append((curve.column, members[order[nearest]], points + turns))
    if not grids:
        return None
    grid = frame.take(np.concatenate([rows for _, rows, _ in grids]))
    for index, (column, _, points) in enumerate(grids):
        values = grid.numbers(column).copy()
        values[index * GRID_POINTS : (index + 1) * GRID_POINTS] = points
        grid = grid.having({column: values})
    return grid


def monotone_bounds(problem: Problem) -> list[Bound]:
    return [
        Bound("monotone", placed.term.label, Design.of(rises), placed.at)
        for placed in problem.model.terms
        if (rises := placed.term.constraints()) is not None and rises.size
    ]


def constraints_of(problem: Problem, floor: float | None) -> Constraints:
    """`floor` is the least σ² allowed under the variance link."""
    model, bounds = problem.model, monotone_bounds(problem)
    if floor is not None and model.scale.additive_variance:
        bounds.append(Bound("floor", "rows", problem.design("scale"), model.at["scale"], floor))
        if (grid := floor_grid(problem)) is not None:
            design = replace(Design.of(model.scale.matrix(grid)), offset=model.scale.offset(grid))
            bounds.append(Bound("floor", "grid", design, model.at["scale"], floor))
    for index, parameter in model.parameter_blocks():
        design = Design.ones(1) if problem.designs[index].constant else problem.designs[index]
        if design.width:
            for limit, sign in zip(parameter.limits, (1.0, -1.0), strict=True):
                bounds.append(
                    Bound("range", parameter.name, design, model.slices[index], parameter.linked(limit), sign)
                )
    if model.estimated is not None:
        rows, least = model.estimated.constraints()
        bounds.append(Bound("transform", model.estimated.name, Design.of(rows), model.transform_coefficients, least))
    return Constraints(tuple(bounds))
