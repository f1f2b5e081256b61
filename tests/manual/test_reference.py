"""The generated reference is that of today's code, and the written pages keep up with it."""

import re

import pytest

import semicens
from benchmarks.papers.__main__ import PAGE, TABLES
from manual.pages import ROOT
from scripts import reference


@pytest.mark.parametrize("name", reference.PAGES)
def test_a_generated_page_is_not_stale(name):
    assert (reference.FOLDER / f"{name}.md").read_text(encoding="utf-8") == reference.text_of(name), "make reference"


def test_every_key_has_a_meaning():
    meanings = {path: meaning for rows in reference.spec_keys().values() for path, meaning, *_ in rows}
    unexplained = [path for path, meaning in meanings.items() if not meaning]
    assert len(meanings) > 200 and unexplained == [], "Bring core/semicens/spec/meanings.toml up to date."


def test_the_page_of_warnings_has_just_the_codes_of_the_source():
    paths = [*(ROOT / "core").rglob("*.py"), *(ROOT / "cli").rglob("*.py")]
    source = "".join(path.read_text(encoding="utf-8") for path in paths)
    raised = set(re.findall(r'(?:Notice|Stop|\._note)\(\s*"([\w-]+)"', source))
    explained = [code for codes in reference.warning_topics().values() for code in codes]
    assert sorted(explained) == sorted(raised), "Bring scripts/warnings.toml up to date."


def test_every_simulated_figure_names_a_benchmark():
    page = (ROOT / "docs/validation.md").read_text(encoding="utf-8")
    table = page[page.index("| Promise |") :].partition("\n\n")[0].splitlines()[2:]
    named = [re.search(r"\| `(\w+)[^`]*` \|$", line) for line in table if not line.startswith("| **")]
    assert len(named) > 20 and all(name and (ROOT / f"benchmarks/{name[1]}.py").exists() for name in named)


def test_every_table_of_the_papers_has_its_place_and_its_numbers():
    placed = re.findall(r"<!-- ([\w-]+) -->\n\n\|", PAGE.read_text(encoding="utf-8"))
    assert sorted(placed) == sorted(TABLES)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {semicens.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
