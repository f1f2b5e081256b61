"""Predictions and effects in words and tables."""

from semicens.errors import counted
from semicens.output.records.predict import Effect, PredictRecord
from semicens.presentation.elements import Element, Heading, Paragraph, TextTable, number, p_value, percent
from semicens.presentation.summaries.shared import data_name, facts, to_read
from semicens.spec.model import Spec
from semicens.spec.sections.margins import AT_A_VALUE

MEANINGS = {
    "location": "location",
    "scale": "σ",
    "mean": "underlying mean",
    "median": "median",
    "p_zero": "chance of a true 0",
    "p_cured": "chance of a cure",
    "p_uncensored": "chance of not being censored",
    "mean_censored": "mean as recorded",
    "mean_uncensored": "mean of uncensored values",
    "p_sampled": "chance of being sampled",
    "mean_truncated": "mean of sampled values",
}


def summary(found: PredictRecord) -> list[Element]:
    return [*_opening(found), *_ranges(found), *_effects(found)]


def _opening(found: PredictRecord) -> list[Element]:
    rows = found.rows
    notes = {
        "with a missing covariate": rows.missing,
        "of a level with no effect": rows.unknown_level,
        "extrapolated": rows.extrapolated,
    }
    counts = [f"{rows.predicted:,} predicted of {rows.read:,}", *(f"{n:,} {note}" for note, n in notes.items() if n)]
    said = {
        "Data": found.has_data and data_name(found.spec),
        "Rows": "; ".join(counts),
        "Fit": found.fit.status == "boundary" and "on a boundary; see its warnings",
        "Warnings": to_read(found.warnings),
    }
    return [Heading(f"Predictions of {found.response_name}"), facts(said)]


def _ranges(found: PredictRecord) -> list[Element]:
    meanings = MEANINGS | {name: f"{percent(share)} quantile" for name, share in found.quantiles.items()}
    meanings |= {name: f"chance of exceeding {value:g}" for name, value in found.above.items()}
    meanings |= {name: name for name in found.columns if name not in meanings and AT_A_VALUE.fullmatch(name)}
    if transform := found.response.transform:
        meanings |= {name: f"{meanings[name]}, on the {transform} scale" for name in ("location", "scale")}
    one = found.rows.predicted == 1

    def numbers(name: str) -> list[str]:
        own, ends = found.columns[name], (found.columns.get(f"{name}_{end}") for end in ("lower", "upper"))
        if one:
            return [number(own.median), *(number(end.median) if end else "" for end in ends)]
        return [*map(number, (own.least, own.median, own.greatest))]

    shown = [name for name, own in found.columns.items() if name in meanings and own.median is not None]
    if not (rows := [[name, "" if meanings[name] == name else meanings[name], *numbers(name)] for name in shown]):
        return []
    if not one:
        return [Heading("Over the rows"), TextTable(["", "", "least", "median", "greatest"], rows, left=2)]
    ends = [found.columns[f"prediction_{end}"].median for end in ("lower", "upper")]
    if None not in ends:
        rows.append(["prediction", "one new value", "", *map(number, ends)])
    return [
        Heading("The prediction"),
        TextTable(["", "", "value", f"{percent(found.level)} lower", "upper"], rows, left=2),
    ]


def _effects(found: PredictRecord) -> list[Element]:
    records = found.effects
    if not records:
        return []
    headers = ["", "estimate", "se", f"{percent(found.level)} lower", "upper", "p"]
    elements: list[Element] = []
    for target, own in effects_by_target(records).items():
        rows = [
            [
                effect_name(each, found.spec),
                *map(number, (each.estimate, each.se, each.lower, each.upper)),
                p_value(each.p),
            ]
            for each in own
        ]
        elements += [
            Heading(
                f"Effects on {target}"
                if MEANINGS.get(target, target) == target
                else f"Effects on {target} ({MEANINGS[target]})"
            ),
            TextTable(headers, rows),
        ]
    weighted = f", weighted by {found.weights}" if found.weights else ""
    note = (
        "Each is the change per unit, or from the reference level, averaged over "
        f"{counted(found.rows.averaged or 0, 'row')}{weighted}."
    )
    return [*elements, Paragraph(note, "quiet")]


def effects_by_target(records: list[Effect]) -> dict[str, list[Effect]]:
    """Without targets that are all blank, or the median where it only repeats the mean."""
    targets = dict.fromkeys(record.target for record in records if record.estimate is not None)
    found = {target: [record for record in records if record.target == target] for target in targets}
    shown = {target: [number(record.estimate) for record in own] for target, own in found.items()}
    return {target: own for target, own in found.items() if target != "median" or shown[target] != shown.get("mean")}


def effect_name(record: Effect, spec: Spec) -> str:
    return spec.labelled(record.column) + ("" if record.reference is None else f" vs {record.reference}")
