"""The likelihood with a continuous censored covariate, whose density is a mixture of a few B-splines.

Row i contributes log Σⱼ pⱼ ∫ f(yᵢ | z) Bⱼ(z) dz, over its interval. A pair is a row with one node of that integral.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import scipy

from semicens.frame import Array
from semicens.likelihood.chunks import Chunk, Pairs
from semicens.likelihood.independent import Likelihood
from semicens.likelihood.mixture import MixtureLikelihood
from semicens.numerics.densities import Nodes, most_nodes
from semicens.terms.censored.term import Censored, Continuous

_MOST_PIECES = 64
_WIDEST = 2.0
"""How many σ the location may move across one piece of an integral."""
_MOST_ROWS_KEPT = 20_000


@dataclass(frozen=True)
class SieveLikelihood(MixtureLikelihood):
    """The mixture's masses are the shares of the B-splines, and each row's interval is integrated over."""

    term: Continuous
    _kept: dict[bytes, list[tuple[slice, Nodes]]] = field(default_factory=dict, repr=False, compare=False)

    def _needed(self, theta: Array) -> Array:
        scale = np.min(self.problem.conditional(theta).scale)
        return np.asarray(np.diff(self.term.support) * abs(theta[self.place]) / (_WIDEST * scale))

    def pieces(self, theta: Array) -> Array:
        return np.asarray(2 ** np.ceil(np.log2(np.fmin(np.fmax(self._needed(theta), 1), _MOST_PIECES))), dtype=np.intp)

    def _nodes(self, theta: Array) -> Iterator[tuple[slice, Nodes]]:
        pieces, frame = self.pieces(theta), self.problem.data.frame
        runs = ((rows, self.term.nodes(frame.take(rows), pieces)) for rows in self._row_runs(most_nodes(pieces) // 2))
        if len(frame) > _MOST_ROWS_KEPT:
            return runs
        if (key := pieces.tobytes()) not in self._kept:
            self._kept.clear()
            self._kept[key] = list(runs)
        return iter(self._kept[key])

    def _heights(self, theta: Array, rows: slice, nodes: Nodes) -> tuple[Array, Array]:
        """Each pair's likelihood over the greatest of its row's, and the log of that."""
        values, law = self._laws(theta, rows, nodes.owner, nodes.values)
        logs = Chunk(self.problem.model, rows, (), values, None, None).logliks(law)
        peaks = np.maximum.reduceat(logs, np.flatnonzero(np.diff(nodes.owner, prepend=-1)))
        return np.exp(logs - peaks[nodes.owner]), peaks

    def _pair_logliks(self, theta: Array) -> Array:
        logs = np.empty((len(self.term.masses), len(self.problem)))
        for rows, nodes in self._nodes(theta):
            (heights, peaks), count = self._heights(theta, rows, nodes), len(nodes.owner)
            summing = scipy.sparse.csc_array((heights, nodes.owner, np.arange(count + 1)))
            logs[:, rows] = np.log((summing @ nodes.parts).toarray()).T + peaks
        return logs

    def pairs(self, theta: Array) -> Iterator[Pairs]:
        profile = self.profile(theta)
        assert profile is not None
        for rows, nodes in self._nodes(theta):
            parts = nodes.parts[:, profile.masses.support].tocoo()
            parts.data = parts.data * profile.masses.of_rows(rows)[nodes.owner[parts.row], parts.col]
            prior = parts.sum(axis=1)
            with np.errstate(all="ignore"):
                joint = prior * self._heights(theta, rows, nodes)[0]
            posterior = joint / np.bincount(nodes.owner, joint)[nodes.owner]
            kept = np.flatnonzero(posterior > 1e-20)
            shares = parts.tocsr()[kept] * (1 / prior[kept, None])
            yield self._pairs(theta, rows, nodes.owner[kept], nodes.values[kept], posterior[kept], shares.tocsr())

    def fitted_term(self, theta: Array) -> Censored:
        return super().fitted_term(theta).model_copy(update={"pieces": tuple(self.pieces(theta).tolist())})

    def needs_profile(self) -> Array:
        """Far out in an open interval most masses are 0, and come into play as soon as the line or σ moves."""
        needs_profile, model = super().needs_profile(), self.problem.model
        needs_profile[self.place] = needs_profile[model.at["scale"]] = np.isinf(
            self.term.bounds(self.problem.data.frame)
        ).any()
        needs_profile[0] |= needs_profile[self.place] and model.location.intercept
        return needs_profile

    def stand_in(self, at: slice) -> Likelihood | None:
        """At a slope of 0 the density within a shared interval is free to fit noise, so each row takes one value."""
        return Likelihood(self.problem) if at == self.at else None

    def grain(self, theta: Array) -> float:
        """The value jumps a little wherever the pieces change."""
        return super().grain(theta) + 1e-13 * self.problem.data.size

    def _too_sharp(self, theta: Array) -> bool:
        """Whether some row's integral has pieces too wide for it."""
        (low, high), breaks = self.term.bounds(self.problem.data.frame), np.array(self.term.support)
        pieces = np.diff(breaks) / _MOST_PIECES
        return any(
            ((np.minimum(high, breaks[at + 1]) - np.maximum(low, breaks[at])).clip(max=pieces[at]) > widest).any()
            for at, widest in enumerate(2 * np.diff(breaks) / self._needed(theta))
        )

    def fault(self, theta: Array) -> tuple[Literal["no-estimate", "not-converged"], str] | None:
        with np.errstate(all="ignore"):
            if not self._too_sharp(theta):
                return None
        return "no-estimate", (
            f'The scale σ goes to 0, or nearly: some value of "{self.term.column}" in each interval fits its row '
            "all but exactly. Give a known σ with `scale: {fixed: ...}`, or list the covariate's values in `support`."
        )
