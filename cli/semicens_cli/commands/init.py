"""`semicens init`."""

from pathlib import Path
from typing import Annotated

import typer

from semicens_cli import console


def init(
    data: Annotated[Path, typer.Argument(metavar="DATA", readable=False, help="The data file; - is standard input.")],
    response: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The response's column, or an analyte of a long table. Repeat it for both."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="data.KEY=VALUE", help="Say how the file is written; may be repeated."),
    ] = None,
) -> None:
    """Print a commented starter spec for a data file.

    It knows standard layouts, such as the Water Quality Portal's, NHANES, NONMEM and ADaM. It proposes a
    response and a few covariates that can be fitted, and asks what the file cannot tell. While a question about
    censoring is open, the spec does not run.

    Example:
        semicens init wells.csv > wells.yaml
        semicens init lab.xlsx --response Lead --set data.sheet=Results > lab.yaml
    """
    from semicens.analysis.starter import starter_spec
    from semicens.errors import SpecError
    from semicens.spec.load import load_spec

    for override in overrides or ():
        if not override.startswith("data."):
            raise SpecError(
                f"--set {override}: init takes only keys of `data`, such as data.sheet.\n"
                "Change the others in the spec that it prints."
            )
    options = load_spec({"data": str(data), "response": "y"}, overrides or ()).data
    assert options is not None
    text, questions = starter_spec(options, response or ())
    console.write(text)
    for question in questions:
        console.note(question, "Question", "warning")
