"""A simulation study in words and tables."""

import json
import math
from collections.abc import Sequence

from semicens.errors import counted, listed
from semicens_cli.blocks import BLANK, Block, Grid, Heading, Paragraph, number, percent
from semicens_cli.summary import Document, rows_text

MOST_SCENARIOS = 12
_MOST_CAUSES = 5
_CENSORING = {
    "none": "none",
    "left": "left, at {lower}",
    "right": "right, at {upper}",
    "both": "below {lower} and above {upper}",
    "random-right": "right, at {start} plus an exponential of mean {mean}",
    "interval": "intervals at most {width} wide",
    "visits": "between visits that are {width} apart on average",
}


def simulate_summary(document: Document) -> list[Block]:
    """From the document of simulate.json."""
    scenarios = document["scenarios"] if document["status"] == "converged" else []
    blocks: list[Block] = [Heading("Simulation"), _facts(document)]
    for scenario in scenarios[:MOST_SCENARIOS]:
        blocks += _scenario(scenario, several=len(document["models"]) > 1)
    if rest := scenarios[MOST_SCENARIOS:]:
        blocks += [Heading(counted(len(rest), "more scenario")), Paragraph("See simulate.csv and simulate.json.")]
    return [*blocks, *_failures(document)]


def design_summary(design: Document) -> list[Block]:
    """What `--check` shows."""
    scenarios = [(f"{each['n']:,}", each["error_law"], _censoring(each["censoring"])) for each in design["scenarios"]]
    truths = [(name, number(value)) for name, value in design["truth"].items()]
    blocks: list[Block] = [Heading("Simulation"), _facts(design)]
    blocks += [Heading("Scenarios"), Grid(("n", "errors", "censoring"), scenarios, left=3)]
    return [*blocks, Heading("Coefficients"), Grid(("", "truth"), truths)] if truths else blocks


def sample_summary(written: Document) -> list[Block]:
    facts = [
        ("Scenario", scenario_title(written["scenario"])),
        ("Rows", rows_text(written["rows"])),
        ("Columns", listed(written["columns"], 20)),
        ("To fit it", f"response: {json.dumps(written['response'])}"),
    ]
    return [Heading(f"One generated sample, in {written['file']}"), Grid((), facts, left=2)]


def scenario_title(scenario: Document) -> str:
    share = f", {percent(scenario['share'])} censored" if scenario["share"] else ""
    return f"n = {scenario['n']:,}{share}, {scenario['errors']} errors"


def criterion_name(key: str) -> str:
    return "AICc" if key == "aicc" else key.upper()


def _facts(document: Document) -> Grid:
    covariates = [f"{name} ~ {law}" for name, law in document["covariates"].items()]
    covariates += [f"{listed(document['resampled'])} resampled from the data"] * bool(document["resampled"])
    covariates += [f"{name} censored: {_censoring(how)}" for name, how in document["censored_covariates"].items()]
    noise, outliers, warnings = document["noise"], document["outliers"], document.get("warnings")
    scenarios = len(document["scenarios"])
    facts = {
        "Samples": f"{document['replicates']:,}" + f" in each of {scenarios:,} scenarios" * (scenarios > 1),
        "Truth": document["from"] and "from a fitted model",
        "Scale": document["transform"] and f"{document['transform']} of the response",
        "Covariates": "; ".join(covariates),
        "Noise": noise and f"{counted(noise['count'], 'row')}, uniform from {noise['lower']:g} to {noise['upper']:g}",
        "Outliers": outliers and f"{counted(outliers['count'], 'row')}, moved by {outliers['shift']:g}",
        "Models": len(document["models"]) > 1 and listed((model["name"] for model in document["models"]), 20),
        "Seed": "run" in document and str(document["run"]["seed"]),
        "Warnings": warnings and counted(len(warnings), "warning") + " to read",
    }
    return Grid((), [(fact, text) for fact, text in facts.items() if text], left=2)


def _censoring(scheme: Document) -> str:
    values = {key: number(value) if isinstance(value, float) else value for key, value in scheme.items()}
    return _CENSORING[scheme["kind"]].format(**values)


def _share(value: float | None) -> str:
    return BLANK if value is None or math.isnan(value) else f"{100 * value:.1f}%"


def _cells(row: Document, keys: Sequence[str]) -> list[str]:
    return [number(row[key], 3) for key in keys]


