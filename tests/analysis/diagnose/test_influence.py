"""Cook's distances and local influence, against real refits and closed forms."""

import numpy as np
import pandas as pd
import pytest

import semicens
from analysis.diagnose.models import LEFT, LINES, MODELS, ONSET, fitted, generate
from semicens.analysis.diagnose import influence
from semicens.analysis.diagnose.residuals import residuals_of
from semicens.fitting.estimate import refit

ROWS = np.arange(0, 300, 37)


def measures(fit):
    return influence.influence_of(fit, residuals_of(fit).weight).measures


@pytest.fixture
def by_likelihood(monkeypatch):
    """A refit maximises the likelihood, so it is the likelihood's curvature that a refit can confirm."""
    monkeypatch.setattr(influence, "uses_q", lambda fit: False)


def displacement(fit, moved):
    step = moved.theta - fit.theta
    return step @ (fit.maximum.solution.at.information + np.diag(fit.maximum.task.penalty)) @ step


def leave_one_out(fit, rows):
    return np.array([displacement(fit, refit(fit, np.delete(np.arange(len(fit.data)), row))) for row in rows])


@pytest.mark.parametrize(
    "name", ["exact", "logistic", "gumbel", "log-scale", "variance", "truncated", "sampling", "censored-covariate"]
)
def test_cooks_distance_is_that_of_a_refit(name, by_likelihood):
    fit = fitted(MODELS[name], generate(1000))
    # One step from the estimate is right to the first order, which is in a row's leverage.
    assert measures(fit)["cook"][ROWS] == pytest.approx(leave_one_out(fit, ROWS), rel=0.08, abs=1e-6)


@pytest.mark.parametrize("name", ["left", "intervals", "smooth", "slash", "interaction", "offset"])
def test_cooks_distance_from_q_tracks_refits(name):
    fit = fitted(MODELS[name], generate())
    cook = measures(fit)["cook"]
    rows = np.argsort(-cook)[[0, 1, 2, 4, 8, 16, 32, 64, 128, 200]]
    assert np.corrcoef(np.log(cook[rows]), np.log(leave_one_out(fit, rows)))[0, 1] > 0.95


def test_the_linear_part_is_least_squares_cooks_distance():
    data = generate()
    x = np.column_stack([np.ones(300), data.x, data.z, data.group == "b"])
    hat = x @ np.linalg.pinv(x)
    residual = data.y - hat @ data.y
    squares = residual**2 / np.mean(residual**2)
    found = measures(fitted(MODELS["exact"], data))
    assert found["cook_linear"] == pytest.approx((hat.diagonal() * squares).to_numpy(), rel=1e-6, abs=1e-12)
    assert found["cook_scale"] == pytest.approx(((squares - 1) ** 2 / 600).to_numpy(), rel=1e-5, abs=1e-10)


def shifted(data, row, columns, step):
    return data.assign(**{name: data[name] + step * (data.index == row) for name in columns})


def assert_proportional(found, numeric):
    assert found / found.sum() == pytest.approx(np.divide(numeric, np.sum(numeric)), rel=2e-3, abs=1e-6)


BOUNDED = {"response": {"lower": "low", "upper": "high"}, "solver": {"tolerance": 1e-12}}
PERTURBED = {
    "logistic": {"location": ["x", "z", "group"], "family": "logistic"},
    "variance": {"location": ["x", "z"], "scale": ["z"], "family": {"name": "t", "df": 5}},
    "log-scale": {"location": ["x", {"spline": "z", "knots": [1.5]}], "scale": {"terms": ["z"], "link": "log"}},
    "interactions": {"location": [{"interaction": ["z", "x"]}, {"interaction": ["z", "group"]}]},
    "offset": {"location": ["x", {"offset": "z"}]},
    "censored-covariate": {"location": ["z", ONSET], "scale": {"terms": ["z"], "link": "log"}},
    "sampling": {"location": ["x", "z"], "weights": {"column": "weight", "kind": "sampling"}},
    "truncated": {"location": ["x", "z"], "response": BOUNDED["response"] | {"truncation": {"upper": 6}}},
}


def mixed_rows():
    """Exact, left-censored and interval-censored rows."""
    data = generate()
    coarse, left = data.index % 3 == 0, data.upper < 0
    low, high = data.y.mask(coarse, data.lower).mask(left), data.y.mask(coarse | left, data.upper)
    return data.assign(low=low, high=high, zero=0.0)


def with_masses_of(fit, moved):
    """A censored covariate's masses move too, but only the coefficients' displacement is measured."""
    block = moved.model.blocks[0]
    pairs = zip(fit.model.blocks[0].terms, block.terms, strict=True)
    terms = tuple(before if before.kind == "censored" else after for before, after in pairs)
    return moved.problem.having(block.model_copy(update={"terms": terms}), moved.problem.designs[0]).model


