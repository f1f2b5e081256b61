"""The spec's term `random`, and what the groups must be like for it."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from semicens.errors import DataError, listed
from semicens.frame import Array, Use
from semicens.record import Name
from semicens.terms.base import Sample, Term, TermSpec
from semicens.terms.random import MOST_SLOPES, Random


class RandomSpec(TermSpec):
    """`{random: group}` or `{random: [site, well]}`, with perhaps `slopes`."""

    kind: ClassVar[str] = "random"
    tables: ClassVar[tuple[str, ...]] = ("groups",)
    estimators: ClassVar[tuple[str, ...]] = ("likelihood",)
    blocks: ClassVar[tuple[str, ...]] = ("location",)

    groups: Name | tuple[Name, ...] = Field(alias="random")
    slopes: tuple[Name, ...] = ()

    @field_validator("groups")
    @classmethod
    def _are_different(cls, groups: str | tuple[str, ...]) -> str | tuple[str, ...]:
        if isinstance(groups, tuple) and not 0 < len(groups) == len(set(groups)):
            raise ValueError("expected a column, or a list of different columns whose combinations are the groups")
        return groups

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

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.groups,) if isinstance(self.groups, str) else self.groups

    @property
    def column(self) -> str:
        """The grouping's name."""
        return ":".join(self.columns)

    def uses(self) -> dict[str, Use]:
        return {**dict.fromkeys(self.columns, "label"), **dict.fromkeys(self.slopes, "number")}

    def phrase(self) -> str:
        if not self.slopes:
            return f"a random intercept for each {self.column}"
        noun = "slope" if len(self.slopes) == 1 else "slopes"
        return f"a random intercept and {noun} in {' and '.join(self.slopes)} for each {self.column}"

    def build(self, sample: Sample) -> list[Term]:
        slopes = [sample.frame.numbers(name) for name in self.slopes]
        term = Random(
            column=self.column,
            combines=self.columns if len(self.columns) > 1 else (),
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
