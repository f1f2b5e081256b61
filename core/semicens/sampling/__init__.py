"""How rows came to be in the data: independently, in groups, in clusters, or by a survey's design."""

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Kind
from semicens.errors import DataError, Notice
from semicens.sampling.base import Sampling
from semicens.sampling.clusters import Clusters, Groups
from semicens.sampling.designs import Replicated, Stratified, TwoWay


def sampling_of(data: Dataset, errors: str = "observed") -> Sampling:
    """The units behind that kind of standard errors. By default they are the likelihood's own."""
    robust = errors not in ("observed", "expected")
    if robust and (clusters := clusters_of(data)):
        return clusters
    if data.groups is not None:
        return Groups(data, robust, codes=data.groups)
    return Sampling(data, robust)


def clusters_of(data: Dataset) -> Clusters | None:
    """The clusters or the design that the rows have, whatever errors are asked for."""
    design = data.design
    if design and design.replicates is not None:
        return Replicated(data, robust=True, codes=np.arange(len(data)))
    if data.clusters is None:
        return None
    if design is None:
        return Clusters(data, robust=True, codes=data.clusters)
    kind = TwoWay if design.strata is None else Stratified
    return kind(data, robust=True, codes=data.clusters)


def check_errors(errors: str, data: Dataset, intervals: str = "wald") -> list[Notice]:
    """Refuses standard errors that these data cannot give, and warns of doubtful ones."""
    if errors == "expected" and data.response.limits is None and (data.response.values.kind != Kind.EXACT).any():
        raise DataError(
            "`standard_errors: expected` needs to know where every row would have been censored.\n"
            "State that with `response.left_limit` and `right_limit`, or use `observed`."
        )
    return sampling_of(data, errors).cautions(intervals)
