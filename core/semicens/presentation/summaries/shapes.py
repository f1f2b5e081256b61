"""What a fit of a positive response says in its field's words: ratios, Weibull's parameters, shares and transforms."""

from scipy import special

from semicens.output.records.fit import Coefficient, FitRecord
from semicens.presentation.elements import Element, Heading, Paragraph, TextTable, number, percent

_PARTS = {"zero": " that are not 0", "cure": " who are not cured"}
_SHARES = {"zero": "Share of true zeros", "cure": "Share that is cured"}


def _table(fit: FitRecord, name: str, cells: list[list[str]]) -> TextTable:
    return TextTable(["", name, f"{percent(fit.level)} lower", "upper"], cells)


def ratio_tables(fit: FitRecord, shown: list[Coefficient]) -> list[Element]:
    among = next((f", among those{words}" for block, words in _PARTS.items() if block in fit.spec.blocks), "")
    elements: list[Element] = []
    for key, title in (("ratio", "As ratios of the response"), ("hazard_ratio", "As hazard ratios")):
        keys = (key, f"{key}_lower", f"{key}_upper")
        rows = [row for row in shown if any(getattr(row, each) is not None for each in keys)]
        if rows:
            cells = [[row.name, *(number(row.limit(each)) for each in keys)] for row in rows]
            elements += [Heading(title + among), _table(fit, "ratio", cells)]
    return elements


def shape_elements(fit: FitRecord) -> list[Element]:
    return [*_weibull(fit), *_shares(fit), *_transform(fit)]


def _weibull(fit: FitRecord) -> list[Element]:
    found = {"shape β": fit.weibull.shape, "characteristic life η": fit.weibull.life} if fit.weibull else {}
    cells = [[name, *map(number, (own.estimate, own.lower, own.upper))] for name, own in found.items() if own]
    if not cells:
        return []
    elements: list[Element] = [Heading("Weibull parameters"), _table(fit, "estimate", cells)]
    if found["characteristic life η"] and fit.spec.location.terms:
        note = "η is at covariates of 0 and reference levels. Elsewhere it is the margin q0.632."
        elements.append(Paragraph(note, "quiet"))
    return elements


def _shares(fit: FitRecord) -> list[Element]:
    """Where the share is the same in every row."""
    rows = [row for row in fit.coefficients or () if row.block in _SHARES]
    if len(rows) != 1 or rows[0].on_boundary:
        return []
    logits = (rows[0].limit(key) for key in ("estimate", "lower", "upper"))
    cells = ["share", *(number(None if logit is None else special.expit(logit)) for logit in logits)]
    return [Heading(_SHARES[rows[0].block]), _table(fit, "estimate", [cells])]


def _transform(fit: FitRecord) -> list[Element]:
    if fit.transform is None:
        return []
    if fit.transform.knots is None:
        note = "The location and σ are in units of (y^power - 1)/power. Margins are in those of the response."
    else:
        knots = ", ".join(number(knot, 3) for knot in fit.transform.knots)
        note = f"Each rise is that of the spline from one knot to the next. The knots are at {knots}."
    return [Paragraph(note, "quiet")]
