"""The smoothing of replicates that repeat rows."""

from dataclasses import replace

from semicens.fitting.fit import Fit
from semicens.terms.base import Term
from semicens.terms.curves.base import Flexible

_MISLED = ("gcv", "aic")
"""These reward a curve for predicting a row from its own repeats, and so smooth a resample far too little."""


def with_smoothing_held(fit: Fit) -> Fit:
    """The fit to start refits from: what GCV or AIC chose is stated as a number. REML chooses again."""
    problem, lambdas = fit.problem, iter(fit.lambdas.tolist())

    def held(term: Term) -> Term:
        own = [next(lambdas) for _ in term.penalties()]
        if isinstance(term, Flexible) and any((each or fit.default_criterion) in _MISLED for each in term.tuning()):
            return term.stating(own)
        return term

    for block, design in zip(fit.model.blocks, fit.problem.designs, strict=True):
        if (terms := tuple(map(held, block.terms))) != block.terms:
            problem = problem.having(block.model_copy(update={"terms": terms}), design)
    return fit if problem is fit.problem else replace(fit, problem=problem)
