"""Naderi, Mirfarah, Bernhardt and Chen (2022)."""

import numpy as np
from scipy import special

from benchmarks.papers.runs import alike, one

MODELS = ("normal", "t", "contaminated", "slash")
RULES = ("cube-root", "fifth-root")


def affairs(runs):
    yield "Errors", "Log-likelihood"
    for family, loglik in {"normal": -693.80, "t": -671.77, "contaminated-normal": -686.22, "slash": -679.59}.items():
        yield family, f"{loglik:.2f} / {runs.fit('naderi-affairs', family=family).loglik:.2f}"
    by_age = runs.fit("naderi-affairs", draw=False, location__3={"factor": "age"})
    yield "normal, age a factor", f"{by_age.loglik:.2f}"


def recovery(runs):
    published = {0.075: (1453.7, 1452.7), 0.3: (1510.6, 1532.4)}
    knots = dict(zip(RULES, (8, 4), strict=True))
    study = runs.simulate("naderi-recovery", 1000, simulate__n=400, simulate__curves={}).comparison
    yield "Censored", "Knot rule", "Mean AIC", "±", "Expected"
    for share, values in published.items():
        for (rule, count), value in zip(knots.items(), values, strict=True):
            cells = alike([value], [one(study, share=share, model=rule)], "aic", 1)
            yield f"{100 * share:g}%", rule, *cells, f"{_expected_aic(400, 7 + count, share):.1f}"


def _expected_aic(rows, coefficients, share, variance=2):
    """That of least squares, and to second order what each interval adds: -2 log w + w²/(12σ²) for a width w."""
    # The widths have the density 2w, so log w has a mean of -1/2, and w² of 1/2.
    added = share * (1 + 1 / (24 * variance))
    log_variance = np.log(2 * variance / rows) + special.digamma((rows - coefficients) / 2)
    return rows * (np.log(2 * np.pi) + log_variance + 1 + added) + 2 * (coefficients + 1)


def families(runs):
    published = {
        "laplace": (1472.3, 1438.1, 1442.7, 1448.5),
        "birnbaum-saunders": (1581.4, 1451.8, 1458.4, 1467.3),
        "gig": (1605.6, 1597.1, 1600.1, 1599.5),
    }
    study = runs.simulate("naderi-families", 100, simulate__censoring__share=0.15).comparison
    yield "True errors", *MODELS, "±"
    for law, values in published.items():
        yield law, *alike(values, [one(study, errors=law, model=model) for model in MODELS], "aic", 1)


def wave(runs):
    """Table 2 under normal errors, by each rule: as it is stated, and without its sin(πz)."""
    published = {
        "laplace": (1609.4, 1605.5),
        "birnbaum-saunders": (1723.0, 1719.4),
        "gig": (1738.0, 1734.7),
    }
    rules = {rule: {"location": ["x1", "x2", "x3", {"spline": "z", "knots": rule}]} for rule in RULES}
    design = {"simulate__censoring__share": 0.075, "simulate__models": rules, "simulate__curves": {}}
    stated = runs.simulate("naderi-families", 200, **design).comparison
    flat = runs.simulate("naderi-families", 200, simulate__location="1 + 2 * x1 - 2 * x2 + x3", **design).comparison
    yield "True errors", "Published", "As stated", "Without sin(πz)", "±"
    for law, values in published.items():
        found = [[one(study, errors=law, model=rule) for rule in RULES] for study in (stated, flat)]
        cells = [values, *([row["aic"] for row in rows] for rows in found)]
        error = max(row["aic_mcse"] for rows in found for row in rows)
        yield law, *(f"{cube:.0f}, {fifth:.0f}" for cube, fifth in cells), f"{error:.0f}"


def imputation(runs):
    published = {
        (0, 0.1): ((860, 763, 758, 760), (0.73, 0.68, 0.68, 0.69)),
        (0, 0.2): ((788, 701, 695, 697), (0.80, 0.72, 0.71, 0.72)),
        # The jump drives some fits to tails so heavy that the imputations' errors have no mean worth giving.
        (3, 0.1): ((900, 778, 772, 771), None),
        (6, 0.1): ((921, 788, 782, 782), None),
    }
    yield "ξ", "Censored", "", *MODELS, "±"
    for (jump, share), (criteria, errors) in published.items():
        name, changes = ("naderi-jump", {"derive__jump": str(jump)}) if jump else ("naderi-imputation", {})
        study = runs.simulate(name, 100, simulate__censoring__share=share, **changes).comparison
        rows = [one(study, model=model) for model in MODELS]
        yield jump, f"{share:.0%}", "BIC", *alike(criteria, rows, "bic", 0)
        if errors:
            yield "", "", "MAE", *alike([f"{error:.2f}" for error in errors], rows, "imputed_mae", 2)


def outlier(runs):
    study = runs.simulate("naderi-outlier", 50, simulate__censoring__share=0.1, simulate__outliers__shift=[-5, -10])
    yield "Shift", *MODELS, "±"
    for shift in (-5, -10):
        rows = [one(study.comparison, shift=shift, model=model) for model in MODELS]
        yield shift, *alike([None] * 4, rows, "relative_change", 2, 100)


TABLES = (affairs, recovery, families, wave, imputation, outlier)
