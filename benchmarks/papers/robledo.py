"""Robledo (2017)."""

import numpy as np

from benchmarks.papers.runs import one, pair

LINES = ("location.intercept", "location.x", "scale.intercept", "scale.x")
NAMES = ("Mean's intercept", "Mean's slope", "Variance's intercept", "Variance's slope")


def _spline(column, knots):
    return [{"spline": column, "degree": 2, "knots": knots}]


def variance(runs):
    """Tables 5.2 and 7.2. The second gives variances, whose roots stand here."""
    yield "Rows", "Censored", "", *NAMES
    for name, n, share, means, sds in [
        ("robledo-variance", 100, 0, (1.01, 0.98, 0.98, 0.99), (0.23, 0.44, 0.36, 0.75)),
        ("robledo-variance", 500, 0, (1.00, 1.01, 0.98, 1.01), (0.10, 0.18, 0.15, 0.31)),
        ("robledo-censoring", 500, 0.25, (0.997, 1.006, 0.988, 1.020), np.sqrt([0.011, 0.037, 0.040, 0.159])),
        ("robledo-censoring", 500, 0.5, (0.995, 1.006, 0.992, 1.020), np.sqrt([0.020, 0.055, 0.077, 0.272])),
    ]:
        study = runs.simulate(name, 500, simulate__n=n, **({"simulate__censoring__share": share} if share else {}))
        rows = [one(study.simulate, parameter=parameter) for parameter in LINES]
        for opening, field, values in (((n, f"{share:.0%}", "mean"), "mean", means), (("", "", "SD"), "sd", sds)):
            yield *opening, *(pair(f"{value:.2f}", row, field) for value, row in zip(values, rows, strict=True))


def squares(runs):
    """Section 4.4: the slope of a line in the variance, against least squares on the squared responses."""
    yield "True variance", "Rows", "Efficiency over least squares"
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
        yield name, 500, f"{mse / row['mse']:.2f} ± {mse / row['mse'] ** 2 * row['mse_mcse']:.2f}"


def knots(runs):
    sizes = {"linear": 2, **{f"knots-{count}": 3 + count for count in range(5)}}
    models = runs.spec("robledo-knots").simulate.models
    study = runs.simulate("robledo-knots", 100, simulate__n=[100, 500], simulate__models={m: models[m] for m in sizes})
    yield "Rows", "AIC", "AICc", "HQC", "BIC"
    for n, published in {100: (3.5, 3.3, 2.9, 2.5), 500: (4.6, 4.6, 4.1, 3.5)}.items():
        cells, size = [], np.array(list(sizes.values()))
        for criterion, value in zip(("aic", "aicc", "hqc", "bic"), published, strict=True):
            shares = np.array([one(study.comparison, n=n, model=model)[f"picked_{criterion}"] for model in sizes])
            mean = shares @ size
            cells.append(f"{value} / {mean:.1f} ± {np.sqrt(shares @ (size - mean) ** 2 / study.replicates):.1f}")
        yield n, *cells


def skewness(runs):
    study = runs.simulate("robledo-skewness", 200, simulate__n=[100, 1000]).simulate
    yield "Rows", "", *(name.replace("Mean", "Location").replace("Variance", "σ²") for name in NAMES), "Shape"
    for n, field, values in [
        (100, "mean", (1.114, 1.061, 0.998, 1.038, 0.987)),
        (100, "sd", (0.421, 0.417, 0.479, 0.860, 0.994)),
        (1000, "mean", (1.025, 1.007, 0.985, 0.998, 0.974)),
        (1000, "sd", (0.149, 0.134, 0.173, 0.253, 0.286)),
    ]:
        rows = [one(study, n=n, parameter=parameter) for parameter in (*LINES, "shape.intercept")]
        cells = (pair(f"{value:.2f}", row, field, 2) for value, row in zip(values, rows, strict=True))
        yield n, field.replace("sd", "SD"), *cells


def analyses(runs):
    normal = {"family": "normal", "shape": None}
    yield "Data", "Mean", "Variance", "AIC", "Ours, by EM", "On the floor"
    for data, mean, scale, published, changes in [
        ("vcf", "0", "line", -105.5, {"location": {"terms": [], "intercept": False}}),
        ("vcf", "line", "line", -111.7, {}),
        ("vcf", "constant", "constant", -86.3, {"location": [], "scale": []}),
        ("lidar", "6 knots", "2 knots", -651, {}),
        ("lidar", "2 knots", "0 knots", -609, {"location": _spline("range", 2), "scale": _spline("range", 0)}),
        ("cd4", "5 knots", "5 knots", 8789.1, normal),
        ("cd4", "4 knots", "2 knots", 8795.6, normal | {"location": _spline("age", 4), "scale": _spline("age", 2)}),
        ("cd4", "5 knots", "5 knots, and a line in the shape", 8681.4, {}),
    ]:
        fit, em = (runs.fit(f"robledo-{data}", f"{data}.csv", solver__algorithm=a, **changes) for a in ("newton", "em"))
        by_em = f"{em.aic:.1f}" if em.record.succeeded else em.status
        yield (
            data.upper(),
            mean,
            scale,
            f"{published} / {fit.aic:.1f}",
            by_em,
            "yes" if fit.status == "boundary" else "no",
        )


def searches(runs):
    yield "Data", "Knots in the mean and the variance", "Our AIC", "Our fits on the floor"
    for name, data, published in (("motorcycle", None, "6, 6"), ("lidar", "lidar.csv", "6, 2")):
        found = runs.search(f"robledo-{name}", data)
        best, table = found.parts["best"], found.search
        chosen = ", ".join(str(len(term["knots"] or ())) for term in best.terms)
        yield (
            name,
            f"{published} / {chosen}",
            f"{best.aic:.1f}",
            f"{(table.status == 'boundary').sum()} of {len(table)}",
        )


TABLES = (variance, squares, knots, skewness, analyses, searches)
