"""Formulas become ordinary keys, and a bad one is marked."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semicens
from semicens.errors import SpecError
from semicens.spec.load import load_spec, revise


def keys(formula, **more):
    return load_spec({"formula": formula, **more}).document()


@pytest.mark.parametrize(
    ("side", "terms"),
    [
        ("a * b", ["a", "b", {"interaction": ["a", "b"]}]),
        ("a / b", ["a", {"interaction": ["a", "b"], "all_levels": ["a"]}]),
        ("`Lead (ppm)` + Sepal.Length + β", ["Lead (ppm)", "Sepal.Length", "β"]),
        ("spline(age, knots=c(30, 4e1), by=`my g`)", [{"spline": "age", "knots": [30, 40], "by": "my g"}]),
        ("smooth(t, period=year, lambda='aic')", [{"smooth": "t", "period": "year", "lambda": "aic"}]),
        ("surface(x, z) + factor(d, reference=2)", [{"surface": ["x", "z"]}, {"factor": "d", "reference": 2}]),
        ("t + (1 + t | id)", ["t", {"random": "id", "slopes": ["t"]}]),
        ("absorb(state, area)", [{"absorb": ["state", "area"]}]),
        ("(1 | site/well)", [{"random": "site"}, {"random": ["site", "well"]}]),
        ("1", []),
    ],
)
def test_a_formula_is_the_spec_that_could_have_been_written(side, terms):
    assert load_spec({"formula": f"y ~ {side}"}) == load_spec({"response": "y", "location": terms})


def test_left_sides():
    assert keys("log(y) ~ 1", response={"limit": "L"})["response"] == {"column": "y", "limit": "L", "transform": "log"}
    assert keys("Surv(t, d) ~ 1")["response"] == {"column": "t", "censoring": {"column": "d", "codes": "event"}}
    entered = keys("Surv(t, d) ~ 1")["response"] | {"truncation": {"lower": "entry"}}
    assert keys("Surv(entry, t, d) ~ 1")["response"] == entered
    assert keys("Surv(a, b, type='interval2') ~ 1")["response"] == {"lower": "a", "upper": "b"}


def test_an_expression_is_derived_once_and_only_if_it_is_used():
    found = keys("y ~ I(x^2) + I(x ^ 2) + log(z) - log(z) + smooth(log(w))", scale="~ log( w )")
    assert found["derive"] == {"I(x^2)": "x^2", "log(w)": "log(w)"}
    assert found["scale"]["terms"] == [{"linear": "log(w)"}]


def test_a_formula_on_the_command_line_replaces_the_model_and_keeps_the_limits():
    given = {"formula": "log(y) ~ log(x)", "response": {"left_limit": 1}}
    spec = load_spec(given, ["location.0.knots=2"], formula="z ~ spline(x)")
    assert spec == load_spec({"response": {"column": "z", "left_limit": 1}, "location": [{"spline": "x", "knots": 2}]})
    assert revise(spec, {"scale": "~ g"}).scale.terms[0].column == "g"


@pytest.mark.parametrize(
    ("formula", "marked", "says"),
    [
        ("y ~ a + splin(x)", "splin(x)", 'Did you mean "spline"'),
        ("y ~ spline(x, knot=3)", "knot", 'Did you mean "knots"'),
        ("y ~ spline(x, 3)", "3", "by name"),
        ("y ~ a + I(open(1))", "I(open(1))", "no function"),
        ("y ~ a + * b", "*", "missing"),
        ("y ~ well depth", "depth", "backticks"),
        ("y ~ log(a + b", "(", "not closed"),
        ("y ~ a + x^2", "x^2", "I(x^2)"),
        ("y ~ 2 * x", "2", "I()"),
        ("y ~ g * smooth(x)", "smooth(x)", "by=g"),
        ("y ~ poly(x, 2)", "poly(x, 2)", "I(x^2)"),
        ("y ~ (0 + t | id)", "0 + t", "intercept"),
        ("y ~ .", ".", "Name the columns"),
        ("sqrt(y) ~ x", "sqrt(y)", "derive"),
    ],
)
def test_a_bad_formula_has_a_mark_under_the_place(formula, marked, says, run_cli):
    done = run_cli("fit", "--data", "any.csv", "--formula", formula)
    *_, shown, mark = done.err.splitlines()
    assert done.code == 2 and says in done.err
    assert "".join(letter for letter, sign in zip(shown, mark, strict=False) if sign == "^") == marked


@pytest.mark.parametrize("other", [{"location": ["x"]}, {"response": "z"}, {"response": {"transform": "log10"}}])
def test_a_key_that_says_otherwise_is_not_ignored(other):
    with pytest.raises(SpecError, match="Keep one of the two"):
        keys("log(y) ~ x", **other)


@given(st.lists(st.sampled_from([*"ab01+-*:/^|(),=`'[]~ ", "I(", "log(", "spline(", "knots=", "%in%"]), max_size=12))
def test_any_text_is_a_spec_or_a_plain_error(pieces):
    try:
        spec = load_spec({"formula": "y ~ " + "".join(pieces)})
    except SpecError:
        return
    assert load_spec(spec.document()) == spec


@pytest.mark.parametrize("side", ["(" * 5000, "-" * 5000, "(" + "+".join(f"x{i}" for i in range(40)) + ")^9"])
def test_a_formula_past_the_limits_is_refused(side):
    with pytest.raises(SpecError, match=r"nested|more than"):
        keys(f"y ~ {side}")


def test_the_saved_spec_reruns_and_predicts(run_cli, samples):
    data = samples / "affairs.csv"
    formula = "affairs ~ gender:children + gender:log(age)"
    assert run_cli("fit", "--data", data, "--formula", formula, "--set", "response.left_limit=0").code == 0
    saved = json.loads(Path("results/affairs/fit.json").read_text(encoding="utf-8"))
    again = semicens.fit(saved["run"]["spec"])
    assert again.loglik == saved["loglik"]
    predicted = semicens.predict("results/affairs", pd.read_csv(data)).predictions
    np.testing.assert_allclose(predicted.location, again.fitted.location)


def test_the_right_side_groups_a_distribution(run_cli, samples):
    data = samples / "kidney.csv"
    assert "by disease" in run_cli("distribution", "--data", data, "--formula", "Surv(time, status) ~ disease").out
    assert semicens.distribution("time ~ 1", data).by is None
    with pytest.raises(SpecError, match="one column of groups"):
        semicens.distribution("time ~ sex + age", data)


def test_a_simulated_model_may_derive_its_own_columns():
    models = {"line": {}, "curve": {"location": "~ x + I(x^2)"}}
    plan = {"n": 50, "replicates": 2, "covariates": {"x": "normal(0, 1)"}, "location": "3 * x^2", "sigma": 0.01}
    found = semicens.simulate("y ~ x", simulate=plan | {"models": models}, intervals="wald", jobs=1).simulate
    assert found.set_index("parameter").loc["location.I(x^2)", "mean"] == pytest.approx(3, abs=0.01)
