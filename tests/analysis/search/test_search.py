import json

import numpy as np
import pandas as pd
import pytest
import yaml

import semicens
from problems import BOUNDS, mixed_rows
from semicens.analysis import search as searching
from semicens.analysis.search.nesting import compare
from semicens.errors import DataError, SpecError
from semicens.spec.load import load_spec

DATA = mixed_rows(200)
SPLINE = {"spline": "z", "degree": 2}
SPEC = {
    "response": BOUNDS,
    "location": ["x", SPLINE],
    "scale": [SPLINE],
    "search": {"location": {"z": ["zero", "constant", "linear", "0..1"]}, "scale": {"z": ["constant", "linear", 0]}},
}


def codes(result):
    return [warning["code"] for warning in result.warnings]


def write(tmp_path, spec, data=DATA):
    data.to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec | {"data": "rows.csv"}))


@pytest.mark.parametrize(
    ("cell", "model"),
    [
        (("zero", "constant"), {"location": {"terms": ["x"], "intercept": False}}),
        (("constant", "linear"), {"location": ["x"], "scale": ["z"]}),
        (("1", "0"), {"location": ["x", SPLINE | {"knots": 1}], "scale": [SPLINE | {"knots": 0}]}),
    ],
)
def test_each_row_is_the_fit_of_its_model(cell, model):
    table = semicens.search_knots(SPEC, DATA).search.astype({"location.z": str, "scale.z": str})
    row, fit = table.set_index(["location.z", "scale.z"]).loc[cell], semicens.fit({"response": BOUNDS} | model, DATA)
    assert [row.loglik, row.edf, row.aic, row.bic] == pytest.approx([fit.loglik, fit.edf, fit.aic, fit.bic], abs=1e-8)
    assert table.weight.to_numpy() == pytest.approx(np.exp(-table.delta / 2) / np.exp(-table.delta / 2).sum())
    assert not table.missed_maximum.any()


def test_the_table_is_the_same_for_any_jobs_and_for_merged_shards(run_cli, tmp_path):
    write(tmp_path, SPEC)
    runs = {"one": ["--jobs", 1], "two": ["--jobs", 2], "a": ["--shard", "1/2"], "b": ["--shard", "2/2"]}
    for name, options in runs.items():
        assert run_cli("search-knots", "spec.yaml", "--out", name, *options).code == 0
    assert run_cli("merge", "a", "b", "--out", "merged").code == 0
    assert len({(tmp_path / name / "search.csv").read_bytes() for name in ("one", "two", "merged")}) == 1


@pytest.mark.parametrize("kind", ["numbers", "derived"])
def test_best_yaml_refits_the_winner_on_the_same_rows(run_cli, tmp_path, kind):
    """The winner drops a column with blanks, whose rows the search left out."""
    noise = np.where(DATA.index < 20, np.nan, np.random.default_rng(0).normal(size=len(DATA)))
    column = "noise" if kind == "numbers" else "twice"
    search = {"criterion": "bic", "location": {column: ["constant", "linear"]}}
    spec = {"response": BOUNDS, "derive": {"twice": "2 * noise"}, "location": ["x"], "search": search}
    write(tmp_path, spec, DATA.assign(noise=noise))
    best = json.loads(run_cli("search-knots", "spec.yaml", "--out", "deep/down", "--json").out)["best"]
    again = json.loads(run_cli("fit", "deep/down/best.yaml", "--json").out)
    assert (best[f"location.{column}"], again["rows"]["used"]) == ("constant", 180)
    assert again["loglik"] == pytest.approx(best["loglik"], abs=1e-9)


def test_a_candidate_that_cannot_be_fitted_is_a_row_with_its_reason():
    result = semicens.search_knots({"response": BOUNDS, "location": [{"spline": "w"}]}, DATA)
    assert result.models == 10 and result.best["location.w"] == "linear" and "failed-models" in codes(result)
    assert result.search.reason[1:].str.contains("too few distinct values").all()


def test_a_search_in_which_nothing_fits_exits_3(run_cli, tmp_path):
    write(tmp_path, {"response": BOUNDS, "search": {"location": {"w": [0, 1]}}})
    outcome = run_cli("search-knots", "spec.yaml")
    assert outcome.code == 3 and "too few distinct values" in " ".join(outcome.err.split())


