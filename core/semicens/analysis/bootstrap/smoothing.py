"""The smoothing of replicates that repeat rows.

GCV and AIC reward a curve for predicting a row from its own repeats, and so smooth a resample far too little. Held at
their first choice, the replicates would all share its bias. So each such curve is held a little rougher than that.
"""

from dataclasses import replace

import numpy as np

from semicens.fitting.estimate import refit
from semicens.fitting.fit import Fit
from semicens.model.penalties import Penalties
from semicens.terms.curves.base import Flexible

_MISLED = ("gcv", "aic")
_EXTRA_EDF = 2.0
_LEAST_LOG_FACTOR = -24.0
_HALVINGS = 9


def with_smoothing_held(fit: Fit) -> Fit:
    """The fit to start refits from, in which such curves state their smoothing. REML chooses again."""
    lambdas = iter(fit.lambdas.tolist())
    misled = []
    for block in fit.model.blocks:
        for place, term in enumerate(block.terms):
            own = np.array([next(lambdas) for _ in term.penalties()])
            if isinstance(term, Flexible) and any((each or fit.default_criterion) in _MISLED for each in term.tuning()):
                misled.append((block.name, place, term, own))
    held = fit
    for name, place, term, own in misled:
        held = _having(held, name, place, term.stating(own.tolist(), 1.0))
    edf = fit.edf
    for name, place, term, own in misled:
        # By bisection, since a refit that is too rough may have no estimate at all.
        rough, smooth, target = _LEAST_LOG_FACTOR, 0.0, edf + _EXTRA_EDF
        for _ in range(_HALVINGS):
            middle = (rough + smooth) / 2
            trial = _having(held, name, place, term.stating(own.tolist(), float(np.exp(middle))))
            found = refit(trial)
            if found.succeeded and found.edf <= target:
                smooth, held, edf = middle, trial, found.edf
            else:
                rough = middle
    return held


def _having(fit: Fit, name: str, place: int, term: Flexible) -> Fit:
    block = fit.model.block(name)
    block = block.model_copy(update={"terms": (*block.terms[:place], term, *block.terms[place + 1 :])})
    problem = fit.problem.having(block, fit.problem.design(name))
    if fit.maximum is None:
        return replace(fit, problem=problem)
    # A refit takes its λ from the maximum that it starts at.
    pairs = zip(Penalties.of(problem.model).settings, fit.lambdas, strict=True)
    lambdas = np.array([chosen if isinstance(setting, str) else setting for setting, chosen in pairs])
    return replace(fit, problem=problem, maximum=replace(fit.maximum, lambdas=lambdas))
