"""Predictions and effects in words and tables."""

from pathlib import PurePath

from semicens.errors import counted
from semicens_cli.blocks import Block, Grid, Heading, Paragraph, number, p_value, percent
from semicens_cli.summary import Document

MEANINGS = {
    "location": "location",
    "scale": "σ",
    "mean": "underlying mean",
    "median": "median",
    "p_uncensored": "chance of not being censored",
    "mean_censored": "mean as recorded",
    "mean_uncensored": "mean of uncensored values",
    "p_sampled": "chance of being sampled",
    "mean_truncated": "mean of sampled values",
}


def predict_summary(document: Document) -> list[Block]:
    """From the document of predict.json."""
    return [*_opening(document), *_ranges(document), *_effects(document)]


def _opening(document: Document) -> list[Block]:
    rows, path = document["rows"], document["run"]["spec"]["data"]["path"]
    notes = {"missing": "with a missing covariate", "extrapolated": "extrapolated"}
    counts = [f"{rows['predicted']:,} predicted of {rows['read']:,}"]
    counts += [f"{rows[key]:,} {note}" for key, note in notes.items() if rows[key]]
    facts = {
        "Data": "standard input" if path == "-" else PurePath(path).name,
        "Rows": "; ".join(counts),
        "Fit": document["fit"]["status"] == "boundary" and "on a boundary; see its warnings",
        "Warnings": document["warnings"] and counted(len(document["warnings"]), "warning") + " to read",
    }
    title = f"Predictions of {document['response']['label']}"
    return [Heading(title), Grid((), [(name, text) for name, text in facts.items() if text], left=2)]


def _ranges(document: Document) -> list[Block]:
    meanings = MEANINGS | {name: f"{percent(share)} quantile" for name, share in document["quantiles"].items()}
    meanings |= {name: f"chance of exceeding {value:g}" for name, value in document["above"].items()}
    if transform := document["response"]["transform"]:
        meanings |= {name: f"{meanings[name]}, on the {transform} scale" for name in ("location", "scale")}
    keys = ["median"] if document["rows"]["predicted"] == 1 else ["least", "median", "greatest"]
    rows = [
        [name, meanings[name] * (meanings[name] != name), *(number(values[key]) for key in keys)]
        for name, values in document["columns"].items()
        if name in meanings and values["median"] is not None
    ]
    if not rows:
        return []
    title, headers = ("The prediction", ["value"]) if len(keys) == 1 else ("Over the rows", keys)
    return [Heading(title), Grid(["", "", *headers], rows, left=2)]


def _effects(document: Document) -> list[Block]:
    records = document["effects"]
    if not records:
        return []
    keys = ("estimate", "se", "lower", "upper")
    headers = ["", "estimate", "se", f"{percent(document['level'])} lower", "upper", "p"]
    blocks: list[Block] = []
    for target, own in effects_by_target(records).items():
        rows = [[effect_name(each), *(number(each[key]) for key in keys), p_value(each["p"])] for each in own]
        blocks += [
            Heading(f"Effects on {target}" + f" ({MEANINGS[target]})" * (MEANINGS[target] != target)),
            Grid(headers, rows),
        ]
    weighted = f", weighted by {document['weights']}" if document["weights"] else ""
    note = (
        "Each is the change per unit, or from the reference level, averaged over "
        f"{counted(document['rows']['averaged'], 'row')}{weighted}."
    )
    return [*blocks, Paragraph(note, "quiet")]


def effects_by_target(records: list[Document]) -> dict[str, list[Document]]:
    """Without targets that are all blank, or the median where it only repeats the mean."""
    targets = dict.fromkeys(record["target"] for record in records if record["estimate"] is not None)
    found = {target: [record for record in records if record["target"] == target] for target in targets}
    shown = {target: [number(record["estimate"]) for record in own] for target, own in found.items()}
    return {target: own for target, own in found.items() if target != "median" or shown[target] != shown.get("mean")}


def effect_name(record: Document) -> str:
    return str(record["column"]) + ("" if record["reference"] is None else f" vs {record['reference']}")
