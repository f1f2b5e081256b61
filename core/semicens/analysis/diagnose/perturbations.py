"""How each row's gradient moves when that row is perturbed: the Δ of Lemus et al. (2021), for any model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from semicens.analysis.diagnose.curvature import moving_blocks
from semicens.analysis.diagnose.forms import Piece
from semicens.frame import Array, Frame
from semicens.likelihood.chunks import Chunk, Pairs
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.laws.rows import RowDerivatives
from semicens.numerics.design import Value


class Perturbation(NamedTuple):
    """What a small change to each row of a run does to that row's predictors."""

    rows: RowDerivatives
    moves: dict[int, Value]
    """How fast each block's predictor moves."""
    direct: list[Piece]
    """The part of Δ that comes from a change in the row's own columns."""

    def delta(self, chunk: Chunk) -> list[Piece]:
        def through(j: int) -> Piece:
            rate = sum(move * self.rows.second[min(j, k), max(j, k)] for k, move in self.moves.items())
            return Piece(chunk.designs[j], chunk.model.slices[j], rate)

        return [*map(through, _blocks(chunk)), *self.direct]

    def slope(self) -> Value:
        """Of each row's log-likelihood."""
        return sum(move * self.rows.first[k] for k, move in self.moves.items())


def _blocks(chunk: Chunk) -> list[int]:
    return [index for index in moving_blocks(chunk.model) if chunk.designs[index].width]


def case_weight(chunk: Chunk, rows: RowDerivatives) -> list[Piece]:
    """Δ is then the row's score."""
    return [Piece(chunk.designs[j], chunk.model.slices[j], rows.first[j]) for j in _blocks(chunk)]


def perturbations(
    chunk: Chunk, rows: RowDerivatives, theta: Array, frame: Frame, columns: list[str]
) -> Iterator[tuple[str, Perturbation]]:
    """All but that of case weights, by the name of their measure."""
    yield "influence_scale", _scale(chunk, rows, theta)
    yield "influence_response", _response(chunk, rows, theta)
    for column in columns:
        yield f"influence_of_{column}", _covariate(chunk, rows, theta, frame, column)


def mixed_delta(pairs: Pairs, perturbation: Perturbation, efficient: Array) -> list[Piece]:
    """With something unseen in a row, Δ is its posterior mean, plus the effect of the posterior's own change.

    `efficient` is each pair's score, with its pull on the coefficients by way of the masses.
    """
    slope = perturbation.slope()
    delta = efficient * (slope - pairs.mean(slope)[pairs.row])[:, None]
    for design, at, multiplier in perturbation.delta(pairs.chunk):
        delta[:, at] += design.matrix() * multiplier[:, None]
    return [Piece.whole(pairs.mean(delta))]


def _scale(chunk: Chunk, rows: RowDerivatives, theta: Array) -> Perturbation:
    """The row's σ² is multiplied."""
    if not chunk.model.scale.additive_variance:
        return Perturbation(rows, {SCALE: 1.0}, [])
    design, at = chunk.designs[SCALE], chunk.model.at["scale"]
    return Perturbation(rows, {SCALE: design.predict(theta[at])}, [Piece(design, at, rows.first[SCALE])])


def _response(chunk: Chunk, rows: RowDerivatives, theta: Array) -> Perturbation:
    """The row's value or interval moves, on the transformed scale. Truncation bounds stay where they are."""
    if chunk.window is not None:
        rows = replace(chunk, window=None).derivatives(chunk.model.conditional(chunk.predictors(theta)))
    return Perturbation(rows, {LOCATION: 1.0}, [])


def _covariate(chunk: Chunk, rows: RowDerivatives, theta: Array, frame: Frame, column: str) -> Perturbation:
    """The column moves, in every term of every block that reads it."""
    model, moves, direct = chunk.model, dict[int, Value](), []
    for block, term, at in model.terms:
        if column in term.uses():
            index = model.index(block)
            slopes = term.slopes(frame, column)
            moves[index] = moves.get(index, 0.0) + slopes.predict(theta[at])
            if slopes.width:
                direct.append(Piece(slopes, at, rows.first[index]))
    return Perturbation(rows, moves, direct)


def numeric_columns(model: Model) -> dict[str, str | None]:
    """The numeric covariates, each with the reason why it cannot be perturbed, if there is one."""
    found: dict[str, str | None] = {name: None for name, use in model.uses().items() if use == "number"}
    for _, term, _ in model.terms:
        for name, use in term.uses().items():
            if name in found and use == "label":
                found[name] = "The column is also a factor, which cannot be moved by a small amount."
        if term.stepped:
            found[term.column] = "A step function has no slope in its column."
    return found
