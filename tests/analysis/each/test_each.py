"""Many fits in one run. The reference for a member is its own separate run."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import semicens
from semicens.analysis.each import prepare, tasks
from semicens.analysis.each.summary import false_discovery_rates
from semicens.presentation.kinds import plots_of
from semicens.spec.load import load_spec

FLAGGED = {"column": "<response>", "censoring": {"column": "<response>_nd", "codes": {"left": 1, "exact": 0}}}
CODED = ["missing-value-code"]
ODD = ("gaps", "one_level", "no_detect", "one_side", "none_censored", "coded", "typo", "percent", "flat", "few")


def wide(members: int = 4, rows: int = 36) -> pd.DataFrame:
    """Cells such as <0.5, and after the ordinary members one of every kind that must not be solved with them."""
    rng = np.random.default_rng(3)
    data = {"site": np.resize(["a", "b", "c"], rows), "year": rng.uniform(2000, 2020, rows), "lab": np.arange(rows) % 2}
    data["year"][5] = np.nan
    site = data["site"]
    for name in [*(f"m{index}" for index in range(members)), *ODD]:
        values = np.exp(rng.normal(size=rows) + (site == "b") + 3).round(2)
        limit = {"no_detect": 9000.5, "none_censored": 0, "few": np.sort(values)[-3]}.get(
            name, np.quantile(values, 0.2)
        )
        cells = np.where((values < limit) | ((name == "one_side") & (site == "c")), f"<{limit:.2f}", values.astype(str))
        cells = cells.astype(object)
        cells[:1] = {"coded": "9999", "typo": "0.5x", "gaps": ""}.get(name, cells[0])
        cells[(name == "one_level") & (site == "a")] = ""
        data[name] = {"percent": [f"{value}%" for value in values], "flat": ["2.5"] * rows}.get(name, cells)
    return pd.DataFrame(data)


def spec_for(path, **keys) -> dict:
    response = {"column": "<response>", "transform": "log"}
    return {"data": str(path), "each": {"response": "*"}, "response": response, "location": ["site", "year"]} | keys


@pytest.fixture
def path(tmp_path):
    wide().to_csv(tmp_path / "wide.csv", index=False)
    return tmp_path / "wide.csv"


@pytest.fixture
def one_task(monkeypatch):
    monkeypatch.setattr(tasks, "_FEWEST_TASKS", 1)
    monkeypatch.setattr(tasks, "_FEWEST_PLAIN_TASKS", 1)


def assert_as_separate(spec: dict, found) -> None:
    tables = {name: found.table(name) for name in found.tables}
    for row in tables["each"].to_dict("records"):
        keys = {key: row[key] for key in found.keys}
        own = {
            name: table[(table[found.keys] == list(keys.values())).all(axis=1)].drop(columns=found.keys)
            for name, table in tables.items()
        }
        try:
            alone = semicens.fit(semicens.member(spec, keys))
        except semicens.DataError as error:
            assert (row["status"], row["reason"]) == ("no-estimate", " ".join(str(error).split()))
            continue
        assert (row["status"], row["used"], row["left"]) == (alone.status, alone.rows["used"], alone.rows["left"])
        assert own["cautions"].to_dict("records") == alone.warnings
        if alone.loglik is None:
            continue
        numbers = [getattr(alone, key) for key in tasks.NUMBERS]
        np.testing.assert_allclose([row[key] for key in tasks.NUMBERS], np.array(numbers, dtype=float), rtol=1e-6)
        np.testing.assert_allclose(
            own["terms"].p, np.array([term["p"] for term in alone.terms], dtype=float), rtol=1e-4
        )
        for name in alone.tables:
            mine = own[name].drop(columns=["q", "curve"], errors="ignore").reset_index(drop=True)
            assert list(mine) == list(alone.table(name))
            if name == "coefficients":
                mine["name"] = mine["name"].str.replace(r" \(reference site=b\)$", "", regex=True)
            if len(mine):
                mine, theirs = (table.fillna({"method": ""}) for table in (mine, alone.table(name)))
                pd.testing.assert_frame_equal(mine, theirs, check_dtype=False, rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize(
    "keys",
    [
        {"id": "lab"},
        {"each": {"response": "m*"}, "location": [{"linear": "year", "monotone": "increasing"}]},
        {"family": "gumbel", "scale": {"link": "log"}, "filter": "lab < 2 and year < 2018", "level": 0.8},
        {"family": "logistic", "each": {"response": ["m*", "gaps"], "group": "lab"}},
        {"each": {"response": "m*"}, "response": {"column": "<response>", "right_limit": 60}},
        {"each": {"response": ["m0", "one_side"]}, "intervals": "profile", "location": ["site"]},
        {"each": {"response": ["m0", "gaps"]}, "location": [{"spline": "year", "knots": 1}]},
    ],
)
def test_a_member_equals_its_separate_run(path, one_task, keys):
    spec = spec_for(path, **keys)
    assert_as_separate(spec, semicens.fit(spec))


def test_plain_members_are_not_fitted_one_by_one(path, one_task, monkeypatch):
    monkeypatch.setattr(tasks, "estimate", None)
    found = semicens.each(spec_for(path, each={"response": ["m*", "gaps", "coded", "one_level"]}, accept=CODED))
    assert found.statuses == {"converged": 7}


def test_responses_read_together_keep_their_own_warnings(path, one_task):
    """Without a cell that stops the joint reading."""
    spec = spec_for(path, each={"response": ["m0", "m1", "gaps", "coded", "no_detect", "one_side", "few", "flat"]})
    assert_as_separate(spec, semicens.each(spec))


def flagged(tmp_path):
    data = wide()[["site", "year", "m0", "m1", "m2"]]
    for name in ("m0", "m1", "m2"):
        data[f"{name}_nd"], data[name] = data[name].str.startswith("<").astype(int), data[name].str.lstrip("<")
    data.to_csv(tmp_path / "flags.csv", index=False)
    return spec_for(tmp_path / "flags.csv", response=FLAGGED)


def test_a_pattern_skips_covariates_and_flags(tmp_path, one_task):
    spec = flagged(tmp_path)
    found = semicens.each(spec)
    assert list(found.each.response) == ["m0", "m1", "m2"]
    assert_as_separate(spec, found)


def test_names_are_found_within_column_names_and_in_derive():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a_lo": rng.normal(size=30), "b_lo": rng.normal(size=30), "creatinine": rng.uniform(1, 2, 30)})
    data = data.assign(a_hi=data.a_lo + 1, b_hi=data.b_lo + 1)
    bounds = {"each": {"response": "*"}, "response": {"lower": "<response>_lo", "upper": "<response>_hi"}}
    assert list(semicens.each(bounds, data).each.interval) == [30, 30]
    ratio = {"each": {"response": "*_lo"}, "derive": {"y": "`<response>` / creatinine"}, "response": "y"}
    means = semicens.each(ratio, data).coefficients.query("block == 'location'").estimate
    np.testing.assert_allclose(means, [(data[name] / data.creatinine).mean() for name in ("a_lo", "b_lo")])


def test_q_is_benjamini_and_hochbergs_for_each_coefficient(path):
    p = np.array([0.04, np.nan, 0.001, 0.04, 0.9, 0.03])
    np.testing.assert_allclose(np.delete(false_discovery_rates(p), 1), stats.false_discovery_control(np.delete(p, 1)))
    table = semicens.each(spec_for(path), fitted=False).coefficients
    for _, rows in table.dropna(subset="p").groupby(["block", "name"]):
        np.testing.assert_allclose(rows.q, stats.false_discovery_control(rows.p))
    assert table.q[table.p.isna()].isna().all()


def test_groups_that_are_blank_or_filtered_out_and_keys_that_clash():
    data = pd.DataFrame({"block": [1, 1, 1, 10, 10, 10, 2, 2, 2, None], "y": [1, 2, 4, 3, 5, 9, 2, 3, 7, 1]})
    found = semicens.each({"each": {"group": "block"}, "response": "y", "filter": "block != 2 or y == 1"}, data)
    assert (found.keys, list(found.each["each.block"])) == (["each.block"], ["1", "10"])
    assert "1 row left out (10)" in found.warnings[0]["message"]


def test_a_member_without_the_first_level_is_pointed_out_and_curves_are_judged_whole(path):
    spec = spec_for(
        path, each={"response": ["m0", "m1", "one_level"]}, location=["site", {"spline": "year", "knots": 0}]
    )
    found = semicens.each(spec)
    assert list(found.each.reference) == ["site=a", "site=a", "site=b"]
    assert "response=one_level" in next(w["message"] for w in found.warnings if w["code"] == "references-differ")
    assert [effect["key"]["name"] for effect in found.effects] == ["site=b", "site=c", "site=c (reference site=b)"]
    (apart,) = found.coefficients.query("name == 'site=c (reference site=b)'").itertuples()
    assert (apart.response, apart.q) == ("one_level", apart.p)
    assert [effect["key"]["term"] for effect in found.whole_terms] == ["site", "spline(year)"]
    assert len(plots_of(found)["curves-location-spline(year)"].axes[0].lines) == 3


def test_margins_are_stacked(path):
    asked = [{"of": "median", "at": {"site": "all"}, "compare": "first", "as": "ratio"}]
    spec = spec_for(path, each={"response": ["m0", "m1", "no_detect"]}, margins=asked, intervals="wald")
    found, alone = semicens.margins(spec), semicens.margins(semicens.member(spec, {"response": "m1"}))
    mine = found.margins.query("response == 'm1'").drop(columns=["response", "q"]).reset_index(drop=True)
    # A blank cell is None in a column of nothing else, and NaN once the members are stacked.
    pd.testing.assert_frame_equal(mine.fillna(np.nan), alone.margins.fillna(np.nan), check_dtype=False)
    assert list(found.each.aic.notna()) == [True, True, False]
    assert {effect["null"] for effect in found.effects} == {None, 1.0}


def write(tmp_path, spec: dict) -> str:
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
    return "spec.yaml"


def test_the_command_gives_a_digest_plots_and_a_report(run_cli, tmp_path, path):
    done = run_cli("fit", write(tmp_path, spec_for(path, id="lab", location=["year"], accept=CODED)), "--plots")
    assert done.code == 0
    assert "4 of 15 members could not be fitted" in done.err
    assert "11 converged, 4 no-estimate" in done.out
    assert "missing-rows in 13" in done.out
    assert (tmp_path / "results/spec/each-forest-year.png").is_file()
    assert run_cli("report", "results/spec").code == 0
    assert (tmp_path / "results/spec/report.html").read_text().count("data-numbers") == 11 + 15


def test_shards_and_a_resumed_run_give_the_same_bytes(run_cli, tmp_path, path, monkeypatch):
    monkeypatch.setattr(tasks, "_FEWEST_TASKS", 4)
    spec = write(tmp_path, spec_for(path, id="lab"))
    assert run_cli("fit", spec, "--out", "whole", "-j", "1").code == 0
    for part in "123":
        assert run_cli("fit", spec, "--shard", f"{part}/3", "-j", "1").code == 0
    assert run_cli("merge", "results/spec", "--out", "merged").code == 0
    member = tasks._member

    def killed(plan, index):
        return member(plan, index) if index < 9 else (_ for _ in ()).throw(KeyboardInterrupt)

    with monkeypatch.context() as patch:
        patch.setattr(tasks, "_member", killed)
        assert run_cli("fit", spec, "--out", "resumed", "-j", "1").code == 130
    assert "Resuming" in run_cli("fit", spec, "--out", "resumed", "-j", "1").err
    for file in (tmp_path / "whole").glob("*.csv"):
        assert {(tmp_path / other / file.name).read_bytes() for other in ("merged", "resumed")} == {file.read_bytes()}


def test_one_command_does_not_replace_the_others_tables(run_cli, tmp_path, path):
    spec = write(tmp_path, spec_for(path, each={"response": ["m0", "m1"]}, intervals="wald", margins=[{"of": "mean"}]))
    assert run_cli("fit", spec).code == run_cli("margins", spec).code == 0
    assert run_cli("fit", spec, "--only", "response=m1").code == 0
    refused = run_cli("margins", spec, "--out", "results/spec")
    assert (refused.code, "each.json" in refused.err) == (2, True)
    assert len(pd.read_csv(tmp_path / "results/spec/coefficients.csv")) == 10
    assert (tmp_path / "results/spec/margins/margins.csv").is_file()


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["fit", "--set", "each.response=z*"], 2, 'pattern "z*"'),
        (["fit", "--set", "response.censoring.column=<response>Cen"], 2, 'no column "m0Cen"'),
        (["fit", "--set", "each.response=[m0, m9]"], 2, 'no column "m9"'),
        (["fit", "--set", "response.column=m0", "--set", "response.censoring.column=m0_nd"], 2, "the same response"),
        (["fit", "--set", "each={group: site}"], 2, "cannot be a covariate"),
        (["fit", "--set", "response.censoring.codes={left: L, exact: E}"], 2, "No member's rows can be read"),
        (["fit", "--set", "filter=year < 2001"], 3, "No member could be fitted"),
        (["fit", "--only", "well=W1"], 2, 'no key "well"'),
        (["fit", "--only", "m1"], 2, "KEY=VALUE"),
        (["fit", "--only", "response=m1", "--shard", "1/2"], 2, "this is one fit"),
        (["margins", "--set", "margins=[{of: mean, at: {depth: 1}}]"], 2, "not a covariate"),
        (["diagnose"], 2, "--only response=NAME"),
        (["bootstrap"], 2, "--only response=NAME"),
        (["distribution", "--only", "response=m1"], 0, ""),
    ],
)
def test_refusals(run_cli, tmp_path, arguments, code, words):
    done = run_cli(arguments[0], write(tmp_path, flagged(tmp_path)), *arguments[1:])
    assert (done.code, words in done.err) == (code, True), done.err


def test_check_counts_the_members_and_the_file_is_read_once(run_cli, tmp_path):
    spec = flagged(tmp_path)
    assert json.loads(run_cli("fit", write(tmp_path, spec), "--check", "--json").out)["members"] == 3
    job = prepare(load_spec(spec))
    (tmp_path / "flags.csv").unlink()
    records = [job.task(job.context, index) for index in range(job.count)]
    assert job.summarise(job.context, records).statuses == {"converged": 3}


@pytest.mark.parametrize(
    ("file", "each"),
    [("generated_metabolites.csv", {"response": "M*"}), ("generated_monitoring.csv", {"group": ["analyte"]})],
)
def test_init_proposes_each_unless_one_is_named(run_cli, samples, file, each):
    spec = yaml.safe_load(run_cli("init", samples / file).out)
    assert spec["each"] == each
    assert semicens.each(spec | {"intervals": "wald"}, fitted=False, jobs=1).statuses["converged"] >= 3
    one = "M007" if "response" in each else "TCE"
    assert "each" not in yaml.safe_load(run_cli("init", samples / file, "--response", one).out)


def test_init_shares_no_guessed_limit_and_loses_no_flag(run_cli, tmp_path):
    rows = [("lead", value, "") for value in range(1, 9)] + [
        ("zinc", value, "<" * (value < 3)) for value in range(1, 7)
    ]
    table = pd.DataFrame(rows, columns=["analyte", "result", "remark"])
    table.to_csv(tmp_path / "flag.csv", index=False)
    assert list(semicens.each(yaml.safe_load(run_cli("init", "flag.csv").out)).each.left) == [0, 2]
    table.assign(result=table.result.astype(str).replace("1", "ND")).iloc[:, :2].to_csv(
        tmp_path / "nd.csv", index=False
    )
    done = run_cli("init", "nd.csv")
    assert yaml.safe_load(done.out)["response"] == {"column": "result"} and "What is the limit" in done.err
