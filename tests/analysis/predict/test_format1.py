"""Every release must open the models that earlier ones saved, and predict the same from them."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import semicens

SAVED = Path(__file__).resolve().parents[2] / "fixtures" / "format1"
FOLDERS = sorted(path.parent for path in SAVED.glob("*/fit.json"))


def test_no_saved_model_is_lost():
    assert len(FOLDERS) >= 19


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_saved_model_predicts_what_it_did(folder):
    result = semicens.predict(folder / "fit.json", SAVED / "rows.csv", quantiles=[0.1, 0.9], above=3, effects=True)
    for name, tolerance in (("predictions", 1e-7), ("effects", 1e-4)):
        expected, found = pd.read_csv(folder / f"{name}.csv"), result.table(name)
        numbers = list(expected.select_dtypes("number"))
        words = [column for column in expected if column not in numbers]
        assert_allclose(found[numbers].astype(float), expected[numbers], rtol=tolerance, atol=1e-9)
        assert found[words].fillna("").to_numpy().tolist() == expected[words].fillna("").to_numpy().tolist()


def test_saved_shards_merge_to_what_they_did(run_cli, tmp_path):
    folder = SAVED / "shards"
    assert run_cli("merge", *sorted(folder.glob("*.json")), "--data", folder / "rows.csv", "--out", "m").code == 0
    expected = pd.read_csv(folder / "replicates.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "m/replicates.csv")[list(expected)], expected)
