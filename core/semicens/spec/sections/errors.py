"""`standard_errors`: how they are found, and the design by which the rows were sampled."""

from fnmatch import fnmatchcase
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from semicens.record import Count, Name, Number, Record


class ErrorsSpec(Record):
    """How standard errors are found."""

    kind: Literal["observed", "expected", "sandwich"] = "sandwich"
    cluster: Name | tuple[Name, ...] | None = None
    """A column whose rows depend on each other, or a list of two for two-way clusters."""
    strata: Name | None = None
    """The strata of a survey, within which its clusters, or else its rows, were drawn."""
    single_unit: Literal["centred", "certain"] | None = None
    """For a stratum with one unit: measure that from the mean of all, or take it to have been sampled for certain."""
    replicates: Name | tuple[Name, ...] | None = None
    """The columns of replicate weights, as a pattern such as `rep*` or as a list."""
    scale: Number | None = Field(None, gt=0)
    """What multiplies the sum of the squared changes under the replicate weights."""
    df: Count | None = Field(None, ge=1)
    """The degrees of freedom of replicate weights; by default their rank less 1."""

    @field_validator("cluster", mode="before")
    @classmethod
    def _one_is_no_list(cls, value: Any) -> Any:
        return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value

    @model_validator(mode="after")
    def _is_one_design(self) -> Self:
        if isinstance(self.cluster, tuple) and not 0 < len(set(self.cluster)) == len(self.cluster) <= 2:
            raise ValueError("`cluster` takes one column, or two different ones")
        if self.strata and self.clusters[1:]:
            raise ValueError("two-way clusters cannot have `strata`; name only the first stage's units in `cluster`")
        if self.strata in self.clusters:
            raise ValueError("`strata` and `cluster` name the same column, which leaves one unit in each stratum")
        if self.single_unit and not self.strata:
            raise ValueError("`single_unit` is read only beside `strata`; name those, or leave it out")
        if self.replicates is None and (self.scale or self.df):
            raise ValueError("`scale` and `df` are read only beside `replicates`; name those, or leave them out")
        if self.replicates is not None and (self.cluster or self.strata):
            raise ValueError("replicate weights hold the whole design; leave out `cluster` and `strata`, or them")
        if self.replicates is not None and not self.scale:
            raise ValueError(
                "`replicates` needs the `scale` that the survey states. With R replicates it is usually 1/R for "
                "balanced half-samples, 1/(R(1 - k)²) with Fay's k, (R - 1)/R for a jackknife, and 4/R for "
                "successive differences"
            )
        return self

    @property
    def clusters(self) -> tuple[str, ...]:
        return (self.cluster,) if isinstance(self.cluster, str) else self.cluster or ()

    @property
    def labels(self) -> tuple[str, ...]:
        """The columns that name a row's stratum and its clusters."""
        return (self.strata, *self.clusters) if self.strata else self.clusters

    @property
    def replicate_patterns(self) -> tuple[str, ...]:
        return (self.replicates,) if isinstance(self.replicates, str) else self.replicates or ()

    def is_replicate(self, column: str) -> bool:
        return any(column == pattern or fnmatchcase(column, pattern) for pattern in self.replicate_patterns)

    @property
    def design(self) -> str | None:
        """What messages call it, if it is more than plain clusters."""
        if self.replicates is not None:
            return "replicate weights"
        if self.strata:
            return "strata"
        return "two-way clusters" if self.clusters[1:] else None

    @property
    def method(self) -> str:
        """As results record it."""
        if self.replicates is not None:
            return "replicates"
        if self.strata:
            return "stratified"
        return "cluster" if self.cluster else self.kind

    def phrase(self) -> str | None:
        """The design in words, if there is one."""
        if self.replicates is not None:
            return f"from the replicate weights {', '.join(self.replicate_patterns)}"
        clustered = f"clustered by {' and by '.join(self.clusters)}" if self.cluster else None
        if self.strata:
            return f"{clustered} within the strata of {self.strata}" if clustered else f"stratified by {self.strata}"
        return clustered
