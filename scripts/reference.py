"""Writes the pages of docs/reference that come from the code: `make reference`."""

import csv
import inspect
import io
import json
import tempfile
import tomllib
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import typer

import semicens
from semicens.spec.schema import spec_schema
from semicens.stops import STOP_CODES
from semicens.terms import TERMS
from semicens_cli.main import application, run

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "docs/reference"
NOTE = "<!-- Written by scripts/reference.py. Change the code, then run `make reference`. -->"
# Between them these write every table.
RUNS = [
    "fit wells.yaml --out fit",
    "predict fit --data generated_wells.csv --quantiles 0.9 --above 10 --effects --out predict",
    "diagnose wells.yaml --set diagnose.drop=0 --out diagnose",
    "diagnose aydin-kidney-least-squares.yaml --set diagnose.drop=0 --out leverage",
    "fit censored-covariate.yaml --out masses",
    "fit viral-loads.yaml --out groups",
    "fit life-test.yaml --out weibull",
    "fit workers.yaml --set location=[tenure,{absorb:worker}] --out absorbed",
    "fit wells.yaml --set location=[{surface:[pH,Depth],lambda:1}] --out surface",
    "search-knots wells.yaml --set location=[Depth] --set search.location.Depth=[linear,1] --jobs 1 --out search",
    "bootstrap wells.yaml --set location=[pH] --set scale=[pH] --replicates 5 --jobs 1 --out bootstrap",
    "simulate lemus-recovery.yaml --set simulate.n=60 --set simulate.censoring.share=0.1 --set location.2.lambda=0.01"
    " --replicates 2 --jobs 1 --out simulate",
    "margins upper-limit.yaml --out margins",
    "impute wells-imputed.yaml --draws 2 --out impute",
    "fit wells.yaml --set location=[pH] --out smaller",
    "compare smaller fit --out compare",
    "fit wells.yaml --set location=[pH] --set each.group=Aquifer --jobs 1 --out each",
    "distribution wells-distribution.yaml --out distribution",
]


def _cell(text):
    """Text that stays in its table cell, and is not taken for HTML."""
    parts = " ".join(str(text).split()).replace("|", "\\|").split("`")
    return "`".join(part if index % 2 else part.replace("<", "&lt;") for index, part in enumerate(parts))


def _table(header, rows):
    lines = (f"| {' | '.join(map(_cell, row))} |" for row in rows)
    return "\n".join([f"| {' | '.join(header)} |", "|---" * len(header) + "|", *lines])


def _names(names):
    return ", ".join(f"`{name}`" for name in names)


def _forms(entry):
    members = entry.get("anyOf") or entry.get("oneOf")
    return [form for member in members for form in _forms(member)] if members else [entry]


def _values(form):
    """One form of a key, in words."""
    if "enum" in form or "const" in form:
        return _names(form.get("enum") or [form["const"]])
    kinds = {"string": "text", "integer": "whole number", "boolean": "`true`, `false`", "array": "list", "null": ""}
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    limits = " and ".join(f"{sign} {form[key]:g}" for key, sign in signs.items() if key in form)
    kind = form.get("type", "object")
    return f"{kinds.get(kind, kind.replace('object', 'mapping'))} {limits}".strip()


def _keys(model, models, path=""):
    """Each key's path, meaning, values and default; then those of the keys within it."""
    for key, entry in model.get("properties", {}).items():
        forms, default = _forms(entry), entry.get("default")
        shown = "" if default in (None, [], {}) else f"`{json.dumps(default, ensure_ascii=False).strip(chr(34))}`"
        words = ", ".join(filter(None, dict.fromkeys(map(_values, forms))))
        yield path + key, entry.get("description", ""), words, "required" if key in model.get("required", ()) else shown
        items = [(f"{key}.N.", item) for form in forms for item in _forms(form.get("items") or {})]
        values = [
            (f"{key}.NAME.", item)
            for form in forms
            if isinstance(rest := form.get("additionalProperties"), dict)
            for item in _forms(rest)
        ]
        within = [(f"{key}.", form) for form in forms] + items + values
        for place, name in dict.fromkeys(
            (place, form["$ref"].rpartition("/")[2]) for place, form in within if "$ref" in form
        ):
            if name not in [term.__name__ for term in TERMS.values()]:
                yield from _keys(models[name], models, path + place)


def spec_keys():
    """By section. A term's keys stand under its kind, since every block takes them."""
    schema = spec_schema()
    models = schema["$defs"]
    sections = {"The top level": []}
    for row in _keys(schema, models):
        section, dot, _ = row[0].partition(".")
        sections.setdefault(f"`{section}`" if dot else "The top level", []).append(row)
    sections |= {f"`{kind}` terms": _keys(models[term.__name__], models) for kind, term in TERMS.items()}
    return {title: list({row[0]: row for row in rows}.values()) for title, rows in sections.items()}


def keys():
    yield "# Every key\n\nWhat each key of [a spec](spec.md) means, the values that it takes, and its default."
    yield "A path is as `--set` takes it: N is a place in a list, and NAME is one that you choose."
    for title, rows in spec_keys().items():
        yield f"## {title}"
        yield _table(("Key", "Meaning", "Values", "Default"), ((f"`{key}`", *rest) for key, *rest in rows))


