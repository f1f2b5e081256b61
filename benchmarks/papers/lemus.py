"""Lemus, Lachos, Galarza and Matos (2021)."""

from scipy import special

from benchmarks.papers.runs import alike, one, pair

NINE = [185, 210, 349, 357, 366, 369, 394, 408, 692]


def wages(runs):
    yield "Errors", "Log-likelihood", "Ours, by EM", "σ²", "Family's parameters"
    for family, loglik, variance, others in [
        ("normal", -1378.2, 15.89, ""),
        ("t", -1305.8, 5.48, "2.87"),
        ("slash", -1303.3, 3.42, "1.12"),
        ("contaminated-normal", -1303.8, 7.23, "0.1, 0.1"),
    ]:
        fit = runs.fit("lemus-wages", family=family)
        em = runs.fit("lemus-wages", draw=False, family=family, solver__algorithm="em")
        values = ", ".join(f"{value:.3g}" for value in fit.coefficients.query("block == 'family'").estimate)
        cells = f"{loglik} / {fit.loglik:.4f}", f"{em.loglik:.4f}", f"{variance} / {fit.sigma**2:.2f}"
        yield family, *cells, others and f"{others} / {values}"


def influence(runs):
    normal = runs.diagnose("lemus-wages", diagnose__drop=NINE)
    slash = runs.diagnose("lemus-wages", family="slash", diagnose={"drop": NINE, "benchmarks": normal.benchmarks})
    yield "", "Normal errors", "Slash errors"
    for title, measure, published in [
        ("Cook's distance", "cook", (NINE, [])),
        ("Case weights perturbed", "influence_case", (NINE, [])),
        ("Scale perturbed", "influence_scale", (NINE, [])),
        ("Response perturbed", "influence_response", ([27, 55, 57, 87, 271, 298, 397, 598],) * 2),
    ]:
        found = [(set(rows), set(fit.flagged[measure])) for rows, fit in zip(published, (normal, slash), strict=True)]
        yield title, *(f"{len(a)} / {len(b)} ({len(a & b)})" for a, b in found)
    for title, index, published in [
        ("row 185", 0, (8.7, 4.4)),
        ("row 408", 7, (9.5, 4.5)),
        ("all nine", -1, (47.0, 10.3)),
    ]:
        moves = (
            [move for move in fit.changes[index]["coefficients"] if move["block"] == "scale"] for fit in (normal, slash)
        )
        cells = (
            f"{theirs} / {100 * abs(move['change']):.1f}" for theirs, (move,) in zip(published, moves, strict=True)
        )
        yield f"Without {title}", *cells
    held = runs.diagnose("lemus-wages", family={"name": "slash", "df": 1.12}, diagnose__drop=NINE)
    (move,) = (move for move in held.changes[-1]["coefficients"] if move["block"] == "scale")
    yield "The same, at their `df`", "", f"10.3 / {100 * abs(move['change']):.1f}"


def recovery(runs):
    yield "Errors", "Censored", "", "Mean", "SD", "Coverage, %", "Implied, %"
    truths = {"location.x1": "β₁", "location.x2": "β₂", "scale.intercept": "σ²"}
    for family, share, variance_se, published in [
        ({"name": "normal"}, 0.1, 0.183, [(1.983, 0.384, 93.0), (4.080, 0.385, 90.6), (1.702, 0.213, 88.0)]),
        ({"name": "normal"}, 0.3, 0.206, [(2.008, 0.429, 93.2), (4.116, 0.402, 93.2), (1.704, 0.233, 83.0)]),
        ({"name": "t", "df": 4}, 0.1, 0.239, [(2.070, 0.446, 93.2), (4.146, 0.457, 90.6), (1.674, 0.243, 87.0)]),
    ]:
        design = {"simulate__n": 200, "simulate__errors": family, "simulate__censoring__share": share}
        study = runs.simulate("lemus-recovery", 200, family=family, intervals="adjusted", **design).simulate
        for (name, truth), (mean, sd, covered) in zip(truths.items(), published, strict=True):
            row = one(study, parameter=name)
            cells = pair(f"{mean:.3f}", row, "mean"), f"{sd} / {row['sd']:.3f}", pair(covered, row, "coverage", 1, 100)
            scenario = (family["name"], f"{share:.0%}") if name == "location.x1" else ("", "")
            implied = f"{100 * _wald_coverage(mean, sd, variance_se):.0f}" if name == "scale.intercept" else ""
            yield *scenario, truth, *cells, implied


def _wald_coverage(mean, sd, se, truth=2):
    """Of normal estimates whose standard errors are in proportion to them, as those of σ² are."""
    reach = special.ndtri(0.975) * se / mean
    return special.ndtr((truth / (1 - reach) - mean) / sd) - special.ndtr((truth / (1 + reach) - mean) / sd)


def outlier(runs):
    measures = {"influence_case": "Case weights", "influence_scale": "Scale", "influence_response": "Response"}
    yield "Slopes times", *measures.values(), "±"
    study = runs.simulate("lemus-outlier", 100, simulate__models={"normal": {"family": "normal"}})
    published = {2: (71.5, 71.5, 70.5), 4: (95.5, 95.5, 89.0), 8: (97.5, 97.5, 96.5)}
    for (times, shares), scenario in zip(published.items(), study.scenarios, strict=True):
        found = {row["measure"]: row for row in scenario["models"][0]["outliers"]["flagged"]}
        yield times, *alike(shares, [found[name] for name in measures], "first", 0, 100)


TABLES = (wages, influence, recovery, outlier)
