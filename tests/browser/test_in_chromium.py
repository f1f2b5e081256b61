"""The report as headless Chromium lays it out and prints it. Run with `pytest tests/browser`."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import semicens
from cli.report.folders import HOSTILE, whole_analysis
from semicens_cli.main import run

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--allow-file-access-from-files"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
# The report allows no script but its own, so a page around it takes the measurements.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><pre id="found"></pre>
<iframe src="report.html" width="WIDTH" height="900"></iframe>
<script>
onload = () => {
  const frame = frames[0], page = frame.document;
  found.textContent = JSON.stringify({
    title: page.title,
    text: page.body.innerText,
    images: [...page.images].map(image => image.naturalWidth),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    aligned: frame.getComputedStyle(page.querySelector("td.number")).textAlign,
    fetched: frame.performance.getEntriesByType("resource").map(entry => entry.name),
    broken: [...page.links].map(link => link.hash).filter(hash => !page.querySelector(hash)),
  });
};
</script>"""

SORTING = """<!DOCTYPE html><meta charset="utf-8"><pre id="found"></pre><iframe src="report.html"></iframe>
<script>
onload = () => {
  const page = frames[0].document, [effects, members] = page.querySelectorAll(".sortable table");
  const after = (table, column) => {
    table.querySelectorAll("button")[column].click();
    return [...table.tBodies[0].rows].map(row => row.cells[0].textContent);
  };
  found.textContent = JSON.stringify({
    up: after(effects, 2), down: after(effects, 2), names: after(members, 0),
    blank_up: after(members, 7), blank_down: after(members, 7), title: page.title,
  });
};
</script>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory) -> Path:
    results = whole_analysis(tmp_path_factory.mktemp("report"))
    alone = tmp_path_factory.mktemp("alone")
    assert run(["report", str(results), "--out", str(alone), "--quiet"]) == 0
    return alone


def chromium(profile: Path, page: Path, *flags: str) -> str:
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    assert program, "These tests need Chromium on PATH."
    command = [program, *FLAGS, f"--user-data-dir={profile}", *flags, page.as_uri()]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=180).stdout


@pytest.mark.parametrize("width", [1200, 380])
def test_the_page_stands_alone_and_fits_the_window(folder, tmp_path, width):
    probe = folder / f"probe-{width}.html"
    probe.write_text(PROBE.replace("WIDTH", str(width)))
    dumped = chromium(tmp_path, probe, "--dump-dom")
    found = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dumped, re.DOTALL)[1]))
    assert found["title"] == "all: semicens report"
    assert HOSTILE in found["text"]
    assert len(found["images"]) >= 7
    assert min(found["images"]) > 0
    assert (found["overflow"], found["aligned"], found["fetched"], found["broken"]) == (0, "right", [], [])


def test_a_table_of_members_sorts_by_the_column_that_is_clicked(tmp_path):
    rng = np.random.default_rng(0)
    wells = np.repeat([f"W{index}" for index in range(1, 13)] + [HOSTILE], 30)
    data = pd.DataFrame({"well": wells, "x": rng.normal(size=390), "y": rng.normal(size=390)})
    data.loc[wells == "W3", "y"] = -9
    spec = {"each": {"group": "well"}, "response": {"column": "y", "left_limit": -1}, "location": ["x"]}
    result = semicens.each(spec, data, jobs=1)
    result.save(tmp_path)
    assert run(["report", str(tmp_path), "--quiet"]) == 0
    (tmp_path / "probe.html").write_text(SORTING)
    dumped = chromium(tmp_path / "profile", tmp_path / "probe.html", "--dump-dom")
    found = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dumped, re.DOTALL)[1]))
    by_estimate = list(result.coefficients.query("name == 'x'").sort_values("estimate").well)
    assert (found["up"], found["down"]) == (by_estimate, by_estimate[::-1])
    assert found["names"] == [HOSTILE, *(f"W{index}" for index in range(1, 13))]
    assert found["blank_up"][-1] == found["blank_down"][-1] == "W3"
    assert found["title"].endswith("semicens report")


def test_the_page_prints_with_its_plots(folder, tmp_path):
    chromium(tmp_path / "profile", folder / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    printed = (tmp_path / "report.pdf").read_bytes()
    assert 4 <= len(re.findall(rb"/Type /Page\b", printed)) <= 14
    assert printed.count(b"/Subtype /Image") >= 7