def options():
    yield "# Every option\n\nWhat `--help` says. [Commands](commands.md) covers exit codes and result files."
    commands = typer.main.get_command(application()).commands
    rows = {name: list(map(_option, command.params)) for name, command in commands.items()}
    common = [
        row for row in rows["fit"] if all(row in rows[name] for name in ("diagnose", "bootstrap", "distribution"))
    ]
    yield "## Common options"
    yield _table(("Option", "Meaning"), common)
    for name, command in commands.items():
        yield f"## {name}"
        yield "\n\n".join(map(_cell, command.help.split("\n\n")))
        if own := [row for row in rows[name] if row not in common]:
            yield _table(("Argument or option", "Meaning"), own)
        shared = [row[0] for row in rows[name] if row in common]
        yield f"It takes {'the common options' if len(shared) == len(common) else ', '.join(shared)} too."


def _option(parameter):
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar or parameter.name.upper()}`", parameter.help or ""
    value = "" if parameter.is_flag else f" {parameter.metavar or 'VALUE'}"
    return f"`{', '.join(parameter.opts)}{value}`", parameter.help or ""


def warning_topics():
    """For each topic, its codes with their meaning and remedy."""
    return tomllib.loads((ROOT / "scripts/warnings.toml").read_text(encoding="utf-8"))


def warnings():
    yield "# Every warning"
    yield (
        "A warning goes to standard error, and into the result's `warnings` with its `code`. Its message names the "
        "rows and columns. Scripts can rely on the code, but not on the wording. A code marked *stop* can "
        "[end the run](data.md#stops) with exit code 2, unless `accept` lists it."
    )
    for topic, codes in warning_topics().items():
        rows = []
        for code, (meaning, remedy) in codes.items():
            mark = " (*stop*)" if code in STOP_CODES else ""
            rows.append((f"`{code}`{mark}", meaning, remedy))
        yield f"## {topic}"
        yield _table(("Code", "Meaning", "Remedy"), rows)


def written():
    """Each file's columns or fields, by the command that wrote it."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for line in RUNS:
            arguments = [word.replace(":", ": ") for word in line.split()]
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
                for spec in (word for word in arguments if word.endswith(".yaml")):
                    run(["example", spec.removesuffix(".yaml")])
                code = run([*arguments, "--quiet"])
            assert code == 0, f"{line}\n{errors.getvalue()}"
            for path in sorted(Path(arguments[-1]).glob("*.[cj]s*")):
                with path.open(encoding="utf-8") as file:
                    names = next(csv.reader(file)) if path.suffix == ".csv" else json.load(file)
                command = arguments[0] + " with each" * (arguments[-1] == "each")
                if arguments[-1] != "each" or (arguments[0], path.name) not in found:
                    found.setdefault((command, path.name), {}).update(dict.fromkeys(names))
    return found


def columns():
    yield "# Every file"
    yield (
        "The columns of each table and the fields of each JSON file, by command. Some are named after the data or the "
        "options, as `location.pH` and `p_above_10` are here. [Commands](commands.md#result-files) has their format."
    )
    commands = tomllib.loads((ROOT / "scripts/columns.toml").read_text(encoding="utf-8"))
    found = written()
    for command, file in found:
        commands.setdefault(command, {}).setdefault(file, {})
    for command, files in commands.items():
        yield f"## {command}"
        for file, meanings in files.items():
            yield f"### {file}"
            yield from _file(meanings, found.get((command, file), ()))


def _file(meanings, found):
    """What a file is, the names that are explained, and the others that the examples wrote."""
    if about := meanings.pop("about", None):
        yield about
    if meanings:
        yield _table(("Name", "Meaning"), ((_names(names.split()), meaning) for names, meaning in meanings.items()))
    explained = " ".join(meanings).split()
    if others := [name for name in found if name not in explained]:
        yield f"It {'also has' if meanings else 'has'} {_names(others)}."


def api():
    yield "# Every function\n\nThe public names of `semicens`. [Python](python.md) shows them in use."
    results = []
    for name in semicens.__all__:
        function = getattr(semicens, name)
        signature = inspect.signature(function)
        bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
        yield f"## {name}\n\n`semicens.{name}{inspect.Signature(bare)}`\n\n{inspect.getdoc(function)}"
        if str(signature.return_annotation).endswith("Result"):
            results.append(signature.return_annotation)
            yield f"It returns a [`{signature.return_annotation}`](#results)."
    yield "## Results"
    kinds = {name: inspect.get_annotations(getattr(semicens, name)) for name in results}
    rows = (
        (
            f"`{name}`",
            *(
                _names(k for k, kind in own.items() if k != "view" and (kind == "pd.DataFrame") == table)
                for table in (True, False)
            ),
        )
        for name, own in kinds.items()
    )
    yield _table(("Class", "Tables", "Fields, besides `status`, `reason`, `rows`, `warnings` and `run`"), rows)
    yield "## Errors"
    errors = (semicens.SemicensError, semicens.SpecError, semicens.DataError, semicens.ResourceError)
    yield _table(("Class", "Meaning"), ((f"`{error.__name__}`", inspect.getdoc(error)) for error in errors))


PAGES = {page.__name__: page for page in (keys, options, warnings, columns, api)}


def text_of(name):
    return "\n\n".join([*PAGES[name](), NOTE]) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / f"{name}.md").write_text(text_of(name), encoding="utf-8")
