"""Turns a plain function into a command: shared options, help with an example, and exit codes."""

import inspect
import textwrap
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from typing import Annotated, Any

import typer

from semicens.errors import ResourceError, SemicensError
from semicens_cli import console, progress

Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]


class Terminated(KeyboardInterrupt):
    """Raised on SIGTERM, so that whatever cleans up after Ctrl-C does so then too."""


def _explained(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        return (143, "Terminated.") if isinstance(error, Terminated) else (130, "Interrupted.")
    if isinstance(error, SemicensError):
        return 4 if isinstance(error, ResourceError) else 2, str(error)
    if isinstance(error, MemoryError):
        return 4, "Out of memory.\nUse fewer rows, coefficients or jobs, or a machine with more memory."
    return 1, (
        f"semicens has a bug ({type(error).__name__}: {error}).\n"
        "Run the command again with --debug, and report what it prints."
    )


@contextmanager
def _exit_codes(debug: bool) -> Iterator[None]:
    try:
        yield
    except (typer.Exit, typer.BadParameter):
        raise
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            console.note(traceback.format_exc().rstrip())
        code, message = _explained(error)
        console.note(message, "" if isinstance(error, KeyboardInterrupt) else "Error", "bad")
        raise typer.Exit(code) from error


def add_command(app: typer.Typer, function: Callable[..., None]) -> None:
    """A parameter whose type is a dataclass stands for that class's fields, each an option.

    The docstring is the help, and ends with `Example:` and indented lines.
    """
    parameters = inspect.signature(function, eval_str=True).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)}
    options = [parameter for name, parameter in parameters.items() if name not in groups]
    for group in groups.values():
        options += inspect.signature(group, eval_str=True).parameters.values()
    keyword = inspect.Parameter.KEYWORD_ONLY
    options.append(inspect.Parameter("debug", keyword, default=False, annotation=Debug))
    options.append(inspect.Parameter("context", keyword, annotation=typer.Context))

    def command(*, context: typer.Context, debug: bool, **given: Any) -> None:
        with _exit_codes(debug or context.find_root().params.get("debug", False)):
            quiet = given.get("quiet", False)
            for name, group in groups.items():
                given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
            with progress.shown(f"Running {context.info_name}", quiet):
                function(**given)

    vars(command)["__signature__"] = inspect.Signature([option.replace(kind=keyword) for option in options])
    command.__annotations__ = {option.name: option.annotation for option in options}
    text, _, example = (inspect.getdoc(function) or "").partition("\nExample")
    name = function.__name__.replace("_", "-")
    app.command(name, help=text, short_help=text.split("\n")[0], epilog=examples(example))(command)


def examples(text: str) -> str:
    """The end of a help page, from a title line and the commands below it."""
    lines = [line for line in textwrap.dedent(text.partition("\n")[2]).splitlines() if line]
    # A leading \b keeps the lines from being reflowed.
    return "\n".join(["\b", f"Example{'s' * (len(lines) > 1)}:", *(f"  {line}" for line in lines)])
