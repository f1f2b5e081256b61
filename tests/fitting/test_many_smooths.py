from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import semicens
from problems import fit_of, numeric_gradient
from semicens.errors import DataError
from semicens.fitting import deletions
from semicens.fitting.ml.criteria import Criteria, Trial
from semicens.inference.coefficients import estimands
from semicens.inference.intervals import intervals
from semicens.inference.profiles import Profiler
from semicens.model.penalties import Penalties
from semicens.numerics.newton import newton


def curves(seed, rows=150):
    """A slow wave with a fast one on it gives a criterion two minima."""
    rng = np.random.default_rng(seed)
    u, v = rng.random((2, rows))
    y = np.sin(4 * u) + 0.35 * np.sin(35 * u) + v * v + 0.6 * rng.normal(size=rows)
    return pd.DataFrame({"y": y, "u": u, "v": v})


def refitted(fit, logs):
    task = replace(fit.maximum.task, penalty=Penalties.of(fit.model).diagonal(np.exp(logs)))
    return task, newton(task, fit.theta)


def criterion(fit, logs, name):
    """From its definition."""
    task, found = refitted(fit, logs)
    penalty, information = task.penalty, found.at.information
    if name == "aic":
        return -2 * found.at.value + 2 * np.trace(np.linalg.solve(information + np.diag(penalty), information))
    log_ratio = np.linalg.slogdet(information + np.diag(penalty))[1] - np.log(penalty[penalty > 0]).sum()
    return -2 * found.objective + log_ratio


@pytest.mark.parametrize("names", [("reml", "reml"), ("aic", "aic"), ("reml", "aic")])
@pytest.mark.parametrize("seed", [0, 1])
def test_no_lambda_has_a_better_value_anywhere_in_its_range(names, seed):
    terms = [{"smooth": "u", "knots": 18, "lambda": names[0]}, {"smooth": "v", "knots": 5, "lambda": names[1]}]
    fit = fit_of({"response": {"column": "y", "left_limit": -0.3}, "location": terms}, curves(seed))
    logs = np.log(fit.lambdas)
    for index, name in enumerate(names):
        others = np.tile(logs, (17, 1))
        others[:, index] = [*np.linspace(-14, 7, 15), logs[index] - 0.1, logs[index] + 0.1]
        assert criterion(fit, logs, name) < min(criterion(fit, each, name) for each in others) + 2e-3


def trial(fit, logs, name, rows=np.inf):
    criteria = Criteria(np.full(len(logs), name == "aic"), np.full(len(logs), 1.5), rows)
    return Trial(criteria, logs, np.exp(logs)[:, None] * Penalties.of(fit.model).diagonals, *refitted(fit, logs))


@pytest.mark.parametrize("name", ["reml", "aic"])
def test_a_criterions_slope_allows_for_the_informations_change(name):
    spec = {"response": {"column": "y", "left_limit": 0.3}, "location": [{"surface": ["u", "v"], "knots": 4}]}
    fit, logs = fit_of(spec, curves(2)), np.array([-3.0, -5.0])
    slope = numeric_gradient(lambda at: trial(fit, at, name, 100).values[0], logs, 1e-2)
    assert_allclose(trial(fit, logs, name, 100).derivatives()[0], slope, atol=2e-3)


@pytest.mark.parametrize("name", ["reml", "aic"])
def test_scans_and_second_derivatives_are_exact_where_the_likelihood_is_quadratic(name):
    spec = {"response": "y", "location": [{"surface": ["u", "v"], "knots": 4}], "scale": {"fixed": 0.6}}
    fit, logs, shifts = fit_of(spec, curves(2)), np.array([-3.0, -5.0]), np.array([-6.0, 1.0, 9.0])
    at = trial(fit, logs, name, 100)
    curvature = numeric_gradient(lambda there: trial(fit, there, name, 100).derivatives()[0], logs)
    assert_allclose(at.derivatives()[1], curvature, atol=1e-6)
    scanner = at.scanner(np.zeros(fit.model.size, dtype=bool))
    for moved in ([0], [0, 1]):
        there = [trial(fit, logs + shift * np.isin([0, 1], moved), name, 100).values[0] for shift in shifts]
        assert_allclose(scanner.along(np.array(moved), shifts)[0], there - at.values[0], atol=1e-8)


def test_an_interaction_is_refused_by_its_counts_of_levels():
    rows = np.arange(2000)
    data = pd.DataFrame(
        {"y": rows / 7, **{name: (rows % size).astype(str) for name, size in zip("abc", (200, 2000, 20), strict=True)}}
    )
    with pytest.raises(DataError, match="7,558,219 coefficients"):
        semicens.fit(
            {"response": "y", "location": [{"interaction": ["a", "b", "c"], "factors": ["a", "b", "c"]}]}, data
        )


def test_a_variance_near_zero_does_not_draw_lambda_to_where_it_vanishes():
    data = curves(17).assign(site=(np.arange(150) % 25).astype(str))
    spec = {"response": {"column": "y", "left_limit": -0.3}, "location": [{"smooth": "u", "knots": 8}]}
    plain, grouped = fit_of(spec, data), fit_of(spec | {"location": [*spec["location"], {"random": "site"}]}, data)
    assert np.log(grouped.lambdas) == pytest.approx(np.log(plain.lambdas), abs=0.05)


def test_a_cluster_of_few_rows_is_left_out_within_their_span(monkeypatch):
    data = curves(3).assign(site=np.minimum(np.arange(150) // 3, 40))
    spec = {"response": {"column": "y", "left_limit": 0}, "location": [{"smooth": "u", "knots": 12}], "family": "t"}
    fit = fit_of(spec | {"standard_errors": {"cluster": "site"}}, data)
    spanned = deletions.Deletions.of(fit.maximum, fit.sampling, refit=False).steps
    monkeypatch.setattr(deletions, "_MOST_ENTRIES", 0)
    assert_allclose(spanned, deletions.Deletions.of(fit.maximum, fit.sampling, refit=False).steps, atol=1e-10)


def test_students_limits_serve_where_the_scales_bias_hardly_reaches():
    data = curves(4, 3000).assign(site=np.array(list("abcde"))[np.arange(3000) % 5])
    spec = {"response": {"column": "y", "left_limit": 0}, "location": [{"smooth": "u", "by": "site", "knots": 14}]}
    fit = fit_of(spec, data)
    level, scale = estimands(fit.model)[-2:]
    found, (exact,) = intervals(fit, [level, scale]), Profiler(fit, "adjusted", "both").intervals([level])
    assert fit.data.informative_rows < 100 * fit.edf
    assert [line.method for line in found] == ["wald-t", "adjusted"]
    assert_allclose(
        [found[0].lower, found[0].upper], [exact.lower, exact.upper], atol=0.02 * (exact.upper - exact.lower)
    )
