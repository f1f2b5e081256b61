"""What is reported of random effects: the `random` field of fit.json, and the groups that are drawn."""

from typing import Any

import numpy as np

from semicens.fitting.fit import Fit
from semicens.fitting.ml.effects import variance_test
from semicens.frame import Array
from semicens.inference.coefficients import reported
from semicens.inference.estimands import Estimand, Local
from semicens.inference.intervals import intervals
from semicens.numerics.links import LOGIT, ODDS
from semicens.output.drawing import Along, GroupLines
from semicens.terms.random import Random

_MOST_DRAWN = 12


def random_field(fit: Fit, terms: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """`terms` are the entries of the model's terms, which hold the test of each whole one."""
    pairs = zip(fit.model.terms, terms, strict=True)
    return [_entry(fit, term, at, entry) for (_, term, at), entry in pairs if isinstance(term, Random)]


def _entry(fit: Fit, term: Random, at: slice, entry: dict[str, Any]) -> dict[str, Any]:
    table = np.empty((len(term.effects),) * 2)
    table[term.entries] = table.T[term.entries] = reported(fit.model, fit.theta)[at]
    whole = {"effect": None, **{key: entry[key] for key in ("statistic", "df", "p")}}
    return {
        "group": term.column,
        "groups": len(term.levels),
        "effects": term.effects,
        "sd": table.diagonal(),
        "correlation": np.where(np.eye(len(table)), 1.0, table),
        "points": term.points,
        "icc": None if term.one_of_several else _intraclass(fit, at.start),
        "tests": [
            whole,
            *({"effect": name, **variance_test(fit, term, at, name)._asdict()} for name in term.slopes_in),
        ],
    }


def _intraclass(fit: Fit, place: int) -> dict[str, float] | None:
    """Where the slopes' columns are at their means. None unless the errors have one finite variance."""
    model = fit.model

    def log_variance(theta: Array) -> float:
        law = fit.problem.first_law(theta)
        return float(np.log(np.ravel(law.scale**2 * law.family.moments()[1])[0]))

    def errors(theta: Array) -> Local:
        """The log of the errors' variance."""
        gradient = np.zeros(model.size)
        gradient[model.at["scale"]] = 2
        for index in model.family_coefficients:
            if not fit.on_boundary[index]:
                step = 1e-5 * (np.arange(model.size) == index)
                gradient[index] = (log_variance(theta + step) - log_variance(theta - step)) / 2e-5
        return Local(log_variance(theta), gradient)

    def odds(theta: Array) -> tuple[float, Array, Array]:
        (log, slope, _), own = errors(theta), np.arange(model.size) == place
        root, cross = theta[place], np.outer(own, slope)
        hessian = 2 * np.diag(own) - 2 * root * (cross + cross.T) + root**2 * np.outer(slope, slope)
        return root**2 / np.exp(log), (2 * root * own - root**2 * slope) / np.exp(log), hessian / np.exp(log)

    def logit(theta: Array) -> Local:
        value, gradient, _ = odds(theta)
        return Local(np.log(value), gradient / value) if value else Local(-np.inf, gradient)

    if any(block.terms for block in model.blocks if block is not model.location):
        return None
    if not np.isfinite(log_variance(fit.theta)):
        return None
    bounded = Estimand(lambda theta: Local(*odds(theta)), ODDS, bounds=(0.0, np.inf))
    (found,) = intervals(fit, [Estimand(logit, LOGIT, bounded=bounded)])
    return {"estimate": found.estimate, "lower": found.lower, "upper": found.upper}


def group_lines(fit: Fit) -> list[GroupLines]:
    """Groups from the lowest to the highest, along a column that varies within them."""
    if fit.model.latent is None or not isinstance(term := fit.model.latent.term, Random):
        return []
    frame, (means, _) = fit.data.frame, term.moments()
    index, location = term.group_index(frame), fit.conditional().linear_law().location
    effects = term.times(frame, fit.theta[fit.model.latent.at])
    ranks = np.unique(np.linspace(0, len(term.levels) - 1, _MOST_DRAWN).round().astype(int))
    chosen = np.argsort(means[:-1, 0] * np.sign(fit.theta[fit.model.latent.at.start]), kind="stable")[ranks]
    members = [np.flatnonzero(index == group) for group in chosen]
    uses = fit.model.uses()
    names = [*term.slopes_in, *(name for name in uses if uses[name] != "label"), *uses]
    axes = (Along.of(frame, name, uses[name] == "label" or frame.is_text(name)) for name in names)
    along = next((each for each in axes if any(np.ptp(each.x[rows]) for rows in members)), None)
    found = []
    for group, rows in zip(chosen, members, strict=True):
        rows = rows if along is None else rows[np.argsort(along.x[rows], kind="stable")]
        own = Along(along.name, along.x[rows], along.levels) if along else Along("reading", np.arange(len(rows)) + 1)
        values, title = fit.linearised()[rows], f"{term.column} {term.levels[group]}"
        found.append(GroupLines(title, own, values, location[rows], (location - effects)[rows]))
    return found
