"""The `bootstrap` key."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from semicens.record import Count, Name, Record


class BootstrapSpec(Record):
    replicates: Annotated[Count, Field(ge=2, le=10_000_000)] = 1000
    method: Literal["case", "cluster", "parametric", "residual"] = "case"
    interval: Literal["percentile", "bca"] = "percentile"
    cluster: Name | None = None
    """For `method: cluster`; by default the column of `standard_errors.cluster`."""

    @model_validator(mode="after")
    def _cluster_is_used(self) -> Self:
        if self.cluster is not None and self.method != "cluster":
            raise ValueError(
                f"`cluster` is read only by `method: cluster`, and the method is {self.method}; "
                "set the method, or leave `cluster` out"
            )
        return self
