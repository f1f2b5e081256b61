"""The `semicens` command. A new command is a file in `commands` and a line in `COMMANDS`."""

import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from semicens.cores import bound_library_threads
from semicens.version import __version__
from semicens_cli.commands.bootstrap import bootstrap
from semicens_cli.commands.compare import compare
from semicens_cli.commands.diagnose import diagnose
from semicens_cli.commands.distribution import distribution
from semicens_cli.commands.example import example
from semicens_cli.commands.fit import fit
from semicens_cli.commands.impute import impute
from semicens_cli.commands.init import init
from semicens_cli.commands.margins import margins
from semicens_cli.commands.merge import merge
from semicens_cli.commands.predict import predict
from semicens_cli.commands.report import report
from semicens_cli.commands.schema import schema
from semicens_cli.commands.search_knots import search_knots
from semicens_cli.commands.simulate import simulate
from semicens_cli.commands.table import table
from semicens_cli.frame import Debug, Terminated, add_command, examples

COMMANDS: list[Callable[..., None]] = [
    fit,
    margins,
    search_knots,
    diagnose,
    bootstrap,
    simulate,
    predict,
    compare,
    table,
    impute,
    merge,
    distribution,
    report,
    example,
    init,
    schema,
]

_EXAMPLES = """
    semicens example wages
    semicens init wells.csv > wells.yaml
    semicens fit wells.yaml --plots
"""


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"semicens {__version__}")
        raise typer.Exit


def _semicens(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
    debug: Debug = False,
) -> None:
    """Semiparametric regression for censored responses.

    Exit codes: 0 done; 2 bad spec, data or options; 3 no estimate, or not converged; 4 the disk or the
    scheduler failed; 1 a bug; 130 interrupted; 143 terminated.
    """


def application(first_word: str = "") -> typer.Typer:
    """With only the command that the first word names, if it names one. Setting up the rest takes time."""
    app = typer.Typer(
        no_args_is_help=True, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback(epilog=examples(_EXAMPLES))(_semicens)
    for command in [each for each in COMMANDS if each.__name__.replace("_", "-") == first_word] or COMMANDS:
        add_command(app, command)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit code."""
    try:
        typer.main.get_command(application(*arguments[:1])).main(list(arguments), prog_name="semicens")
    except SystemExit as done:
        return int(done.code or 0)
    return 0


def _terminate(number: int, frame: object) -> None:
    raise Terminated


def main() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    bound_library_threads()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # looking for them reads every installed package's metadata
    # Imports make many objects and no garbage, and looking for some is a tenth of a small fit's time.
    gc.set_threshold(500_000)
    code = run(sys.argv[1:])
    gc.freeze()
    sys.exit(code)
