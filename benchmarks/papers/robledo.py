"""Robledo (2017)."""

import numpy as np

from benchmarks.papers.runs import alike, one

LINES = ("location.intercept", "location.x", "scale.intercept", "scale.x")
NAMES = ("β₀", "β₁", "α₀", "α₁")


def _spline(column, knots):
    return [{"spline": column, "degree": 2, "knots": knots}]


def variance(runs):
    """Tables 5.2 and 7.2. The second gives variances, whose roots stand here."""
    yield "Rows", "Censored", "", *NAMES, "±"
    for name, n, share, means, sds in [
        ("robledo-variance", 100, 0, (1.01, 0.98, 0.98, 0.99), (0.23, 0.44, 0.36, 0.75)),
        ("robledo-variance", 500, 0, (1.00, 1.01, 0.98, 1.01), (0.10, 0.18, 0.15, 0.31)),
        ("robledo-censoring", 500, 0.25, (0.997, 1.006, 0.988, 1.020), np.sqrt([0.011, 0.037, 0.040, 0.159])),
        ("robledo-censoring", 500, 0.5, (0.995, 1.006, 0.992, 1.020), np.sqrt([0.020, 0.055, 0.077, 0.272])),
    ]:
        study = runs.simulate(name, 500, simulate__n=n, **({"simulate__censoring__share": share} if share else {}))
        rows = [one(study.simulate, parameter=parameter) for parameter in LINES]
        for opening, field, values in (((n, f"{share:.0%}", "mean"), "mean", means), (("", "", "SD"), "sd", sds)):
            yield *opening, *alike([f"{value:.2f}" for value in values], rows, field, 2)


def squares(runs):
    """Section 4.4: the slope of a line in the variance, against least squares on the squared responses."""
    yield "True variance", "Efficiency"
    for intercept, slope in ((0, 1), (1, 1), (2, -1)):
        design = {
            "location": {"terms": [], "intercept": False},
            "simulate__location": 0,
            "simulate__n": 500,
            "simulate__variance": f"{intercept} + {slope} * x",
            "simulate__truth": {"scale.x": slope},
        }
        row = one(runs.simulate("robledo-variance", 500, **design).simulate)
        # Least squares is unbiased, and y² has a variance of 2σ⁴, so its MSE needs only an average over designs.
        x = np.random.default_rng(1).uniform(size=(2000, 500))
        centred = x - x.mean(axis=1, keepdims=True)
        mse = np.mean((centred**2 * 2 * (intercept + slope * x) ** 2).sum(axis=1) / (centred**2).sum(axis=1) ** 2)
        name = {0: "x", 1: "1 + x", 2: "2 - x"}[intercept]
        yield name, f"{mse / row['mse']:.2f} ± {mse / row['mse'] ** 2 * row['mse_mcse']:.2f}"


def knots(runs):
    sizes = {"linear": 2, **{f"knots-{count}": 3 + count for count in range(5)}}
    models = runs.spec("robledo-knots").simulate.models
    study = runs.simulate("robledo-knots", 100, simulate__n=[100, 500], simulate__models={m: models[m] for m in sizes})
    yield "Rows", "AIC", "AICc", "HQC", "BIC", "±"
    for n, published in {100: (3.5, 3.3, 2.9, 2.5), 500: (4.6, 4.6, 4.1, 3.5)}.items():
        rows, size = [], np.array(list(sizes.values()))
        for criterion in ("aic", "aicc", "hqc", "bic"):
            shares = np.array([one(study.comparison, n=n, model=model)[f"picked_{criterion}"] for model in sizes])
            mean = shares @ size
            rows.append({"size": mean, "size_mcse": np.sqrt(shares @ (size - mean) ** 2 / study.replicates)})
        yield n, *alike(published, rows, "size", 1)


def skewness(runs):
    study = runs.simulate("robledo-skewness", 200, simulate__n=[100, 1000])
    shapes = study.estimates.query("parameter == 'shape.intercept'").dropna(subset="estimate")
    yield "Rows", "", *NAMES, "Shape", "±", "Negative"
    for n, field, values in [
        (100, "mean", (1.114, 1.061, 0.998, 1.038, 0.987)),
        (100, "sd", (0.421, 0.417, 0.479, 0.860, 0.994)),
        (1000, "mean", (1.025, 1.007, 0.985, 0.998, 0.974)),
        (1000, "sd", (0.149, 0.134, 0.173, 0.253, 0.286)),
    ]:
        rows = [one(study.simulate, n=n, parameter=parameter) for parameter in (*LINES, "shape.intercept")]
        cells = alike([f"{value:.2f}" for value in values], rows, field, 2)
        if field == "mean":
            yield n, "mean", *cells, f"{(shapes.estimate[shapes.n == n] < 0).mean():.0%}"
        else:
            yield "", "SD", *cells, ""


def analyses(runs):
    normal, skewed = {"family": "normal", "shape": None}, {"family": "skew-normal", "shape": ["range"]}
    yield "Data", "Mean, variance, shape", "AIC", "By EM", "Floor 1e-6"
    for data, model, published, changes in [
        ("vcf", "zero, line", -105.5, {"location": {"terms": [], "intercept": False}}),
        ("vcf", "line, line", -111.7, {}),
        ("vcf", "constant, constant", -86.3, {"location": [], "scale": []}),
        ("lidar", "6, 2", -651, {}),
        ("lidar", "2, 0", -609, {"location": _spline("range", 2), "scale": _spline("range", 0)}),
        ("lidar", "6, 2, line", -657.0, skewed),
        ("cd4", "5, 5", 8789.1, normal),
        ("cd4", "4, 2", 8795.6, normal | {"location": _spline("age", 4), "scale": _spline("age", 2)}),
        ("cd4", "5, 5, line", 8681.4, {}),
    ]:
        name, file = f"robledo-{data}", f"{data}.csv"
        fit = runs.fit(name, file, **changes)
        em = runs.fit(name, file, draw=False, solver__algorithm="em", **changes)
        lower = ""
        if fit.status == "boundary":
            scale = runs.spec(name, **changes).document()["scale"] | {"floor": 1e-6}
            lower = _aic(runs.fit(name, file, draw=False, **changes | {"scale": scale}))
        yield data.upper(), model, f"{published} / {_aic(fit)}", _aic(em), lower


def _aic(fit):
    return f"{fit.aic:.1f}" if fit.record.succeeded else fit.status


def searches(runs):
    yield "Spec", "By AIC", "By BIC", "On the floor"
    for name, data, published, changes in [
        ("motorcycle", None, "6, 6", {}),
        ("lidar", "lidar.csv", "6, 2", {}),
        ("cd4-knots", "cd4.csv", "5, 5", {}),
        ("pairs", None, None, {}),
        ("pairs", None, None, {"scale__0__monotone": "decreasing"}),
    ]:
        found = runs.search(f"robledo-{name}", data, **changes)
        by_aic, by_bic = (
            ", ".join(str(found.best_by[criterion][axis["name"]]) for axis in found.axes)
            for criterion in ("aic", "bic")
        )
        yield (
            f"`robledo-{name}`" + (", monotone" if changes else ""),
            f"{published} / {by_aic}" if published else by_aic,
            by_bic,
            f"{found.search.at_floor.sum()} of {found.models}",
        )


TABLES = (variance, squares, knots, skewness, analyses, searches)
