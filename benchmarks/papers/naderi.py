"""Naderi, Mirfarah, Bernhardt and Chen (2022)."""

from benchmarks.papers.runs import one, ours, pair

MODELS = ("normal", "t", "contaminated", "slash")


def affairs(runs):
    yield "Errors", "Log-likelihood"
    for family, loglik in {"normal": -693.80, "t": -671.77, "contaminated-normal": -686.22, "slash": -679.59}.items():
        yield family, f"{loglik:.2f} / {runs.fit('naderi-affairs', family=family).loglik:.2f}"


def recovery(runs):
    published = {
        (0.075, 100): (372.2, 370.7),
        (0.075, 400): (1453.7, 1452.7),
        (0.3, 100): (392.8, 386.8),
        (0.3, 400): (1510.6, 1532.4),
    }
    study = runs.simulate("naderi-recovery", 200, simulate__n=[100, 400]).comparison
    yield "Censored", "Rows", "AIC, cube-root rule", "AIC, fifth-root rule"
    for (share, n), values in published.items():
        rows = (one(study, share=share, n=n, model=rule) for rule in ("cube-root", "fifth-root"))
        yield f"{100 * share:g}%", n, *(pair(value, row, "aic", 1) for value, row in zip(values, rows, strict=True))


def families(runs):
    published = {
        "laplace": (1472.3, 1438.1, 1442.7, 1448.5),
        "birnbaum-saunders": (1581.4, 1451.8, 1458.4, 1467.3),
        "gig": (1605.6, 1597.1, 1600.1, 1599.5),
    }
    study = runs.simulate("naderi-families", 100, simulate__censoring__share=0.15).comparison
    yield "True errors", *MODELS
    for law, values in published.items():
        rows = (one(study, errors=law, model=model) for model in MODELS)
        yield law, *(pair(value, row, "aic", 1) for value, row in zip(values, rows, strict=True))


def imputation(runs):
    published = {
        0.1: ((860.4, 763.5, 757.9, 759.9), (0.730, 0.679, 0.678, 0.685)),
        0.2: ((787.9, 700.5, 695.2, 697.1), (0.801, 0.716, 0.706, 0.717)),
    }
    study = runs.simulate("naderi-imputation", 100).comparison
    yield "Censored", "", *MODELS
    for share, (criteria, errors) in published.items():
        rows = [one(study, share=share, model=model) for model in MODELS]
        yield f"{share:.0%}", "BIC", *(pair(value, row, "bic", 1) for value, row in zip(criteria, rows, strict=True))
        cells = (pair(f"{value:.3f}", row, "imputed_mae") for value, row in zip(errors, rows, strict=True))
        yield "", "Imputation's MAE", *cells


def outlier(runs):
    study = runs.simulate("naderi-outlier", 50, simulate__censoring__share=0.1, simulate__outliers__shift=[-5, -10])
    yield "Shift", *MODELS
    for shift in (-5, -10):
        yield shift, *(ours(one(study.comparison, shift=shift, model=m), "relative_change", 2, 100) for m in MODELS)


TABLES = (affairs, recovery, families, imputation, outlier)
