"""A fit as a result: `fit.json` and its tables."""

import math
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np

from semicens.errors import Notice
from semicens.families import FAMILIES
from semicens.fitting.fit import Fit
from semicens.fitting.imputation import imputed
from semicens.inference.cautions import (
    biased_scale,
    limit_cautions,
    one_detect,
    searched_terms,
    serial_correlation,
    small_sample,
)
from semicens.inference.estimands import Interval
from semicens.inference.hypotheses import Hypothesis
from semicens.inference.term_tests import term_test
from semicens.inference.wald_tests import TermTest
from semicens.inference.weibull import weibull_field
from semicens.likelihood.independent import observed_intervals
from semicens.model.blocks import Placed
from semicens.model.quantities import has_infinite_moments
from semicens.output.document import plain
from semicens.output.fits.absorbed import absorbed_field, absorbed_table
from semicens.output.fits.groups import random_field
from semicens.output.fits.law_charts import agreement_field
from semicens.output.fits.ratios import ratio_cautions
from semicens.output.fits.saved import model_field
from semicens.output.fits.tables import coefficient_table, curve_table, fitted_table, surface_table
from semicens.output.fits.view import FitView
from semicens.output.records.base import ResponseName, Run
from semicens.output.records.fit import FitRecord
from semicens.output.result import Deferred
from semicens.output.tables import Table
from semicens.results.fit import FitResult
from semicens.terms.absorbed import TABLE
from semicens.terms.curves.base import Flexible
from semicens.terms.curves.surface import Surface

_UPPER_OR_LOWER = ("lower", "upper", "ratio_upper", "hazard_ratio_upper")


def fit_result(fit: Fit, fitted: bool = True) -> FitResult:
    """Without `fitted`, the table with a line for each row is left out."""
    time, warnings = datetime.now(UTC), list(fit.notices)
    if not fit.succeeded:
        return FitResult.of(FitRecord.without_estimates(_setting(fit, time) | _headline(fit, warnings)))
    coefficients, found = coefficient_table(fit)
    named = zip(coefficients["block"], coefficients["name"], strict=True)
    names = [name if block in ("location", "family") else f"{block} {name}" for block, name in named]
    warnings += [*small_sample(fit), *one_detect(fit), *serial_correlation(fit)]
    warnings += [*limit_cautions(names, found), *biased_scale(fit, found), *searched_terms(fit), *ratio_cautions(fit)]
    tables: dict[str, Callable[[], Table]] = {
        "coefficients": lambda: coefficients,
        "curves": lambda: curve_table(fit),
    }
    if fit.model.of_kind(Surface):
        tables["surfaces"] = lambda: surface_table(fit)
    if latent := fit.model.latent:
        tables |= {name: table.copy for name, table in latent.term.tables(fit.theta[latent.at]).items()}
    if fit.model.absorbed:
        tables[TABLE] = lambda: absorbed_table(fit)
    if fitted:
        tables["fitted"] = lambda: fitted_table(fit)
        warnings += infinite_imputations(fit)
    headline = _headline(fit, warnings)

    def document() -> dict[str, Any]:
        return FitRecord(
            **_setting(fit, time) | headline | _estimates(fit, coefficients, found) | _shapes(fit, found)
        ).document()

    return FitResult("fit", Deferred(headline, document), tables, view=FitView(fit))


def _headline(fit: Fit, warnings: list[Notice]) -> dict[str, Any]:
    numbers = {"loglik": fit.loglik, "edf": fit.edf, **fit.criteria()} if fit.succeeded else {}
    fields = {"status": fit.status, "reason": fit.reason, "warnings": list(map(plain, warnings))}
    return fields | {key: float(value) if math.isfinite(value) else None for key, value in numbers.items()}


