"""The rows of one regression or of many, in arrays whose first axis is the problem, and their likelihood in γ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from semicens.data.response import Intervals, Kind
from semicens.families import FAMILIES
from semicens.families.base import Density, Family
from semicens.families.normal import Normal
from semicens.frame import Array
from semicens.likelihood.olsen import Evaluations, ExactRows
from semicens.model.problem import Problem
from semicens.numerics.design import Design, chunks
from semicens.numerics.stacked import times


class Regression(NamedTuple):
    """The numbers of one problem: no more than a stack needs."""

    design: Design
    values: Intervals
    weights: Array | None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        return cls(problem.design("location"), problem.data.response.modelled, problem.data.weights)


class KindRows(NamedTuple):
    """Rows of one kind. A problem with fewer than the others is padded with zeros, of weight 0."""

    kind: int
    columns: Array
    """Problems by (x, y) by rows. y is the value, the limit or the middle of the interval."""
    weights: Array | None
    half_widths: Array | None

    def weighted(self, values: Array) -> Array:
        return values if self.weights is None else values * self.weights

    def cross_products(self, factors: Array | None) -> Array:
        scaled = self.columns if factors is None else self.columns * factors[..., None, :]
        return np.asarray(self.columns @ scaled.mT)

    def take(self, problems: Array) -> "KindRows":
        weights = None if self.weights is None else self.weights[problems]
        half_widths = None if self.half_widths is None else self.half_widths[problems]
        return KindRows(self.kind, self.columns[problems], weights, half_widths)


@dataclass(frozen=True)
class Stack:
    """Concave problems that have one family and one number of coefficients."""

    family: Family
    origin: Array
    """Problems by coefficients: the β from whose location y is measured."""
    exact: ExactRows
    runs: list[KindRows]
    """All the rows but those that `exact` stands for."""

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, family_name: str, regressions: Sequence[Regression], centred: bool, padding: int = 1) -> Self:
        """y can be `centred` if there is an intercept. The rows of each kind are padded to a multiple of `padding`."""
        family, size = FAMILIES[family_name](), regressions[0].design.width + 1
        whole = regressions[0] if len(regressions) == 1 else _end_to_end(regressions)
        sizes = np.array([len(each.values) for each in regressions])
        starts = sizes.cumsum() - sizes
        y = whole.values.typical()
        if whole.design.offset is not None:
            y -= whole.design.offset
        origin = np.zeros((len(sizes), whole.design.width))
        if centred:
            origin[:, 0] = np.add.reduceat(y, starts) / sizes
            y -= origin[:, 0].repeat(sizes)
        is_exact = whole.values.kind == Kind.EXACT
        weight = np.add.reduceat(is_exact if whole.weights is None else is_exact * whole.weights, starts, dtype=float)
        squares = np.zeros((len(sizes), size, size)) if isinstance(family, Normal) else None
        runs = []
        for run in _runs(whole, y, starts, padding):
            if run.kind == Kind.EXACT and squares is not None:
                squares += run.cross_products(run.weights)
            else:
                runs.append(run)
        return cls(family, origin, ExactRows(weight, squares), runs)

    @property
    def length(self) -> int:
        """The rows that each evaluation visits, in each problem."""
        return sum(run.columns.shape[-1] for run in self.runs)

    def take(self, problems: Array) -> "Stack":
        weight, squares = self.exact
        exact = ExactRows(weight[problems], None if squares is None else squares[problems])
        return Stack(self.family, self.origin[problems], exact, [run.take(problems) for run in self.runs])

    def thinned(self, stride: int) -> "Stack":
        """Every so many rows, weighted to stand for all, in one run of each kind."""

        def thin(parts: Sequence[Array | None]) -> Array | None:
            kept = [part[..., ::stride] for part in parts if part is not None]
            return np.concatenate(kept, axis=-1) if kept else None

        runs = []
        for kind in sorted({run.kind for run in self.runs}):
            alike = [run for run in self.runs if run.kind == kind]
            _, columns, weights, half_widths = zip(*alike, strict=True)
            some = KindRows(kind, np.asarray(thin(columns)), thin(weights), thin(half_widths))
            stands_for = sum(each.shape[-1] for each in columns) / some.columns.shape[-1]
            runs.append(some._replace(weights=some.weighted(np.full(some.columns[:, 0].shape, stands_for))))
        return replace(self, runs=runs)

    def evaluate(self, point: Array) -> Evaluations:
        """At a γ for each problem. Further axes in front hold further points."""
        value, gradient, information = self.exact.evaluate(point)
        for run in self.runs:
            z = (point[..., None, :] @ run.columns)[..., 0, :]
            if run.half_widths is not None:
                half = np.where(run.half_widths > 0, point[..., -1:] * run.half_widths, 1.0)
                rows, widening = _between(self.family, z, half)
                # An interval's standardised width grows with τ too.
                share = run.weighted(run.half_widths)
                gradient[..., -1] += np.vecdot(share, widening.slope)
                across = times(run.columns, share * widening.across)
                information[..., -1, :] -= across
                information[..., :, -1] -= across
                information[..., -1, -1] -= np.vecdot(share, run.half_widths * widening.curvature)
            else:
                rows = self.family.density(z)
                if run.kind != Kind.EXACT:
                    rows = self.family.tail(z, run.kind == Kind.RIGHT, rows.log, rows.slope)
            value += np.add.reduce(run.weighted(rows.log), axis=-1)
            gradient += times(run.columns, run.weighted(rows.slope))
            information -= run.cross_products(run.weighted(rows.curvature))
        return Evaluations(value, gradient, information)


class _Widening(NamedTuple):
    """Derivatives of an interval's log chance in its half width: the first, the one across with z, and the second."""

    slope: Array
    across: Array
    curvature: Array


