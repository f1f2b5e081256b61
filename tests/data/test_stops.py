"""Doubts that only the user can settle end a run, unless `accept` lists them."""

import numpy as np
import pandas as pd
import pytest

import semicens
from semicens.errors import DataError, SpecError
from semicens.stops import NotAcceptedError

Y = [0.6, 1.0, 4.4, 2.1, 0.4, 1.3, 0.9, 1.7, 0.5, 2.0, 2.2, 6.4]
X = list(range(1, 13))
FLAGGED = {"column": "y", "censoring": {"column": "f", "codes": "remark"}}


def codes(result):
    return [warning["code"] for warning in result.warnings]


@pytest.mark.parametrize(
    ("code", "columns", "keys", "remedy"),
    [
        ("missing-value-code", {"x": [*X[:-1], -999]}, {}, r"\(row 12\).*data.missing"),
        ("similar-levels", {"x": ["a", "A", "b"] * 4}, {}, "loose_levels"),
        ("similar-levels", {"x": ["1.1", "1.10", "2"] * 4}, {"location": [{"factor": "x"}]}, "equal as numbers"),
        ("similar-levels", {"g": ["a", "A", "b"] * 4}, {"filter": 'g != "a"'}, "loose_levels"),
        ("similar-levels", {"g": list("aAbcde") * 2}, {"standard_errors": {"cluster": "g"}}, "loose_levels"),
        ("censored-without-limit", {"y": [None, *Y[1:]], "f": ["<", "<", *[""] * 10]}, {"response": FLAGGED}, "upw"),
        ("censored-without-limit", {"y": [None, *Y[1:]], "f": [">", ">", *[""] * 10]}, {"response": FLAGGED}, "downw"),
        (
            "period-in-years",
            {"x": pd.date_range("2000", periods=12, freq="330D")},
            {"location": [{"smooth": "x", "period": 12, "knots": 4}]},
            "period: year",
        ),
        ("limit-unused", {"f": ["<", *[""] * 11]}, {"response": FLAGGED | {"limit": 1.2}}, "left_limit"),
        ("limit-beyond-values", {"y": ["ND", *Y[1:]]}, {"response": {"column": "y", "limit": 40}}, "words.right"),
    ],
)
def test_a_stop_gives_its_remedy_and_once_accepted_is_a_warning(code, columns, keys, remedy):
    spec, data = {"response": "y", "location": ["x"]} | keys, pd.DataFrame({"y": Y, "x": X} | columns)
    with pytest.raises(NotAcceptedError, match=rf"(?s){remedy}.*accept: \[{code}\]"):
        semicens.fit(spec, data)
    assert codes(semicens.fit(spec | {"accept": [code]}, data)).count(code) == 1


def test_a_code_that_does_not_arise_is_harmless_and_one_that_is_no_stop_is_refused():
    data = pd.DataFrame({"y": Y})
    assert semicens.fit({"response": "y", "accept": "mixed-units"}, data).status == "converged"
    with pytest.raises(SpecError, match="mixed-units"):
        semicens.fit({"response": "y", "accept": ["mixed-unit"]}, data)


def test_limits_beyond_the_values_only_warn_where_a_sign_chose_the_side():
    assert "limit-beyond-values" in codes(semicens.fit({"response": "y"}, pd.DataFrame({"y": ["<40", *Y[1:]]})))


def test_under_each_only_the_member_stops():
    data = pd.DataFrame({"a": Y, "b": [*Y[:-1], -999]})
    members = semicens.fit({"each": {"response": ["a", "b"]}, "response": "<response>"}, data).each
    assert members.status.tolist() == ["converged", "no-estimate"]
    assert "accept: [missing-value-code]" in members.reason[1]


def test_wells_that_are_equal_as_numbers_stay_apart_in_predictions():
    data = pd.DataFrame({"y": Y, "well": ["1.1", "1.10", "1.2"] * 4})
    fit = semicens.fit({"response": "y", "location": [{"factor": "well"}], "accept": ["similar-levels"]}, data)
    for well, mean in data.groupby("well").y.mean().items():
        assert semicens.predict(fit, pd.DataFrame({"well": [well]})).predictions.location[0] == pytest.approx(mean)


def test_a_spec_can_name_either_of_two_fractions(load):
    text = "y,well\n1,1.1\n2,1.10\n3,0.50\n"
    assert [load(text, filter=f'well == "{name}"').frame.rows.tolist() for name in ("1.1", "1.10", "0.50")] == [
        [1],
        [2],
        [3],
    ]
    spec = {"response": "y", "location": [{"factor": "well", "reference": "1.10"}], "accept": "similar-levels"}
    data = pd.DataFrame({"y": Y, "well": ["1.1", "1.10"] * 6})
    assert semicens.fit(spec, data).coefficients.name[1] == "well=1.1"
    assert semicens.margins(spec | {"margins": [{"of": "mean", "at": {"well": "1.10"}}]}, data).margins.estimate[
        0
    ] == pytest.approx(np.mean(Y[1::2]))


@pytest.mark.parametrize("condition", ['lower(g) == "a"', 'g == "a" or g == "A"', 'g != "b"', 'h == "a"'])
def test_an_expression_that_misses_no_spelling_does_not_stop(condition):
    data = pd.DataFrame({"y": Y, "g": ["a", "A", "b"] * 4, "h": ["a", "a", "b"] * 4})
    assert semicens.fit({"response": "y", "filter": condition}, data).rows["used"] == 8


def test_loose_levels_take_the_commonest_spelling_and_an_expressions_own(load):
    text = "y,g\n1,sand\n2,Sand\n3,sand\n4,clay\n5,CLAY.\n6,clay\n"
    assert load(text, {"loose_levels": True}, location=["g"]).frame.labels("g").present() == ("clay", "sand")
    assert load(text, {"loose_levels": True}, filter='g != "Sand"').frame.rows.tolist() == [4, 5, 6]


def test_a_blank_limit_beside_a_detect_loses_no_row(load):
    response = load("y,L\n<1,1\n0.5,1\n3,\n2,1\n", response={"column": "y", "left_limit": "L"}).response
    np.testing.assert_array_equal(
        [response.values.lower, response.values.upper], [[-np.inf, -np.inf, 3, 2], [1, 1, 3, 2]]
    )
    assert response.limits is None


def test_two_digit_years_are_refused_only_where_the_century_is_in_doubt(load):
    assert np.diff(load("y,d\n1,13/01/98\n2,13/01/02\n", location=["d"]).frame.numbers("d")) == pytest.approx(4)
    with pytest.raises(DataError, match=r"(?s)row 1.*13/01/62.*four digits"):
        load("y,d\n1,13/01/62\n2,13/01/80\n", location=["d"])


def test_a_level_that_is_taken_as_missing_is_named(load):
    (notice,) = load("y,region\n1,EU\n2,NA\n3,AS\n", location=["region"]).notices
    assert 'In "region", "NA" was taken as missing' in notice.message
