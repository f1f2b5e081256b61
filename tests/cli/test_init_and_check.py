"""From a file to a spec, and from a spec to how it is understood."""

import json
from pathlib import Path

import pytest
import yaml


def started(run_cli, data):
    done = run_cli("init", data)
    assert done.code == 0
    Path("spec.yaml").write_text(done.out, encoding="utf-8")
    assert run_cli("fit", "spec.yaml").code == 0
    return yaml.safe_load(done.out), done


@pytest.mark.parametrize(
    ("name", "response"),
    [
        ("affairs.csv", {"column": "affairs", "left_limit": 0}),
        ("bcdeter.csv", {"lower": "lower", "upper": "upper"}),
        ("generated_wells.csv", {"column": "Arsenic", "limit": "Limit"}),
    ],
)
def test_the_starter_spec_runs(run_cli, samples, name, response):
    spec, _ = started(run_cli, samples / name)
    assert spec["response"] == response and spec["location"]


def test_odd_headers_stay_names(run_cli):
    rows = "".join(
        f"{'<' * (row % 9 == 0)}{row * 7 % 11}.5;{row % 5};{row % 3};{2 * (row % 3)};{row * row % 13}\n"
        for row in range(40)
    )
    Path("odd.csv").write_text(f'result;"a: #b";no;twice;[2020]\n{rows}')
    spec, _ = started(run_cli, "odd.csv")
    assert spec["location"] == ["a: #b", "twice", "[2020]"] and spec["id"] == "no"


def test_a_file_without_numbers_is_refused(run_cli):
    done = run_cli("init", "-", stdin="a,b\nx,y\nz,w\n")
    assert (done.code, done.out) == (2, "") and "no column of varying numbers" in done.err


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (["derive.months=12 * age", "location=[age, months]"], '"months" is collinear with "age"'),
        (["derive.any=affairs > 0", "location=[{factor: any}]", "intervals=wald"], 'level "0" of "any"'),
    ],
)
def test_check_warns_of_a_model_that_cannot_be_fitted(run_cli, samples, changes, named):
    options = [f"--set={change}" for change in changes]
    done = run_cli("fit", samples.parent / "configs/affairs.yaml", "--check", "--json", *options)
    (warning,) = json.loads(done.out)["warnings"]
    assert done.code == 0 and warning["code"] == "cannot-fit" and named in warning["message"]
    assert not Path("results").exists()
