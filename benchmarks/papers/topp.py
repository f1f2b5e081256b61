"""Topp (2002)."""

import numpy as np

from benchmarks.papers.runs import alike, one, ours
from benchmarks.papers.topp_em import error_variance
from semicens.analysis.simulate.study import design_study

PARAMETERS = ("location.intercept", "location.z", "scale.intercept")
SCENARIOS = (("exponential(8)", 0.3), ("exponential(8)", 0.7), ("weibull(1.5, 6)", 0.3), ("normal(6, 2)", 0.3))
PUBLISHED = {
    "topp-design": ((3.80, 2.01, 1.19), (3.97, 2.00, 1.10), (4.03, 1.97, 1.32), (4.22, 1.94, 0.95)),
    "topp-steep": ((3.51, 5.06, 1.88), (3.94, 5.00, 1.09), (3.82, 5.04, 2.25), (4.41, 4.92, 1.29)),
}
_CHECKED = 5
"""The samples of each scenario that the independent EM algorithm fits too."""


def _visits(law, chance):
    """Visits at this mean gap fall on a whole number with this chance."""
    gap = -1 / np.log(1 - chance)
    return gap, {"simulate__n": 200, "simulate__covariates__time": law, "simulate__censored_covariates__z__width": gap}


def design(runs):
    yield "Covariate", "p", "Intercept", "Slope", "σ²", "±", "EM"
    for name, table in PUBLISHED.items():
        for (law, chance), published in zip(SCENARIOS, table, strict=True):
            changes = _visits(law, chance)[1]
            study = runs.simulate(name, 60, **changes)
            rows = [one(study.simulate, parameter=parameter) for parameter in PARAMETERS]
            cells = alike([f"{value:.2f}" for value in published], rows, "mean", 2)
            yield law.split("(")[0], chance, *cells, f"{_gap_to_em(runs.spec(name, **changes), study):.3f}"


def _gap_to_em(spec, study):
    """The largest difference in σ² over the first few samples."""
    samples, gaps = design_study(spec), []
    for replicate in range(1, _CHECKED + 1):
        data = samples.sample(0, replicate).data
        bounds, values = (data.frame.numbers(name) for name in ("z_lower", "z_upper")), data.response.values
        found = one(study.estimates, replicate=replicate, parameter="scale.intercept")["estimate"]
        gaps.append(abs(found - error_variance(*bounds, values.lower, values.upper)))
    return max(gaps)


def visits(runs):
    yield "Covariate", "p", "Intercept", "Slope", "σ²", "±", "σ², midpoints"
    for law, chance in SCENARIOS:
        gap, changes = _visits(law, chance)
        study = runs.simulate("topp-covariate", 60, simulate__censoring__width=2 * gap, **changes).simulate
        rows = [one(study, model="censored", parameter=name) for name in PARAMETERS]
        midpoints = one(study, model="midpoint", parameter="scale.intercept")
        yield law.split("(")[0], chance, *alike([None] * 3, rows, "mean", 2), ours(midpoints, "mean", 2)


TABLES = (design, visits)
