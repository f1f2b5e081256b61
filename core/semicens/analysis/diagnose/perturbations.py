"""How each row's gradient moves when that row is perturbed: the Δ of Lemus et al. (2021), for any model."""

from dataclasses import replace

import numpy as np

from semicens.analysis.diagnose.curvature import moving_blocks
from semicens.analysis.diagnose.forms import Piece
from semicens.families.base import Value
from semicens.fitting.censoring import RowDerivatives
from semicens.fitting.design import Design
from semicens.fitting.likelihood import Chunk
from semicens.fitting.model import LOCATION, SCALE, Model
from semicens.frame import Array, Frame
from semicens.terms.base import Term
from semicens.terms.curve import Curve
from semicens.terms.interaction import Interaction
from semicens.terms.linear import Linear
from semicens.terms.offset import Offset
from semicens.terms.step import Step


def _blocks(chunk: Chunk) -> list[int]:
    return [index for index in moving_blocks(chunk.model) if chunk.designs[index].width]


def _along(chunk: Chunk, rows: RowDerivatives, moves: dict[int, Value]) -> list[Piece]:
    """Δ where some blocks' predictors move by these amounts."""
    return [
        Piece(
            chunk.designs[j],
            chunk.model.slices[j],
            sum(move * rows.second[min(j, k), max(j, k)] for k, move in moves.items()),
        )
        for j in _blocks(chunk)
    ]


def case_weight(chunk: Chunk, rows: RowDerivatives) -> list[Piece]:
    return [Piece(chunk.designs[j], chunk.model.slices[j], rows.first[j]) for j in _blocks(chunk)]


def scale(chunk: Chunk, rows: RowDerivatives, theta: Array) -> list[Piece]:
    """The row's σ² is multiplied."""
    if not chunk.model.blocks[SCALE].additive_variance:
        return _along(chunk, rows, {SCALE: 1.0})
    at = chunk.model.slices[SCALE]
    pieces = _along(chunk, rows, {SCALE: chunk.designs[SCALE].predict(theta[at])})
    return [*pieces, Piece(chunk.designs[SCALE], at, rows.first[SCALE])]


def response(chunk: Chunk, rows: RowDerivatives, theta: Array) -> list[Piece]:
    """The row's value or interval moves, on the transformed scale. Truncation bounds stay where they are."""
    if chunk.window is not None:
        rows = replace(chunk, window=None).derivatives(chunk.model.conditional(chunk.predictors(theta)))
    return _along(chunk, rows, {LOCATION: 1.0})


def covariate(chunk: Chunk, rows: RowDerivatives, theta: Array, frame: Frame, column: str) -> list[Piece]:
    """The column moves, in every term of every block that reads it."""
    model, moves, own = chunk.model, dict[int, Value](), []
    for block, term, at in model.terms:
        if column in term.uses():
            index = model.index(block)
            if isinstance(term, Offset):
                moves[index] = moves.get(index, 0.0) + 1.0
                continue
            slopes = _slopes(term, frame, column)
            moves[index] = moves.get(index, 0.0) + slopes.times(theta[at])
            own.append(Piece(slopes, at, rows.first[index]))
    return [*_along(chunk, rows, moves), *own]


def _slopes(term: Term, frame: Frame, column: str) -> Design:
    """The derivatives of the term's columns."""
    if isinstance(term, Linear):
        return Design.ones(len(frame))
    x = frame.numbers(column)
    # An interaction is a product of straight lines, so a long step is exact too.
    step = 1e-6 * (term.span[1] - term.span[0]) if isinstance(term, Curve) else float(np.abs(x).max() or 1.0)
    up, down = (term.matrix(frame.having({column: x + shift})) for shift in (step, -step))
    up -= down
    up /= 2 * step
    return Design.of(up)


def numeric_columns(model: Model) -> dict[str, str | None]:
    """The numeric covariates, each with the reason why it cannot be perturbed, if there is one."""
    found: dict[str, str | None] = {name: None for name, use in model.uses().items() if use == "number"}
    for _, term, _ in model.terms:
        for name, use in term.uses().items():
            if name in found and use == "label":
                found[name] = "The column is also a factor, which cannot be moved by a small amount."
        if isinstance(term, Step):
            found[term.column] = "A step function has no slope in its column."
        elif not isinstance(term, Linear | Interaction | Curve | Offset):
            found |= {name: f"A {term.kind} term has no slope." for name in term.uses() if name in found}
    return found
