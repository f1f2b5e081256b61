"""What a diagnosis holds, whichever estimator made the fit."""

from dataclasses import dataclass

import numpy as np

from semicens.analysis.diagnose.changes import group_names, leaders
from semicens.analysis.diagnose.checks import Check
from semicens.analysis.diagnose.influence import Influence
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.output.drawing import Along, DiagnosisView, NormalScores
from semicens.output.records.diagnose import Finding


@dataclass(frozen=True)
class Examination:
    """A fit's residuals, measures of influence and tests. The refits come later."""

    fit: Fit
    location: Array
    """What each row's residual is taken about."""
    columns: dict[str, Array]
    """The first columns of diagnose.csv, `residual` among them."""
    blank: dict[str, str]
    """Why any of those has blanks."""
    influence: Influence
    measured_by: str
    checks: list[Check]
    findings: list[Finding]
    """Those of the tests."""
    scores: NormalScores | None = None
    """Where the residuals are standard normal under the model."""

    def view(self) -> DiagnosisView:
        fit, data, location = self.fit, self.fit.data, Along("fitted location", self.location)
        units = leaders(fit)
        names = group_names(fit, units)

        def against() -> list[Along]:
            axes = [location, *(Along.of(data.frame, name, use == "label") for name, use in fit.model.uses().items())]
            return [each if each.levels or np.ptp(each.x) else Along("row", data.frame.rows) for each in axes]

        return DiagnosisView(
            rows=data.frame.rows,
            ids=data.ids,
            kind=data.response.values.kind,
            weights=fit.problem.weights,
            residual=self.columns["residual"],
            repeated=data.counts is not None,
            measures=self.influence.measures,
            benchmarks=self.influence.benchmarks(fit.spec.diagnose.benchmark),
            against=against,
            scores=self.scores,
            groups=None if names is None else (units, names),
        )
