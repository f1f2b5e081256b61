"""One task: draw a sample, fit every model to it, and keep a small record of each."""

from typing import Any

import numpy as np

from semicens.analysis.simulate.candidates import Candidate, cluster_column, curve_terms, positions, references
from semicens.analysis.simulate.flagging import flagging
from semicens.analysis.simulate.sample import Sample, with_clusters
from semicens.analysis.simulate.study import Study
from semicens.data.dataset import Dataset
from semicens.data.response import Kind, Transform
from semicens.errors import DataError
from semicens.fitting.estimate import estimate
from semicens.fitting.fit import Fit
from semicens.fitting.ml.masses import posterior_mean
from semicens.inference.coefficients import coefficients, reported
from semicens.likelihood.independent import observed_intervals
from semicens.likelihood.mixture import censored_term
from semicens.model.law import conditional_mean

Record = dict[str, Any]

_ABSENT_LEVEL = "The sample lacks a level of a factor, so a coefficient is missing or means something else."


def run_task(study: Study, index: int) -> Record:
    scenario, replicate = divmod(index, study.plan.replicates)
    sample = study.sample(scenario, replicate + 1)
    return {
        "kinds": np.bincount(sample.data.response.values.kind, minlength=len(Kind)),
        "models": {candidate.name: _record(study, candidate, sample) for candidate in study.candidates},
    }


def _fitted(candidate: Candidate, data: Dataset) -> Fit | Record:
    """A fit that estimates all that is asked of it, or else the record of its failure."""
    try:
        fit = estimate(candidate.spec, with_clusters(data, cluster_column(candidate.spec)))
    except DataError as error:
        return {"status": "no-estimate", "reason": str(error).splitlines()[0]}
    if not fit.succeeded:
        return {"status": fit.status, "reason": fit.reason}
    complete = candidate.links.keys() <= positions(fit.model).keys() and references(fit.model) == candidate.references
    if not complete or (candidate.curves and not set(candidate.curves) <= curve_terms(fit.model).keys()):
        return {"status": "no-estimate", "reason": _ABSENT_LEVEL}
    return fit


def _record(study: Study, candidate: Candidate, sample: Sample) -> Record:
    fit = _fitted(candidate, sample.data)
    if not isinstance(fit, Fit):
        return fit
    at, found = positions(fit.model), np.array(coefficients(fit))
    record: Record = {
        "status": fit.status,
        "warnings": sorted({notice.code for notice in fit.notices}),
        "estimates": {name: found[:, at[name]] for name in candidate.links},
        "criteria": fit.criteria(),
        "imputation": _imputation(fit, sample),
    }
    if candidate.curves:
        terms = curve_terms(fit.model)
        record["curves"] = {key: study.curves[key].compare(fit, terms[key], sample.regular) for key in candidate.curves}
    if sample.clean is not None and sample.planted.size:
        record["flagged"] = flagging(fit, sample.planted, study.spec.diagnose.benchmark)
        if isinstance(clean := _fitted(candidate, sample.clean), Fit):
            before, place = reported(clean.model, clean.theta), positions(clean.model)
            record["clean"] = {name: before[place[name]] for name in candidate.links}
    return record


def _imputation(fit: Fit, sample: Sample) -> list[float] | None:
    """The mean absolute and squared errors of the regular censored rows, on the model's scale."""
    response = fit.data.response
    rows = np.flatnonzero(sample.regular & (response.values.kind != Kind.EXACT))
    if fit.maximum is None or not rows.size:
        return None
    seen = observed_intervals(response)[0]
    if censored_term(fit.model):
        means = posterior_mean(fit, lambda pairs: conditional_mean(pairs.law, seen[pairs.rows][pairs.row], Transform()))
        errors = means[rows] - sample.latent[rows]
    else:
        law = fit.problem.take(rows).conditional(fit.theta)
        errors = conditional_mean(law, seen[rows], Transform()) - sample.latent[rows]
    return [float(np.mean(np.abs(errors))), float(np.mean(errors**2))]
