"""A file of the user's is never replaced in silence, and what a run reads is never replaced at all."""

import shutil
from pathlib import Path

import pytest

import semicens

SPEC = "{data: %s, response: {column: affairs, left_limit: 0}, location: [age], search: {family: [normal]}}"


@pytest.fixture(autouse=True)
def spec(run_cli, samples):
    shutil.copy(samples / "affairs.csv", "rows.csv")
    Path("spec.yaml").write_text(SPEC % "rows.csv")


@pytest.mark.parametrize(
    ("command", "mine"),
    [
        ("fit", "coefficients.csv"),
        ("fit", "fit.json"),
        ("diagnose", "diagnose.csv"),
        ("distribution", "quantiles.csv"),
        ("search-knots -j 1", "best/curves.csv"),
        ("bootstrap --replicates 3 -j 1", "bands.csv"),
    ],
)
def test_a_file_is_refused_before_any_work_and_replaced_by_force(run_cli, command, mine):
    words = [*command.split(), "spec.yaml", "--out", "."]
    Path(mine).parent.mkdir(exist_ok=True)
    Path(mine).write_text("mine")
    done = run_cli(*words, "--data", "never-read.csv")
    assert done.code == 2 and mine in done.err and "--force" in done.err and Path(mine).read_text() == "mine"
    assert run_cli(*words, "--force").code == 0 and Path(mine).read_text() != "mine"
    assert run_cli(*words).code == 0


def test_a_file_that_the_run_would_not_write_is_no_clash(run_cli):
    for name in ("fitted.csv", "masses.csv", "fit-mine.png"):
        Path(name).write_text("mine")
    assert run_cli("fit", "spec.yaml", "--out", ".", "--no-fitted").code == 0
    Path("fit-centiles.png").write_text("mine")
    assert "fit-centiles.png" in run_cli("fit", "spec.yaml", "--out", ".", "--no-fitted", "--plots").err


def test_data_under_a_results_name_are_found_before_any_replicate(run_cli, monkeypatch):
    shutil.copy("rows.csv", "replicates.csv")
    monkeypatch.setattr("semicens.running.runner.run_job", None)
    done = run_cli("bootstrap", "spec.yaml", "--data", "replicates.csv", "--out", ".", "--force")
    assert done.code == 2 and "its own data" in done.err


def test_the_spec_is_never_replaced(run_cli):
    assert run_cli("search-knots", "spec.yaml", "--out", ".", "-j", "1").code == 0
    Path("best.yaml").write_text(SPEC % "rows.csv")
    done = run_cli("search-knots", "best.yaml", "--out", ".", "--force")
    assert done.code == 2 and "best.yaml" in done.err
    with pytest.raises(semicens.SpecError, match=r"best\.yaml"):
        semicens.search_knots("best.yaml", jobs=1).save(".", force=True)
    assert Path("best.yaml").read_text() == SPEC % "rows.csv"


def test_predicting_spares_the_fits_data(run_cli):
    shutil.copy("rows.csv", "predictions.csv")
    assert run_cli("fit", "spec.yaml", "--data", "predictions.csv", "--out", ".").code == 0
    assert run_cli("predict", ".", "--data", "rows.csv", "--force").code == 2
    with pytest.raises(semicens.SpecError, match="its own data"):
        semicens.predict(semicens.fit("spec.yaml", "predictions.csv"), "rows.csv").save(".", force=True)
    assert Path("predictions.csv").read_bytes() == Path("rows.csv").read_bytes()


def test_a_page_that_is_no_report_is_kept(run_cli):
    semicens.fit("spec.yaml", fitted=False).save(".")
    Path("report.html").write_text("mine")
    assert run_cli("report", ".").code == 2 and Path("report.html").read_text() == "mine"
    assert run_cli("report", ".", "--force").code == run_cli("report", ".").code == 0
