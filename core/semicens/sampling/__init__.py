"""How rows came to be in the data: independently, in groups or in clusters."""

from semicens.data.dataset import Dataset
from semicens.data.response import Kind
from semicens.errors import DataError, Notice
from semicens.sampling.base import Sampling
from semicens.sampling.clusters import Clusters, Groups


def sampling_of(data: Dataset, errors: str = "observed") -> Sampling:
    """The units behind that kind of standard errors. By default they are the likelihood's own."""
    robust = errors in ("sandwich", "cluster")
    if errors == "cluster" and data.clusters is not None:
        return Clusters(data, robust, codes=data.clusters)
    if data.groups is not None:
        return Groups(data, robust, codes=data.groups)
    return Sampling(data, robust)


def check_errors(errors: str, data: Dataset, intervals: str = "wald") -> list[Notice]:
    """Refuses standard errors that these data cannot give, and warns of doubtful ones."""
    if errors == "expected" and data.response.limits is None and (data.response.values.kind != Kind.EXACT).any():
        raise DataError(
            "`standard_errors: expected` needs to know where every row would have been censored.\n"
            "State that with `response.left_limit` and `right_limit`, or use `observed`."
        )
    return sampling_of(data, errors).cautions(intervals)
