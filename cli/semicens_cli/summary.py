"""A fit in words and tables: what was fitted to which rows, whether to trust it, the estimates, the fit."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any, TypeAlias

from semicens.errors import counted
from semicens_cli.blocks import Block, Grid, Heading, Paragraph, degrees, fixed, number, p_value, percent

Document: TypeAlias = Mapping[str, Any]

_KINDS = {"exact": "exact", "left": "left-censored", "right": "right-censored", "interval": "in intervals"}
_ERRORS = {
    "observed": "from the observed information",
    "expected": "from the expected information",
    "sandwich": "sandwich (robust)",
    "cluster": "sandwich, by cluster",
}
_CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "hqc": "HQC"}
_BLOCKS = {"location": "Location", "scale": "Scale", "shape": "Shape", "family": "Family"}
_LINKS = {"variance": "σ²", "log": "log σ"}


def fit_summary(fit: Document) -> list[Block]:
    """From the document of fit.json."""
    if fit["status"] not in ("converged", "boundary"):
        return _opening(fit)
    return [*_opening(fit), *_estimates(fit), *_terms(fit), *_linearity(fit), *_goodness(fit)]


def rows_text(rows: Mapping[str, int]) -> str:
    """`601 used: 150 exact, 451 left-censored`, from a document's `rows`."""
    kinds = ", ".join(f"{rows[kind]:,} {word}" for kind, word in _KINDS.items() if rows.get(kind))
    reasons = {"filtered": "by the filter", "missing": "for missing values"}
    out = " and ".join(f"{rows[key]:,} {reason}" for key, reason in reasons.items() if rows.get(key))
    return f"{rows['used']:,} used: {kinds}" + (f"; of {rows['read']:,} read, left out {out}" if out else "")


def block_title(block: str, link: str) -> str:
    linked = block == "scale" and link in _LINKS
    return _BLOCKS.get(block, block) + (f" (terms add up to {_LINKS[link]})" if linked else "")


def _spec(fit: Document) -> Document:
    return fit["run"].get("spec") or {}


def modelled_name(document: Document) -> str:
    """The response, on the scale of the model."""
    from semicens.spec.response import ResponseSpec  # Here, so that `--help` loads no NumPy.

    response = _spec(document).get("response")
    return ResponseSpec.model_validate(response).modelled_label if response else ""


def _title(fit: Document) -> str:
    of = f" of {name}" if (name := modelled_name(fit)) else ""
    if _spec(fit).get("estimator") == "synthetic":
        return f"Synthetic-response regression{of}"
    family = fit.get("family") or _spec(fit).get("family") or {"name": "normal"}
    return f"Regression{of}, with {family['name']} errors"


def _status(fit: Document) -> str:
    solver = fit.get("solver") or {}
    method = {"newton": "Newton", "em": "EM"}.get(solver.get("algorithm", ""))
    steps = f" in {counted(solver['iterations'], f'{method} step')}" if method and solver["iterations"] else ""
    if fit["status"] == "converged" and solver.get("algorithm") == "least-squares":
        return "solved by least squares"
    if fit["status"] == "converged":
        return f"converged{steps}"
    if fit["status"] == "boundary":
        return f"converged on a boundary. {fit['reason']}"
    return f"not converged{steps}" if fit["status"] == "not-converged" else "no estimate"


def _opening(fit: Document) -> list[Block]:
    spec = _spec(fit)
    path, weights = spec.get("data", {}).get("path"), spec.get("weights")
    errors = _ERRORS.get(kind := fit.get("standard_errors") or "", kind)
    if kind == "observed" and fit.get("estimator") == "synthetic":
        errors = "least squares, with one σ for all rows"
    if cluster := (spec.get("standard_errors") or {}).get("cluster"):
        errors = errors and f"sandwich, clustered by {cluster}"
    facts = {
        "Data": path and ("standard input" if path == "-" else PurePath(path).name),
        "Filter": spec.get("filter"),
        "Rows": rows_text(fit["rows"]),
        "Weights": weights and f"{weights['column']} ({weights['kind']})",
        "Status": _status(fit),
        "Std. errors": errors if fit.get("coefficients") else None,
        "Warnings": f"{len(fit['warnings'])} (kept in fit.json)" if fit.get("warnings") else None,
    }
    return [Heading(_title(fit)), Grid((), [(name, text) for name, text in facts.items() if text], left=2)]


