"""Imputations against their intervals and their exact posterior, and the three commands from the shell."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens
from analysis.predict.models import SPECS, codes, fitted, rows
from semicens.analysis.impute.draws import Imputer
from semicens.data.load import load_dataset
from semicens.errors import SpecError
from semicens.fitting.estimate import estimate
from semicens.spec.load import load_spec

MODELS = [
    "spline-variance",
    "skew-shape",
    "weibull",
    "truncated-weighted",
    "intervals-fixed",
    "pair",
    "censored-covariate",
]


@pytest.mark.parametrize("name", [*MODELS, "random"])
def test_draws_lie_in_their_intervals_and_exact_values_stay(name):
    # Clusters would need a random intercept, which cannot stand beside truncation.
    spec = SPECS[name] | {"standard_errors": "sandwich"} if name == "truncated-weighted" else SPECS[name]
    result, bounds = semicens.impute(spec, rows(), draws=2), fitted(name).fitted
    first, second = result.impute[result.column].to_numpy().reshape(2, -1)
    exact = (bounds.lower == bounds.upper).to_numpy()
    assert (first[exact] == bounds.lower[exact]).all() and (first != second)[~exact].all()
    assert ((bounds.lower < first) & (first < bounds.upper))[~exact].all()
    assert result.impute.imputed.tolist() == [*~exact] * 2 and result.impute.row.tolist() == [*bounds.row] * 2


def test_parameters_are_drawn_from_the_exact_posterior_of_a_normal_sample():
    y, spec, rng = rows().y.head(8), load_spec({"response": "y"}), np.random.default_rng(0)
    imputer = Imputer(estimate(spec, load_dataset(spec, rows().head(8))))
    mean, log_sigma = np.transpose([imputer.parameters(rng) for _ in range(400)])
    assert stats.kstest((mean - y.mean()) / y.sem(), stats.t(7).cdf).pvalue > 0.01
    assert stats.kstest(7 * y.var() / np.exp(2 * log_sigma), stats.chi2(7).cdf).pvalue > 0.01


def test_draws_average_to_the_fits_imputed_values():
    drawn = semicens.impute(SPECS["tobit"], rows(), draws=60).impute.query("imputed").groupby("row").y
    errors = (drawn.mean() - fitted("tobit").fitted.set_index("row").imputed).dropna() / drawn.sem()
    assert abs(errors.mean()) < 0.4 and 0.7 < errors.std() < 1.4


def test_a_seed_fixes_each_draw_however_many_there_are():
    few, many, other = (
        semicens.impute(SPECS["tobit"] | {"seed": seed}, rows(), draws=draws).impute.y[:300].tolist()
        for seed, draws in ((1, 1), (1, 3), (2, 1))
    )
    assert few == many != other


def test_the_datas_columns_are_kept_as_they_were(tmp_path):
    lines = [f"{at:03};r{at};2020-01-{at + 1:02};{at},5;{'<2' if at % 3 else f'{2 + at},25'}" for at in range(12)]
    (tmp_path / "lab.csv").write_text("\n".join(["id;row;day;x;y", *lines]))
    result = semicens.impute({"data": str(tmp_path / "lab.csv"), "response": "y"}, draws=2)
    result.save(tmp_path / "out")
    written = (tmp_path / "out" / "impute.csv").read_text().splitlines()
    assert written[0] == "draw,row,id,row_in_data,day,x,y,imputed" and len(written) == 25
    assert written[13] == "2,1,000,r0,2020-01-01,0.5,2.25,false" and "renamed-column" in codes(result)
    dated = rows().assign(day=pd.Timestamp("2021-03-04"))
    assert set(semicens.impute(SPECS["tobit"], dated, draws=1).impute.day) == {"2021-03-04"}


def test_the_synthetic_estimator_has_nothing_to_draw_from():
    with pytest.raises(SpecError, match="no distribution"):
        semicens.impute(SPECS["synthetic-smooth"], rows())


def test_the_commands_share_a_folder_and_a_report(run_cli):
    rows().head(60).to_csv("rows.csv", index=False)
    Path("spec.yaml").write_text(
        "data: rows.csv\nresponse: {column: y, left_limit: 2}\nmargins: [{of: mean, side: upper}]"
    )
    for command in (
        "fit spec.yaml --out null",
        "fit spec.yaml --set location=[x] --out line",
        "compare null line --out null",
    ):
        assert run_cli(*command.split()).code == 0
    assert "not a covariate" in run_cli("margins", "spec.yaml", "--check", "--set", "margins.0.at.x=1").err
    assert run_cli("impute", "spec.yaml", "--out", "null", "--draws", 2).code == 0
    said = " ".join(run_cli("margins", "spec.yaml", "--out", "null").out.split())
    assert "The underlying mean of y is" in said and "95% upper confidence limit of" in said
    assert "likelihood root" in said
    assert run_cli("predict", "null").code == 0 and len(pd.read_csv("null/predictions.csv")) == 1
    Path("null/fit.json").unlink()
    report, page = run_cli("report", "null"), Path("null/report.html").read_text(encoding="utf-8")
    assert not report.err and all(title in page for title in ("Margins of y", "Models of y", "Imputation of y"))


def test_values_are_written_in_each_rows_own_unit():
    data = pd.DataFrame({"y": ["<0.0012", "0.0044", "2.07", "<1.2", "1.34", "0.00168"], "k": [1e3, 1e3, 1, 1, 1, 1e3]})
    found = semicens.impute({"response": {"column": "y", "multiplier": "k", "transform": "log"}}, data, draws=1).impute
    assert found.y[~found.imputed].tolist() == [0.0044, 2.07, 1.34, 0.00168]
    assert 0 < found.y[0] <= 0.0012 and 0.0012 < found.y[3] <= 1.2


def test_each_repeat_of_a_censored_row_has_its_own_draw():
    data = pd.DataFrame({"y": ["<1", "2", "3", "5"], "n": [4, 3, 2, 2]})
    found = semicens.impute({"response": "y", "weights": {"column": "n", "kind": "frequency"}}, data, draws=1).impute
    assert (found.row.tolist(), found.n.tolist()) == ([1, 1, 1, 1, 2, 3, 4], [1, 1, 1, 1, 3, 2, 2])
    assert found.y.nunique() == 7


def test_draws_from_a_heavy_tail_after_a_log_are_finite_and_positive():
    y = np.exp(np.random.default_rng(1).standard_cauchy(300).clip(-5, 5))
    response = {"column": "y", "left_limit": 0.3, "right_limit": 3, "transform": "log"}
    found = semicens.impute({"response": response, "family": {"name": "t", "df": 0.5}}, pd.DataFrame({"y": y})).impute
    assert (found.y.min(), found.y.max()) == (1e-100, 1e100)