def _setting(fit: Fit, time: datetime) -> dict[str, Any]:
    spec = fit.spec
    return {
        "estimator": spec.estimator,
        "response": ResponseName.of(spec.response),
        "rows": fit.data.row_counts(),
        "standard_errors": spec.errors,
        "intervals": spec.interval_method,
        "level": spec.level,
        "solver": fit.solver,
        "run": Run.of("fit", spec, fit.data.sha256, time),
    }


def _estimates(fit: Fit, coefficients: Table, found: list[Interval]) -> dict[str, Any]:
    model, law = fit.model, fit.problem.first_law(fit.theta)
    records = [
        dict(zip(coefficients, values, strict=True)) | {"term": None, "curve": False}
        for values in zip(*coefficients.values(), strict=True)
    ]
    for record in records:
        if infinite := [key for key in _UPPER_OR_LOWER if record.get(key) in (np.inf, -np.inf)]:
            record["infinite"] = infinite
    for _, term, at in model.terms:
        for record in records[at]:
            record.update(term=term.label, curve=term.flexible)
    lambdas = iter(fit.lambdas.tolist())
    terms = [
        _term(fit, placed, [next(lambdas) for _ in placed.term.penalties()], found[placed.at]) for placed in model.terms
    ]
    return {
        "gcv": fit.gcv,
        "sigma": np.ravel(law.linear_law().scale)[0] if model.scale.constant else None,
        "family": fit.family_fields(),
        "coefficients": records,
        "terms": [term for term in terms if term["kind"] != "absorb"],
        **({"random": random} if (random := random_field(fit, terms)) else {}),
        **({"absorbed": absorbed} if (absorbed := absorbed_field(fit)) else {}),
        "correlation": model.correlation and model.correlation.term.phrase(),
        **({"agreement": limits} if (limits := agreement_field(fit)) else {}),
        "model": model_field(fit),
    }


def _shapes(fit: Fit, found: list[Interval]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if weibull := weibull_field(fit, found):
        fields["weibull"] = weibull
    if estimated := fit.model.estimated:
        fields["transform"] = {"name": estimated.name, "knots": estimated.listed_knots()}
    return fields


def _term(fit: Fit, placed: Placed, lambdas: list[float], lines: list[Interval]) -> dict[str, Any]:
    block, term, at = placed
    test = TermTest()
    if placed not in fit.searched:
        test = term_test(fit, placed, lines)
    return {
        "block": block,
        "label": term.label,
        "column": term.column,
        "kind": term.kind,
        "edf": np.trace(fit.hat[at, at]),
        "lambda": lambdas if len(lambdas) > 1 else next(iter(lambdas), None),
        "knots": term.listed_knots() if isinstance(term, Flexible) else None,
        **test._asdict(),
        "averaged_over": Hypothesis.of(fit.model, placed).averaged_over,
        **fit.term_fields(placed),
    }


def infinite_imputations(fit: Fit) -> list[Notice]:
    response, transform = fit.data.response, fit.model.transform
    # A log-concave law has every moment.
    if FAMILIES[fit.model.family].concave and not transform.logarithmic:
        return []
    values = observed_intervals(response)[0]
    family = fit.problem.first_law(fit.theta).family
    if fit.model.point_mass == "cure":
        infinite = values.upper == np.inf
    elif fit.model.estimated is not None or (fit.model.family_blocks and family.of_logs):
        if not (has_infinite_moments(fit.model, fit.theta) and (values.upper == np.inf).any()):
            return []
        infinite = np.isnan(imputed(fit.likelihood, fit.theta))
    elif transform.logarithmic:
        if family.right_rate() == np.inf:
            return []
        infinite = (values.upper == np.inf) & (transform.log_inverse(fit.conditional().scale) >= family.right_rate())
    elif family.tail_index() <= 1:
        infinite = np.isinf(values.upper - values.lower)
    else:
        return []
    message = (
        "Under this model the mean of a response that is open at one end is infinite, so `imputed` is blank on "
        "such rows. The estimates are not affected."
    )
    return [Notice("infinite-mean", message)] * bool(infinite.any())
