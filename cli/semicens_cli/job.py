"""The options that commands share, and the steps from a spec to files, a summary and an exit code."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from semicens_cli import console
from semicens_cli.blocks import Block, Heading, Paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from semicens.output.result import Result
    from semicens.spec.model import Spec

Summarise: TypeAlias = Callable[["Result"], Sequence[Block]]
Draw: TypeAlias = Callable[["Result"], Mapping[str, "Figure"]]

FAILED = {"no-estimate": "No estimate", "not-converged": "Did not converge"}


def named_path(text: str) -> Path:
    # A script's unset variable would otherwise mean the working directory.
    if not text:
        raise typer.BadParameter("the path is empty.")
    return Path(text)


@dataclass(frozen=True, kw_only=True)
class Output:
    """Where a result goes, and how much is printed."""

    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", parser=named_path, help="The folder for results.  [default: results/NAME]"),
    ] = None
    json: Annotated[bool, typer.Option("--json", help="Print the JSON result instead of tables.")] = False
    plots: Annotated[bool, typer.Option("--plots", help="Also write plots, as PNG and SVG.")] = False
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False

    def folder(self, default: Path) -> Path:
        """The folder for results, known to be writable."""
        from semicens.output.files import check_writable

        folder = default if self.out is None else self.out
        check_writable(folder)
        return folder

    def deliver(self, result: "Result", folder: Path, summarise: Summarise, draw: Draw | None = None) -> None:
        """Save, print, warn, and exit with 3 if the result's status says that there is no estimate."""
        failure = FAILED.get(result.document.get("status", ""))
        if self.plots and not failure:
            result = _with_plots(result, draw)
        # Worded first, so that a failure here leaves the earlier results.
        summary = () if self.json or self.quiet else summarise(result)
        names = result.save(folder)
        if self.json:
            console.write(result.to_json())
        elif not self.quiet:
            console.show([*summary, Heading(f"Files in {folder}"), Paragraph(_file_list(names))])
        for warning in result.document.get("warnings") or ():
            console.note(warning["message"], "Warning", "warning")
        if failure:
            console.note(result.document.get("reason") or "", failure, "bad")
            raise typer.Exit(3)


@dataclass(frozen=True, kw_only=True)
class Job(Output):
    """A command that runs a spec."""

    spec: Annotated[Path, typer.Argument(metavar="SPEC", readable=False, help="The YAML spec.")]
    data: Annotated[
        Path | None,
        typer.Option(metavar="FILE", parser=named_path, help="Replaces the spec's data; - is standard input."),
    ] = None
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one key of the spec; may be repeated."),
    ] = None
    check: Annotated[bool, typer.Option("--check", help="Show how the spec and data are understood; fit nothing.")] = (
        False
    )

    def load(self, changes: Mapping[str, Any] | None = None) -> "Spec":
        """The spec, with the options applied. `changes` are a command's own; None stands for not given."""
        from semicens.spec.load import load_spec

        given = {key: value for key, value in (changes or {}).items() if value is not None}
        if self.data is not None:
            given["data.path"] = "-" if str(self.data) == "-" else str(self.data.absolute())
        return load_spec(self.spec, self.overrides or (), given)

    def run(
        self,
        compute: Callable[["Spec"], "Result"],
        summarise: Summarise,
        draw: Draw | None = None,
        *,
        changes: Mapping[str, Any] | None = None,
        subfolder: str = "",
        check: Callable[["Spec"], Sequence[Block]] | None = None,
    ) -> None:
        """`subfolder` extends the default folder. `check` replaces the usual report of `--check`."""
        spec = self.load(changes)
        if self.check:
            from semicens_cli.check import report_check

            report_check(spec, self, check)
            return
        folder = self.folder(Path("results", self.spec.stem, subfolder))
        self.deliver(compute(spec), folder, summarise, draw)


def _with_plots(result: "Result", draw: Draw | None) -> "Result":
    figures = draw(result) if draw else {}
    if not figures:
        console.note("This result has nothing to plot.", "Warning", "warning")
        return result
    from semicens_cli.plots.style import render

    images: dict[str, bytes] = {}
    for name, figure in figures.items():
        # Names may come from the data's headers, and some file systems ignore case.
        stem = re.sub(r"[^\w]+", "-", name if name.startswith(result.name) else f"{result.name}-{name}")
        stem = stem[:60].strip("-").lower()
        while f"{stem}.png" in images:
            stem += f"-{len(images) // 2 + 1}"
        images |= {f"{stem}.png": render(figure, "png"), f"{stem}.svg": render(figure, "svg")}
    return replace(result, texts={**result.texts, **images})


def _file_list(names: Sequence[str]) -> str:
    files = [name.split("/")[0] + "/" if "/" in name else name for name in names if not name.endswith(".svg")]
    return ", ".join(dict.fromkeys(name + " (.svg)" * name.endswith(".png") for name in files))