def test_a_winner_on_the_edge_and_criteria_that_disagree_are_pointed_out():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"z": np.linspace(0, 1, 300)}).assign(y=lambda rows: np.sin(14 * rows.z) + rng.normal(size=300))
    narrow = semicens.search_knots({"response": "y", "search": {"location": {"z": "0..3"}}}, data)
    assert "grid-edge" in codes(narrow)
    faint = data.assign(y=0.45 * data.z + np.tile([1, -1], 150))
    split = semicens.search_knots({"response": "y", "search": {"location": {"z": ["constant", "linear"]}}}, faint)
    assert [split.best_by[name]["location.z"] for name in ("aic", "bic")] == ["linear", "constant"]
    assert "criteria-disagree" in codes(split)


def test_a_large_grid_is_searched_one_term_at_a_time_and_cannot_be_sharded(run_cli, tmp_path, monkeypatch):
    whole = semicens.search_knots(SPEC, DATA)
    monkeypatch.setattr(searching, "WHOLE_GRID", 10)
    stepwise = semicens.search_knots(SPEC, DATA)
    assert stepwise.models < whole.models and "stepwise" in codes(stepwise)
    assert stepwise.best["aic"] == whole.best["aic"]
    write(tmp_path, SPEC)
    assert run_cli("search-knots", "spec.yaml", "--shard", "1/2").code == 2


def test_a_model_below_one_nested_in_it_is_marked():
    def record(features, loglik, family="normal"):
        return {"structure": {"family": family, "features": features, "restrained": False}, "loglik": loglik}

    records = [record(["a"], -10), record(["a", "b"], -11), record(["b"], -12), record(["a", "b"], -20, "t")]
    assert compare(records)[0].tolist() == [False, True, False, False]


def test_linear_keeps_the_direction_of_a_monotone_spline():
    spec = {"response": BOUNDS, "location": [SPLINE | {"monotone": "decreasing"}]}
    table = semicens.search_knots(spec | {"search": {"location": {"z": ["constant", "linear"]}}}, DATA).search
    assert table.loglik[1] == pytest.approx(table.loglik[0]) and table.status[1] == "boundary"


def test_families_and_placements_are_axes_too():
    search = {"family": ["normal", {"name": "t", "df": 4}], "placement": ["quantile", "uniform"]}
    table = semicens.search_knots({"response": BOUNDS, "location": [SPLINE], "search": search}, DATA).search
    last = {"response": BOUNDS, "location": [SPLINE | {"placement": "uniform"}], "family": search["family"][1]}
    assert table.loglik.nunique() == 4 and table.loglik[3] == pytest.approx(semicens.fit(last, DATA).loglik)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"location": ["x"]}, "nothing to search"),
        ({"search": {"scale": {"z": ["zero"]}}}, "cannot be zero"),
        ({"search": {"shape": {"z": [0]}}}, "skew-normal"),
        ({"location": [{"smooth": "z"}], "search": {"location": {"z": [0]}}}, "only splines and lines"),
        ({"search": {"location": {"z": ["0..100000"]}}}, "too many models"),
    ],
)
def test_a_search_that_cannot_work_is_refused(spec, words):
    with pytest.raises(SpecError, match=words):
        semicens.search_knots({"response": BOUNDS} | spec, DATA)


def test_the_motorcycle_grid_prints_with_its_best_cell(run_cli, samples):
    narrower = ["--set", "search.location.times=5..6", "--set", "search.scale.times=[constant, 6]"]
    outcome = run_cli("search-knots", samples.parent / "configs/papers/robledo-motorcycle.yaml", *narrower)
    assert outcome.code == 0 and "1092.2" in outcome.out


def test_standard_errors_that_the_winner_could_not_have_are_refused_before_the_search():
    with pytest.raises(DataError, match="standard_errors: expected"):
        searching.prepare(load_spec(SPEC | {"standard_errors": "expected"}), DATA)


def test_a_searched_term_has_no_p_value_in_the_best_fit_or_from_its_spec():
    spec = {"response": BOUNDS, "location": ["x", SPLINE], "search": {"location": {"z": ["linear", 1]}}}
    result = semicens.search_knots(spec, DATA)
    winner = yaml.safe_load(result.texts["best.yaml"])
    for fit in (result.parts["best"], semicens.fit(winner, DATA)):
        assert [term["p"] is None for term in fit.terms] == [False, True]
        assert fit.coefficients.p[2:].isna().all()
        assert "searched-term" in codes(fit)
    with pytest.raises(SpecError, match="has no term"):
        semicens.fit(winner | {"searched": ["scale.z"]}, DATA)
