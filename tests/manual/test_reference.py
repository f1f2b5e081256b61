"""The generated reference is that of today's code, and the written pages keep up with it."""

import re

import pytest

import semicens
from benchmarks.papers.__main__ import PAGE, TABLES
from manual.pages import PAGES, ROOT
from scripts import reference

WRITTEN = "\n".join(page.read_text(encoding="utf-8") for page in PAGES if page.stem not in reference.PAGES)


@pytest.mark.parametrize("name", reference.PAGES)
def test_a_generated_page_is_not_stale(name):
    assert (reference.FOLDER / f"{name}.md").read_text(encoding="utf-8") == reference.text_of(name), "make reference"


def test_every_key_is_explained_on_a_written_page():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", WRITTEN))))
    keys = {path.rpartition(".")[2] for rows in reference.spec_keys().values() for path, *_ in rows}
    assert len(keys) > 80 and keys - words == set()


def test_the_page_of_warnings_has_just_the_codes_of_the_source():
    paths = [*(ROOT / "core").rglob("*.py"), *(ROOT / "cli").rglob("*.py")]
    source = "".join(path.read_text(encoding="utf-8") for path in paths)
    raised = set(re.findall(r'(?:Notice|Stop|\._note)\(\s*"([\w-]+)"', source))
    explained = [code for codes in reference.warning_topics().values() for code in codes]
    assert sorted(explained) == sorted(raised), "Bring scripts/warnings.toml up to date."


def test_every_table_of_the_papers_has_its_place_and_its_numbers():
    placed = re.findall(r"<!-- ([\w-]+) -->\n\n\|", PAGE.read_text(encoding="utf-8"))
    assert sorted(placed) == sorted(TABLES)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {semicens.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
