"""Simulation studies: models fitted to many samples drawn from a known truth."""

from collections.abc import Mapping
from typing import Any

from semicens.analysis.simulate.replicate import run_task
from semicens.analysis.simulate.result import summarise
from semicens.analysis.simulate.study import Study, design_study
from semicens.output.fits.saved import FitSource, read_fit
from semicens.running.job import Job
from semicens.spec.model import Spec


def prepare(spec: Spec, data: Any = None, fit: FitSource | None = None) -> Job[Study]:
    """`fit` is a saved fit to take the truth from."""
    saved = None if fit is None else read_fit(fit)
    study = design_study(spec, data, saved)
    options = {} if saved is None else {"fit": _portable(saved.document)}
    count = len(study.scenarios) * study.plan.replicates
    return Job("simulate", spec, study.sha256, study, count, run_task, summarise, "replicate", options)


def _portable(fit: Mapping[str, Any]) -> dict[str, Any]:
    """What a study reads of a fit, without the time and the paths of the run that made it."""
    spec = fit.get("run", {}).get("spec") or {}
    kept = {key: fit[key] for key in ("format", "status", "rows", "model") if key in fit}
    return kept | {"run": {"spec": {key: value for key, value in spec.items() if key != "data"}}}
