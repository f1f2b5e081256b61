"""Cyclic smooths, surfaces and varying coefficients."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import integrate, interpolate

import semicens
from problems import BOUNDS, fit_of, mixed_rows, problem_of
from semicens.model.penalties import Penalties

DATA = mixed_rows(400).assign(u=np.random.default_rng(5).random(400))
SURFACE = {"surface": ["z", "u"]}


def test_a_cycle_is_a_periodic_spline_penalised_by_its_squared_curvature():
    curve = problem_of({"location": [{"smooth": "x", "period": 1.5, "knots": 7}]}, DATA).model.terms[0].term
    beta, x = np.random.default_rng(0).normal(size=curve.width), np.linspace(-4, 4, 41)
    knots, heights = [*curve.knots, curve.knots[0] + 1.5], curve.at(np.array(curve.knots)) @ beta
    periodic = interpolate.CubicSpline(knots, [*heights, heights[0]], bc_type="periodic")
    assert curve.at(x) @ beta == pytest.approx(periodic(x))
    roughness = integrate.quad(lambda at: periodic(at, 2) ** 2, knots[0], knots[-1], points=knots)[0]
    assert beta**2 @ curve.roughness() == pytest.approx(roughness)


def test_an_unpenalised_surface_is_least_squares_on_products_of_natural_splines():
    def cardinal(x):
        return interpolate.CubicSpline(x.quantile(np.linspace(0, 1, 4)), np.eye(4), bc_type="natural")(x)

    products = (cardinal(DATA.z)[:, :, None] * cardinal(DATA.u)[:, None]).reshape(len(DATA), -1)
    fit = fit_of({"response": "y", "location": [SURFACE | {"knots": 4, "lambda": 0}]}, DATA)
    assert fit.conditional().location == pytest.approx(products @ np.linalg.lstsq(products, DATA.y)[0])


@pytest.mark.parametrize(
    ("stiff", "plain"),
    [
        (SURFACE, ["z", "u", {"interaction": ["z", "u"]}]),
        ({"smooth": "z", "times": "x"}, ["x", {"interaction": ["z", "x"]}]),
        ({"smooth": "z", "period": 1}, []),
    ],
)
@pytest.mark.parametrize("block", ["location", "scale"])
def test_a_huge_lambda_leaves_the_unpenalised_part(stiff, plain, block):
    link = {"link": "log"} if block == "scale" else {}
    fits = [fit_of({block: {"terms": terms} | link}, DATA) for terms in ([stiff | {"lambda": 1e12}], plain)]
    assert (fits[0].loglik, fits[0].edf) == pytest.approx((fits[1].loglik, fits[1].edf), abs=1e-6)


def wavy(rows):
    data = mixed_rows(rows).assign(u=np.random.default_rng(5).random(rows))
    shift = 2 * np.sin(6 * data.u) * np.cos(5 * data.z)
    return data.assign(lower=data.lower + shift, upper=data.upper + shift)


@pytest.mark.parametrize("rows", [400, 4000])
def test_both_lambdas_of_a_surface_minimise_reml(rows):
    data = wavy(rows)

    def reml(lambdas):
        fit = fit_of({"location": ["x", SURFACE | {"lambda": lambdas.tolist()}]}, data)
        penalty, solution = Penalties.of(fit.model).diagonal(lambdas), fit.maximum.solution
        determinant = np.linalg.slogdet(solution.at.information + np.diag(penalty))[1]
        return -2 * solution.objective + determinant - np.log(penalty[penalty > 0]).sum()

    chosen = fit_of({"location": ["x", SURFACE]}, data).lambdas
    around = [reml(chosen * np.exp(move)) for move in 0.1 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])]
    assert reml(chosen) < min(around)


def test_a_surface_does_not_depend_on_its_columns_units_or_order():
    data = wavy(400)
    first = fit_of({"location": [SURFACE]}, data)
    second = fit_of({"location": [{"surface": ["u", "z"]}]}, data.assign(z=2000 + 1e-3 * data.z, u=-1e6 * data.u))
    assert second.conditional().location == pytest.approx(first.conditional().location, abs=1e-5)
    assert second.lambdas[::-1] == pytest.approx(first.lambdas, rel=1e-4)


def test_a_season_that_is_smoothed_away_keeps_a_band():
    # Each place in the cycle has the same responses, so REML leaves nothing of the curve.
    data = pd.DataFrame({"month": np.repeat(np.arange(12), 30), "y": np.tile(DATA.y[:30], 12)})
    fit = semicens.fit({"response": "y", "location": [{"smooth": "month", "period": 12}]}, data)
    assert fit.terms[0]["edf"] < 0.01
    # At least half the error of an overall mean, and less than that of one month's.
    assert fit.curves.se.between(fit.sigma / np.sqrt(360) / 2, fit.sigma / np.sqrt(30)).all()


def test_a_hole_in_the_data_is_blank_and_extrapolated():
    ring = DATA[np.hypot(DATA.z - 0.5, DATA.u - 0.5) > 0.3]
    fit = semicens.fit({"response": BOUNDS, "location": [SURFACE]}, ring)
    grid = fit.surfaces.assign(radius=lambda table: np.hypot(table.x - 0.5, table.y - 0.5))
    assert grid.extrapolated[grid.radius < 0.15].all() and not grid.extrapolated[grid.radius.between(0.35, 0.45)].any()
    places = pd.DataFrame({"z": [0.5, 0.15, 1.1], "u": 0.5})
    assert semicens.predict(fit, places).predictions.extrapolated.tolist() == [True, False, True]
    assert not semicens.predict(fit, ring).predictions.extrapolated.any()


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ({"smooth": "z", "period": 0}, "period"),
        ({"smooth": "z", "period": -12}, "period"),
        ({"smooth": "w", "period": 12, "knots": 6}, "has only 3"),
        ({"smooth": "w", "period": "year"}, "`year` is for dates"),
        ({"surface": ["z", "w"]}, "too few distinct values (3)"),
        ({"surface": ["z", "g"]}, '"g" is a factor'),
        ({"surface": ["z", "z"]}, "two different columns"),
        ({"spline": "z", "times": "z"}, "another numeric column"),
    ],
)
def test_bad_input_gets_its_cause(term, words, run_cli, tmp_path):
    DATA.to_csv("rows.csv", index=False)
    (tmp_path / "spec.yaml").write_text(json.dumps({"data": "rows.csv", "response": BOUNDS, "location": [term]}))
    outcome = run_cli("fit", "spec.yaml")
    assert outcome.code == 2 and words in " ".join(outcome.err.split())


def test_they_work_together_in_every_command(run_cli, tmp_path):
    DATA.to_csv("rows.csv", index=False)
    spec = {
        "data": "rows.csv",
        "response": BOUNDS,
        "location": [SURFACE | {"knots": 3}, {"spline": "z", "times": "x", "knots": 1}],
        "scale": {"terms": [{"smooth": "x", "period": 2, "knots": 5}], "link": "log"},
    }
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
    for command in (
        "fit spec.yaml",
        "predict out/fit.json --data rows.csv --effects",
        "diagnose spec.yaml",
        "bootstrap spec.yaml --replicates 50 --jobs 1",
    ):
        outcome = run_cli(*command.split(), "--out", "out")
        assert outcome.code == 0, outcome.err
    assert len(pd.read_csv("out/surfaces.csv")) == 41**2
