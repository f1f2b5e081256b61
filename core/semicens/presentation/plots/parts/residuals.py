"""Plots of residuals: against the normal law, the fit and the covariates."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from semicens.frame import Array
from semicens.output.drawing import MOST_LEVELS, Along, DiagnosisView, NormalScores
from semicens.output.records.diagnose import DiagnoseRecord
from semicens.presentation.elements import percent
from semicens.presentation.plots.parts.rows import legend, marks, place
from semicens.presentation.plots.style import BAND_ALPHA, BLACK, BLUE, GREY, log_axis, new_figure, panels, points

_RESIDUAL = "quantile residual"
_FEWEST_IN_BIN = 10


def qq_plot(record: DiagnoseRecord, found: DiagnosisView, scores: NormalScores) -> Figure:
    figure, axes = new_figure(5.2, 5.0)
    size = len(scores.sample)
    order = np.argsort(scores.sample)
    weights = np.ones(size) if scores.weights is None else scores.weights[order]
    expected = special.ndtri((np.cumsum(weights) - weights / 2) / weights.sum())
    if not found.repeated:
        marks(axes, expected, scores.sample[order], found.kind[order])
    else:
        points(axes, expected, scores.sample[order], label="each repeat of each row")
    if scores.independent:
        ranks = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 200)).clip(max=size - 1))
        shares = ((1 - record.level) / 2, (1 + record.level) / 2)
        low, high = (special.ndtri(special.betaincinv(ranks + 1, size - ranks, share)) for share in shares)
        name = f"pointwise {percent(record.level)} envelope"
        axes.fill_between(expected[ranks], low, high, color=GREY, alpha=1.5 * BAND_ALPHA, lw=0, zorder=1, label=name)
    axes.plot(expected[[0, -1]], expected[[0, -1]], color=BLACK, linewidth=0.9, label="if the model is right")
    axes.set(xlabel="standard normal quantile", ylabel=_RESIDUAL)
    axes.set_title(f"Do the errors follow the {scores.family} family?")
    legend(figure)
    return figure


def histogram(scores: NormalScores) -> Figure:
    figure, axes = new_figure()
    reach = float(np.clip(np.abs(scores.sample).max(), 3.5, 8))
    edges = np.linspace(-reach, reach, 1 + int(np.clip(3 * len(scores.sample) ** (1 / 3) * reach / 3.5, 8, 80)))
    shown = scores.sample.clip(-reach, reach)
    axes.hist(shown, edges.tolist(), density=True, weights=scores.weights, color=BLUE, alpha=0.55, label="residuals")
    z = np.linspace(-reach, reach, 300)
    axes.plot(z, np.exp(-z * z / 2) / np.sqrt(2 * np.pi), color=BLACK, linewidth=1, label="if the model is right")
    beyond = int((shown != scores.sample).sum())
    note = f" ({beyond:,} beyond ±8 are in the end bars)" if beyond else ""
    axes.set(xlabel=_RESIDUAL + note, ylabel="density")
    axes.set_title("The residuals against the standard normal")
    legend(figure)
    return figure


def residual_figure(found: DiagnosisView, some: Sequence[Along]) -> Figure:
    figure, grid = panels(len(some), 2 if len(some) == 4 else 3) if len(some) > 1 else panels(1, 1, 6.4, 4.4)
    for axes, along in zip(grid, some, strict=True):
        marks(axes, place(axes, along), found.residual, found.kind)
        for level in (-1, 0, 1) if found.scores else (0,):
            axes.axhline(level, color=GREY, linewidth=0.7, zorder=3)
        group = along.x if along.levels and len(along.levels) <= MOST_LEVELS else _bins(along.x)
        _trend(axes, along.x, found.residual, group, found.weights, joined=along.levels is None)
        axes.set_ylabel(_RESIDUAL if found.scores else "residual of the\nsynthetic response")
    legend(figure)
    return figure


def _bins(x: Array) -> Array:
    count = int(np.clip(np.sqrt(len(x)) / 3, 2, 25))
    edges = np.unique(np.quantile(x[:: max(len(x) // 50_000, 1)], np.arange(1, count) / count))
    # A value that many rows share, such as the greatest of a binary column, is a bin to itself.
    return np.asarray(np.searchsorted(edges[edges < x.max()], x))


def _trend(axes: Axes, x: Array, y: Array, group: Array, weights: Array, joined: bool) -> None:
    """Under a right model the mean stays at 0, and the standard deviation of quantile residuals stays at 1."""
    kept = np.bincount(group) >= _FEWEST_IN_BIN
    if not kept.any():
        return
    total = np.bincount(group, weights)[kept]
    at, mean, square = (np.bincount(group, weights * values)[kept] / total for values in (x, y, y * y))
    spread = np.sqrt(np.maximum(square - mean**2, 0))
    if not joined or len(at) == 1:
        axes.errorbar(at, mean, spread, fmt="s", color=BLACK, ms=3, lw=1, capsize=4, zorder=4, label="mean ± 1 sd")
        return
    axes.plot(at, mean, color=BLACK, linewidth=1.4, zorder=4, label="local mean")
    for side in (-1, 1):
        axes.plot(at, mean + side * spread, color=BLACK, ls="--", lw=1, zorder=4, label="± 1 local sd")


def squares_plot(squares: Array, survival: Array) -> Figure:
    """After Robledo (2017)."""
    figure, axes = new_figure(6.4, 4.4)
    # The last step may fall to 0, which a log scale cannot show.
    survival = np.maximum(survival, least := survival[survival > 0].min() / 2)
    steps = np.unique(np.searchsorted(-survival, -np.geomspace(1, least, 1500)).clip(max=len(squares) - 1))
    steps = np.union1d(steps, len(squares) - 1)
    axes.step(squares[steps], survival[steps], where="post", color=BLUE, label="Kaplan-Meier estimate")
    grid = np.linspace(0, np.sqrt(min(squares[-1], special.chdtri(1, least))), 200) ** 2
    axes.plot(grid, special.chdtrc(1, grid), color=BLACK, linestyle="--", linewidth=1, label="χ² on 1 df")
    log_axis(axes, "y")
    axes.set(xlabel=f"squared {_RESIDUAL}", ylabel="share of rows above", title="Squared residuals against χ²")
    legend(figure)
    return figure
