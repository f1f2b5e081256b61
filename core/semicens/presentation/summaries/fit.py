"""A fit in words and tables: what was fitted to which rows, whether to trust it, the estimates, the fit."""

import numpy as np

from semicens.errors import counted, listed
from semicens.output.records.fit import AbsorbedEntry, Coefficient, FitRecord, TermEntry
from semicens.output.words import fit_title, predictor_name
from semicens.presentation.elements import (
    BLANK,
    Element,
    Heading,
    Paragraph,
    TextTable,
    degrees,
    df_of_test,
    error_df,
    fixed,
    number,
    p_value,
    percent,
)
from semicens.presentation.summaries.shapes import ratio_tables, shape_elements
from semicens.presentation.summaries.shared import (
    about_rows,
    block_title,
    by_columns,
    facts,
    starred,
    with_labelled_rows,
)
from semicens.transforms import transform_named

_ERRORS = {"expected": "from the expected information", "sandwich": "sandwich (robust)"}
_ON_BOUNDARY = "* On a boundary, where a standard error is not valid."
_NAMED = ("scale", "shape", "zero", "cure")
_METHODS = {
    "wald": "Wald",
    "wald-t": "Wald with Student's t",
    "profile": "profile likelihood",
    "adjusted": "adjusted likelihood (r*)",
    "design": "Student's t on the design's degrees of freedom",
    "jackknife": "jackknife with Student's t",
    "serial": "Student's t, allowing for serial correlation",
    "satterthwaite": "Satterthwaite's t",
}


def summary(fit: FitRecord) -> list[Element]:
    return with_labelled_rows(_elements(fit), fit.spec)


def _elements(fit: FitRecord) -> list[Element]:
    if fit.coefficients is None or fit.terms is None:
        return _opening(fit)
    # A curve's coefficients mean little one by one, so the table of terms speaks for them.
    plain = [row for row in fit.coefficients if not row.curve]
    others = [row for row in plain if row.block != "random"]
    apart = {row.term for row in plain if row.block in ("random", "correlation")}
    terms = _terms([term for term in fit.terms if term.label not in apart], others)
    return [
        *_opening(fit),
        *_estimates(fit, others),
        *shape_elements(fit),
        *_random(fit, plain),
        *terms,
        *_linearity(fit.terms),
        *_agreement(fit),
        *_goodness(fit),
    ]


def _status(fit: FitRecord) -> str:
    method = {"newton": "Newton", "em": "EM"}.get(fit.solver.algorithm)
    steps = f" in {counted(fit.solver.iterations, f'{method} step')}" if method and fit.solver.iterations else ""
    return {
        "converged": f"converged{steps}" if method else f"solved by {fit.solver.algorithm.replace('-', ' ')}",
        "boundary": f"converged on a boundary. {fit.reason}",
        "not-converged": f"not converged{steps}",
        "no-estimate": "no estimate",
    }[fit.status]


def _opening(fit: FitRecord) -> list[Element]:
    spec = fit.spec
    errors = _ERRORS.get(fit.standard_errors, fit.wording.observed_errors)
    jackknifed = any(row.method == "jackknife" for row in fit.coefficients or ())
    if jackknifed:
        errors = "jackknife (robust)"
    if design := spec.standard_errors and spec.standard_errors.phrase():
        kind = "jackknife" if jackknifed else "sandwich"
        errors = design if fit.standard_errors == "replicates" else f"{kind}, {design}"
    said = {
        **about_rows(spec, fit.rows),
        "Absorbed": fit.absorbed and _absorbed(fit.absorbed),
        "Status": _status(fit),
        "Std. errors": fit.coefficients and errors,
        "Intervals": _methods([row for row in fit.coefficients or () if not row.curve]),
        "Warnings": fit.warnings and f"{len(fit.warnings)} (kept in fit.json)",
    }
    return [Heading(fit_title(spec)), facts(said)]


