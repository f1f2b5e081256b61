"""`simulate` as users run it."""

import json
from pathlib import Path

import pandas as pd
import pytest
import yaml

import semicens
from analysis.simulate.studies import LEFT, run, spec_of
from semicens.presentation.kinds import plots_of, summary_of

TABLES = ("simulate.csv", "estimates.csv")


def write(spec):
    Path("spec.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))


def tables(folder):
    return [Path(folder, name).read_bytes() for name in TABLES]


def test_a_grid_is_shown_saved_and_steered_by_the_options(run_cli):
    models = {"plain": {}, "[red]wide": {"family": "logistic"}}
    write(spec_of(n=[40, 60], censoring=LEFT, truth={"location.x": 2}, outliers={"shift": 8}, models=models))
    done = run_cli("simulate", "spec.yaml", "--replicates", 4, "--seed", 7, "-j", 1, "--out", "out")
    assert done.code == 0
    assert "n = 60, 30% censored, normal errors" in done.out
    assert "location.x ([red]wide)" in done.out
    assert max(map(len, done.out.splitlines())) <= 80
    assert json.loads(Path("out/simulate.json").read_text())["run"]["seed"] == 7
    table = pd.read_csv("out/simulate.csv")
    assert list(table.columns[:6]) == ["n", "share", "errors", "model", "parameter", "truth"]
    assert (table.n.tolist(), table.used.tolist()) == ([40, 40, 60, 60], [4] * 4)


def test_shards_of_a_study_from_a_fit_merge_to_the_whole_without_the_fit(run_cli, samples):
    response = {"column": "affairs", "left_limit": 0}
    write(
        {
            "data": str(samples / "affairs.csv"),
            "response": response,
            "location": ["age", {"spline": "rating", "knots": 1}],
        }
    )
    assert run_cli("fit", "spec.yaml", "--out", "fit").code == 0
    study = ("simulate", "spec.yaml", "--from", "fit/fit.json", "--replicates", 5, "-j", 1)
    for folder, options in {"whole": (), "a": ("--shard", "1/2"), "b": ("--shard", "2/2")}.items():
        assert run_cli(*study, *options, "--out", folder).code == 0
    Path("fit/fit.json").unlink()
    assert run_cli("merge", "b", "a", "--out", "merged").code == 0
    assert tables("merged") == tables("whole")


@pytest.mark.parametrize(
    ("response", "kind"),
    [
        ("y", "both"),
        ("y", "visits"),
        ({"lower": "from", "upper": "to"}, "interval"),
        ({"column": "y", "transform": "log", "censoring": {"column": "status", "codes": "adam"}}, "random-right"),
        ({"column": "y", "censoring": {"column": "remark", "codes": "remark"}}, "left"),
    ],
)
def test_fitting_the_written_sample_gives_the_first_replicate(run_cli, response, kind):
    model = {"response": response, "id": "person", "derive": {"w": "x**2"}, "location": ["x", "w", "g"]}
    covariates = {"x": "normal(0, 1)", "g": "choice(low, high)"}
    write(spec_of(model, replicates=1, covariates=covariates, censoring={"kind": kind, "share": 0.4}))
    assert run_cli("simulate", "spec.yaml", "--write-data", "sample.csv").code == 0
    assert not Path("results").exists()
    first = semicens.simulate("spec.yaml", jobs=1).estimates.estimate
    assert semicens.fit("spec.yaml", "sample.csv").coefficients.estimate.tolist() == pytest.approx(first.tolist())


def test_a_sample_never_replaces_the_data(run_cli):
    Path("data.csv").write_text("x\n1\n2\n4\n")
    write(spec_of({"data": "data.csv"}, covariates={}))
    done = run_cli("simulate", "spec.yaml", "--write-data", "data.csv")
    assert (done.code, Path("data.csv").read_text()) == (2, "x\n1\n2\n4\n")
    assert "overwrite" in done.err


def test_a_study_whose_every_fit_fails_has_no_estimate(run_cli):
    write(spec_of(n=2))
    done = run_cli("simulate", "spec.yaml", "--out", "out", "-j", 1)
    assert done.code == 3
    assert "only 2 rows" in done.err
    assert [path.name for path in Path("out").iterdir()] == ["simulate.json"]


def test_a_saved_result_is_drawn_though_one_scenario_failed_throughout(tmp_path):
    models = {"line": {}, "spline": {"location": [{"spline": "x", "knots": 1}]}}
    run(n=[2, 60], truth={"scale.intercept": 1}, curves={"location.x": "2 * x"}, models=models).save(tmp_path)
    result = semicens.load(tmp_path)
    assert list(plots_of(result)) == ["estimates", "errors", "coverage", "curves", "picks"]
    assert summary_of(result)[-1].rows[0][0] == "3"


def test_a_list_of_shifts_moves_the_same_rows_of_the_same_samples():
    design = {"truth": {"location.x": 2}, "models": {"normal": {}, "t": {"family": {"name": "t", "df": 3}}}}
    grid, alone = (run(outliers={"shift": shift}, **design) for shift in ([3, 30], 30))
    assert "shift" not in alone.simulate and "outliers" in plots_of(grid) and "outliers" not in plots_of(alone)
    assert grid.estimates.query("shift == 30").estimate.tolist() == alone.estimates.estimate.tolist()
    table = grid.comparison.set_index(["shift", "model"])
    assert table.relative_change[30, "normal"] == pytest.approx(10 * table.relative_change[3, "normal"])
    assert table.picked_aic[30, "t"] == 1 and table.aic[30, "t"] == grid.scenarios[1]["models"][1]["criteria"]["aic"]


def test_check_shows_a_design(run_cli, samples):
    done = run_cli("simulate", samples.parent / "configs/papers/lemus-outlier.yaml", "--check")
    assert (done.code, done.err) == (0, "")
    assert "Scenarios" in done.out
    assert not Path("results").exists()
