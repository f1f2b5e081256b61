"""Score tests of the scale, and of the location's straight lines."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from semicens.analysis.diagnose.checks import NEW, Check, ColumnCheck, chi_square_check, spectrum
from semicens.analysis.diagnose.curvature import Runs, derivatives_of
from semicens.analysis.diagnose.probes import Probe, linearity_probes, padded, scale_probes, widened
from semicens.analysis.diagnose.refit_checks import refit_check
from semicens.analysis.diagnose.steadying import steadied
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.efficient import Projection
from semicens.likelihood import likelihood_of
from semicens.likelihood.chunks import Chunk
from semicens.likelihood.independent import symmetric
from semicens.model.blocks import LOCATION, SCALE
from semicens.model.laws.rows import RowDerivatives


def score_checks(fit: Fit, runs: Runs | None = None) -> list[Check]:
    """`runs` saves the work of `derivatives_of`."""
    if runs := runs or derivatives_of(fit):
        runs = steadied(fit, runs)
    return [
        _check("constant-scale", _Wider(fit, runs, SCALE, scale_probes(fit))),
        _check("linearity", _Wider(fit, runs, LOCATION, linearity_probes(fit))),
    ]


@dataclass(frozen=True)
class _Wider:
    """A fit with probes added to one block, at coefficients of 0."""

    fit: Fit
    runs: Runs | None
    block: int
    probes: list[Probe]

    def padded(self, values: Array) -> Array:
        return padded(self.fit.model, self.block, self.probes, values)

    def gradient_and_information(self) -> tuple[Array, Array]:
        theta = self.padded(self.fit.theta)
        if self.runs is None:
            at = likelihood_of(widened(self.fit.problem, slice(None), self.block, self.probes)).evaluate(theta)
            return at.gradient, at.information
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        for chunk, rows in self._chunks(self.runs):
            own = chunk.designs[self.block].total(chunk.weighted(rows.first[self.block]))
            gradient[chunk.model.slices[self.block]] += own
            chunk.add_cross_products(hessian, rows.second)
        return gradient, -symmetric(hessian)

    def scores(self) -> Iterator[tuple[slice, Array]]:
        if self.runs is None:
            problem = widened(self.fit.problem, slice(None), self.block, self.probes)
            return likelihood_of(problem).row_scores(self.padded(self.fit.theta))
        return ((chunk.rows, chunk.expand(rows.first)) for chunk, rows in self._chunks(self.runs))

    def _chunks(self, runs: Runs) -> Iterator[tuple[Chunk, RowDerivatives]]:
        for chunk, rows in runs:
            part = widened(self.fit.problem, chunk.rows, self.block, self.probes)
            yield replace(chunk, model=part.model, designs=part.designs), rows


def _check(name: str, wider: _Wider) -> Check:
    """The test that the probes' coefficients are 0, allowing for all that was estimated."""
    fit, best = wider.fit, wider.fit.maximum
    assert best is not None
    if not wider.probes:
        return Check(name, reason=_why_no_probes(fit, wider.block))
    if fit.sampling.joins_rows and not fit.robust:
        return refit_check(name, fit, wider.block, wider.probes)
    new, penalty = ~wider.padded(np.ones(fit.model.size, dtype=bool)), wider.padded(best.task.penalty)
    gradient, information = wider.gradient_and_information()
    # The model's coefficients can move only in the directions that are free.
    curvature, free = information + np.diag(penalty), best.spectrum[1]
    among = np.linalg.pinv(free.T @ curvature[np.ix_(~new, ~new)] @ free, rcond=1e-14, hermitian=True)
    projection = Projection.of(new, information[np.ix_(new, ~new)], free @ among @ free.T)
    variance, sizes = projection.covariance(curvature), np.abs(information.diagonal()[new])
    # Far from the truth the estimated information need not be positive.
    robust = fit.robust or spectrum(variance, sizes)[0][0] < -NEW
    if robust:
        variance = projection.robust_covariance(fit.sampling, wider.scores(), penalty)
        sizes = fit.sampling.score_covariance((rows, each[:, new]) for rows, each in wider.scores()).diagonal()
    return _joined(wider, name, "robust score" if robust else "score", gradient[new], variance, sizes)


def _joined(wider: _Wider, name: str, method: str, score: Array, variance: Array, sizes: Array) -> Check:
    """The test of all the probes at once, with each covariate's own."""
    columns, start = [], 0
    for probe in wider.probes:
        at, start = slice(start, start + probe.width), start + probe.width
        own = chi_square_check(wider.fit, name, method, score[at], variance[at, at], sizes[at])
        if own.statistic is not None and own.df is not None and own.p is not None:
            columns.append(ColumnCheck(probe.column, own.statistic, own.df, own.p))
    columns.sort(key=lambda check: (check.p, -check.statistic))
    joint = chi_square_check(wider.fit, name, method, score, variance, sizes)
    if joint.p is None and columns:
        # There are too few rows or clusters for all at once, but enough for one at a time.
        least = columns[0]
        joint = Check(name, least.statistic, least.df, min(least.p * len(columns), 1.0), f"{method}, Bonferroni")
    return replace(joint, columns=tuple(columns))


def _why_no_probes(fit: Fit, block: int) -> str:
    if not fit.model.uses():
        return "The model has no fully observed covariate." if fit.model.terms else "The model has no covariates."
    if block == SCALE:
        return "The scale is already free to change with every covariate that has enough rows to tell."
    return "The location takes no covariate with three or more values as a straight line."