def moved_by(fit, moved):
    """The displacement of a fit to other data, whose columns are centred differently: so by way of its predictors."""
    frame = fit.data.frame
    model = with_masses_of(fit, moved)
    predictors = zip(fit.model.predictors(frame, fit.theta), model.predictors(frame, moved.theta), strict=True)
    steps = [
        np.linalg.lstsq(design.matrix(), np.broadcast_to(after - before, len(frame)))[0]
        for design, (before, after) in zip(fit.problem.designs[:2], predictors, strict=False)
    ]
    return np.concatenate(steps) @ fit.maximum.solution.at.information @ np.concatenate(steps)


@pytest.mark.parametrize("name", PERTURBED)
@pytest.mark.parametrize(("measure", "columns"), [("response", ["low", "high"]), ("of_z", ["z"])])
def test_local_influence_is_that_of_moving_a_cell(name, measure, columns, by_likelihood):
    spec, data = BOUNDED | PERTURBED[name], mixed_rows()
    fit = fitted(spec, data)
    numeric = [moved_by(fit, fitted(spec, shifted(data, row, columns, 1e-4))) for row in ROWS[:5]]
    assert_proportional(measures(fit)[f"influence_{measure}"][ROWS[:5]], numeric)


@pytest.mark.parametrize("name", ["logistic", "smooth", "variance", "truncated", "censored-covariate"])
def test_local_influence_is_that_of_changing_a_weight(name, by_likelihood):
    fit = fitted(MODELS[name] | {"solver": BOUNDED["solver"]}, generate())
    weights = 1 + 1e-3 * np.eye(len(fit.data))
    numeric = [displacement(fit, refit(fit, weights=weights[row])) for row in ROWS[:5]]
    assert_proportional(measures(fit)["influence_case"][ROWS[:5]], numeric)


def test_local_influence_is_that_of_changing_one_rows_scale():
    spec = BOUNDED | {"location": ["x", "z"], "scale": {"terms": ["z", {"offset": "zero"}], "link": "log"}}
    fit = fitted(spec, data := mixed_rows())
    numeric = [moved_by(fit, fitted(spec, shifted(data, row, ["zero"], 1e-4))) for row in ROWS]
    assert_proportional(measures(fit)["influence_scale"][ROWS], numeric)


def test_scale_influence_does_not_depend_on_the_link():
    spec, data = LINES | {"scale": ["group"]}, generate()
    logged = measures(fitted(spec | {"scale": {"terms": ["group"], "link": "log"}}, data))
    assert measures(fitted(spec, data))["influence_scale"] == pytest.approx(logged["influence_scale"], rel=1e-4)


def test_frequency_weights_are_repeated_rows():
    data = generate(120)
    model = LINES | {"response": LEFT | {"column": "heavy"}, "family": "t"}
    weighted = semicens.diagnose(model | {"weights": {"column": "count", "kind": "frequency"}}, data)
    repeats = data.index.repeat(data["count"])
    repeated = semicens.diagnose(model, data.loc[repeats].reset_index(drop=True))
    by_row = repeated.diagnose.groupby(repeats.to_numpy())
    assert weighted.diagnose.cook.to_numpy() == pytest.approx(by_row.cook.first().to_numpy(), rel=1e-4)
    assert weighted.diagnose.influence_of_x.to_numpy() == pytest.approx(
        by_row.influence_of_x.sum().to_numpy(), rel=1e-4
    )
    for one, other in zip(weighted.document["tests"], repeated.document["tests"], strict=True):
        assert one["p"] == pytest.approx(other["p"], rel=1e-3)


def test_a_factor_of_many_levels_is_its_indicators():
    data = generate()
    indicators = pd.get_dummies(data.site, prefix="site", drop_first=True, dtype=float)
    dense = measures(fitted(MODELS["exact"] | {"location": ["x", "z", "group", *indicators]}, data.join(indicators)))
    sparse = measures(fitted(MODELS["many-levels"], data))
    for name in ("cook", "cook_linear", "influence_response", "influence_of_x"):
        assert sparse[name] == pytest.approx(dense[name], rel=1e-6)


def test_the_changes_are_those_of_a_fit_without_the_rows():
    data = generate()
    whole, changes = semicens.fit(LINES, data).coefficients, semicens.diagnose(LINES, data).document["changes"]
    assert [len(change["rows"]) for change in changes] == [1] * 10 + [10]
    for change in (changes[0], changes[-1]):
        fewer = semicens.fit(LINES, data.drop(index=np.subtract(change["rows"], 1))).coefficients
        expected = (fewer.estimate - whole.estimate) / whole.estimate.abs()
        assert [record["change"] for record in change["coefficients"]] == pytest.approx(list(expected), abs=1e-6)
