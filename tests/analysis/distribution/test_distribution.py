"""`distribution` as users meet it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import semicens
from semicens.errors import SpecError

BOUNDS = {"lower": "lower", "upper": "upper"}
CONFIG = Path(__file__).resolve().parents[3] / "configs" / "cosmesis-distribution.yaml"


def estimate(columns, response="y", **keys):
    return semicens.distribution({"response": response, **keys}, pd.DataFrame(columns))


def cells(result):
    return result.distribution[["lower", "upper", "mass"]].to_numpy()


def codes(result):
    return {warning["code"]: warning["message"] for warning in result.warnings}


def test_the_example_of_topp_2002():
    six = {"lower": [0, 4, 2, 0, 2, 5], "upper": [1, 6, 6, 3, 4, 7]}
    result = estimate(six, BOUNDS, distribution={"closed": "both"})
    assert cells(result) == pytest.approx(np.array([[0, 1, 0.25], [2, 3, 0.25], [4, 4, 0.125], [5, 6, 0.375]]))


def test_breast_cosmesis_agrees_with_npsurv(samples):
    """R npsurv 0.5-0."""
    result = semicens.distribution({"data": str(samples / "bcdeter.csv"), "response": BOUNDS})
    assert result.loglik == pytest.approx(-138.0352218, abs=1e-6) and result.gap < 1e-8
    assert result.distribution.set_index("upper").mass[[8, 48]].tolist() == pytest.approx(
        [0.054865, 0.300185], abs=1e-5
    )


def test_two_columns_exclude_their_lower_end_by_default():
    touching = {"lower": [0, 1], "upper": [1, 2]}
    assert cells(estimate(touching, BOUNDS)).tolist() == [[0, 1, 0.5], [1, 2, 0.5]]
    assert cells(estimate(touching, BOUNDS, distribution={"closed": "both"})).tolist() == [[1, 1, 1]]


@pytest.mark.parametrize(("cell", "mass"), [("<2", 1 / 3), ("<=2", 2 / 3), (">2", 1 / 3), ("≥2", 1 / 2)])
def test_each_cell_has_its_own_ends(cell, mass):
    table = estimate({"y": [cell, "2", "3"]}).distribution
    assert table.mass[(table.lower == 2) & (table.upper == 2)].item() == pytest.approx(mass)


def test_a_limit_includes_its_value_and_a_code_excludes_it():
    limited = estimate({"y": [2, 2, 3], "limit": [2, 0, 0]}, {"column": "y", "left_limit": "limit"})
    assert cells(limited)[0] == pytest.approx([2, 2, 2 / 3])
    coded = {"column": "y", "censoring": {"column": "event", "codes": "event"}}
    assert cells(estimate({"y": [2, 2, 3], "event": [0, 1, 1]}, coded))[0] == pytest.approx([2, 2, 1 / 3])


def test_frequency_weights_repeat_rows():
    rows = pd.DataFrame({"lower": [0, 1, 2, 0], "upper": [2, 3, 5, 1], "n": [3, 1, 4, 2]})
    weighted = estimate(rows, BOUNDS, weights={"column": "n", "kind": "frequency"})
    repeated = estimate(rows.loc[rows.index.repeat(rows.n)], BOUNDS)
    assert cells(weighted) == pytest.approx(cells(repeated))
    assert weighted.loglik == pytest.approx(repeated.loglik)


def test_groups_are_estimated_apart(samples):
    data = pd.read_csv(samples / "bcdeter.csv")
    result = estimate(data, BOUNDS, distribution={"by": "treat"})
    apart = [estimate(data[data.treat == treat], BOUNDS) for treat in (1, 2)]
    assert cells(result) == pytest.approx(np.vstack([cells(each) for each in apart]))
    assert result.loglik == pytest.approx(sum(each.loglik for each in apart))
    assert [group["group"] for group in result.groups] == ["1", "2"]


def test_quantiles_are_ranges_where_the_estimate_leaves_them_open():
    result = estimate({"y": ["1", "2", "4..5", ">7"]}, distribution={"quantiles": [0.1, 0.25, 0.6, 0.9]})
    assert result.quantiles[["lower", "upper"]].to_numpy().tolist() == [[1, 1], [1, 2], [4, 5], [7, np.inf]]
    assert "(row 4)" in codes(result)["open-tail"] and "25%" in codes(result)["open-tail"]


def test_a_log_changes_no_mass_and_keeps_values_positive():
    result = estimate({"y": ["<1", "2", "4..5"]}, {"column": "y", "transform": "log"})
    assert cells(result) == pytest.approx(np.array([[0, 1, 1 / 3], [2, 2, 1 / 3], [4, 5, 1 / 3]]))


def test_a_joint_distribution_uses_the_rows_that_have_both_responses():
    columns = {"y": ["1", "2", "2", "<3", "9", None], "z": ["5", "4", "6", ">5.5", None, "1"]}
    result = estimate(columns, distribution={"second": "z"})
    table = result.distribution[["upper", "second_upper", "mass", "cdf"]].to_numpy()
    assert table == pytest.approx(np.array([[1, 5, 0.25, 0.25], [2, 4, 0.25, 0.25], [2, 6, 0.5, 1]]))
    assert (result.rows["used"], result.rows["missing"]) == (4, 2)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"response": {"column": "y", "truncation": {"lower": 0}}}, "response.truncation"),
        ({"distribution": {"second": {"column": "x", "truncation": {"lower": 0}}}}, "second.truncation"),
        ({"distribution": {"closed": "both"}}, "distribution.closed"),
        ({"distribution": {"quantiles": [50]}}, "quantiles"),
        ({"solver": {"algorithm": "em"}}, "solver.algorithm"),
        ({"response": None}, "response"),
    ],
)
def test_what_cannot_be_honoured_is_refused(keys, named):
    with pytest.raises(SpecError, match=named):
        estimate({"y": [1, 2], "x": [1, 2]}, **keys)


def test_a_regression_in_the_spec_is_said_to_play_no_part():
    result = estimate({"y": [1, 2], "x": [1, None]}, location=["x"])
    assert result.rows["used"] == 2 and "`location`" in codes(result)["unused-keys"]


def test_the_command_prints_saves_and_plots(run_cli, tmp_path):
    done = run_cli("distribution", CONFIG, "--out", "out", "--plots")
    assert done.code == 0 and "by treat" in done.out and "38 to 40" in done.out
    assert max(map(len, done.out.splitlines())) <= 80
    assert pd.read_csv(tmp_path / "out/distribution.csv").groupby("group").cdf.last().tolist() == [1, 1]
    assert (tmp_path / "out/distribution.svg").stat().st_size > 5000


def test_an_unfinished_fit_leaves_its_status_and_no_table(run_cli, tmp_path):
    assert run_cli("distribution", CONFIG, "--out", "out").code == 0
    done = run_cli("distribution", CONFIG, "--out", "out", "--set", "solver.max_iterations=1")
    saved = json.loads((tmp_path / "out/distribution.json").read_text())
    assert done.code == 3 and "max_iterations" in done.err
    assert saved["status"] == "not-converged" and saved["loglik"] is None and saved["gap"] > 1e-6
    assert not (tmp_path / "out/distribution.csv").exists()


def test_plots_draw_a_box_for_each_undetermined_stretch():
    from semicens.presentation.kinds import plots_of

    def boxes(result):
        figure = plots_of(result)["distribution"]
        return np.array([path.get_extents().extents for path in figure.axes[0].collections[0].get_paths()])

    assert boxes(estimate({"y": ["1", "4..5"]})) == pytest.approx(np.array([[4, 0.5, 5, 1]]))
    joint = estimate({"y": ["1..3", "2..4"], "z": ["5..8", "6..9"]}, distribution={"second": "z"})
    assert boxes(joint) == pytest.approx(np.array([[2, 6, 3, 8]]))
