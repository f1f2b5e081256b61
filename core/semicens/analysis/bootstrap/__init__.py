"""The bootstrap: standard errors, intervals and bands from refits to new samples."""

from typing import Any

import numpy as np

from semicens.analysis.bootstrap.cautions import about_series
from semicens.analysis.bootstrap.replicates import Plan, run_task, run_tasks
from semicens.analysis.bootstrap.summary import summarise
from semicens.analysis.redraw import censoring_of
from semicens.data.dataset import Dataset
from semicens.data.load import load_dataset
from semicens.errors import DataError, SpecError
from semicens.fitting.estimate import estimate
from semicens.frame import Array
from semicens.running.job import Job
from semicens.spec.model import Spec
from semicens.stops import stop_unless_accepted


def prepare(spec: Spec, data: Any = None) -> Job[Plan]:
    dataset, clusters = _load(spec, data)
    plan = Plan.of(estimate(spec, dataset), clusters)
    stop_unless_accepted(about_series(plan), spec.accept)
    noun = "refit" if plan.groups else "replicate"
    return Job("bootstrap", spec, dataset.sha256, plan, plan.tasks, run_task, summarise, noun, bulk=run_tasks)


def _load(spec: Spec, data: Any) -> tuple[Dataset, Array | None]:
    """The rows, and their clusters if those are drawn. Refuses rows that the method cannot resample."""
    spec.refuse_absorbed("bootstrap", "Use `standard_errors: {cluster: COLUMN}`, whose limits are a jackknife's.")
    if spec.errors == "replicates":
        raise SpecError(
            "Replicate weights are the survey's own resamples, and hide the units that a bootstrap would draw.\n"
            "Use `semicens fit` or `margins`, whose errors come from them."
        )
    design = spec.standard_errors and spec.standard_errors.design
    if design and (spec.correlation or any(term.kind == "random" for term in spec.terms)):
        raise SpecError(
            "Under strata the bootstrap reweights rows, which would not weight the model's groups as wholes.\n"
            "Use `semicens fit` or `margins`, whose errors follow the design."
        )
    if spec.bootstrap.method == "cluster" and not design:
        return _clusters(spec, data)
    dataset = load_dataset(spec, data)
    if spec.bootstrap.method == "parametric":
        try:
            censoring_of(dataset.response)
        except DataError as error:
            raise DataError(f"`bootstrap.method: parametric` cannot be used. {error} Use `method: case`.") from error
    return dataset, None


def _clusters(spec: Spec, data: Any) -> tuple[Dataset, Array]:
    column = spec.bootstrap.cluster or spec.design_labels[0]
    dataset = load_dataset(spec, data, extra={column: "label"})
    found, codes = np.unique(dataset.frame.labels(column).codes, return_inverse=True)
    if len(found) < 2:
        raise DataError(
            f'Column "{column}" puts every row in one cluster, and a cluster bootstrap needs several.\n'
            "Name another column in `bootstrap.cluster`, or use `method: case`."
        )
    return dataset, codes
