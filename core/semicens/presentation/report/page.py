"""From a folder's results to the page. Its tables are the terminal's summaries."""

import base64
import hashlib
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from markupsafe import Markup

from semicens.errors import listed
from semicens.output.files import check_writable, replace_files
from semicens.output.ownership import not_ours
from semicens.output.records.bootstrap import BootstrapRecord
from semicens.output.records.diagnose import DiagnoseRecord, Finding
from semicens.output.records.fit import FitRecord
from semicens.output.words import model_in_words
from semicens.presentation.elements import Element, Paragraph
from semicens.presentation.formats.html import template
from semicens.presentation.kinds import FAILED, TITLES, details_of, summary_of
from semicens.presentation.report.contents import Contents, Saved
from semicens.presentation.report.pictures import Picture, missing_tables, pictures
from semicens.presentation.summaries.shared import KIND_WORDS, p_text, rows_text
from semicens.spec.yaml_text import dump_yaml
from semicens.version import __version__


@dataclass(frozen=True)
class _Section:
    name: str
    elements: Sequence[Element]
    pictures: list[Picture]
    details: Sequence[Element]
    failure: str | None
    warnings: list[str]
    command: str
    spec: str | None
    """None for predictions, which have a saved fit in its place."""
    facts: dict[str, str]


def write_report(contents: Contents, path: Path, force: bool) -> None:
    """An earlier report is replaced, and any other file only with `force`."""
    check_writable(path.parent)
    if not force and path.is_file() and not _is_report(path):
        raise not_ours([path])
    replace_files(path.parent, {path.name: _page(contents).encode()})


def _page(contents: Contents) -> str:
    sections = [_section(saved) for saved in contents.results]
    warnings: dict[str, list[str]] = {}
    specs: dict[str | None, list[_Section]] = {}
    for section in sections:
        specs.setdefault(section.spec, []).append(section)
        for message in dict.fromkeys(section.warnings):
            warnings.setdefault(message, []).append(section.name)
    return template("report.html.j2").render(
        name=contents.name,
        version=__version__,
        cautions=contents.cautions,
        warnings=warnings,
        model=_model(contents),
        sections=sections,
        specs=specs,
        script=_script() if any(section.details for section in sections) else None,
    )


def _script() -> tuple[Markup, str]:
    """The script that sorts tables, and the hash by which the page allows it and no other."""
    text = (resources.files("semicens.presentation") / "templates" / "sort.js").read_text("utf-8")
    return Markup(text), base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _section(saved: Saved) -> _Section:
    record, run = saved.record, saved.record.run
    with saved.intact():
        elements = summary_of(saved.result)
        images = pictures(saved)
        arguments = record.arguments()
        details = [] if missing_tables(saved) else details_of(saved.result)
    if record.succeeded and not images and (gone := missing_tables(saved)):
        elements.append(Paragraph(f"There are no plots, as the folder lacks {listed(gone)}.", "warning"))
    findings = record.findings if isinstance(record, DiagnoseRecord) else None
    has_spec = "spec.yaml" in arguments
    facts = {
        "Run at": run.time,
        "Versions": ", ".join(f"{package} {version}" for package, version in run.versions.items()),
        "Seed": run.seed if has_spec else None,
        "Data SHA-256": run.data_sha256,
    }
    return _Section(
        name="Best model" if saved.file.startswith("best/") else TITLES[saved.kind],
        elements=elements,
        pictures=images,
        details=details,
        failure=None if record.succeeded else f"{FAILED[record.status]}. {record.reason or ''}",
        warnings=[*(notice.message for notice in record.warnings), *map(_finding, findings or ())],
        command=shlex.join(["semicens", run.command, *arguments]),
        spec=dump_yaml(run.spec) if has_spec else None,
        facts={fact: str(value) for fact, value in facts.items() if value is not None},
    )


def _finding(finding: Finding) -> str:
    evidence = "" if finding.p is None else f" ({p_text(finding.p)})"
    return f"{finding.message.removesuffix('.')}{evidence}."


def _model(contents: Contents) -> dict[str, Any] | None:
    """Of the first result that has one model and real rows."""
    for saved in contents.results:
        if isinstance(record := saved.record, FitRecord | DiagnoseRecord | BootstrapRecord):
            kinds = record.rows.kinds
            return {
                "title": "The best model of the search" if saved.file.startswith("best/") else "The model",
                "words": model_in_words(saved.spec),
                "rows": rows_text(record.rows),
                "kinds": [(kind, KIND_WORDS[kind], 100 * n / sum(kinds.values())) for kind, n in kinds.items() if n],
            }
    return None


def _is_report(path: Path) -> bool:
    """No result lists the page, so it is known by its title. What cannot be read is not known."""
    try:
        with path.open("rb") as file:
            return b": semicens report</title>" in file.read(4096)
    except OSError:
        return False
