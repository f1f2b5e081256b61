"""`diagnose` as a user meets it, for every kind of model."""

import json

import numpy as np
import pandas as pd
import pytest

import semicens
from analysis.diagnose.models import LINES, MODELS, generate
from semicens.output.records.diagnose import DiagnoseRecord
from semicens.presentation.summaries.diagnose import summary


def write(tmp_path, spec, data):
    data.to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "spec.yaml").write_text(json.dumps(spec | {"data": "rows.csv"}))


@pytest.mark.parametrize("name", MODELS)
def test_every_column_is_whole_or_explained(name):
    result = semicens.diagnose(MODELS[name] | {"diagnose": {"drop": 2}}, generate())
    document, table = json.loads(result.to_json()), result.diagnose
    for column in table.loc[:, "residual":].columns.drop("flagged"):
        assert table[column].isna().any() == (column in document["blank"]), column
        if column.startswith("influence") and column not in document["blank"]:
            assert table[column].sum() == pytest.approx(1)
    assert set(table.row[table.flagged]) == {row for rows in document["flagged"].values() for row in rows or ()}
    assert all((test["p"] is None) == bool(test["reason"]) for test in document["tests"])
    assert [bool(change["coefficients"]) for change in document["changes"]] == [True] * 3
    assert summary(DiagnoseRecord(**document))


def test_a_planted_row_is_named_by_its_id_and_its_place_in_the_file(run_cli, tmp_path):
    data = generate().assign(name=[f"[bold]well {index}" for index in range(300)])
    data.loc[3, "x"], data.loc[41, "y"] = np.nan, 15
    write(tmp_path, LINES | {"id": "name"}, data)
    outcome = run_cli("diagnose", "spec.yaml", "--out", "out")
    assert outcome.code == 0
    assert outcome.out.index("Try `family: t`") < outcome.out.index("[bold]well 41")
    assert "Row 42 alone moves" in " ".join(outcome.out.split())
    assert "outlier" not in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80
    table = pd.read_csv(tmp_path / "out/diagnose.csv")
    assert table.row[table.cook.idxmax()] == 42


def test_the_benchmark_is_the_mean_plus_so_many_deviations():
    result = semicens.diagnose(LINES | {"diagnose": {"benchmark": 2, "drop": 0}}, generate())
    table = result.diagnose
    assert result.document["flagged"]["cook"] == list(table.row[table.cook > table.cook.mean() + 2 * table.cook.std()])


def test_the_wage_analysis_finds_the_published_rows(samples):
    """Lemus et al. (2021), section 5.2."""
    document = semicens.diagnose(samples.parent / "configs/papers/lemus-wages.yaml").document
    assert {185, 210, 349, 357, 366, 369, 394, 408, 692} <= {row["row"] for row in document["influential"]}
    assert document["flagged"]["influence_response"] == [27, 55, 57, 87, 271, 298, 397, 598]


def test_a_refit_without_an_estimate_is_reported():
    data = generate(60)
    data.loc[:3, ["group", "y"]] = [["c", 9.0], ["c", -1.0], ["c", -1.0], ["c", -1.0]]
    change = semicens.diagnose(LINES, data).document["changes"][0]
    assert (change["rows"], change["status"], change["coefficients"]) == ([1], "no-estimate", [])


@pytest.mark.parametrize("rows", [3, 4, 6])
def test_a_handful_of_rows_is_diagnosed(run_cli, tmp_path, rows):
    write(tmp_path, {"response": "y", "location": ["x"]}, generate(rows))
    outcome = run_cli("diagnose", "spec.yaml")
    assert outcome.code == 0
    assert "No linearity test" in outcome.out


def test_without_an_estimate_there_is_no_table(run_cli, tmp_path):
    write(tmp_path, LINES, generate(40).assign(y=0))
    assert run_cli("diagnose", "spec.yaml", "--out", "out", "--plots").code == 3
    assert json.loads((tmp_path / "out/diagnose.json").read_text())["status"] == "no-estimate"
    assert not (tmp_path / "out/diagnose.csv").exists()
