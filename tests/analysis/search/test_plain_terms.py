"""A search among factors, lines and interactions, against separate fits of the models that it names."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

import semicens
from semicens.errors import SpecError

RNG = np.random.default_rng(3)
DATA = pd.DataFrame(
    {
        "x": RNG.normal(size=150),
        "site": RNG.choice(["north", "south", "west"], 150),
        "lab": RNG.choice(["a", "b"], 150),
        "dose": RNG.choice([1, 2, 4], 150),
    }
)
DATA["y"] = (DATA.x + 2 * (DATA.dose == 2) + (DATA.site == "west") + RNG.normal(size=150)).clip(0)
BASE = {"response": {"column": "y", "left_limit": 0}, "intervals": "wald"}
EITHER = ["out", "in"]
DOSE = {"factor": "dose", "reference": "4"}


def searched(search, data=DATA, **keys):
    return semicens.search_knots(BASE | keys | {"search": search}, data, jobs=1)


@pytest.mark.parametrize(
    ("keys", "search", "models"),
    [
        ({"location": ["x", "site"]}, {"location": {"site": EITHER}}, [["x"], ["x", "site"]]),
        ({"location": ["x"]}, {"location": {"site": EITHER}}, [["x"], ["x", "site"]]),
        ({"location": [DOSE]}, {"location": {"dose": ["out", "linear", "factor"]}}, [[], ["dose"], [DOSE]]),
        ({"location": ["dose"]}, {"location": {"dose": ["in", "factor"]}}, [["dose"], [DOSE]]),
        ({"levels": {"dose": [4, 2, 1]}}, {"location": {"dose": EITHER}}, [[], [DOSE]]),
        ({"location": [{"spline": "x"}]}, {"location": {"x": EITHER}}, [[], [{"spline": "x"}]]),
        ({"location": "~ x * site"}, {"location": {"site:x": EITHER}}, ["~ x + site", "~ x * site"]),
        ({"location": "~ x * site"}, {"location": {"site": EITHER}}, ["~ x", "~ x * site"]),
        ({"location": "~ x * site * lab"}, {"location": {"x:lab": ["out"]}}, ["~ x * site + site * lab"]),
    ],
)
def test_each_candidate_is_the_model_that_it_names(keys, search, models):
    fits = [semicens.fit(BASE | {"location": model}, DATA) for model in models]
    assert list(searched(search, **keys).search.aic) == pytest.approx([fit.aic for fit in fits])


@pytest.mark.parametrize(("block", "family"), [("scale", "normal"), ("shape", "skew-normal")])
def test_a_factor_of_the_location_is_a_factor_in_the_other_blocks(block, family):
    keys = {"location": ["x", DOSE], "family": family}
    fits = [semicens.fit(BASE | keys | more, DATA) for more in ({}, {block: [DOSE]})]
    assert list(searched({block: {"dose": EITHER}}, **keys).search.aic) == pytest.approx([fit.aic for fit in fits])


def test_an_interaction_whose_column_is_out_is_said_to_be_out_and_counted_once():
    result = searched({"criterion": "bic", "location": {"lab": EITHER, "x:lab": ["in", "out"]}}, location="~ x * lab")
    assert (result.best["location.lab"], result.best["location.x:lab"]) == ("out", "out")
    table = result.search
    assert table.weight[0] + table.weight[1] == pytest.approx(1 / np.exp(-table.delta[1:] / 2).sum())


def test_an_interaction_that_was_kept_has_no_p_value():
    data = DATA.assign(y=DATA.y * (1 + 3 * (DATA.lab == "a")))
    best = searched({"location": {"x:lab": EITHER}}, data, location="~ site + x * lab").parts["best"]
    assert {term["label"]: term["p"] is None for term in best.terms} == {
        "site": False,
        "x": True,
        "lab": True,
        "x:lab": True,
    }


def test_best_yaml_keeps_the_rows_and_the_blank_p_values_and_shards_agree(run_cli, tmp_path):
    DATA.assign(lab=DATA.lab.mask(DATA.index < 10)).to_csv(tmp_path / "rows.csv", index=False)
    search = {"criterion": "bic", "location": {"site": EITHER, "lab": EITHER}}
    spec = BASE | {"data": "rows.csv", "location": ["x", DOSE], "search": search}
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
    best = json.loads(run_cli("search-knots", "spec.yaml", "--jobs", 1, "--out", "whole", "--json").out)["best"]
    again = json.loads(run_cli("fit", "whole/best.yaml", "--json").out)
    assert (best["location.site"], best["location.lab"], again["rows"]["used"]) == ("in", "out", 140)
    assert again["loglik"] == pytest.approx(best["loglik"])
    assert {term["label"]: term["p"] is None for term in again["terms"]} == {"x": False, "dose": False, "site": True}
    for shard in (1, 2):
        run_cli("search-knots", "spec.yaml", "--jobs", 1, "--shard", f"{shard}/2", "--out", f"part{shard}")
    assert run_cli("merge", "part1", "part2", "--out", "merged").code == 0
    assert (tmp_path / "merged/search.csv").read_bytes() == (tmp_path / "whole/search.csv").read_bytes()


def test_a_search_of_many_terms_is_summarised_in_80_columns(run_cli, tmp_path):
    DATA.to_csv(tmp_path / "rows.csv", index=False)
    search = {"location": dict.fromkeys(["x", "site", "lab", "dose"], EITHER)}
    (tmp_path / "spec.yaml").write_text(json.dumps(BASE | {"data": "rows.csv", "search": search}))
    lines = run_cli("search-knots", "spec.yaml", "--jobs", 1).out.splitlines()
    assert max(map(len, lines)) <= 80
    assert ["location.x", *["in"] * 5] in [line.split() for line in lines]


@pytest.mark.parametrize(
    ("keys", "candidates", "words"),
    [
        ({"location": "~ x * site"}, {"x:site": ["linear"]}, "either in or out"),
        ({"location": "~ x + site"}, {"x:site": EITHER}, "no such interaction"),
        ({"location": [DOSE]}, {"dose": ["constant", "linear"]}, "no candidate keeps"),
        ({"levels": {"dose": [1, 2, 4]}}, {"dose": ["linear"]}, "has no line"),
        ({"location": [{"spline": "x", "by": "site"}]}, {"site": EITHER}, "cannot be `out`"),
        ({"location": [{"spline": "dose", "by": "site"}]}, {"dose": ["factor"]}, "a factor cannot keep"),
        ({"location": [{"random": "site"}]}, {"site": EITHER}, "random"),
    ],
)
def test_a_candidate_that_cannot_be_what_it_says_is_refused(keys, candidates, words):
    with pytest.raises(SpecError, match=words):
        searched({"location": candidates}, **keys)
