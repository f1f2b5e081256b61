"""A fit that has no answer says so, and names the cause."""

import numpy as np
import pandas as pd
import pytest

import semicens
from problems import BOUNDS, fit_of, mixed_rows
from semicens.errors import DataError
from semicens.families import FAMILIES

DATA = mixed_rows(90)


def censored_below(rows, limit=0.0):
    return DATA.assign(lower=DATA.lower.mask(rows), upper=DATA.upper.mask(rows, limit))


@pytest.mark.parametrize(
    ("location", "words"),
    [
        (["x", "z", "sum"], '"sum" is collinear with "x", "z"'),
        (["x", "one"], '"one" is constant'),
        (["z", {"spline": "z"}], r'"spline\(z\)" is collinear with "z"'),
        ([{"spline": "w", "knots": 0}], '"w" has too few distinct values'),
        ([{"spline": "z", "knots": 200}], 'only 90 rows. The spline term in "z" has 203'),
        (["huge"], "too large"),
    ],
)
def test_columns_that_cannot_be_told_apart_are_named(location, words):
    with pytest.raises(DataError, match=words):
        fit_of({"location": location}, DATA.assign(sum=DATA.x + 3 * DATA.z + 5, one=7.0, huge=DATA.x * 1e200))


def test_a_factor_made_from_an_id_is_refused_before_it_is_laid_out():
    data = mixed_rows(5000)
    with pytest.raises(DataError, match='"name" alone has 4,999'):
        fit_of({"location": [{"factor": "name"}]}, data.assign(name=data.index))


ABOVE = DATA.y > 2
NO_ESTIMATES = {
    "Every row is left-censored": ({}, censored_below(DATA.x < 99)),
    'level "b" of "g" is left-censored': ({"location": ["g"]}, censored_below(DATA.g == "b")),
    'separated from the rest by "dose"': (
        {"location": ["x", "dose"]},
        censored_below(DATA.z > 0.8).assign(dose=(DATA.z - 0.8).clip(0)),
    ),
    "σ is not identified": (
        {"location": ["x"]},
        DATA.assign(lower=np.where(ABOVE, 2, np.nan), upper=np.where(ABOVE, np.nan, 2)),
    ),
    "σ goes to 0": ({"location": ["x"]}, DATA.assign(lower=DATA.x - DATA.z, upper=DATA.x + 1)),
    "passes through every row": ({"location": ["x"]}, DATA.assign(lower=3 * DATA.x, upper=3 * DATA.x)),
    "σ collapses": (
        {"location": ["alone"], "scale": {"terms": ["alone"], "link": "log"}, "response": "y"},
        DATA.assign(alone=(DATA.index == 4) * 1.0),
    ),
}


@pytest.mark.parametrize("words", NO_ESTIMATES)
def test_no_estimate_names_its_cause_and_gives_no_numbers(words):
    spec, data = NO_ESTIMATES[words]
    result = semicens.fit({"response": BOUNDS, "intervals": "wald"} | spec, data)
    assert (result.status, result.loglik, list(result.tables)) == ("no-estimate", None, [])
    assert words in result.reason


def test_a_penalty_keeps_a_wholly_censored_stretch_finite():
    assert fit_of({"location": [{"smooth": "z"}]}, censored_below(DATA.z < 0.3)).status == "converged"


@pytest.mark.parametrize("algorithm", ["newton", "em"])
def test_reaching_the_cap_is_never_convergence(algorithm):
    fit = fit_of({"family": "t", "location": ["x"], "solver": {"algorithm": algorithm, "max_iterations": 1}}, DATA)
    assert fit.status == "not-converged" and "max_iterations" in fit.reason


@pytest.mark.parametrize("family", ["t", "slash", "contaminated-normal"])
def test_light_tails_end_at_the_normal_limit(family):
    data = pd.DataFrame({"y": np.linspace(0, 1, 200)})
    fit = fit_of({"response": "y", "family": family}, data)
    assert fit.status == "boundary" and "no heavier than normal" in fit.reason
    assert [notice.code for notice in fit.notices] == ["normal-limit"]
    assert fit.loglik == pytest.approx(fit_of({"response": "y"}, data).loglik, abs=0.1)
    reported = semicens.fit({"response": "y", "family": family}, data).family
    assert fit_of({"response": "y", "family": reported}, data).loglik == pytest.approx(fit.loglik)


