"""`--check`: how the spec and the data were understood."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from semicens.errors import counted, listed
from semicens.spec.model import Spec
from semicens_cli import console
from semicens_cli.blocks import Block, Grid, Heading, Paragraph
from semicens_cli.job import Output
from semicens_cli.summary import rows_text

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space", ".": "point"}


def report_check(spec: Spec, output: Output, instead: Callable[[Spec], Sequence[Block]] | None = None) -> None:
    """`instead` stands in for the report on the data, where a command has none or reads it its own way."""
    from semicens.analysis.check import check
    from semicens.output.document import document, json_text

    found = {} if instead else check(spec)
    blocks = instead(spec) if instead else [*data_summary(found), *_model(spec)]
    if output.json:
        result = document("check", spec, None, found)
        result["run"]["data_sha256"] = result.pop("sha256", None)
        console.write(json_text(result))
    elif not output.quiet:
        console.show([*blocks, Heading("Checked; nothing was fitted or written")])
    for warning in found.get("warnings", ()):
        console.note(warning["message"], "Warning", "warning")


def data_summary(found: Mapping[str, Any]) -> list[Block]:
    """From what `check` gives."""
    facts = [("File", found["source"]), ("Format", _format(found["format"])), ("Rows", rows_text(found["rows"]))]
    columns = [(column["name"], _column(column)) for column in found["columns"]]
    blocks: list[Block] = [Heading("Data"), Grid((), facts, left=2), Heading("Columns"), Grid((), columns, left=2)]
    if found["unused_columns"]:
        blocks.append(Paragraph(f"Not used: {listed(found['unused_columns'], 20)}.", "quiet"))
    limits = [
        (row["kind"], "others" if row["limit"] is None else f"{row['limit']:.10g}", f"{row['rows']:,}")
        for row in found["limits"]
    ]
    if limits:
        blocks += [Heading("Censored rows"), Grid(("side", "limit", "rows"), limits)]
    return blocks


def _format(found: Mapping[str, Any]) -> str:
    wording = {"separator": "{}-separated", "decimal": "decimal {}", "sheet": 'sheet "{}"'}
    wording["header_row"] = "header in row {}"
    return ", ".join(wording.get(key, "{}").format(_SEPARATORS.get(value, value)) for key, value in found.items())


def _column(column: Mapping[str, Any]) -> str:
    text: str = "derived " * column["derived"] + column["type"]
    if "levels" in column:
        more = ", ..." * (column["distinct"] > len(column["levels"]))
        text += f", {counted(column['distinct'], 'level')}: {', '.join(column['levels'])}{more}"
    elif column["min"] is not None:
        text += f", {column['min']:.7g} to {column['max']:.7g}" + " in years" * (column["type"] == "date")
    return text + (f"; {column['missing']:,} missing" if column["missing"] else "")


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return value if isinstance(value, str) and value else json.dumps(value).removesuffix(".0")


def _model(spec: Spec) -> list[Block]:
    given = spec.document()
    facts = [("response", _inline(given["response"]))]
    if spec.estimator == "likelihood":
        fixed = "".join(f", {name} = {value:g}" for name, value in spec.family.fixed.items())
        facts.append(("family", spec.family.name + fixed))
    for name, block in spec.blocks.items():
        options = dict(given.get(name, {}))
        terms = [_inline(term.get("linear", term)) for term in options.pop("terms", ())]
        text = " + ".join(["intercept"] * block.intercept + terms) or "0"
        settings = [f"{key}: {_inline(value)}" for key, value in options.items() if key != "intercept"]
        if name == "location" or spec.estimator == "likelihood":
            facts.append((name, "; ".join([text] * ("fixed" not in options) + settings)))
    others = ("filter", "weights", "standard_errors", "estimator")
    facts += [(key, _inline(given[key])) for key in others if key in given]
    return [Heading("Model"), Grid((), facts, left=2)]