def _absorbed(factor: AbsorbedEntry) -> str:
    counts = {"censored wholly on one side": factor.dropped_censored, "with one row": factor.dropped_single}
    reasons = " and ".join(f"{count:,} {reason}" for reason, count in counts.items() if count)
    dropped = f"dropped {reasons} ({counted(factor.dropped_rows, 'row')})" if reasons else "none dropped"
    return f"{factor.label}, {counted(factor.levels, 'level')}; {dropped}"


def _methods(rows: list[Coefficient]) -> str:
    """The commonest, then the exceptions."""
    names: dict[str, list[str]] = {}
    for row in rows:
        if row.method:
            name = f"{row.block} {row.name}" if row.block in _NAMED else row.name
            names.setdefault(_METHODS[row.method], []).append(name)
    ordered = sorted(names, key=lambda method: -len(names[method]))
    return "; ".join([*ordered[:1], *(f"{method} for {listed(names[method])}" for method in ordered[1:])])


def _estimates(fit: FitRecord, shown: list[Coefficient]) -> list[Element]:
    elements: list[Element] = []
    for block in dict.fromkeys(row.block for row in shown):
        rows = [row for row in shown if row.block == block]
        headers = ["", "estimate", "se", f"{percent(fit.level)} lower", "upper"]
        if any(row.z is not None for row in rows):
            headers += ["z", "p"]
        cells = [_coefficient(row)[: len(headers)] for row in rows]
        if "z" in headers and any(row.df is not None for row in rows):
            headers.insert(-1, "df")
            for line, row in zip(cells, rows, strict=True):
                line.insert(-1, error_df(row.df))
        link = rows[0].link
        if block == "scale" and fit.sigma is not None and (name := predictor_name(block, link)):
            # With no terms to add up, the intercept can be called what it is.
            cells[0][0], link = cells[0][0].replace("intercept", name), ""
        title = f"Correlation {fit.correlation}" if block == "correlation" else block_title(block, link)
        elements += [Heading(title), TextTable(headers, cells)]
    elements[2:2] = ratio_tables(fit, shown)
    if any(row.method in ("adjusted", "profile") and row.z is not None for row in shown):
        elements.append(Paragraph("z and p come from the likelihood, so z is not the estimate over its se.", "quiet"))
    if any(row.on_boundary for row in shown):
        elements.append(Paragraph(_ON_BOUNDARY, "quiet"))
    return elements


def _random(fit: FitRecord, shown: list[Coefficient]) -> list[Element]:
    elements: list[Element] = []
    for term in fit.random:
        rows = [row for row in shown if row.term == f"random({term.group})"]
        cells = [_coefficient(row)[:5] for row in rows]
        notes = [_ON_BOUNDARY] if any(row.on_boundary for row in rows) else []
        if icc := term.icc:
            cells.append(["intraclass correlation", number(icc.estimate), BLANK, number(icc.lower), number(icc.upper)])
            if slopes := term.effects[1:]:
                notes.append(f"The intraclass correlation is at the mean of {listed(slopes)}.")
        elements += [
            Heading(f"Random effects of {fit.spec.labelled(term.group)} ({counted(term.groups, 'group')})"),
            TextTable(["", "estimate", "se", f"{percent(fit.level)} lower", "upper"], cells),
            *(Paragraph(note, "quiet") for note in notes),
        ]
        tests = [
            [f"slope in {test.effect}" if test.effect else "any effect", fixed(test.statistic), p_value(test.p)]
            for test in term.tests
            if test.p is not None
        ]
        if tests:
            elements += [Heading("Do the groups differ?"), TextTable(["", "likelihood ratio", "p"], tests)]
            elements.append(Paragraph("p allows for a variance of 0 being on a boundary.", "quiet"))
    return elements


def _coefficient(row: Coefficient) -> list[str]:
    numbers = map(number, (row.estimate, row.se, row.limit("lower"), row.limit("upper")))
    return [starred(row.name, row.on_boundary), *numbers, fixed(row.z), p_value(row.p)]


