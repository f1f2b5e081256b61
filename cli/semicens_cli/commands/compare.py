"""`semicens compare`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

import semicens
from semicens_cli.job import Output, named_path


@dataclass(frozen=True, kw_only=True)
class _CompareOutput(Output):
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", parser=named_path, help="The folder for results.  [default: results/compare]"),
    ] = None


def compare(
    fits: Annotated[
        list[Path], typer.Argument(metavar="DIR...", readable=False, help="The fits' folders, the simplest first.")
    ],
    output: _CompareOutput,
    criterion: Annotated[
        str, typer.Option(metavar="NAME", help="For delta and weight: aic, aicc, bic or hqc.")
    ] = "aic",
) -> None:
    """Compare saved fits by criteria and likelihood ratios.

    Each is tested against the one before it, if that is nested in it. Writes compare.json and compare.csv.

    Example:
        semicens fit configs/affairs.yaml --out normal
        semicens fit configs/affairs.yaml --set family=t --out t
        semicens compare normal t
    """
    result = semicens.compare(fits, criterion=criterion)
    output.deliver(result, output.folder(Path("results", "compare"), ["compare.json", "compare.csv"], result.inputs))
