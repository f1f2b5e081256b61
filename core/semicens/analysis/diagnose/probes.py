"""Columns that a right model has no use for. A score test asks whether adding them to a block would help."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from semicens.fitting.fit import Fit
from semicens.frame import Array, Frame, merge_uses
from semicens.model.blocks import SCALE, Block, Model
from semicens.model.problem import Problem
from semicens.numerics.design import Design
from semicens.terms.base import Term
from semicens.terms.curves.base import Curve
from semicens.terms.random import Random

_FEWEST_ROWS = 10
"""A level with fewer rows is left out of a test: its score is far from normal."""
_MOST_LEVELS = 12


@dataclass(frozen=True)
class Probe:
    column: str | None
    """None for the fitted location."""
    width: int
    at: Callable[[slice], Array]
    """Its columns by some of the rows."""


class _Added(Term):
    """Holds the probes' places in a model."""

    kind: str = "probe"
    width: int

    @property
    def names(self) -> list[str]:
        return [""] * self.width

    def basis(self, frame: Frame) -> Array:
        raise TypeError("a probe's columns are laid out by `widened`")


def widened(problem: Problem, rows: slice, index: int, probes: list[Probe]) -> Problem:
    """Some of the rows, with the probes as the last columns of a block. At coefficients of 0 nothing changes."""
    part, added = problem.take(rows), sum(probe.width for probe in probes)
    block, design = part.model.blocks[index], part.designs[index]
    offset = design.offset if block.fixed is None else np.full(len(part), np.log(block.fixed))
    link = "log" if index == SCALE and block.constant else block.link
    terms = (*block.terms, _Added(column="", width=added))
    dense = np.vstack([design.dense, *(probe.at(rows) for probe in probes)])
    places = np.append(np.arange(design.width)[design.dense_at], design.width + np.arange(added))
    return part.having(
        block.model_copy(update={"terms": terms, "link": link, "fixed": None}),
        Design(dense, places if design.factors else slice(None), design.factors, offset),
    )


def padded(model: Model, index: int, probes: list[Probe], values: Array) -> Array:
    """Values for the model's coefficients, with a 0 for each of those that `widened` adds."""
    return np.insert(values, [model.slices[index].stop] * sum(probe.width for probe in probes), 0)


def linearity_probes(fit: Fit) -> list[Probe]:
    """Bends in each covariate that the location takes as straight, finer ones in a spline's, and in their sum."""
    block, probes = fit.model.location, []
    for column in _covariates(fit, "number"):
        x, terms = fit.data.frame.numbers(column), _reading(block, column)
        curves = [term for term in terms if term.form(column) == "curve" and term.uses()[column] == "number"]
        if curves:
            rigid = [curve for curve in curves if isinstance(curve, Curve) and curve.rigid]
            if len(rigid) == len(curves):
                probes.append(_finer(column, x, rigid[0]))
        elif any(term.form(column) == "line" for term in terms) and all(t.uses()[column] == "number" for t in terms):
            probes += _powers(fit, column, x, (2, 3))
    if len(block.terms) > 1:
        probes += _of_location(fit, (2,))
    return probes


def scale_probes(fit: Fit) -> list[Probe]:
    """What the scale does not yet have of each covariate, and of the fitted location."""
    block, probes = fit.model.scale, list[Probe]()
    for column in _covariates(fit, "number"):
        terms = _reading(block, column)
        if not any(term.form(column) != "line" or term.uses()[column] == "label" for term in terms):
            x = fit.data.frame.numbers(column)
            two = not ((x != x.min()) & (x != x.max())).any()
            if two and not terms:
                probes += _levels(fit, column)
            elif not two:
                probes += _powers(fit, column, x, (2,) if terms else (1, 2))
    for column in _covariates(fit, "label"):
        if not _reading(block, column):
            probes += _levels(fit, column)
    location = fit.model.location
    # Straight lines add up to what the covariates' own probes already cover.
    if any(len(term.names) > 1 for term in location.terms) and not any(t.flexible for t in block.terms):
        lone_factor = len(location.terms) == 1 and not location.terms[0].flexible
        probes += [] if lone_factor else _of_location(fit, (1,))
    return probes


def _covariates(fit: Fit, use: str) -> list[str]:
    uses = merge_uses(term.uses() for _, term, _ in fit.model.terms if not isinstance(term, Random))
    return [name for name, found in uses.items() if found == use]


def _reading(block: Block, column: str) -> list[Term]:
    return [term for term in block.terms if column in term.uses() and not isinstance(term, Random)]


def _powers(fit: Fit, column: str | None, x: Array, powers: tuple[int, ...]) -> Iterator[Probe]:
    """Of the standardised column, drawn in at the ends so that a few far values do not decide the test."""
    low, high = x.min(), x.max()
    inner = x[(x != low) & (x != high)]
    if not inner.size or high - low <= 1e-12 * abs(high):
        return
    distinct = 3 if inner.min() == inner.max() else 4
    powers = tuple(power for power in powers if power < distinct)
    mean = np.average(x, weights=fit.data.weights)
    spread = np.sqrt(np.average((x - mean) ** 2, weights=fit.data.weights))

    def at(rows: slice) -> Array:
        z = (x[rows] - mean) / spread
        z /= np.sqrt(1 + z * z / 9)
        return np.array([z if power == 1 else z * z - 0.8 if power == 2 else z * z * z for power in powers])

    yield Probe(column, len(powers), at)


def _of_location(fit: Fit, powers: tuple[int, ...]) -> list[Probe]:
    # Where something is unseen, a row has no one fitted location.
    if not fit.likelihood.direct:
        return []
    return list(_powers(fit, None, np.broadcast_to(fit.conditional().location, len(fit.data)), powers))


def _finer(column: str, x: Array, spline: Curve) -> Probe:
    """Two waves just too short for the spline to follow, laid out by its knots."""
    breaks = [spline.span[0], *spline.knots, spline.span[1]]
    waves = np.pi * (spline.width + np.array([[1], [2]]))
    return Probe(column, 2, lambda rows: np.cos(waves * np.interp(x[rows], breaks, np.linspace(0, 1, len(breaks)))))


def _levels(fit: Fit, column: str) -> Iterator[Probe]:
    codes, values = fit.data.frame.labels(column).codes, fit.data.response.modelled
    # Rows that are open at one end say little about the scale, unless there are no others.
    telling = np.isfinite(values.upper - values.lower)
    repeats = np.ones(len(codes)) if fit.data.counts is None else fit.data.counts
    sizes = np.bincount(codes, repeats * (telling if telling.any() else 1.0))
    # The commonest level is the reference.
    levels = np.argsort(-sizes, kind="stable")[1 : _MOST_LEVELS + 1]
    if (levels := levels[sizes[levels] >= _FEWEST_ROWS]).size:
        yield Probe(column, len(levels), partial(_indicators, codes, levels))


def _indicators(codes: Array, levels: Array, rows: slice) -> Array:
    return np.asarray(codes[rows] == levels[:, None], dtype=float)