def _scenario(scenario: Document, several: bool) -> list[Block]:
    models = scenario["models"]
    blocks: list[Block] = [Heading(scenario_title(scenario))]
    if scenario["censoring"]["kind"] != "none":
        blocks.append(Paragraph(f"Censored: {_share(scenario['censored'])}; {_censoring(scenario['censoring'])}."))
    tables = [
        _parameters(models, several),
        _curves(models, several),
        _overall(models, several),
        _picks(scenario["picks"]),
        _flagged(models),
    ]
    blocks += [table for table in tables if table.rows and len(table.headers) > 1]
    if errors := [row["coverage_mcse"] for model in models for row in model["parameters"] if row["coverage_mcse"]]:
        blocks.append(Paragraph(f"Monte Carlo error of a coverage: up to {100 * max(errors):.1f} points.", "quiet"))
    return blocks


def _by_name(models: Sequence[Document], part: str, key: str, several: bool) -> list[tuple[str, Document]]:
    """Labelled rows, with each quantity's models one under another."""
    pairs = [(model["model"], row) for model in models for row in model[part]]
    order = list(dict.fromkeys(row[key] for _, row in pairs))
    pairs.sort(key=lambda pair: order.index(pair[1][key]))
    return [(row[key] + f" ({model})" * several, row) for model, row in pairs]


def _parameters(models: Sequence[Document], several: bool) -> Grid:
    named = _by_name(models, "parameters", "parameter", several)
    if all(row["truth"] is None for _, row in named):
        rows = [[name, *_cells(row, ("mean", "sd", "mean_se")), _share(row["power"])] for name, row in named]
        return Grid(("coefficient", "mean", "sd", "mean se", "power"), rows)
    keys = ("truth", "bias", "sd", "mean_se")
    rows = [[name, *_cells(row, keys), _share(row["coverage"]), _share(row["power"])] for name, row in named]
    return Grid(("coefficient", "truth", "bias", "sd", "mean se", "cover", "power"), rows)


def _curves(models: Sequence[Document], several: bool) -> Grid:
    named = _by_name(models, "curves", "curve", several)
    rows = [[name, *_cells(row, ("bias", "mae", "mise")), _share(row["coverage"])] for name, row in named]
    return Grid(("curve", "mean |bias|", "mean |error|", "MISE", "pointwise cover"), rows)


def _overall(models: Sequence[Document], several: bool) -> Grid:
    """Only the columns that some model has."""
    columns = {
        "failed": [f"{model['failed']:,}" if model["failed"] else BLANK for model in models],
        "boundary": [f"{model['boundary']:,}" if model["boundary"] else BLANK for model in models],
        "MSE trace": [number(model["mse_trace"], 3) for model in models],
        "efficiency": [number(model["efficiency"], 3) if several else BLANK for model in models],
        "imputed RMSE": [number((model["imputation"] or {}).get("rmse"), 3) for model in models],
        "outlier moves": [_share((model["outliers"] or {}).get("relative_change")) for model in models],
    }
    shown = {name: cells for name, cells in columns.items() if set(cells) != {BLANK}}
    names = [model["model"] if several else "overall" for model in models]
    return Grid(("model" * several, *shown), list(zip(names, *shown.values(), strict=True)))


def _picks(picks: Sequence[Document]) -> Grid:
    by_model: dict[str, list[str]] = {}
    for pick in picks:
        by_model.setdefault(pick["model"], []).append(_share(pick["picked"]))
    criteria = dict.fromkeys(criterion_name(pick["criterion"]) for pick in picks)
    return Grid(("picked by", *criteria), [[name, *shares] for name, shares in by_model.items()])


def _flagged(models: Sequence[Document]) -> Grid:
    rows = []
    for model in models:
        if found := {row["measure"]: row for row in (model["outliers"] or {}).get("flagged", ())}:
            shares = [found.get(name, {}).get("planted") for name in ("cook", "influence_case", "any")]
            rows.append([model["model"], *map(_share, shares), _share(found["any"]["others"])])
    return Grid(("outliers flagged by", "Cook", "case weights", "any measure", "other rows, any"), rows)


def _failures(document: Document) -> list[Block]:
    causes = [
        (cause["count"], f"{model['model']}; {scenario_title(scenario)}: {cause['reason']}")
        for scenario in document["scenarios"]
        for model in scenario["models"]
        for cause in model["failures"]
    ]
    causes.sort(key=lambda cause: -cause[0])
    rows = [(f"{count:,}", text) for count, text in causes[:_MOST_CAUSES]]
    if rest := causes[_MOST_CAUSES:]:
        rows.append((f"{sum(count for count, _ in rest):,}", "Other causes, listed in simulate.json."))
    return [Heading("Failed fits"), Grid((), rows, left=2)] if rows else []
