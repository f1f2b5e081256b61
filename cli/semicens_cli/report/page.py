"""From a folder's results to the page. Its tables are the terminal's summaries."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from semicens.errors import listed
from semicens.spec.yaml_text import dump_yaml
from semicens.version import __version__
from semicens_cli.blocks import Block, Grid, Heading, Paragraph, p_value
from semicens_cli.bootstrap_summary import bootstrap_summary
from semicens_cli.diagnose_summary import diagnose_summary
from semicens_cli.distribution_summary import distribution_summary
from semicens_cli.job import FAILED
from semicens_cli.predict_summary import predict_summary
from semicens_cli.report.contents import Contents, Saved
from semicens_cli.report.pictures import Picture, missing_tables, pictures
from semicens_cli.report.words import model_in_words
from semicens_cli.search_summary import search_summary
from semicens_cli.simulate_summary import simulate_summary
from semicens_cli.summary import Document, fit_summary, rows_text

_SECTIONS: dict[str, tuple[str, Callable[[Document], Sequence[Block]]]] = {
    "fit": ("Fit", fit_summary),
    "search": ("Search", search_summary),
    "diagnose": ("Diagnosis", diagnose_summary),
    "bootstrap": ("Bootstrap", bootstrap_summary),
    "predict": ("Predictions", predict_summary),
    "distribution": ("Distribution", distribution_summary),
    "simulate": ("Simulation", simulate_summary),
}
_KINDS = {"exact": "exact", "left": "left-censored", "right": "right-censored", "interval": "in intervals"}


@dataclass(frozen=True)
class _Section:
    name: str
    blocks: Sequence[Block]
    pictures: list[Picture]
    failure: str | None
    warnings: list[str]
    command: str
    spec: str | None
    """None for predictions, which have a saved fit in its place."""
    facts: dict[str, str]


def page(contents: Contents) -> str:
    sections = [_section(saved) for saved in contents.results]
    warnings: dict[str, list[str]] = {}
    specs: dict[str | None, list[_Section]] = {}
    for section in sections:
        specs.setdefault(section.spec, []).append(section)
        for message in dict.fromkeys(section.warnings):
            warnings.setdefault(message, []).append(section.name)
    environment = Environment(
        loader=PackageLoader("semicens_cli.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.tests |= {
        "heading": lambda block: isinstance(block, Heading),
        "grid": lambda block: isinstance(block, Grid),
    }
    return environment.get_template("report.html.j2").render(
        name=contents.name,
        version=__version__,
        cautions=contents.cautions,
        warnings=warnings,
        model=_model(contents),
        sections=sections,
        specs=specs,
    )


def _printable(value: Any) -> Any:
    """Control characters and changes of direction in users' text are shown, not obeyed."""
    if type(value) is not str or value.isprintable():
        return value
    return "".join(each if each.isprintable() or each in "\n\xa0" else ascii(each)[1:-1] for each in value)


def _section(saved: Saved) -> _Section:
    document, (name, summarise) = saved.result.document, _SECTIONS[saved.kind]
    with saved.intact():
        run, blocks, images = document["run"], list(summarise(document)), pictures(saved)
        if saved.succeeded and not images and (gone := missing_tables(saved)):
            blocks.append(Paragraph(f"There are no plots, as the folder lacks {listed(gone)}.", "warning"))
        warnings = [str(warning["message"]) for warning in document.get("warnings") or ()]
        warnings += [_finding(finding) for finding in document.get("findings") or ()]
        facts = {
            "Run at": run["time"],
            "Versions": ", ".join(f"{package} {version}" for package, version in run["versions"].items()),
            "Seed": None if saved.kind == "predict" else run["seed"],
            "Data SHA-256": saved.sha256,
        }
        return _Section(
            name="Best model" if saved.file.startswith("best/") else name,
            blocks=blocks,
            pictures=images,
            failure=None if saved.succeeded else f"{FAILED[document['status']]}. {document.get('reason') or ''}",
            warnings=warnings,
            command=_command(saved),
            spec=None if saved.kind == "predict" else dump_yaml(run["spec"]),
            facts={fact: str(value) for fact, value in facts.items() if value is not None},
        )


def _finding(finding: Document) -> str:
    evidence = "" if finding["p"] is None else f" (p = {p_value(finding['p'])})".replace("= <", "< ")
    return f"{finding['message'].removesuffix('.')}{evidence}."


def _command(saved: Saved) -> str:
    document = saved.result.document
    words = ["semicens", document["run"]["command"]]
    if saved.kind != "predict":
        from_fit = saved.kind == "simulate" and document["from"]
        return shlex.join([*words, "spec.yaml", *(["--from", "fit.json"] if from_fit else [])])
    words += ["fit.json", "--data", document["run"]["spec"]["data"]["path"], "--level", str(document["level"])]
    words += [
        f"--{key}={','.join(map(str, document[key].values()))}" for key in ("quantiles", "above") if document[key]
    ]
    return shlex.join(words + ["--effects"] * (document["effects"] is not None))


def _model(contents: Contents) -> dict[str, Any] | None:
    """Of the first result that has one model and real rows."""
    saved = next((saved for saved in contents.results if saved.kind in ("fit", "diagnose", "bootstrap")), None)
    if saved is None:
        return None
    with saved.intact():
        rows = saved.result.document["rows"]
        total = sum(rows[kind] for kind in _KINDS)
        return {
            "title": "The best model of the search" if saved.file.startswith("best/") else "The model",
            "words": model_in_words(saved.spec),
            "rows": rows_text(rows),
            "kinds": [(kind, word, 100 * rows[kind] / total) for kind, word in _KINDS.items() if rows[kind]],
        }
