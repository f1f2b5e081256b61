"""Results show themselves, analyses take a fit, and data come as they are held in Python."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

import semicens
from semicens.errors import DataError, SpecError

DOSES = ["none", "low", "high"]
rng = np.random.default_rng(2)
ROWS = pd.DataFrame({"y": rng.normal(size=30), "x": rng.normal(5, size=30), "dose": DOSES * 10})
CENSORED = {"response": {"left_limit": -0.5}, "intervals": "wald"}


@pytest.fixture(scope="module")
def fit():
    return semicens.fit(
        "y ~ x + dose", ROWS.assign(y=ROWS.y.clip(-0.5)), labels={"y": "<Yield>", "x": "Rain"}, **CENSORED
    )


def test_the_summary_is_what_the_command_prints(run_cli, samples):
    spec = samples.parent / "configs/affairs.yaml"
    printed = run_cli("fit", spec).out
    assert str(semicens.fit(spec)).startswith(printed.partition("\n\nFiles in")[0])


def test_labels_name_columns_in_text_html_and_plots(fit, tmp_path):
    assert "Regression of <Yield>" in fit.summary() and "Rain" in fit.summary() and "x" in list(fit.coefficients.name)
    assert "&lt;Yield&gt;" in fit._repr_html_() and "<Yield>" not in fit._repr_html_()
    assert [axes.get_xlabel() for axes in fit.plot("terms").axes] == ["Rain", "dose"]
    asked = semicens.margins(fit, margins=[{"of": "mean", "at": {"x": 5}}])
    assert "of <Yield> at Rain = 5" in asked.margins.statement[0]
    page = fit.report(tmp_path / "fit.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == len(fit.plots()) and fit.report(tmp_path) == tmp_path / "report.html"
    with pytest.raises(SpecError, match="observed, terms"):
        fit.plot("nothing")


def test_the_covariance_is_that_of_least_squares():
    fit = semicens.fit("y ~ x", ROWS, intervals="wald")
    design = np.column_stack([np.ones(30), ROWS.x])
    names = ["intercept", "x"]
    expected = fit.sigma**2 * np.linalg.inv(design.T @ design)
    np.testing.assert_allclose(fit.covariance.loc[names, names], expected, rtol=1e-7)
    assert fit.covariance.loc["scale.intercept", "scale.intercept"] == pytest.approx(2 * fit.sigma**4 / 30)


def test_analyses_take_a_fit_with_its_rows_as_they_were(tmp_path):
    rows = ROWS.assign(y=ROWS.y.clip(-0.5))
    spec = {"formula": "y ~ x", "bootstrap": {"replicates": 50}, **CENSORED}
    fit, kept = semicens.fit(spec, rows), rows.copy()
    rows.loc[0, "x"] = 100.0
    for name, table in (("margins",) * 2, ("diagnose",) * 2, ("impute",) * 2, ("bootstrap", "replicates")):
        analysis = getattr(semicens, name)
        pd.testing.assert_frame_equal(analysis(fit).table(table), analysis(spec, kept).table(table))
    fit.save(tmp_path)
    saved = semicens.load(tmp_path)
    assert semicens.margins(saved, kept).margins.equals(semicens.margins(fit).margins)
    for data, says in ((None, "does not hold its rows"), (rows, "not the data")):
        with pytest.raises(DataError, match=says):
            semicens.margins(saved, data)
    assert pickle.loads(pickle.dumps(fit.summary())) == fit.summary()


def levels(data):
    return [
        name.removeprefix("dose=") for name in semicens.fit("y ~ dose", data, intervals="wald").coefficients.name[1:3]
    ]


def test_the_source_orders_levels(tmp_path):
    stated = ROWS.assign(dose=pd.Categorical(ROWS.dose, DOSES))
    stated.to_parquet(tmp_path / "d.parquet")
    coded = ROWS.assign(dose=[2, 5, 10] * 10)[::-1]
    pyreadstat.write_sav(coded, tmp_path / "d.sav", variable_value_labels={"dose": {2: "none", 5: "low", 10: "high"}})
    for data in (stated, stated[::-1], pa.table(stated), tmp_path / "d.parquet", tmp_path / "d.sav"):
        assert levels(data) == ["low", "high"]
    months = pd.Series(["Month 24", "Month 6", "Month 12"] * 10)
    by_arrival = pa.table({"y": ROWS.y, "dose": pa.array(months).dictionary_encode()})
    for data in (ROWS.assign(dose=months.astype("category")), by_arrival):
        assert levels(data) == ["Month 12", "Month 24"]


def test_a_named_index_and_an_arrow_table_are_data():
    expected = semicens.fit("y ~ x + dose", ROWS).loglik
    for data in (ROWS.set_index("x"), ROWS.set_index(["dose", "x"]), ROWS.set_index("x", drop=False), pa.table(ROWS)):
        assert semicens.fit("y ~ x + dose", data).loglik == expected


def test_the_library_loads_neither_matplotlib_nor_rich():
    script = "import sys, semicens; semicens.fit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"matplotlib", "rich", "jinja2", "docx"} & set(loaded)
