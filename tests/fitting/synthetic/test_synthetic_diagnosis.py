"""`diagnose` of the synthetic estimator, against explicit hat matrices and real refits."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import semicens
from fitting.synthetic.cases import fit_to, lifetimes, measures, spec_of
from fitting.synthetic.test_synthetic_algebra import CASES, DATA
from semicens.presentation.kinds import plots_of

NO_REFITS = {"diagnose": {"drop": 0}}


def diagnosed(data, *terms, **keys):
    return semicens.diagnose(spec_of(*terms, **NO_REFITS, **keys), data)


@pytest.mark.parametrize("case", CASES)
def test_residuals_and_leverage_are_those_of_the_hat_matrix(case):
    terms, dense = CASES[case]
    table, hat = diagnosed(DATA, "x", *terms).diagnose, dense()[1]
    residuals, sigma, *_ = measures(hat, table.synthetic.to_numpy())
    assert_allclose(table.leverage, hat.diagonal(), rtol=1e-7)
    assert_allclose(table.residual, residuals, atol=1e-7)
    assert_allclose(table.standardized, residuals / sigma / np.sqrt(1 - hat.diagonal()), atol=1e-7)


def test_cooks_distance_is_that_of_refits_which_estimate_the_censoring_again():
    data = lifetimes(25)
    fit, design = fit_to(data, "x", "t"), np.column_stack([np.ones(25), data.x, data.t])
    refits = (fit_to(data.drop(row), "x", "t").responses for row in data.index)
    slopes = [np.linalg.lstsq(np.delete(design, row, 0), each)[0] for row, each in enumerate(refits)]
    moves = np.array(slopes) @ design.T - fit.medians()
    assert_allclose(diagnosed(data, "x", "t").diagnose.cook, np.sum(moves**2, axis=1) / fit.sigma**2, rtol=1e-7)


def test_a_frequency_weight_gives_the_measures_of_one_repeat():
    rows = DATA.loc[DATA.index.repeat(DATA.w)].reset_index(drop=True)
    counted = diagnosed(DATA, "x", weights={"column": "w", "kind": "frequency"}).diagnose
    columns = ["residual", "standardized", "leverage", "cook"]
    assert_allclose(counted[columns].to_numpy().repeat(DATA.w, axis=0), diagnosed(rows, "x").diagnose[columns])


def test_under_sampling_weights_the_measures_are_those_of_weighted_least_squares():
    table = diagnosed(DATA.assign(status=1), "x", weights={"column": "w", "kind": "sampling"}).diagnose
    weights = DATA.w.to_numpy() / DATA.w.mean()
    design = np.column_stack([np.ones(len(DATA)), DATA.x]) * np.sqrt(weights)[:, None]
    leverage = np.diagonal(design @ np.linalg.pinv(design))
    assert_allclose(table.leverage, leverage)
    assert_allclose(table.cook, weights * table.standardized**2 * leverage / (1 - leverage))


def test_what_cannot_be_given_is_blank_with_its_reason():
    result = diagnosed(DATA.assign(g=["alone", *DATA.g[1:]], year=DATA.t), "g", "year")
    table = result.diagnose
    assert table.leverage[0] == pytest.approx(1)
    assert list(table.row[table.standardized.isna()]) == [1]
    assert set(table.columns[table.isna().any()]) == set(result.blank)
    assert [(test["p"], bool(test["reason"])) for test in result.tests] == [(None, True)] * 4
    assert list(plots_of(result)) == ["residuals", "leverage", "cook"]


def test_a_wild_row_heads_the_summary_and_the_saved_result_is_drawn(run_cli, tmp_path):
    data = DATA.assign(name=[f"patient {row}" for row in DATA.index])
    data.loc[7, ["time", "status", "x"]] = [2, 1, 12]
    data.to_csv(tmp_path / "rows.csv", index=False)
    spec = spec_of("x", "t", data="rows.csv", id="name", standard_errors={"cluster": "u"})
    (tmp_path / "spec.yaml").write_text(json.dumps(spec))
    outcome = run_cli("diagnose", "spec.yaml", "--out", "out")
    assert outcome.code == 0
    assert outcome.out.split("dropping it moves")[1].split()[:4] == ["patient", "7", "8", "*"]
    assert max(map(len, outcome.out.splitlines())) <= 80
    (figure,) = plots_of(semicens.load(tmp_path / "out")).values()
    assert [axes.get_xlabel() for axes in figure.axes] == ["leverage", "row"]
