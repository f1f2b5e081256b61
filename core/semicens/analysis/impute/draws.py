"""Completed responses, each from its own draw of the parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semicens.errors import DataError
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.reference import Reference, reference
from semicens.likelihood.independent import observed_intervals
from semicens.numerics.covariance import Covariance
from semicens.sampling.base import MOST_REPEATS

_CANDIDATES = 16
_MOST_CANDIDATES = 400
_PROPOSAL_DF = 8
_SMALLEST, _LARGEST = 1e-100, 1e100
"""Sums of squares of such values are finite too."""


@dataclass(frozen=True)
class Imputer:
    fit: Fit

    @cached_property
    def rows(self) -> Array:
        """The fit's row for each line of a draw. Each repeat of a censored row has a line of its own."""
        data = self.fit.data
        if data.counts is None:
            return np.arange(len(data))
        lines = np.where(data.response.values.lower == data.response.values.upper, 1, data.counts)
        if lines.sum() > MOST_REPEATS:
            raise DataError(
                f"With a line for each repeat of a censored row, a draw has {lines.sum():,.0f} lines, and the limit "
                f"is {MOST_REPEATS:,}.\nIf the weights are not counts, set `weights.kind: sampling`."
            )
        return np.repeat(np.arange(len(data)), lines.astype(np.intp))

    @cached_property
    def censored(self) -> Array:
        """Which lines are drawn."""
        values = self.fit.data.response.values
        return np.asarray((values.lower != values.upper)[self.rows])

    @cached_property
    def _spread(self) -> Reference:
        covariance, df, *_ = reference(self.fit, "adjusted" if self.fit.robust else "wald")
        root = np.nan_to_num(covariance.root)
        vectors, sizes, _ = np.linalg.svd(root / (norms := np.linalg.norm(root, axis=1, keepdims=True) + 1e-300), False)
        # One column for each direction that is free, since the proposal's density counts them.
        free = Covariance((norms * vectors * sizes)[:, sizes > 1e-12])
        return Reference(free, df if self.fit.robust else _PROPOSAL_DF)

    def parameters(self, rng: np.random.Generator) -> Array:
        """A draw from the posterior under a flat prior, by importance resampling of Student's t (Rubin 1987).

        Robust errors doubt the likelihood, so it then only rules out what is impossible.
        """
        fit, root, df = self.fit, self._spread.covariance.root, self._spread.df
        assert fit.maximum is not None
        task, best, highest = fit.maximum.task, fit.theta, -np.inf
        for tried in range(1, _MOST_CANDIDATES + 1):
            move = rng.standard_normal(root.shape[1]) * np.sqrt(df / rng.chisquare(df))
            theta = fit.theta + root @ move
            with np.errstate(all="ignore"):
                height = task.penalised(theta, fit.likelihood.value(theta))
            # With Gumbel noise on each log weight, the greatest is a draw in proportion to the weights.
            height += (df + len(move)) / 2 * np.log1p(move @ move / df) + rng.gumbel()
            if np.isfinite(height) and height > highest:
                best, highest = theta, height
            if highest > -np.inf and (fit.robust or tried >= _CANDIDATES):
                return best
        raise DataError(
            "Almost every draw of the parameters gives some row a σ² below 0, so nothing can be imputed.\n"
            "Use `scale.link: log`, or fewer terms in `scale`."
        )

    def completed(self, draw: int) -> Array:
        """On the response's own scale. Each draw has its own stream, so it does not depend on how many there are."""
        rng = np.random.default_rng(np.random.SeedSequence(self.fit.spec.seed, spawn_key=(draw,)))
        response, rows = self.fit.data.response, self.rows[self.censored]
        values = response.values.lower[self.rows]
        if not rows.size:
            return values
        law = self.fit.likelihood.drawn_law(self.parameters(rng), rng).for_rows(len(self.fit.data))
        drawn = law.take(rows).draw(rng, observed_intervals(response)[0][rows])
        # After a log, a heavy tail reaches past what a float holds, in either direction.
        least = _SMALLEST if self.fit.model.transform.logarithmic else -_LARGEST
        with np.errstate(over="ignore"):
            natural = np.clip(response.transform.inverse(drawn), least, _LARGEST)
        if self.fit.model.point_mass == "zero":
            natural[drawn == -np.inf] = 0.0
        values[self.censored] = np.clip(natural, response.values.lower[rows], response.values.upper[rows])
        return values
