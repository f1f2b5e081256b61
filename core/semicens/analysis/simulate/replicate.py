"""One task: draw a sample, fit every model to it, and keep a small record of each."""

from dataclasses import replace

import numpy as np

from semicens.analysis.simulate.candidates import (
    Candidate,
    cluster_column,
    curve_terms,
    has_likelihood,
    positions,
    references,
)
from semicens.analysis.simulate.drawing.sample import DrawnSample, with_clusters
from semicens.analysis.simulate.scoring.flagging import flagging
from semicens.analysis.simulate.scoring.margins import TrueMargins, estimated
from semicens.analysis.simulate.scoring.performance import Record
from semicens.analysis.simulate.study import Study
from semicens.data.dataset import Dataset
from semicens.data.response import KIND_NAMES, Kind, Response
from semicens.errors import DataError, SpecError
from semicens.fitting.estimate import estimate
from semicens.fitting.fit import Fit
from semicens.fitting.imputation import imputed
from semicens.inference.coefficients import coefficients, reported
from semicens.likelihood import likelihood_of
from semicens.spec.sections.simulate_laws import ErrorLawSpec
from semicens.transforms import UNTRANSFORMED

_ABSENT_LEVEL = "The sample lacks a level of a factor, so a coefficient is missing or means something else."


def run_task(study: Study, index: int) -> Record:
    scenario, replicate = divmod(index, study.plan.replicates)
    sample = study.sample(scenario, replicate + 1)
    errors = study.scenarios[scenario].errors
    return {
        "kinds": np.bincount(sample.data.response.values.kind, minlength=len(KIND_NAMES)),
        "models": {candidate.name: _record(study, candidate, sample, errors) for candidate in study.candidates},
    }


def _fitted(candidate: Candidate, data: Dataset) -> Fit | Record:
    """A fit that estimates all that is asked of it, or else the record of its failure."""
    try:
        # A study measures what a method does where it is doubtful, too.
        fit = estimate(candidate.spec.accepting_all(), with_clusters(data, cluster_column(candidate.spec)))
    except DataError as error:
        return {"status": "no-estimate", "reason": str(error).splitlines()[0]}
    if not fit.succeeded:
        return {"status": fit.status, "reason": fit.reason}
    complete = candidate.links.keys() <= positions(fit.model).keys() and references(fit.model) == references(
        candidate.model
    )
    if not complete or (candidate.curves and not set(candidate.curves) <= curve_terms(fit.model).keys()):
        return {"status": "no-estimate", "reason": _ABSENT_LEVEL}
    return fit


def _record(study: Study, candidate: Candidate, sample: DrawnSample, errors: ErrorLawSpec) -> Record:
    fit = _fitted(candidate, sample.data)
    if not isinstance(fit, Fit):
        return fit
    at = positions(fit.model)
    found = coefficients(fit, unused=~np.isin(np.arange(fit.model.size), [at[name] for name in candidate.links]))
    numbers = np.array([each[:4] for each in found]).T
    record: Record = {
        "status": fit.status,
        "warnings": sorted({notice.code for notice in fit.notices}),
        "estimates": {name: numbers[:, at[name]] for name in candidate.links},
        "criteria": fit.criteria(),
        "imputation": _imputation(fit, sample),
    }
    if candidate.margins:
        keys, true = (
            [each.question.key for each in candidate.margins],
            TrueMargins(study.sampler.population, errors, sample.data),
        )
        try:
            record["estimates"] |= dict(zip(keys, estimated(fit, candidate.margins), strict=True))
        except (DataError, SpecError):
            return {"status": "no-estimate", "reason": _ABSENT_LEVEL}
        record["truths"] = dict(zip(keys, map(true.of, candidate.margins), strict=True))
    if candidate.curves:
        terms = curve_terms(fit.model)
        record["curves"] = {key: study.curves[key].compare(fit, terms[key], sample.regular) for key in candidate.curves}
    if sample.clean is not None and sample.planted.size:
        record["flagged"] = flagging(fit, sample.planted, study.spec.diagnose.benchmark)
        if isinstance(clean := _fitted(candidate, sample.clean), Fit):
            before, place = reported(clean.model, clean.theta), positions(clean.model)
            record["clean"] = {name: before[place[name]] for name in candidate.links}
    return record


def _imputation(fit: Fit, sample: DrawnSample) -> list[float] | None:
    """The mean absolute and squared errors of the regular censored rows, on the model's scale."""
    response = fit.data.response
    rows = np.flatnonzero(sample.regular & (response.values.kind != Kind.EXACT))
    if not has_likelihood(fit.spec) or not rows.size:
        return None
    window = response.truncation.transformed(response.transform) if response.truncation else None
    data = replace(fit.data, response=Response(response.modelled, truncation=window))
    problem = replace(fit.problem, model=replace(fit.model, transform=UNTRANSFORMED), data=data)
    errors = imputed(likelihood_of(problem), fit.theta)[rows] - sample.latent[rows]
    return [float(np.mean(np.abs(errors))), float(np.mean(errors**2))]