@pytest.mark.parametrize("response", ["y", {"column": "y", "left_limit": 0.5}], ids=["exact", "short tail unseen"])
def test_a_shape_that_runs_off_is_a_boundary(response):
    data = pd.DataFrame({"y": np.random.default_rng(0).exponential(size=40)})
    fit = fit_of({"response": response, "family": "skew-normal"}, data)
    assert fit.status == "boundary" and "infinity" in fit.reason


def test_a_variance_spike_is_held_at_the_floor_between_the_rows_too(samples):
    spline = {"spline": "times", "degree": 2, "knots": 6}
    spec = {"response": "accel", "location": [spline], "scale": {"terms": [spline], "floor": 0.01}}
    fit = fit_of(spec, samples / "mcycle.csv")
    floor = 0.01 * fit_of(spec | {"scale": []}, samples / "mcycle.csv").conditional().scale ** 2
    _, curve, at = fit.model.terms[1]
    variance = fit.theta[at.start - 1] + curve.at(np.linspace(*curve.span, 200)) @ fit.theta[at]
    assert fit.status == "boundary" and "times = " in fit.reason
    assert min(variance.min(), fit.conditional().scale.min() ** 2) == pytest.approx(floor)


@pytest.mark.parametrize(("side", "end"), [("lower", DATA.z < 0.1), ("upper", DATA.z > 0.9)])
def test_a_step_whose_end_is_wholly_censored_is_pooled_with_a_warning(side, end):
    data = DATA.assign(lower=DATA.y, upper=DATA.y)
    data.loc[end, side] = np.nan
    fit = fit_of({"location": [{"step": "z", "monotone": "increasing"}]}, data)
    assert fit.succeeded and "pooled-ends" in [notice.code for notice in fit.notices]


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
@pytest.mark.parametrize("bounds", [(-100, np.nan), (np.nan, 100)])
def test_a_row_far_from_its_limit_gets_no_level_of_its_own(direction, sign, bounds):
    y = np.array([0.3, 0.0, -0.3, 5.3, 5.0, 4.7])
    data = pd.DataFrame({"lower": y, "upper": y, "z": sign * np.arange(6.0)})
    data.loc[6] = (*bounds, sign * 2.5)
    fit = fit_of({"location": [{"step": "z", "monotone": direction}]}, data)
    # Two means and σ, with a variance of 0.06.
    assert fit.succeeded and fit.edf == 3
    assert fit.loglik == pytest.approx(-3 * np.log(2 * np.pi * np.e * 0.06))


def test_an_infinite_imputed_value_is_blank_and_explained():
    data = mixed_rows(200, errors=FAMILIES["t"](1.0))
    result = semicens.fit({"response": BOUNDS, "family": {"name": "t", "df": 1}}, data)
    assert (result.fitted.imputed.isna() == result.fitted.kind.isin(["left", "right"])).all()
    assert "infinite-mean" in [warning["code"] for warning in result.warnings]


def test_a_contaminated_normal_that_narrows_onto_a_few_rows_is_held_short_of_them():
    """With peaked errors and many coefficients, every path leads to a spike, where the gradient vanishes too."""
    spec = {"response": "y", "family": "contaminated-normal", "location": [{"spline": "z", "knots": 12}]}
    draws = (np.random.default_rng(seed).laplace(size=(120, 2))[:, 0] for seed in range(12))
    frames = [pd.DataFrame({"y": y, "z": range(120)}) for y in draws]
    fits = [fit_of(spec, frame) for frame in frames]
    held = [fit for fit in fits if "spike" in [notice.code for notice in fit.notices]]
    assert held and all(fit.succeeded and fit.conditional().scale > 0.2 for fit in fits)
    fixed = fit_of(
        spec | {"family": {"name": "contaminated-normal", "precision": 0.05}},
        frames[[*map(id, fits)].index(id(held[0]))],
    )
    assert held[0].status == "boundary" and held[0].loglik == pytest.approx(fixed.loglik)


def test_an_interaction_with_an_empty_cell_is_explained():
    data = DATA.assign(h=np.where((DATA.x > 0) & (DATA.g != "c"), "high", "low"))
    with pytest.raises(DataError, match="merge levels"):
        fit_of({"location": ["g", "h", {"interaction": ["g", "h"]}]}, data)


def test_a_curve_by_a_numeric_column_shares_that_columns_own_term():
    data, curve = DATA.assign(arm=DATA.index % 2), {"spline": "z", "knots": 1, "by": "arm"}
    assert fit_of({"location": ["arm", curve]}, data).loglik == pytest.approx(
        fit_of({"location": [curve]}, data).loglik
    )
    with pytest.raises(DataError, match=r"\{factor: arm\}"):
        fit_of({"location": ["arm", curve]}, data.assign(arm=data.index % 3))