def _estimates(fit: Document) -> list[Block]:
    """A curve's coefficients mean little one by one, so the table of terms speaks for them."""
    shown = [row for row in fit["coefficients"] if not row.get("curve")]
    level = percent(fit["level"])
    blocks: list[Block] = []
    for block in dict.fromkeys(row["block"] for row in shown):
        rows = [row for row in shown if row["block"] == block]
        tested = any(row["z"] is not None for row in rows)
        headers = ["", "estimate", "se", f"{level} lower", "upper", *("z", "p") * tested]
        cells = [_coefficient(row)[: len(headers)] for row in rows]
        link = rows[0]["link"]
        if block == "scale" and fit.get("sigma") is not None:
            # With no terms to add up, the intercept can be called what it is.
            cells[0][0], link = cells[0][0].replace("intercept", _LINKS.get(link, "intercept")), ""
        blocks += [Heading(block_title(block, link)), Grid(headers, cells)]
    if any(row.get("on_boundary") for row in shown):
        blocks.append(Paragraph("* On a boundary, where a standard error is not valid.", "quiet"))
    return blocks


def _coefficient(row: Document) -> list[str]:
    name = row["name"] + " *" * bool(row.get("on_boundary"))
    numbers = [number(row[key]) for key in ("estimate", "se", "lower", "upper")]
    return [name, *numbers, fixed(row["z"]), p_value(row["p"])]


def _terms(fit: Document) -> list[Block]:
    """A term with one plain coefficient has been tested already."""
    plain = [(row["block"], row.get("term")) for row in fit["coefficients"] if not row.get("curve")]
    terms = [term for term in fit["terms"] if plain.count((term["block"], term["label"])) != 1]
    if not terms:
        return []
    named = any(term["block"] != "location" for term in terms)
    columns = {
        "": [f"{term['block']}: " * named + term["label"] for term in terms],
        "edf": [degrees(term["edf"]) for term in terms],
    }
    if any(term.get("knots") for term in terms):
        columns["knots"] = [_knots(term.get("knots")) for term in terms]
    for key in ("lambda", "bandwidth"):
        if any(term.get(key) is not None for term in terms):
            columns[key] = [number(term.get(key), 3) for term in terms]
    columns["chi-sq"] = [fixed(term["statistic"]) for term in terms]
    columns["df"] = [degrees(term["df"]) for term in terms]
    columns["p"] = [p_value(term["p"]) for term in terms]
    return [Heading("Whole terms"), Grid(list(columns), list(zip(*columns.values(), strict=True)))]


def _linearity(fit: Document) -> list[Block]:
    tests = {term["label"]: term["linearity"] for term in fit["terms"] if term.get("linearity")}
    if not tests:
        return []
    rows = [
        [label, fixed(test["statistic"]), degrees(test["df"]), degrees(test["residual_df"]), p_value(test["p"])]
        for label, test in tests.items()
    ]
    notes = {
        "A curve chosen by GCV is tested at its best of a few set smoothings, and p allows for that.": any(
            test["tried"] > 1 for test in tests.values()
        ),
        "A curve that is no more flexible than a line has no test.": any(test["p"] is None for test in tests.values()),
    }
    return [
        Heading("Curves against straight lines"),
        Grid(["", "F", "df", "residual df", "p"], rows),
        *(Paragraph(note, "quiet") for note, applies in notes.items() if applies),
    ]


def _knots(knots: list[float] | int | None) -> str:
    return degrees(len(knots) if isinstance(knots, list) else knots)


def _goodness(fit: Document) -> list[Block]:
    spec = _spec(fit)
    given = {key: value for key, value in spec.get("family", {}).items() if key != "name"}
    if sigma := spec.get("scale", {}).get("fixed"):
        given["σ"] = sigma
    spread = "σ of the synthetic responses" if fit.get("estimator") == "synthetic" else "σ"
    measures = {spread: number(fit["sigma"])} if fit.get("sigma") is not None else {}
    if fit.get("loglik") is not None:
        measures["log-likelihood"] = fixed(fit["loglik"])
    measures["edf"] = degrees(fit["edf"])
    measures |= {name: fixed(fit[key]) for key, name in _CRITERIA.items() if fit.get(key) is not None}
    if fit.get("gcv") is not None:
        measures["GCV"] = number(fit["gcv"])
    held = ", ".join(f"{name} = {value:g}" for name, value in given.items())
    notes = [Paragraph(f"Fixed, not estimated: {held}.", "quiet")] if held else []
    return [Heading("Fit"), Grid(list(measures), [list(measures.values())], left=0), *notes]
