"""Every release must open the models that earlier ones saved, and predict the same from them."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import semicens
from semicens.running.shards import _checksum

SAVED = Path(__file__).resolve().parents[2] / "fixtures" / "format1"
FOLDERS = sorted(path.parent for path in SAVED.glob("*/fit.json"))


def test_no_saved_model_is_lost():
    assert len(FOLDERS) >= 23


def with_the_errors_of_its_limits(table, fit):
    """Release 0.1.0 printed the sandwich's error beside limits and p-values from the jackknife's."""
    quantile = stats.t.ppf(0.975, fit["model"]["reference"]["df"])
    if "location" in table:
        return table.assign(location_se=(table.location_upper - table.location) / quantile)
    se = (table.upper - table.estimate) / quantile
    return table.assign(se=se, z=table.estimate / se)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_saved_model_predicts_what_it_did(folder):
    result = semicens.predict(folder / "fit.json", SAVED / "rows.csv", quantiles=[0.1, 0.9], above=3, effects=True)
    for name, tolerance in (("predictions", 1e-7), ("effects", 1e-4)):
        expected, found = pd.read_csv(folder / f"{name}.csv"), result.table(name)
        if folder.name == "clustered-adjusted":
            expected = with_the_errors_of_its_limits(expected, json.loads((folder / "fit.json").read_text()))
        numbers = list(expected.select_dtypes("number"))
        words = [column for column in expected if column not in numbers]
        assert_allclose(found[numbers].astype(float), expected[numbers], rtol=tolerance, atol=1e-9)
        assert found[words].fillna("").to_numpy().tolist() == expected[words].fillna("").to_numpy().tolist()


def test_saved_shards_merge_to_what_they_did(run_cli, tmp_path):
    folder = SAVED / "shards"
    assert run_cli("merge", *sorted(folder.glob("*.json")), "--data", folder / "rows.csv", "--out", "m").code == 0
    expected = pd.read_csv(folder / "replicates.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "m/replicates.csv")[list(expected)], expected)


@pytest.mark.parametrize(("job", "table"), [("each", "coefficients"), ("search", "search"), ("simulate", "estimates")])
def test_saved_shards_of_every_kind_merge(run_cli, tmp_path, job, table):
    folder = SAVED / "shards" / job
    data = [] if job == "simulate" else ["--data", SAVED / "shards" / "wide.csv"]
    assert run_cli("merge", *sorted(folder.glob("*.json")), *data, "--out", "m").code == 0
    expected = pd.read_csv(folder / f"{table}.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / f"m/{table}.csv")[list(expected)], expected)


@pytest.mark.parametrize(("job", "table"), [("bootstrap", "replicates"), ("each", "coefficients")])
def test_saved_shards_keep_their_order_of_levels(run_cli, tmp_path, job, table):
    folder = SAVED / "shards" / "levels"
    shards = sorted((folder / job).glob("*.json"))
    assert run_cli("merge", *shards, "--data", folder / "rows.csv", "--out", "m").code == 0
    expected = pd.read_csv(folder / job / f"{table}.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / f"m/{table}.csv")[list(expected)], expected)


@pytest.mark.parametrize(
    ("versions", "words"),
    [(("0.1.0", semicens.__version__), "it is from semicens"), (("0.10.0", "0.10.0"), "or a later one")],
)
def test_shards_of_mixed_or_later_versions_are_refused(run_cli, tmp_path, versions, words):
    for path, version in zip(sorted((SAVED / "shards").glob("*.json")), versions, strict=True):
        saved = json.loads(path.read_text())
        saved["fingerprint"]["version"] = version
        (tmp_path / path.name).write_text(json.dumps(saved | {"checksum": _checksum(saved)}))
    done = run_cli("merge", tmp_path, "--data", SAVED / "shards" / "rows.csv", "--out", "m")
    assert done.code == 2 and words in " ".join(done.err.split())
