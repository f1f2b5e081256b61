"""Comparisons of saved fits against least squares, and the fits that cannot be compared."""

import numpy as np
import pytest
from scipy import stats

import semicens
from analysis.predict.models import TOBIT, codes, fitted, rows
from semicens.errors import DataError


def fit(*terms, data=None, **keys):
    return semicens.fit({"response": TOBIT, "location": [*terms]} | keys, rows() if data is None else data)


def test_the_ratio_of_two_regressions_is_that_of_their_squares():
    data = rows()
    found = semicens.compare(
        {"x": fit("x", response="y"), "both": fit("x", "base", response="y")}, criterion="bic"
    ).compare
    squares = [np.linalg.lstsq(data[names].assign(one=1), data.y)[1][0] for names in (["x"], ["x", "base"])]
    statistic = len(data) * np.log(squares[0] / squares[1])
    f = (squares[0] / squares[1] - 1) * (len(data) - 3)
    wanted = [statistic, 1, f, stats.f.sf(f, 1, len(data) - 3)]
    assert found.loc[1, ["statistic", "df", "f", "p"]].tolist() == pytest.approx(wanted)
    assert found.weight[1] / found.weight[0] == pytest.approx(np.exp(statistic / 2) / len(data) ** 0.5)
    assert found.weight.sum() == pytest.approx(1) and found.delta.min() == 0


@pytest.mark.parametrize(
    ("small", "large", "df"),
    [
        ({"location": ["z"]}, {"location": [{"spline": "z", "knots": 1}]}, 3),
        ({"location": ["count"]}, {"location": [{"factor": "count"}]}, 1),
        ({"scale": {"fixed": 1}}, {"scale": {"terms": ["z"], "link": "log"}}, 2),
        ({"location": ["x"]}, {"location": ["z", "base"]}, None),
        ({"location": [{"spline": "z", "knots": 1, "degree": 2}]}, {"location": [{"spline": "z", "knots": 1}]}, None),
        ({"location": ["x"]}, {"location": ["x", "z", {"offset": "base"}]}, None),
        ({"location": ["x"]}, {"location": ["x", "z"], "family": "logistic"}, None),
        ({"location": ["w"], "derive": {"w": "x"}}, {"location": ["w", "z"], "derive": {"w": "x ** 2"}}, None),
    ],
)
def test_only_a_nested_model_is_tested(small, large, df):
    line = semicens.compare([fit(**small), fit(**large)]).models[1]
    assert (line["df"], line["p"] is None) == (df, df is None)


def test_a_parameter_on_its_bound_halves_the_p_value():
    for larger in (fit("x", {"random": "group"}), fit("x", family="t", response="heavy")):
        line = semicens.compare([fit("x", response=larger.run["spec"]["response"]), larger]).models[1]
        assert line["p"] == pytest.approx(stats.chi2.sf(line["statistic"], 1) / 2)


def test_a_ratio_that_is_not_chi_squared_has_no_p_value():
    result = semicens.compare([fit("z"), fit(location=[{"smooth": "z"}])])
    assert result.models[1]["p"] is None and result.models[1]["statistic"] > 0 and "no-test" in codes(result)


def test_a_transform_may_differ_since_the_likelihood_has_its_jacobian():
    logged = semicens.compare([fit(response={"column": "positive", "transform": name}) for name in ("log", "log10")])
    assert logged.compare.delta.tolist() == pytest.approx([0, 0], abs=1e-6)


def test_other_rows_responses_or_likelihoods_are_refused():
    gaps = rows().assign(x=lambda data: data.x.mask(data.index == 6), z=lambda data: data.z.mask(data.index == 8))
    for pair, says in [
        ([fit("x", data=gaps), fit("z", data=gaps)], r"only model 1 has 1 row \(9\), and only model 2 has 1 row \(7\)"),
        ([fit(), fit(response=TOBIT | {"left_limit": 1})], "responses differ in"),
        ([fit(), fit(weights={"column": "count", "kind": "frequency"})], "differ in their weights"),
        ([fit(), fitted("censored-covariate")], "censored covariate"),
        ([fit(), fitted("synthetic-smooth")], "no likelihood"),
        ([fit(), semicens.fit({"response": TOBIT}, rows().tail(299), fitted=False)], "not known to be the same rows"),
    ]:
        with pytest.raises(DataError, match=says):
            semicens.compare(pair)


def test_weights_of_one_name_must_be_made_in_one_way():
    weights = {"column": "u", "kind": "frequency"}
    one, same, other = (fit("x", weights=weights, derive={"u": text}) for text in ("2*count", "2 * count", "count"))
    assert semicens.compare([one, same]).compare.delta.tolist() == [0, 0]
    with pytest.raises(DataError, match="differ in their weights"):
        semicens.compare([one, other])
