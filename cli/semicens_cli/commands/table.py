"""`semicens table`."""

from pathlib import Path
from typing import Annotated

import typer

import semicens
from semicens.errors import SpecError, counted
from semicens.presentation.elements import Paragraph
from semicens_cli import console
from semicens_cli.job import named_path


def table(
    results: Annotated[
        list[Path], typer.Argument(metavar="DIR...", readable=False, help="Folders of fits, or of margins.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", parser=named_path, help="Ends in .tex, .md, .html, .docx or .csv."),
    ] = None,
    names: Annotated[
        list[str] | None, typer.Option("--name", metavar="TEXT", help="A column's heading; once for each folder.")
    ] = None,
    errors: Annotated[bool, typer.Option("--errors", help="Standard errors in place of limits and ratios.")] = False,
    p: Annotated[bool, typer.Option("--p", help="Add p-values.")] = False,
    digits: Annotated[int, typer.Option(metavar="N", help="Significant figures.")] = 3,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that is not an earlier table.")] = False,
) -> None:
    """Set saved fits or margins side by side, for a paper.

    Prints the table, or with --out writes it as LaTeX, Markdown, HTML, Word or CSV.

    Example:
        semicens fit configs/affairs.yaml --out normal
        semicens fit configs/affairs.yaml --set family=t --out t
        semicens table normal t --out models.tex
    """
    if names and not len(set(names)) == len(names) == len(results):
        raise SpecError(f"--name is needed once for each of {counted(len(results), 'folder')}, with different texts.")
    found = semicens.table(
        dict(zip(names, results, strict=True)) if names else results, errors=errors, p=p, digits=digits
    )
    if out is not None:
        found.save(out, force)
    if not quiet:
        console.show([Paragraph(f"Wrote {out}.")] if out else found.elements)
    console.warn(found.warnings)
