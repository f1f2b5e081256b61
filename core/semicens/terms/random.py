"""Normal random effects of groups of rows: an intercept, and perhaps correlated slopes."""

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from pydantic import Field
from scipy import special

from semicens.errors import Notice, counted, listed
from semicens.frame import Array, Frame, Labels, Use
from semicens.record import Record
from semicens.terms.base import Term
from semicens.terms.effects import Effects
from semicens.terms.latent import Latent, Possibilities, UnseenError

MOST_SLOPES = 2
NORMAL_SCORES = np.linspace(-5, 5, 21)
"""Where the quantiles of a skewed effect are saved."""
_FEW_GROUPS = 5


class Shared(Record):
    """Entries of the covariance of two terms' u, given the rows. Each index runs by group and then by effect."""

    own: tuple[int, ...]
    other: tuple[int, ...]
    values: tuple[float, ...]


class Random(Effects, Latent):
    """A random intercept, and perhaps slopes, for each group. Once fitted it holds what each group's rows say of u."""

    kind: str = "random"
    combines: tuple[str, ...] = Field((), exclude_if=lambda value: not value)
    """The columns whose combinations are its groups, if there are several. `column` then joins their names."""
    levels: tuple[str, ...] = ()
    """The groups that it was fitted to; none until then."""
    means: tuple[float, ...] = ()
    """Of u given each group's rows: groups by effects, in a row."""
    covariances: tuple[float, ...] = ()
    """Likewise: groups by effects by effects."""
    drifts: tuple[float, ...] = ()
    """The derivatives of those means: groups by effects by the model's coefficients. There may be none."""
    skewed: tuple[int, ...] = ()
    """The places of the groups whose u, given their rows, is far from normal."""
    quantiles: tuple[float, ...] = ()
    """Without slopes: of each of those, standardised, at the `NORMAL_SCORES`."""
    shared: dict[str, Shared] = Field(default_factory=dict, exclude_if=lambda value: not value)
    """With each later random term, by its column: for the pairs of groups that share a row."""
    grid: tuple[float, float] = (0.5, 8.0)
    """The step and the reach, in standard deviations, of the values by which a prediction integrates."""
    points: int = 0
    """The most that any group's integral needed, on each axis."""

    def uses(self) -> dict[str, Use]:
        return {**dict.fromkeys(self.group_columns, "label"), **super().uses()}

    @property
    def group_columns(self) -> tuple[str, ...]:
        return self.combines or (self.column,)

    def labels(self, frame: Frame) -> Labels:
        """Each row's group."""
        return frame.combined(self.group_columns)

    def units(self, frame: Frame) -> Array:
        return np.unique(self.labels(frame).codes, return_inverse=True)[1]

    def group_index(self, frame: Frame) -> Array:
        """Each row's position among the `levels`, or -1 for a new group."""
        if not (self.levels and all(name in frame.columns for name in self.group_columns)):
            return np.full(len(frame), -1)
        labels, position = self.labels(frame), {level: index for index, level in enumerate(self.levels)}
        return np.array([*(position.get(level, -1) for level in labels.levels), -1])[labels.codes]

    def moments(self) -> tuple[Array, Array]:
        """The mean and covariance of u for each of the `levels`, and last for a new group."""
        count = len(self.effects)
        means = np.append(self.means, np.zeros(count)).reshape(-1, count)
        return means, np.append(self.covariances, np.eye(count)).reshape(-1, count, count)

    def _u(self, frame: Frame) -> Array:
        """The mean given the group's rows. The likelihood integrates over u instead."""
        return np.asarray(self.moments()[0][self.group_index(frame)])

    def needs(self, has: Callable[[str], bool]) -> tuple[dict[str, Use], tuple[str, ...]]:
        return self.uses() if all(map(has, self.group_columns)) else super().uses(), ()

    def marginal(self) -> Self:
        return self.model_copy(
            update=dict.fromkeys(("levels", "means", "covariances", "drifts", "skewed", "quantiles"), ())
            | {"shared": {}}
        )

    def without(self, slope: str) -> "Random":
        kept = [index for index, name in enumerate(self.slopes_in) if name != slope]
        parts = {name: [getattr(self, name)[index] for index in kept] for name in ("slopes_in", "origins", "spans")}
        return Random.model_validate(self.model_dump(include={"column", "combines", "one_of_several"}) | parts)

    def revealed(self) -> Term:
        return Effects.model_validate(self.model_dump(include=set(Effects.model_fields)))

    def lines(self) -> int:
        return 2 * int(np.ceil(self.grid[1] / self.grid[0])) + 1

    def possibilities(self, frame: Frame, coefficients: Array) -> Possibilities:
        """A row sees only z'Lu, so u need move along one line."""
        index, (means, covariances) = self.group_index(frame), self.moments()
        loadings = self.columns(frame) @ self.root(coefficients)
        along = np.einsum("ijk,ik->ij", covariances[index], loadings)
        spread = np.sqrt(np.einsum("ij,ij->i", along, loadings))[:, None]
        along = np.divide(along, spread, out=np.zeros(along.shape), where=spread > 0)
        t = (np.arange(self.lines()) - self.lines() // 2) * self.grid[0]
        owner, chances = np.repeat(np.arange(len(frame)), len(t)), special.softmax(-t * t / 2)
        steps = np.tile(t, (len(frame), 1))
        if self.quantiles and (skewed := np.isin(index, self.skewed)).any():
            places = np.searchsorted(self.skewed, index[skewed])
            steps[skewed] = np.sign(along[skewed]) * self._skewed_steps(places, t, chances)
        u = means[index][owner] + along[owner] * steps.reshape(-1, 1)
        return Possibilities(self.with_u(frame.take(owner), u), owner, np.tile(chances, len(frame)))

    def _skewed_steps(self, places: Array, t: Array, chances: Array) -> Array:
        """The standardised quantiles of these `skewed` groups, at the normal scores t."""
        quantiles = np.reshape(self.quantiles, (-1, len(NORMAL_SCORES)))[places]
        before = np.searchsorted(NORMAL_SCORES[1:-1], t)
        share = (t - NORMAL_SCORES[before]) / (NORMAL_SCORES[1] - NORMAL_SCORES[0])
        steps = quantiles[:, before] * (1 - share) + quantiles[:, before + 1] * share
        steps -= (steps @ chances)[:, None]
        return np.asarray(steps / np.sqrt(steps**2 @ chances)[:, None])

    def unseen_error(self, frame: Frame, coefficients: Array) -> UnseenError | None:
        """That of a known group's effects (Henderson 1975). A new group's are no estimate, and have none."""
        index = self.group_index(frame)
        if not (known := index >= 0).any():
            return None
        loadings = self.columns(frame) @ self.root(coefficients) * known[:, None]
        spread = np.sqrt(np.einsum("ij,ijk,ik->i", loadings, self.moments()[1][index], loadings))
        if not self.drifts:
            return UnseenError(spread, None)
        drifts = np.reshape(self.drifts, (len(self.levels), len(self.effects), -1))
        return UnseenError(spread, np.einsum("ij,ijk->ik", loadings, drifts[index]))

    def shapeless(self, frame: Frame) -> Array:
        return np.isin(self.group_index(frame), () if self.quantiles else self.skewed)

    def drawn(self, frame: Frame, rng: np.random.Generator) -> Frame:
        """Every group is drawn anew."""
        units = self.units(frame)
        return self.with_u(frame, rng.standard_normal((units.max() + 1, len(self.effects)))[units])

    def tables(self, coefficients: Array) -> dict[str, dict[str, Any]]:
        root, (means, covariances) = self.uncentred_root(coefficients), self.moments()
        table = {
            "group": [level for level in self.levels for _ in self.effects],
            "effect": self.effects * len(self.levels),
            "estimate": (means[:-1] @ root.T).ravel(),
            "se": np.sqrt(np.einsum("aj,gjk,ak->ga", root, covariances[:-1], root)).ravel(),
        }
        return {"groups": table}

    def cautions(self, beside: list[Term]) -> Iterator[Notice]:
        if 0 < len(self.levels) < _FEW_GROUPS:
            yield Notice(
                "few-groups",
                f'"{self.column}" has only {counted(len(self.levels), "group")}, so their variance is barely known, '
                "and is estimated too low. A factor may serve better.",
            )
        fixed = {name for term in beside if not isinstance(term, Latent) for name in term.uses()}
        if lacking := [name for name in self.slopes_in if name not in fixed]:
            yield Notice(
                "no-main-effect",
                f"The random slopes in {listed(lacking)} have a mean of 0, since no other term of the location uses "
                "that column. Add it as a term, unless that is meant.",
            )

    def flaws(self) -> Iterator[str]:
        count, slopes = len(self.levels), len(self.slopes_in)
        sizes = (len(self.origins), len(self.spans), len(self.means), len(self.covariances), len(self.centre))
        if slopes > MOST_SLOPES or sizes != (slopes, slopes, count * (slopes + 1), count * (slopes + 1) ** 2, 0):
            yield "has parts whose sizes do not agree"
        if len(self.drifts) % max(count * (slopes + 1), 1) or list(self.skewed) != sorted(set(self.skewed)):
            yield "has parts whose sizes do not agree"
        if len(self.quantiles) != len(self.skewed) * len(NORMAL_SCORES) * (not (slopes or self.one_of_several)):
            yield "has parts whose sizes do not agree"
        for own, other, values in ((each.own, each.other, each.values) for each in self.shared.values()):
            if not len(own) == len(other) == len(values) or min((0, *own, *other)) < 0:
                yield "has parts whose sizes do not agree"
        if not 0 < self.grid[0] < self.grid[1] < 1e4 * self.grid[0]:
            yield "has an impossible grid"
