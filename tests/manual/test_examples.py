"""Every spec in configs/ runs, every page of the manual prints what it shows, and every link leads somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import jsonschema
import pytest
import yaml

from manual.pages import PAGES, ROOT, blocks, first_missing, follow, runs
from semicens.spec.load import load_spec
from semicens.spec.schema import spec_schema

SPECS = sorted((ROOT / "configs").rglob("*.yaml"))
# What would take a minute is cut down; the spec is still read and run.
SHORTER = {
    "simulate": ["--replicates", 1],
    "bootstrap": ["--replicates", 50],
    "aydin-smoothers": ["--set", "simulate.censoring.share=0.25"],
    "naderi-families": ["--set", "simulate.censoring.share=0.15"],
    "naderi-jump": ["--set", "simulate.censoring.share=0.1", "--set", "simulate.models={normal: {}}"],
    "naderi-outlier": ["--set", "simulate.censoring.share=0.1", "--set", "simulate.outliers.shift=[-1, -10]"],
    "robledo-motorcycle": ["--set", "search.location.times=6", "--set", "search.scale.times=5..6"],
    "robledo-pairs": ["--set", "search.location.pair_mean=[zero, 0]", "--set", "search.scale.pair_mean=linear"],
    "topp-design": ["--set", "simulate.n=60", "--set", "intervals=wald"],
    "topp-steep": ["--set", "simulate.n=60", "--set", "intervals=wald"],
}


def test_examples_have_names_of_their_own(run_cli):
    names = [spec.stem for spec in SPECS]
    assert len(set(names)) == len(names) and set(names) <= set(run_cli("example").out.split())


@pytest.mark.parametrize("spec", SPECS, ids=lambda path: path.stem)
def test_an_example_runs_as_it_says(spec, run_cli):
    written = run_cli("example", spec.stem)
    command, *arguments = shlex.split(written.out.splitlines()[1])[1:]
    if "--data" in arguments and not Path(arguments[arguments.index("--data") + 1]).exists():
        assert "R package" in spec.read_text(encoding="utf-8") and load_spec(spec).response
        return
    outcome = run_cli(command, *arguments, *SHORTER.get(command, []), *SHORTER.get(spec.stem, []))
    assert outcome.code == 0, outcome.err


def test_an_example_never_replaces_a_file_that_differs(run_cli, samples):
    shutil.copy(samples / "psid1976.csv", ".")
    Path("wages.yaml").write_text("mine")
    refused = run_cli("example", "wages")
    assert refused.code == 2 and "its own wages.yaml," in refused.err and Path("wages.yaml").read_text() == "mine"
    assert 'Did you mean "wages"' in run_cli("example", "wage").err


@pytest.mark.parametrize("page", [page for page in PAGES if runs(page)], ids=lambda path: path.stem)
def test_a_page_prints_what_it_shows(page, tmp_path):
    follow(page, tmp_path)


def test_the_pieces_of_specs_that_are_shown_have_valid_keys():
    validator = jsonschema.Draft202012Validator(spec_schema())
    pieces = [content for page in PAGES for language, _, content, _ in blocks(page) if language == "yaml"]
    assert len(pieces) > 15 and not validator.is_valid({"locatoin": ["x"]})
    assert [piece for piece in pieces if not validator.is_valid(yaml.safe_load(piece))] == []


@pytest.mark.parametrize("line", ["semicens fit absent.yaml", "semicens fit absent.yaml > out.txt"])
def test_a_failing_command_is_noticed(line, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```sh\n{line}\nsemicens example\n```\n")
    with pytest.raises(AssertionError, match="this failed"):
        follow(page, tmp_path)


@pytest.mark.parametrize(
    ("shown", "missing"),
    [("a 1\nb 2", None), ("a 1\n...\nc ...", None), ("a 1\nc 3", "c 3"), ("b 2\n...\na 1", "a 1"), ("b", "b")],
)
def test_stale_output_is_noticed(shown, missing):
    assert first_missing(shown, "  a   1\n\nb 2\nc 3\n") == missing


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
