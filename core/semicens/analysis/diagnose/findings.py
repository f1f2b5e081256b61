"""What the tests and refits found, in plain words, each with the change to the spec that would address it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from semicens.analysis.diagnose.checks import Check
from semicens.analysis.diagnose.distribution_check import hermite_scores
from semicens.errors import listed
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.series import time_column
from semicens.output.records.diagnose import Finding
from semicens.sampling import sampling_of
from semicens.spec.yaml_text import dump_yaml
from semicens.terms.curves.base import Curve

_MOST_COLUMNS = 3
_MOST_LEVELS = 10
_WILD = 1e-3
"""A residual is wild if a true model has less than this chance of giving one so large in any row."""
_HEAVY = ("t", "slash", "contaminated-normal", "skew-t")
_OTHER_SHAPES = (
    "Compare shapes with `search: {family: [weibull, lognormal, loglogistic, gamma, generalised-gamma]}`; or try "
    "`family: gumbel` with `transform: spline` in `response`."
)
_BOTH = "For skewness and heavy tails together, try `family: skew-t`."


def findings_of(fit: Fit, checks: list[Check], residuals: Array) -> list[Finding]:
    """In the order in which to mend them: a wrong location can set off the other tests."""
    alpha = 1 - fit.spec.level
    failed = {check.name: check for check in checks if check.p is not None and check.p < alpha}
    findings: list[Finding] = []
    if check := failed.get("linearity"):
        findings += [_bend(fit, column, p) for column, p in _culprits(check, alpha)]
    # A σ that is fixed at the wrong value sets off the test of the scale, whatever the covariates do.
    if known := list(_known_scale(fit, residuals)):
        findings += known
    elif check := failed.get("constant-scale"):
        findings += [_spread(fit, column, p) for column, p in _culprits(check, alpha)]
    if check := failed.get("independence"):
        findings.append(_memory(fit, check.p))
    # The smooth test bounds what one row can add, so it misses a lone wild one.
    if (check := failed.get("distribution")) or _has_wild(residuals):
        p = check.p if check else None
        shapes = list(_shape(fit, residuals, p)) or [_misfit(fit, p)]
        # Naming another family would drop the log that this one brings.
        findings += (
            [Finding(each.code, each.message, _OTHER_SHAPES, p) for each in shapes]
            if fit.spec.family.brings_log
            else shapes
        )
    return findings


def _has_wild(residuals: Array) -> bool:
    return bool(2 * len(residuals) * special.ndtr(-np.abs(residuals).max()) < _WILD)


def _culprits(check: Check, alpha: float) -> list[tuple[str | None, float]]:
    """The covariates that stand out even allowing for their number; failing that, the worst."""
    clear = [each for each in check.columns if each.p < alpha / len(check.columns)]
    chosen = [each for each in clear if each.column is not None] or clear or check.columns[:1]
    return [(each.column, each.p) for each in chosen[:_MOST_COLUMNS]]


def _can_take_logs(fit: Fit) -> bool:
    response, values = fit.data.response, fit.data.response.values
    positive = (values.upper > 0) & ((values.lower >= 0) | np.isinf(values.lower))
    return not response.transform.logarithmic and bool(positive.all()) and not getattr(fit.spec.response, "pair", None)


def _in_spec(column: str) -> str:
    """Quoted where YAML needs that, so that advice can be pasted."""
    return dump_yaml([column]).strip()[1:-1]


def _bend(fit: Fit, column: str | None, p: float) -> Finding:
    if column is None:
        logs = ", or `transform: log` in `response`" * _can_take_logs(fit)
        return Finding("additivity", "The location's terms do not simply add up.", f"Try an `interaction`{logs}.", p)
    smooth = f"`{{smooth: {_in_spec(column)}}}`"
    if any(isinstance(term, Curve) and term.rigid and term.column == column for term in fit.model.location.terms):
        advice = f"Give it more `knots`, or use {smooth} in its place."
        return Finding("knots", f'The spline of "{column}" is too stiff to follow the data.', advice, p)
    advice = f"Try {smooth} in its place in `location`."
    return Finding("linearity", f'The effect of "{column}" is not a straight line.', advice, p)


def _memory(fit: Fit, p: float | None) -> Finding:
    column = time_column(fit.problem)
    assert column is not None
    name = _in_spec(column)
    if len(np.unique(fit.data.frame.numbers(column))) == len(fit.data):
        advice = f"Try `correlation: {{over: {name}, structure: ar1}}`, or a season or a `smooth` if one is missing."
    else:
        advice = f"Try `correlation` with `within` for the series, `{{random: {name}}}`, or a season or a `smooth`."
    return Finding("independence", f'Rows that are neighbours in "{column}" are not independent.', advice, p)


def _spread(fit: Fit, column: str | None, p: float) -> Finding:
    beyond = "" if fit.model.scale.constant else ", beyond what `scale` allows"
    if fit.model.estimated and fit.model.scale.fixed:
        message = f"The effect of {column or 'the covariates'} is not the same all along the response."
        return Finding("scale", message, "Try another family; or `transform: log`, with terms in `scale`.", p)
    if column is None:
        logs = ", or `transform: log` in `response`" * _can_take_logs(fit)
        advice = f"Try the location's main terms in `scale`{logs}."
        return Finding("scale", f"The spread changes with the fitted location{beyond}.", advice, p)
    return Finding("scale", f'The spread changes with "{column}"{beyond}.', _scale_advice(fit, column), p)


def _scale_advice(fit: Fit, column: str) -> str:
    block, name, frame = fit.model.scale, _in_spec(column), fit.data.frame
    numeric = fit.model.uses()[column] == "number"
    # A few thousand rows show whether there are values enough for a curve.
    many = numeric and len(np.unique(frame.numbers(column)[:: 1 + len(frame) // 5000])) > _MOST_LEVELS
    curve = f"`{{spline: {name}}}`" if many else f"`{{factor: {name}}}`"
    if any(column in term.uses() for term in block.terms):
        return f"Try {curve} in its place in `scale`."
    # A bare name would turn a factor's numeric codes into a straight line.
    coded = not numeric and not _is_bare(fit, column)
    term = f"{{factor: {name}}}" if coded else name
    advice = f"Try `scale: [{term}]`" if block.constant else f"Add `{term}` to `scale`"
    return advice + (f", or {curve} there if the change is not steady." if many else ".")


def _is_bare(fit: Fit, column: str) -> bool:
    return any(term.uses() == {column: "either"} for term in fit.spec.terms)


def _shape(fit: Fit, residuals: Array, p: float | None) -> Iterator[Finding]:
    family, size, weights = fit.model.family, len(residuals), fit.data.sampling_weights
    third, fourth = hermite_scores(residuals, weights)
    skewness, kurtosis = np.average(third, weights=weights), np.average(fourth, weights=weights)
    # Heavy tails alone make the skewness vary widely, and skewness alone raises the kurtosis.
    skewed = abs(skewness) > 2 * max(third.std(), np.sqrt(6)) / np.sqrt(size)
    margin = 2 * np.sqrt(24 / size)
    if heavy := bool(kurtosis > margin + 1.5 * skewness**2 * skewed):
        further = _BOTH if family == "skew-normal" and not skewed else ""
        yield Finding("heavy-tails", f"The tails are heavier than {_called(family)}.", _heavier(fit), p, further)
    elif kurtosis < -margin:
        lighter = "`family: normal`" if family != "normal" else "a factor that splits the rows into groups"
        yield Finding("light-tails", f"The tails are lighter than {_called(family)}.", f"Try {lighter}.", p)
    if skewed:
        message = f"The residuals are skewed to the {'right' if skewness > 0 else 'left'}."
        further = _BOTH if (heavy or family in _HEAVY) and family != "skew-t" else ""
        yield Finding("skewness", message, f"Try {' or '.join(_unskewing(fit, skewness > 0))}.", p, further)


def _called(family: str) -> str:
    return "normal" if family == "normal" else f"the fitted {family} family's"


def _heavier(fit: Fit) -> str:
    family = fit.model.family
    if family not in _HEAVY:
        return "Try `family: t`."
    if fit.spec.family.fixed:
        return f"Try `family: {family}`, which estimates what is now fixed."
    if "shape" in fit.model.at:
        return "Try terms in `scale`, and check the most influential rows."
    return f"Try `family: {'slash' if family == 't' else 't'}`, and check the most influential rows."


def _unskewing(fit: Fit, to_the_right: bool) -> list[str]:
    options = ["`transform: log` in `response`"] * bool(to_the_right and _can_take_logs(fit))
    if not to_the_right and fit.model.transform.logarithmic:
        options.append("no `transform`")
    if "shape" not in fit.model.at:
        options.append("`family: skew-normal`")
    if not to_the_right and fit.model.family != "gumbel":
        options.append("`family: gumbel`")
    return options or ["terms in `shape`"]


def _misfit(fit: Fit, p: float | None) -> Finding:
    advice = (
        "Compare families with `search: {family: [normal, t, skew-normal]}`. If the values are coarsely "
        "rounded, give each as an interval."
    )
    return Finding("distribution", f"The residuals do not follow the {fit.model.family} family.", advice, p)


def _known_scale(fit: Fit, residuals: Array) -> Iterator[Finding]:
    """The test of the distribution is blind to the residuals' spread."""
    # A spline transform sets the spread itself.
    if fit.model.scale.fixed is not None and not fit.model.estimated and (free := len(residuals) - fit.edf) > 0:
        spread = np.sqrt(np.average(residuals**2, weights=fit.data.sampling_weights) * len(residuals) / free)
        if abs(spread - 1) > max(4 / np.sqrt(2 * free), 0.05):
            message = f"The residuals are {spread:.2g} times as spread out as the fixed σ implies."
            yield Finding(
                "fixed-scale", message, "Leave out `scale.fixed`." if fit.spec.scale.fixed else "Try `family: weibull`."
            )


def fragile_findings(fit: Fit, changes: list[dict[str, Any]]) -> Iterator[Finding]:
    """Ten rows picked for their influence move any fit, so only what one row does alone is a finding."""
    moves = [
        (abs(record["in_se"]), (change["groups"] or change["rows"])[0])
        for change in changes
        if len(change["groups"] or change["rows"]) == 1
        for record in change["coefficients"]
        if record["in_se"] is not None and not record["curve"]
    ]
    rows = list(dict.fromkeys(row for size, row in sorted(moves, reverse=True) if size > 1))
    if rows:
        noun = sampling_of(fit.data).noun.title()
        subject = f"{noun} {rows[0]} alone moves" if len(rows) == 1 else f"{noun}s {listed(rows)} each move"
        advice = "Check the data there."
        if fit.family_fields() and fit.model.family not in _HEAVY and fit.data.groups is None:
            advice += " If they are right, heavy tails such as `family: t` give such rows less say."
        yield Finding("influence", f"{subject} a coefficient by more than its standard error.", advice)
