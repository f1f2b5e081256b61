"""Normal random effects of groups of rows: an intercept, and perhaps correlated slopes."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator
from scipy import special

from semicens.errors import DataError, Notice, counted, listed
from semicens.frame import Array, Frame, Use
from semicens.record import Name
from semicens.terms.base import Sample, Term, TermSpec
from semicens.terms.effects import Effects
from semicens.terms.latent import Latent, Possibilities, UnseenError

MOST_SLOPES = 2
NORMAL_SCORES = np.linspace(-5, 5, 21)
"""Where the quantiles of a skewed effect are saved."""
_FEW_GROUPS = 5


class Random(Effects, Latent):
    """A random intercept, and perhaps slopes, for each group. Once fitted it holds what each group's rows say of u."""

    kind: str = "random"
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
    grid: tuple[float, float] = (0.5, 8.0)
    """The step and the reach, in standard deviations, of the values by which a prediction integrates."""
    points: int = 0
    """The most that any group's integral needed, on each axis."""

    def uses(self) -> dict[str, Use]:
        return {self.column: "label", **super().uses()}

    def units(self, frame: Frame) -> Array:
        return np.unique(frame.labels(self.column).codes, return_inverse=True)[1]

    def group_index(self, frame: Frame) -> Array:
        """Each row's position among the `levels`, or -1 for a new group."""
        if self.column not in frame.columns or not self.levels:
            return np.full(len(frame), -1)
        labels, position = frame.labels(self.column), {level: index for index, level in enumerate(self.levels)}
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
        return self.uses() if has(self.column) else super().uses(), ()

    def marginal(self) -> Self:
        return self.model_copy(
            update=dict.fromkeys(("levels", "means", "covariances", "drifts", "skewed", "quantiles"), ())
        )

    def without(self, slope: str) -> "Random":
        kept = [index for index, name in enumerate(self.slopes_in) if name != slope]
        parts = {name: [getattr(self, name)[index] for index in kept] for name in ("slopes_in", "origins", "spans")}
        return Random.model_validate({"column": self.column, **parts})

    def revealed(self) -> Term:
        return Effects(
            kind=self.kind, column=self.column, slopes_in=self.slopes_in, origins=self.origins, spans=self.spans
        )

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
        return Possibilities(self._with_u(frame.take(owner), u), owner, np.tile(chances, len(frame)))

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
        return self._with_u(frame, rng.standard_normal((units.max() + 1, len(self.effects)))[units])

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
        if len(self.quantiles) != len(self.skewed) * len(NORMAL_SCORES) * (not slopes):
            yield "has parts whose sizes do not agree"
        if not 0 < self.grid[0] < self.grid[1] < 1e4 * self.grid[0]:
            yield "has an impossible grid"


class RandomSpec(TermSpec):
    """`{random: group}`, with perhaps `slopes`."""

    kind: ClassVar[str] = "random"
    tables: ClassVar[tuple[str, ...]] = ("groups",)
    estimators: ClassVar[tuple[str, ...]] = ("likelihood",)
    blocks: ClassVar[tuple[str, ...]] = ("location",)

    column: Name = Field(alias="random")
    slopes: tuple[Name, ...] = ()

    @field_validator("column", mode="before")
    @classmethod
    def _is_one_grouping(cls, column: Any) -> Any:
        if isinstance(column, list):
            raise ValueError("expected one column: crossed and nested groupings are not supported")
        return column

    @field_validator("slopes", mode="before")
    @classmethod
    def _may_be_one(cls, slopes: Any) -> Any:
        return [slopes] if isinstance(slopes, str) else slopes

    @field_validator("slopes")
    @classmethod
    def _are_few(cls, slopes: tuple[str, ...]) -> tuple[str, ...]:
        if not len(set(slopes)) == len(slopes) <= MOST_SLOPES:
            raise ValueError(
                "expected one or two different columns: with the intercept, a group has at most three effects"
            )
        return slopes

    def uses(self) -> dict[str, Use]:
        return {self.column: "label", **dict.fromkeys(self.slopes, "number")}

    def phrase(self) -> str:
        if not self.slopes:
            return f"a random intercept for each {self.column}"
        noun = "slope" if len(self.slopes) == 1 else "slopes"
        return f"a random intercept and {noun} in {' and '.join(self.slopes)} for each {self.column}"

    def build(self, sample: Sample) -> list[Term]:
        slopes = [sample.frame.numbers(name) for name in self.slopes]
        term = Random(
            column=self.column,
            slopes_in=self.slopes,
            origins=tuple(float(np.average(x, weights=sample.weights)) for x in slopes),
            spans=tuple((x.min(), x.max()) for x in slopes),
        )
        self._check(term, sample)
        return [term]

    def _check(self, term: Random, sample: Sample) -> None:
        groups, z = term.units(sample.frame), term.columns(sample.frame)
        some_row = np.zeros(groups.max() + 1, dtype=np.intp)
        some_row[groups] = np.arange(len(groups))

        def varies(values: Array) -> bool:
            return bool((values != values[some_row][groups]).any())

        if len(some_row) < 2:
            raise DataError(
                f'Every row used is in one group of "{self.column}", so the variance between groups cannot be '
                "estimated.\nTake the random term out, or name another column."
            )
        if np.bincount(groups, sample.counts).max() < 2:
            raise DataError(
                f'Every group of "{self.column}" has one row, so the variance between groups cannot be told from that '
                "within them.\nTake the random term out, or name a column that several rows share."
            )
        for name, x in zip(self.slopes, z.T[1:], strict=True):
            if not varies(x):
                raise DataError(
                    f'"{name}" never varies within a group of "{self.column}", so a group has no slope in it.\n'
                    "Take it out of `slopes`; it may stay an ordinary term."
                )
        if self.slopes and not _identified(z, groups, sample.counts):
            raise DataError(
                f'The groups of "{self.column}" have too few rows, or too few values of {listed(self.slopes)}, to tell '
                "the random slopes from each other and from the errors.\nUse fewer `slopes`."
            )
        if sample.weights is not None and sample.counts is None and varies(sample.weights):
            raise DataError(
                f'The sampling weights vary within a group of "{self.column}". With random effects a weight belongs to '
                "the whole group.\nGive each group's rows one weight, or use `standard_errors: {cluster: "
                f"{self.column}}}` in place of the random term."
            )
        if sample.clusters is not None and varies(sample.clusters):
            raise DataError(
                f'A group of "{self.column}" lies in more than one cluster of `standard_errors.cluster`.\n'
                "Cluster by the groups, or by a column that holds whole groups."
            )


def _identified(z: Array, groups: Array, counts: Array | None) -> bool:
    """Whether the groups' covariances ZDZ' + σ²I determine D and σ²: the Gram matrix of their parts has full rank."""
    z, weights = z / z.std(axis=0).clip(min=np.arange(z.shape[1]) == 0), np.ones(len(z)) if counts is None else counts
    grams = np.array([[np.bincount(groups, weights * one * other) for one in z.T] for other in z.T]).T
    units = np.eye(z.shape[1])
    parts = np.array([np.outer(a, b) + np.outer(b, a) for index, a in enumerate(units) for b in units[index:]])
    products = np.einsum("pij,gjk->pgik", parts, grams)
    traces = np.einsum("pgii->p", products)
    gram = np.block([[np.einsum("pgij,qgji->pq", products, products), traces[:, None]], [traces, weights.sum()]])
    sizes = np.sqrt(gram.diagonal())
    return bool(np.linalg.eigvalsh(gram / sizes / sizes[:, None])[0] > 1e-11)
