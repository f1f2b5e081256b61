"""The manual's notebook runs in a kernel, and shows tables and a figure."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from manual.pages import ROOT


def test_the_notebook_runs_from_a_dataframe_to_a_table_and_a_plot(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    *_, summary, table, figure = [output.data for output in outputs if output.output_type == "execute_result"]
    assert "Regression of log10(HIV RNA (copies/mL))" in summary["text/html"]
    assert "Parallel</th>" in table["text/html"] and figure["image/png"]
    assert (tmp_path / "models.docx").exists() and (tmp_path / "medians.pdf").exists()
