"""`semicens report`."""

from pathlib import Path
from typing import Annotated

import typer

from semicens.presentation.elements import Paragraph
from semicens_cli import console
from semicens_cli.job import named_path

_FILE = "report.html"


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", readable=False, help="A folder of results.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", parser=named_path, help="The folder for the page.  [default: DIR]")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace a report.html that semicens did not write.")] = False,
) -> None:
    """Make one HTML page of a folder's results.

    Writes report.html, which needs no other file and no network. Nothing is fitted again.

    Example:
        semicens fit configs/wages.yaml --plots
        semicens report results/wages
    """
    from semicens.analysis.report import read_contents
    from semicens.presentation.report.page import write_report

    contents, out = read_contents(folder), out or folder
    write_report(contents, out / _FILE, force)
    if not quiet:
        names = ", ".join(saved.file for saved in contents.results)
        console.show([Paragraph(f"Wrote {out / _FILE}, from {names}.")])
    console.warn(contents.cautions)
