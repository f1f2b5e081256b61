"""A censored covariate that is read from its own cells."""

import numpy as np
import pandas as pd
import pytest

import semicens
from semicens.errors import DataError, SpecError

OWN = {"censored": "baseline"}
TWO = {"censored": "baseline", "lower": "low", "upper": "high"}


def generate():
    rng = np.random.default_rng(1)
    value = rng.integers(0, 6, 60).astype(float)
    rows = pd.DataFrame({"y": value + rng.normal(size=60), "baseline": value.astype(str), "low": value, "high": value})
    rows.loc[value < 2, ["baseline", "low", "high"]] = "<2", np.nan, 2
    rows.loc[value > 3, ["baseline", "low", "high"]] = "4..5", 4, 5
    rows.loc[0, ["baseline", "low", "high"]] = None, np.nan, np.nan
    return rows


def fit(term, rows, **keys):
    return semicens.fit({"response": "y", "location": [term], "intervals": "wald", **keys}, rows)


def test_cells_give_the_fit_and_predictions_of_two_columns(tmp_path):
    rows = generate()
    own, two = fit(OWN, rows[["y", "baseline"]], derive={"twice": "2 * y"}), fit(TWO, rows.drop(columns="baseline"))
    pd.testing.assert_frame_equal(own.coefficients, two.coefficients)
    assert own.rows["missing"] == 1
    own.save(tmp_path)
    expected = semicens.predict(two, rows[["low", "high"]]).predictions["mean"]
    assert semicens.predict(tmp_path / "fit.json", rows[["baseline"]]).predictions["mean"].equals(expected)


def test_a_strict_bound_leaves_out_its_own_support_point():
    rows, support = generate(), {"support": list(range(6))}
    two = fit(TWO | support, rows.assign(high=rows.high.where(rows.baseline != "<2", 1)))
    assert fit(OWN | support, rows).loglik == pytest.approx(two.loglik)


@pytest.mark.parametrize("cell", ["ND", "high"])
def test_a_cell_without_a_number_is_refused(cell):
    with pytest.raises(DataError, match='row 2, column "baseline"'):
        fit(OWN, pd.DataFrame({"y": [1, 2, 3], "baseline": ["1", cell, "<2"]}))


def test_one_bound_alone_is_refused():
    with pytest.raises(SpecError, match="both `lower` and `upper`"):
        fit(OWN | {"lower": "low"}, generate())
