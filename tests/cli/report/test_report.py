"""`semicens report`: what the page holds, and what it refuses."""

import base64
import hashlib
import json
from html.parser import HTMLParser
from pathlib import Path

import pytest

import semicens
from analysis.predict.models import SPECS
from cli.report.folders import HOSTILE, LEVEL, spec_in, whole_analysis
from semicens.output.words import model_in_words
from semicens.presentation.elements import number
from semicens.spec.load import load_spec
from semicens.terms.base import TermSpec
from semicens.terms.curves.smooth import SmoothSpec


class Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.tags: list[tuple[str, dict]] = []
        self.texts: list[tuple[str, str]] = []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(text for _, text in self.texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if data.strip():
            self.texts.append((self.tags[-1][0], data))

    def within(self, tag: str) -> list[str]:
        return [text for own, text in self.texts if own == tag]

    def images(self) -> list[bytes]:
        return [base64.b64decode(given["src"].partition(",")[2]) for tag, given in self.tags if tag == "img"]


@pytest.fixture
def spec(tmp_path):
    return spec_in(tmp_path)


@pytest.fixture
def report(run_cli):
    def call(folder="out"):
        done = run_cli("report", folder)
        assert done.code == 0, done.err
        return Page(Path(folder, "report.html")), done.err

    return call


def test_a_whole_analysis_is_one_inert_page(report, tmp_path):
    folder = whole_analysis(tmp_path)
    page, said = report(folder)
    assert said == ""
    assert page.within("h2") == [
        *("Read this first", "The model", "Fit", "Search", "Best model", "Diagnosis", "Bootstrap", "Predictions"),
        *("Distribution", "Repeating this"),
    ]
    assert len(page.images()) >= 7
    assert all(image.startswith(b"\x89PNG") for image in page.images())
    addresses = [value for _, given in page.tags for key, value in given.items() if key in ("src", "href")]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert "script" not in {tag for tag, _ in page.tags}
    for text in (HOSTILE, LEVEL, "{{ 7 * 7 }}", hashlib.sha256((tmp_path / "wells.csv").read_bytes()).hexdigest()):
        assert text in page.text
    fit = semicens.load(folder / "fit.json")
    assert {number(fit.sigma), number(fit.coefficients.se[1])} <= set(page.within("td"))
    Path("again.yaml").write_text(page.within("pre")[0], encoding="utf-8")
    assert semicens.fit("again.yaml").loglik == fit.loglik


def test_saved_plots_are_used_and_the_data_are_not_needed(run_cli, report, spec):
    Path("spec.yaml").write_text(json.dumps(spec | {"location": ["{{ 7 * 7 }}"], "search": None}))
    assert run_cli("fit", "spec.yaml", "--plots", "--out", "out").code == 0
    saved = [path.read_bytes() for path in Path("out").glob("*.png")]
    Path("out/left-over.png").write_bytes(saved[0])
    Path("wells.csv").unlink()
    assert sorted(report()[0].images()) == sorted(saved)


def test_a_simulation_is_reported(report):
    plan = {"n": 40, "replicates": 3, "covariates": {"x": "normal(0, 1)"}, "location": "x", "truth": {"location.x": 1}}
    semicens.simulate({"location": ["x"], "simulate": plan}, jobs=1).save("out")
    page, _ = report()
    assert "Simulation" in page.within("h2")
    assert "semicens simulate spec.yaml" in page.text


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"family": "logistic"}, "different specs: fit.json and bootstrap.json differ in family"),
        ({"data": "fewer.csv"}, "different data"),
        ({"data": "moved.csv", "family": "normal", "seed": 9, "bootstrap": {"replicates": 5}}, None),
    ],
)
def test_a_mixed_folder_is_pointed_out(report, spec, change, said):
    text = Path("wells.csv").read_text()
    Path("moved.csv").write_text(text)
    Path("fewer.csv").write_text("\n".join(text.splitlines()[:-1]))
    for result in (semicens.fit(spec), semicens.bootstrap(spec | change, jobs=1)):
        result.save("out")
    for table in Path("out").glob("*.csv"):
        table.unlink()
    page, warned = report()
    assert "There are no plots" in page.text
    for where in (page.text, warned):
        assert said in where if said else "mixes" not in where


def test_predictions_from_an_earlier_fit_are_pointed_out(report, spec):
    semicens.predict(semicens.fit(spec), spec["data"]).save("out")
    semicens.fit(spec | {"family": "logistic"}).save("out")
    assert "predict.json comes from a different fit" in report()[1]


def test_a_fit_without_an_estimate_says_so_first(report, spec):
    fit = semicens.fit(spec | {"response": {"column": HOSTILE, "left_limit": 99}})
    fit.save("out")
    page, _ = report()
    assert page.text.index("No estimate.") < page.text.index("The model")
    assert not page.images()


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda fit: fit.pop("coefficients"), "damaged"),
        (lambda fit: fit.update(rows=None), "damaged"),
        (lambda fit: fit["run"].update(spec={"famly": 1}), "damaged"),
        (lambda fit: fit.update(format=2), "upgrade"),
    ],
)
def test_a_damaged_result_exits_2_and_keeps_the_earlier_page(run_cli, spec, damage, said):
    document = json.loads(semicens.fit(spec).to_json())
    damage(document)
    Path("fit.json").write_text(json.dumps(document))
    Path("report.html").write_text("<title>earlier: semicens report</title>")
    done = run_cli("report", ".")
    assert done.code == 2
    assert said in done.err
    assert Path("report.html").read_text() == "<title>earlier: semicens report</title>"


def test_a_folder_without_results_names_those_that_have_them(run_cli, spec):
    semicens.fit(spec).save("results/wells")
    for folder, said in (
        ("results", str(Path("results/wells"))),
        ("absent", "not exist"),
        ("wells.csv", "not a folder"),
    ):
        done = run_cli("report", folder)
        assert done.code == 2
        assert said in done.err


@pytest.mark.parametrize("name", SPECS)
def test_the_words_name_every_covariate(name):
    spec = load_spec(SPECS[name])
    words = " ".join(model_in_words(spec)).replace(",", " ").replace(".", " ").split()
    assert set(spec.covariates()) <= set(words)


def test_the_words_of_a_weighted_truncated_model():
    assert model_in_words(load_spec(SPECS["truncated-weighted"])) == [
        "The response is y. A value at or below 2 is censored: it is known only to lie there or below. "
        "The sample is truncated: a value below 1 could not have been in it.",
        "Its location depends on x and group. Its scale σ is the same on every row. "
        "The errors follow the normal family. It is fitted by maximum likelihood.",
        "Only rows where y > 1 are used. Rows have the sampling weights count. "
        "Standard errors allow for dependence among rows with the same site.",
    ]


def test_a_kind_of_term_without_a_phrase_of_its_own_is_still_put_into_words(monkeypatch):
    monkeypatch.setattr(SmoothSpec, "phrase", TermSpec.phrase)
    spec = load_spec({"response": "y", "location": [{"smooth": "age"}]})
    assert "Its location depends on a smooth term in age." in model_in_words(spec)[1]
