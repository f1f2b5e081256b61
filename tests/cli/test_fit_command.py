"""`semicens fit` and `semicens.fit`, as users meet them."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import semicens

CONFIGS = Path(__file__).parents[2] / "configs"
AFFAIRS = CONFIGS / "affairs.yaml"


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_summary_gives_the_tobit_estimates_in_order(run_cli):
    done = run_cli("fit", AFFAIRS)
    assert (done.code, done.err) == (0, "")
    # R survival 3.5-3, survreg: age -0.17933 (0.079093), sigma 8.24708, log-likelihood -705.576.
    order = ["601 used: 150 exact, 451 left-censored", "converged", r"age +-0\.1793 +0\.07909"]
    order += [r"8\.247 +-705\.58", "Files in results/affairs"]
    assert re.search(".*".join(order), done.out, re.DOTALL)
    assert set(files("results/affairs")) == {"fit.json", "coefficients.csv", "fitted.csv", "curves.csv"}


@pytest.mark.parametrize("name", ["wages", "kidney", "cosmesis"])
def test_summaries_fit_80_columns_without_codes_or_a_curves_coefficients(run_cli, name):
    done = run_cli("fit", CONFIGS / f"{name}.yaml")
    assert done.code == 0 and max(map(len, done.out.splitlines())) <= 80
    assert "\x1b" not in done.out and "[1]" not in done.out
    assert ("spline(experience)" in done.out) == (name == "wages")


def test_json_is_the_file_and_nothing_else(run_cli):
    done = run_cli("fit", AFFAIRS, "--json", "--set", "family=t", "--out", "out")
    assert done.out == Path("out/fit.json").read_text()
    assert json.loads(done.out)["status"] == "boundary" and done.err.startswith("Warning: ")


def test_quiet_prints_nothing_and_no_fitted_removes_the_old_table(run_cli):
    run_cli("fit", AFFAIRS, "--out", "out")
    done = run_cli("fit", AFFAIRS, "--out", "out", "--quiet", "--no-fitted")
    assert (done.code, done.out, done.err) == (0, "", "")
    assert "fitted.csv" not in files("out")


def test_a_failure_leaves_earlier_results_and_no_estimate_replaces_them(run_cli):
    run_cli("fit", AFFAIRS, "--out", "out")
    before = files("out")
    done = run_cli("fit", AFFAIRS, "--out", "out", "--set", "location.0=aeg")
    assert (done.code, done.out) == (2, "") and "aeg" in done.err and files("out") == before
    done = run_cli("fit", AFFAIRS, "--out", "out", "--set", "response.left_limit=100")
    assert done.code == 3 and "censored" in done.err.partition("No estimate: ")[2]
    assert list(files("out")) == ["fit.json"] and semicens.load("out").status == "no-estimate"


def test_an_unwritable_folder_is_found_before_the_data_are_read(run_cli):
    Path("file").touch()
    done = run_cli("fit", AFFAIRS, "--out", "file/out", "--data", "absent.csv")
    assert done.code == 4 and "file is not a folder" in done.err


def test_data_comes_from_the_working_directory_or_standard_input(run_cli, samples):
    part = "".join((samples / "affairs.csv").read_text().splitlines(keepends=True)[::2])
    Path("part.csv").write_text(part)
    named = json.loads(run_cli("fit", AFFAIRS, "--data", "part.csv", "--json").out)
    piped = json.loads(run_cli("fit", AFFAIRS, "--data", "-", "--json", stdin=part).out)
    assert named["rows"]["read"] == 300 and named["loglik"] == piped["loglik"]
    assert named["run"]["data_sha256"] == piped["run"]["data_sha256"]


def test_check_reports_and_writes_nothing(run_cli):
    done = run_cli("fit", AFFAIRS, "--check", "--set", "location.5=gender")
    assert done.code == 0 and not Path("results").exists()
    for pattern in ("comma-separated", "gender +text, 2 levels: female, male", "left +0 +451", r"\+ gender"):
        assert re.search(pattern, done.out)
    assert json.loads(run_cli("fit", AFFAIRS, "--check", "--json").out)["rows"]["left"] == 451


def test_users_text_stays_text(run_cli):
    names = ["[red]a[/red]", "=cmd|x", "b\x1b[2J", "a long name " * 7 + "ends"]
    table = pd.DataFrame({"y": [1, 3, 2, 7, 4, 4, 9, 1], "g": [f":smile:{name}" for name in names] * 2})
    table["=x"] = [1, 5, 2, 3, 9, 4, 6, 8]
    table.to_csv("data.csv", index=False)
    Path("spec.yaml").write_text("{data: data.csv, response: y, location: [=x, {factor: g}]}")
    done = run_cli("fit", "spec.yaml")
    assert done.code == 0 and "\x1b" not in done.out
    for name in ("[red]a[/red]", r"b\x1b[2J", names[3]):
        assert f"g=:smile:{name}" in done.out
    assert ",'=x," in Path("results/spec/coefficients.csv").read_text()


def test_the_library_gives_what_the_command_saves(run_cli, samples):
    run_cli("fit", AFFAIRS, "--out", "out")
    spec = {"response": {"column": "affairs", "left_limit": 0}}
    spec["location"] = ["age", "yearsmarried", "religiousness", "occupation", "rating"]
    live, saved = semicens.fit(spec, data=pd.read_csv(samples / "affairs.csv")), semicens.load("out/fit.json")
    assert live.loglik == saved.loglik == pytest.approx(-705.5762226, abs=1e-4)
    for table in ("coefficients", "fitted"):
        pd.testing.assert_frame_equal(live.table(table), saved.table(table), check_dtype=False)


@pytest.mark.parametrize("command", ["fit", "diagnose", "bootstrap"])
def test_a_pair_is_named_as_the_difference_of_its_logs(command, run_cli, samples):
    outcome = run_cli(command, samples.parent / "configs" / "paired-readings.yaml", "--set", "bootstrap.replicates=50")
    assert "of log10(new_assay) - log10(old_assay)" in outcome.out.splitlines()[0]