def _terms(terms: list[TermEntry], shown: list[Coefficient]) -> list[Element]:
    """A term with one plain coefficient has been tested already, unless its test is of an average."""
    plain = [(row.block, row.term) for row in shown]
    if not (terms := [term for term in terms if term.averaged_over or plain.count((term.block, term.label)) != 1]):
        return []
    named = any(term.block != "location" for term in terms)
    columns = {
        "": [f"{term.block}: {term.label}" if named else term.label for term in terms],
        "edf": [degrees(term.edf) for term in terms],
    }
    if any(term.knots for term in terms):
        columns |= {"knots": [_knots(term) for term in terms]}
    settings = {"lambda": [_setting(t.smoothing) for t in terms], "bandwidth": [_setting(t.bandwidth) for t in terms]}
    columns |= {name: cells for name, cells in settings.items() if {*cells} != {BLANK}}
    tests = {
        "chi-sq": [fixed(term.statistic if term.f is None else None) for term in terms],
        "F": [fixed(term.f) for term in terms],
        "df": [df_of_test(term.df, term.residual_df) for term in terms],
    }
    columns |= {name: cells for name, cells in tests.items() if {*cells} != {BLANK}}
    columns["p"] = [p_value(term.p) for term in terms]
    averaged = [f"{term.label} over {' and '.join(term.averaged_over)}" for term in terms if term.averaged_over]
    note = f"Tested as the plain average over the levels of what it interacts with: {'; '.join(averaged)}."
    return [Heading("Whole terms"), by_columns(columns), *([Paragraph(note, "quiet")] if averaged else [])]


def _knots(term: TermEntry) -> str:
    margins = [str(len(each)) for each in term.knots or () if isinstance(each, list)]
    return "×".join(margins) or degrees(None if term.knots is None else len(term.knots))


def _setting(value: float | list[float] | None) -> str:
    return ", ".join(f"{each:.2g}" for each in value) if isinstance(value, list) else number(value, 3)


def _linearity(terms: list[TermEntry]) -> list[Element]:
    if not (tests := {term.label: term.linearity for term in terms if term.linearity}):
        return []
    rows = [
        [label, fixed(test.statistic), degrees(test.df), degrees(test.residual_df), p_value(test.p)]
        for label, test in tests.items()
    ]
    notes = []
    if any(test.tried > 1 for test in tests.values()):
        notes.append("A curve chosen by GCV is tested at its best of a few set smoothings, and p allows for that.")
    if any(test.p is None for test in tests.values()):
        notes.append("A curve that is no more flexible than a line has no test.")
    table = TextTable(["", "F", "df", "residual df", "p"], rows)
    return [Heading("Curves against straight lines"), table, *(Paragraph(note, "quiet") for note in notes)]


def _agreement(fit: FitRecord) -> list[Element]:
    if not fit.agreement:
        return []
    lines = {name: [getattr(row, name) for row in fit.agreement] for name in ("pair_mean", "median", "lower", "upper")}
    columns = {
        name.replace("_", " "): list(map(number, values)) for name, values in lines.items() if None not in values
    }
    if (transform := transform_named(fit.response.transform)).logarithmic:
        ratios = transform.inverse(np.minimum([lines["lower"], lines["upper"]], 300))
        columns["as ratios"] = [f"{number(lower, 3)} to {number(upper, 3)}" for lower, upper in ratios.T]
    return [Heading("95% limits of agreement"), by_columns(columns, 0)]


def _goodness(fit: FitRecord) -> list[Element]:
    spec = fit.spec
    measures = {
        fit.wording.sigma: number(fit.sigma),
        "restricted log-likelihood" if fit.spec.variances == "reml" else "log-likelihood": fixed(fit.loglik),
        "edf": degrees(fit.edf),
        **dict(zip(("AIC", "AICc", "BIC", "HQC"), map(fixed, (fit.aic, fit.aicc, fit.bic, fit.hqc)), strict=True)),
        "GCV": number(fit.gcv),
    }
    given = {**spec.family.fixed, **({"σ": spec.scale.fixed} if spec.scale.fixed else {})}
    held = ", ".join(f"{name} = {value:g}" for name, value in given.items())
    notes = [Paragraph(f"Fixed, not estimated: {held}.", "quiet")] if held else []
    return [Heading("Fit"), by_columns({name: [text] for name, text in measures.items() if text != BLANK}, 0), *notes]
