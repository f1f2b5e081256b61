"""The report as headless Chromium lays it out and prints it. Run with `pytest tests/browser`."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from report.folders import HOSTILE, whole_analysis
from semicens_cli.main import run

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--allow-file-access-from-files"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
# The report allows no script, so a page around it takes the measurements.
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


def test_the_page_prints_with_its_plots(folder, tmp_path):
    chromium(tmp_path / "profile", folder / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    printed = (tmp_path / "report.pdf").read_bytes()
    assert 4 <= len(re.findall(rb"/Type /Page\b", printed)) <= 14
    assert printed.count(b"/Subtype /Image") >= 7