def _between(family: Family, z: Array, half: Array) -> tuple[Density, _Widening]:
    """log P(z - half < e < z + half), with its derivatives in z and in `half`."""
    low, high = z - half, z + half
    log = family.log_probability(low.ravel(), high.ravel()).reshape(z.shape)
    at_low, at_high = family.density(low), family.density(high)
    below, above = np.exp(at_low.log - log), np.exp(at_high.log - log)
    slope, rise = above - below, above + below
    falls, climbs = below * at_low.slope, above * at_high.slope
    both = climbs - falls
    return Density(log, slope, both - slope * slope), _Widening(rise, climbs + falls - slope * rise, both - rise * rise)


def _end_to_end(regressions: Sequence[Regression]) -> Regression:
    designs, values, weights = zip(*regressions, strict=True)
    offset = None if designs[0].offset is None else np.concatenate([each.offset for each in designs])
    design = Design(np.concatenate([each.dense for each in designs], axis=1), slice(None), offset=offset)
    bounds = Intervals(np.concatenate([each.lower for each in values]), np.concatenate([each.upper for each in values]))
    return Regression(design, bounds, None if weights[0] is None else np.concatenate(weights))


def _runs(whole: Regression, y: Array, starts: Array, padding: int) -> Iterator[KindRows]:
    """`starts` are where each problem's rows begin."""
    x, values = np.ascontiguousarray(whole.design.dense), whole.values
    for kind, places, present in _side_by_side(values, starts, padding):
        columns = np.empty((len(x) + 1, *places.shape))
        x.take(places, axis=1, out=columns[:-1], mode="clip")
        columns[-1] = y[places]
        weights = None if whole.weights is None else whole.weights[places]
        half_widths = (values.upper[places] - values.lower[places]) / 2 if kind == Kind.INTERVAL else None
        if present is not None:
            columns *= present
            weights = np.where(present, 1.0 if weights is None else weights, 0.0)
            half_widths = None if half_widths is None else np.where(present, half_widths, 0.0)
        yield KindRows(kind, columns.swapaxes(0, 1), weights, half_widths)


def _side_by_side(values: Intervals, starts: Array, padding: int) -> Iterator[tuple[int, Array, Array | None]]:
    """For each run: its kind, its rows' places with a line to each problem, and which of those are not padding."""
    kinds = [kind for kind, count in enumerate(values.counts) if count]
    if len(starts) == padding == 1:
        # A lone problem may be huge, so it is read once, in order.
        for rows, kind in product(chunks(len(values)), kinds):
            if (places := (values.kind[rows] == kind).nonzero()[0]).size:
                yield kind, places[None] + rows.start, None
        return
    for kind in kinds:
        chosen = values.kind == kind
        counts = np.add.reduceat(chosen, starts, dtype=np.intp)
        present = np.arange(-(-counts.max() // padding) * padding) < counts[:, None]
        places = np.repeat(starts[:, None], present.shape[1], axis=1)
        places[present] = chosen.nonzero()[0]
        for part in chunks(present.shape[1]):
            yield kind, places[:, part], present[:, part]
