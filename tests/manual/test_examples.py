"""Every spec in configs/ and every command in the manual runs, and every link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# What would take a minute is cut down; the spec is still read and run.
SHORTER = {
    "simulate": ["--replicates", 2],
    "bootstrap": ["--replicates", 50],
    "motorcycle": ["--set", "search.location.times=6", "--set", "search.scale.times=5..6"],
}


@pytest.fixture
def checkout(tmp_path):
    for folder in ("configs", "sample_data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


def run_in(folder, *command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("spec", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.stem)
def test_a_spec_runs_as_its_comment_says(spec, run_cli, checkout):
    command = re.search(rf"^# Run: semicens (\S+) configs/{spec.name}$", spec.read_text(encoding="utf-8"), re.M)[1]
    outcome = run_cli(command, f"configs/{spec.name}", *SHORTER.get(command, []), *SHORTER.get(spec.stem, []))
    assert outcome.code == 0, outcome.err


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda path: path.stem)
def test_the_commands_of_a_page_run_in_order(page, checkout):
    """Blocks marked `bash` need a cluster or install something, and are left out."""
    run_in(checkout, "bash", "-euo", "pipefail", "-c", "".join(blocks(page, "sh")))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda path: path.stem)
def test_the_python_of_a_page_runs(page, checkout):
    run_in(checkout, sys.executable, "-c", "".join(blocks(page, "python")))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
