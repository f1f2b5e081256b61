"""`semicens table`, in each format."""

import csv
import shutil
import subprocess
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest

import semicens

ODD = r"a_b & 5% \x"
rng = np.random.default_rng(3)
ROWS = pd.DataFrame({"g": ["_ref", ODD, "<b>|[σ]--$"] * 20, "x": rng.normal(size=60), "z": rng.uniform(size=60)})
ROWS["y"] = np.exp(ROWS.x + rng.normal(size=60)).clip(0.5)
KEYS = {"response": {"left_limit": 0.5}, "levels": {"g": list(ROWS.g[:3])}, "labels": {"x": "Dose (µg/L)"}}


@pytest.fixture(scope="module")
def fits():
    formulas = {"small": "log(y) ~ x", "full": "log(y) ~ x + g + spline(z, knots=1)"}
    return {name: semicens.fit(formula, ROWS, **KEYS) for name, formula in formulas.items()}


def cells(found):
    return [list(row) for row in found.elements[0].rows]


def test_ratios_and_limits_are_those_of_the_fits(fits):
    rows = cells(semicens.table(fits, digits=6))
    at = [row[0] for row in rows].index("Dose (µg/L)")
    assert rows[at - 1][0] == "Ratios"
    for column, fit in enumerate(fits.values(), 1):
        own = fit.coefficients.set_index("name").loc["x"]
        shown = [rows[at][column], *rows[at + 1][column].strip("()").split(", ")]
        assert list(map(float, shown)) == pytest.approx(np.exp([own.estimate, own.lower, own.upper]), rel=1e-5)
    censored = str((ROWS.y == 0.5).sum())
    assert ["left-censored", censored, censored] in rows and ["spline(z)", "", "4 edf"] in rows


def test_errors_go_with_coefficients(fits):
    rows = cells(semicens.table([fits["small"]], errors=True, p=True, digits=6))
    own = fits["small"].coefficients.set_index("name").loc["x"]
    at = [row[0] for row in rows].index("Dose (µg/L)")
    assert [float(row[1].strip("()")) for row in rows[at : at + 2]] == pytest.approx([own.estimate, own.se], rel=1e-5)
    assert rows[at + 2][1].startswith("p ") and "Ratios" not in [row[0] for row in rows]


def test_unlike_contrasts_and_rows_are_told_apart(fits):
    other = semicens.fit("log(y) ~ g", ROWS[3:], levels={"g": [ODD, "_ref", ROWS.g[2]]})
    found = semicens.table([fits["full"], other])
    assert f"g={ROWS.g[2]} vs _ref" in found and f"g={ROWS.g[2]} vs {ODD}" in found
    assert "cannot be compared" in " ".join(found.split()) and "compared" not in semicens.table(fits)


def test_users_text_stays_text(fits, tmp_path):
    found = semicens.table(fits)
    for ending in ("tex", "md", "html", "docx", "csv"):
        found.save(tmp_path / f"t.{ending}")
        found.save(tmp_path / f"t.{ending}")
    assert r"g=a\_b \& 5\% {\textbackslash}x" in (tmp_path / "t.tex").read_text(encoding="utf-8")
    assert r"g=\<b\>\|\[σ\]--\$" in (tmp_path / "t.md").read_text(encoding="utf-8")
    assert "g=&lt;b&gt;" in (tmp_path / "t.html").read_text(encoding="utf-8")
    assert f"g={ODD}" in [cell.text for cell in docx.Document(tmp_path / "t.docx").tables[0].column_cells(0)]
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        assert f"g={ODD}" in [row[0] for row in csv.reader(file)]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles(fits, tmp_path):
    semicens.table(fits, p=True).save(tmp_path / "t.tex")
    paper = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}\input{t}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"], cwd=tmp_path, check=True)


def test_the_command_takes_margins_and_spares_other_files(fits, run_cli):
    fits["small"].save("a")
    semicens.margins(fits["full"], margins=[{"of": "median", "at": {"g": "all"}}]).save("m")
    assert "median of y" in run_cli("table", "m").out
    assert "Model 1" in run_cli("table", "a", "--name", "Model 1").out
    before = Path("a/coefficients.csv").read_bytes()
    for arguments in (["a", "m"], ["a", "--out", "a/coefficients.csv"], ["a", "--out", "t.pdf"], ["none"]):
        assert run_cli("table", *arguments).code == 2
    assert Path("a/coefficients.csv").read_bytes() == before


def test_an_absorbed_factor_and_a_grouping_have_a_line_each():
    rows = ROWS.assign(site=np.repeat(list("abcdef"), 10))
    fits = [semicens.fit(f"log(y) ~ x + {term}", rows, intervals="wald") for term in ("absorb(site)", "(1 | site)")]
    found = cells(semicens.table(fits))
    assert ["site, absorbed", "6 levels", ""] in found and ["groups", "", "6"] in found
