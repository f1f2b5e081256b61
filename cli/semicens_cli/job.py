"""The options that commands share, and the steps from a spec to files, a summary and an exit code."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeAlias

import typer

from semicens.errors import SpecError
from semicens.presentation.elements import Element, Heading, Paragraph
from semicens.presentation.kinds import FAILED, plot_files, summary_of
from semicens_cli import console, progress

if TYPE_CHECKING:
    from semicens.output.records.check import CheckRecord
    from semicens.output.result import Result
    from semicens.spec.model import Spec

Checker: TypeAlias = Callable[["Spec"], Sequence[Element]]


def named_path(text: str) -> Path:
    # A script's unset variable would otherwise mean the working directory.
    if not text:
        raise typer.BadParameter("the path is empty.")
    return Path(text)


def default_folder(name: str, kind: str, spec: "Spec") -> Path:
    """Every command's run of `each` writes each.json, so only `fit`'s has the spec's own folder."""
    return Path("results", name, kind if spec.each and kind != "fit" else "")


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
    force: Annotated[bool, typer.Option("--force", help="Replace files that no earlier result lists.")] = False

    def folder(self, default: Path, files: Iterable[str], inputs: Sequence[Path], command: str | None = None) -> Path:
        """The folder for results, known to be writable and to hold nothing of the user's under these names."""
        from semicens.output.files import check_writable
        from semicens.output.ownership import refuse_clashes

        folder = default if self.out is None else self.out
        check_writable(folder)
        refuse_clashes(folder, files, inputs, self.force, command)
        return folder

    def deliver(self, result: "Result[Any]", folder: Path, inputs: Sequence[Path] = ()) -> None:
        """Save, print, warn, and exit with 3 if the result's status says that there is no estimate."""
        record = result.record
        if self.plots and record.succeeded:
            result = _with_plots(result)
        # Worded first, so that a failure here leaves the earlier results.
        self.write(result, folder, () if self.json or self.quiet else summary_of(result), inputs)
        console.warn(notice.message for notice in record.warnings)
        if not record.succeeded:
            console.note(record.reason or "", FAILED[record.status], "bad")
            raise typer.Exit(3)

    def write(self, result: "Result[Any]", folder: Path, summary: Sequence[Element], inputs: Sequence[Path]) -> None:
        progress.stage("Writing the results")
        names = replace(result, inputs=(*result.inputs, *inputs)).save(folder, self.force)
        if self.json:
            console.write(result.to_json())
        elif not self.quiet:
            console.show([*summary, Heading(f"Files in {folder}"), Paragraph(_file_list(names))])


@dataclass(frozen=True, kw_only=True)
class SpecRun(Output):
    """A command that runs a spec."""

    spec: Annotated[
        Path | None, typer.Argument(metavar="[SPEC]", readable=False, help="The YAML spec; --formula needs none.")
    ] = None
    formula: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The response and the location, as in 'log(y) ~ a * b'.")
    ] = None
    data: Annotated[
        Path | None,
        typer.Option(metavar="FILE", parser=named_path, help="Replaces the spec's data; - is standard input."),
    ] = None
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change one key of the spec; may be repeated."),
    ] = None
    only: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Run one of the fits of the spec's `each`.")
    ] = None
    check: Annotated[bool, typer.Option("--check", help="Show how the spec and data are understood; fit nothing.")] = (
        False
    )

    takes_each: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """Of the folder for results. One member's tables must not replace those of them all."""
        source = self.spec or (self.data if str(self.data) != "-" else None)
        stem = source.stem if source else "formula"
        return "-".join([stem, *(re.sub(r"[^\w.]+", "-", text)[:80] for text in self.only or ())])

    def load(self, changes: Mapping[str, Any] | None = None) -> "Spec":
        """The spec, with the options applied. `changes` are a command's own; None stands for not given."""
        from semicens.spec.load import load_spec
        from semicens.spec.members import only, parse_only, refuse_each

        given = {key: value for key, value in (changes or {}).items() if value is not None}
        if self.data is not None:
            given["data.path"] = "-" if str(self.data) == "-" else str(self.data.absolute())
        if self.spec is None and self.formula is None:
            raise SpecError("A model is needed.\nGive a spec file, or --data FILE and --formula 'y ~ a + b'.")
        spec = load_spec(self.spec or {}, self.overrides or (), given, self.formula)
        spec = only(spec, parse_only(spec, self.only)) if self.only else spec
        if not self.takes_each:
            refuse_each(spec)
        return spec

    def inputs(self, spec: "Spec") -> list[Path]:
        return [Path(path) for path in (self.spec, spec.data and spec.data.path) if path]

    def run(self, kind: str, compute: Callable[["Spec"], "Result[Any]"], without: Collection[str] = ()) -> None:
        """`kind` names the result, and `without` those of its files that an option leaves out."""
        self._run(self.load(), kind, compute, without)

    def _run(
        self, spec: "Spec", kind: str, compute: Callable[["Spec"], "Result[Any]"], without: Collection[str]
    ) -> None:
        from semicens.results.loading import result_class

        if self.check:
            self.report_check(spec)
            return
        files = [name for name in result_class(kind).files(spec) if name not in without]
        folder = self.folder(Path("results", self.name), files, self.inputs(spec))
        self.deliver(compute(spec), folder, self.inputs(spec))

    def report_check(self, spec: "Spec", instead: Checker | None = None) -> None:
        """`instead` stands in for the report on the data, where a command has none or reads it its own way."""
        from semicens.analysis.check import check, check_document
        from semicens.output.document import json_text
        from semicens.presentation.summaries.check import summary

        elements: list[Element] = []
        found: CheckRecord | None
        if spec.each:
            from semicens.analysis.each import first_readable, prepare
            from semicens.presentation.summaries.each import members_summary

            members = prepare(spec).context.members
            first = first_readable(members)
            responses = [name for name in members.responses if name is not None]
            groups = [" ".join(group.levels) for group in members.groups if group.levels]
            elements = members_summary(len(members), responses, groups, members.name(first))
            own, table = members.own(first)
            found = check(own, table).model_copy(update={"members": len(members), "unused_columns": members.unused})
            console.warn(notice.message for notice in members.notices)
        else:
            own, found = spec, None if instead else check(spec)
        elements += summary(found, own) if found else instead(spec) if instead else ()
        if self.json:
            console.write(json_text(check_document(spec, found)))
        elif not self.quiet:
            console.show([*elements, Heading("Checked; nothing was fitted or written")])
        console.warn(notice.message for notice in (found.warnings if found else ()))


def _with_plots(result: "Result[Any]") -> "Result[Any]":
    progress.stage("Drawing the plots")
    images = plot_files(result)
    if not images:
        console.warn(["This result has nothing to plot."])
    return replace(result, texts={**result.texts, **images})


def _file_list(names: Sequence[str]) -> str:
    files = [name.split("/")[0] + "/" if "/" in name else name for name in names if not name.endswith(".svg")]
    return ", ".join(dict.fromkeys(f"{name} (.svg)" if name.endswith(".png") else name for name in files))
