"""Aydin and Yilmaz (2018)."""

from benchmarks.papers.runs import alike, one, ours


def kidney(runs):
    yield "Method", "Age", "Sex"
    published = {
        "least-squares": (-0.71, 144.1),
        "smooth": (-0.73, 139.2),
        "kernel": (-0.83, 102.9),
        "truncated-power": (-1.09, 70.1),
    }
    for method, values in published.items():
        table = runs.fit(f"aydin-kidney-{method}").coefficients
        rows = (one(table, name=name) for name in ("age", "sex=2"))
        yield method, *(f"{v} / {row['estimate']:.3g} ({row['se']:.3g})" for v, row in zip(values, rows, strict=True))


def smoothers(runs):
    published = {
        (50, 0.05): (0.0006, 0.0009, 0.0009),
        (50, 0.45): (0.0026, 0.0795, 0.0013),
        (200, 0.05): (0.0001, 0.0000, 0.0002),
        (200, 0.45): (0.0015, 0.0184, 0.0006),
    }
    study = runs.simulate("aydin-smoothers", 30, simulate__n=[50, 200], simulate__censoring__share=[0.05, 0.45])
    yield "Rows", "Censored", "Kernel", "Smoothing spline", "Penalised spline", "Least squares", "±", "Likelihood"
    for (n, share), values in published.items():
        models = ("kernel", "smooth", "penalised", "least-squares", "likelihood")
        rows = [one(study.comparison, n=n, share=share, model=model) for model in models]
        cells = alike([*(f"{value:.4f}" for value in values), None], rows[:4], "mse_trace")
        yield n, f"{share:.0%}", *cells, ours(rows[4], "mse_trace")


TABLES = (kidney, smoothers)
