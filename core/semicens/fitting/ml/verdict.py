"""Says in words how a fit ended: why it failed, or which boundaries it lies on."""

import numpy as np

from semicens.errors import Notice, counted, listed
from semicens.families import FAMILIES
from semicens.fitting.fit import Status
from semicens.fitting.identification import name_coefficients
from semicens.fitting.maximum import FLAT, Maximum
from semicens.fitting.ml.cautions import near_collapse
from semicens.frame import Array
from semicens.likelihood.independent import observed_intervals
from semicens.model.bounds import constraints_of, floor_grid
from semicens.model.laws.point_mass import MASS_NOUNS, NO_MASS
from semicens.model.laws.rows import Rows
from semicens.numerics.constraints import Bound

_USE_BOOTSTRAP = "Its standard errors are not valid there and are left blank; `semicens bootstrap` gives intervals."


def failure(best: Maximum) -> tuple[Status, str]:
    solution, problem = best.solution, best.problem
    if best.passes_through_every_row():
        return "no-estimate", (
            "The scale σ goes to 0, because the fitted location passes through every row's value or interval. "
            "Use fewer terms, or give a known σ with `scale: {fixed: ...}`."
        )
    if _escapes_truncation(best):
        return "no-estimate", (
            "The location runs off beyond the truncation bounds: the rows look like the far tail of the family, "
            "which does not say where its centre is. Check `response.truncation`, or try `transform: log`."
        )
    if solution.ending == "degenerate":
        return "no-estimate", _describe_collapse(best)
    if solution.at.is_finite() and (solution.ending == "flat" or solution.gradient < 1e-3):
        values, directions = best.spectrum
        if values.size and abs(values[0]) < 100 * FLAT:
            sizes = np.sqrt(best.task.objective.metric(solution.theta).diagonal())
            moves = np.abs(directions[:, 0]) * sizes
            names = name_coefficients(problem.model, np.flatnonzero(moves > 0.2 * moves.max()))
            return "no-estimate", (
                f"The likelihood is flat along {names}: "
                "the estimate is infinite or not identified, as when the rows that bear on it are all censored. "
                "Simplify those terms, or fix those parameters."
            )
    if solution.ending == "capped":
        advice = "Raise `solver.max_iterations`, or simplify the model."
        return (
            "not-converged",
            f"The solver did not converge in {counted(solution.iterations, 'iteration')}. {advice}",
        )
    return "not-converged", (
        f"The solver did not converge: after {counted(solution.iterations, 'iteration')} no step raised the "
        "likelihood, yet this is not a maximum. Simplify the model, or fix the family's parameters."
    )


def _escapes_truncation(best: Maximum) -> bool:
    """Whether the fitted law gives most rows next to no chance of being sampled."""
    window = observed_intervals(best.problem.data.response)[1]
    if window is None or not best.solution.at.is_finite():
        return False
    with np.errstate(all="ignore"):
        log_chances = best.problem.conditional(best.solution.theta).logliks(Rows.of(window))
    return bool(np.median(log_chances) < np.log(1e-3))


def _describe_collapse(best: Maximum) -> str:
    problem, theta = best.problem, best.solution.theta
    law = problem.conditional(theta)
    scale, constant = np.broadcast_to(law.scale, len(problem)), problem.model.scale.constant
    if best.task.objective.degenerate(theta) == "exploded":
        where = "" if constant else f" at rows {listed(problem.data.frame.rows[scale > scale.max() / 10])}"
        return (
            f"The scale σ grows without limit{where}: the censored rows there do not say how spread out the "
            "response is. Simplify the scale, or give a known σ with `scale: {fixed: ...}`."
        )
    if constant or problem.model.scale.additive_variance:
        met = np.abs(law.error_at(problem.data.response.modelled.typical())) < 5
        advice = "Fix the family's parameters, or use lighter tails or fewer terms."
    else:
        met = scale < 10 * scale.min()
        advice = "Use fewer terms or knots in the scale, or `link: variance`, which has a floor."
    where = f" while the location passes through rows {listed(problem.data.frame.rows[met])}" if met.any() else ""
    return f"The scale σ collapses towards 0{where}. The likelihood is unbounded there, so this is no fit. {advice}"


def boundaries(best: Maximum) -> tuple[list[Notice], Array]:
    """A notice for each boundary, and which coefficients lie on one."""
    model = best.problem.model
    notices, marked = [], np.zeros(model.size, dtype=bool)
    if best.solution.held:
        notices.append(_held(best))
        marked[list(best.solution.held)] = True
    for bound, rows in best.binding:
        marked[bound.at] = True
        if bound.cause == "monotone":
            message = f"The monotone constraint on {bound.name} binds: the curve is flat in places. {_USE_BOOTSTRAP}"
            notices.append(Notice("monotone", message))
        elif bound.cause == "range":
            index = model.index(bound.name) - 2
            notices.append(_end_of_range(best, index, FAMILIES[model.family].parameters[index].limits[bound.sign < 0]))
        elif bound.cause == "transform":
            transform = model.transform_at(best.solution.theta)
            assert transform is not None
            notices.append(Notice("transform-limit", f"{transform.when_constrained()} {_USE_BOOTSTRAP}"))
        elif bound.cause == "edge":
            notices += _edge(best)
        elif all(notice.code != "floor" for notice in notices):
            notices.append(_floor(best, bound, rows))
    if best.on_floor and (rows := best.spikes(share=0.5, leverage=0.3)).size:
        marked[:] = True
        notices.append(_spike(best, rows))
    if doubts := near_collapse(best):
        marked[:] = True
        notices += doubts
    for _, term, at in model.terms:
        if term.stepped:
            marked[at] = True
            levels = counted(len(term.names) + 1, "level")
            message = f"{term.label} pools neighbouring values into {levels}, so it lies on a boundary."
            notices.append(Notice("monotone", f"{message} {_USE_BOOTSTRAP}"))
    if any(notice.code == "normal-limit" for notice in notices):
        # There the other parameter may be anywhere.
        notices = [notice for notice in notices if notice.code != "parameter-limit"]
    return list(dict.fromkeys(notices)), marked


def _spike(best: Maximum, rows: Array) -> Notice:
    named = f"{'rows' if rows[1:].size else 'row'} {listed(best.problem.data.frame.rows[rows])}"
    return Notice(
        "floor-spike",
        f"The location is drawn through {named}, where the variance is least. "
        "Its standard errors would be far too small, so all are left blank. For "
        "intervals, raise `scale.floor`, give the scale fewer knots, or use `semicens bootstrap`.",
    )


def _normal_limit(best: Maximum) -> Notice:
    family = FAMILIES[best.problem.model.family]
    return Notice(
        "normal-limit",
        f"{family.when_normal}: the {family.name} family is at its normal limit, where its parameters have no "
        "standard errors. Use `family: normal`.",
    )


def _held(best: Maximum) -> Notice:
    if block := best.problem.model.point_mass:
        return Notice(
            "no-point-mass",
            f"The share of {MASS_NOUNS[block]} is estimated as 0. The family's own tail accounts for the censored "
            f"rows, and the other estimates are those of a model without `{block}`. Its logit is shown as {NO_MASS:g}.",
        )
    family = best.problem.first_law(best.solution.theta).family
    for index, (parameter, value) in enumerate(zip(family.parameters, family.values, strict=True)):
        if parameter.modelled and value in parameter.limits:
            return _end_of_range(best, index, value)
    if len(best.solution.held) < len(best.problem.model.family_coefficients):
        model = best.problem.model
        pairs = zip(family.parameters, family.values, strict=True)
        held = [
            f"{each.name} at {value:.3g}" for each, value in pairs if model.at[each.name].start in best.solution.held
        ]
        return Notice(
            "spike",
            f"Every start let σ collapse onto a few rows, so this fit holds the {listed(held)}. It depends on that "
            "value, and its standard errors take it as known. The errors have a sharp peak: try `family: t`.",
        )
    return _normal_limit(best)


def _end_of_range(best: Maximum, index: int, end: float) -> Notice:
    family = FAMILIES[best.problem.model.family]
    parameter = family.parameters[index]
    if family.normal_limit and family.normal_limit[index] == end:
        return _normal_limit(best)
    cause = "runs off towards infinity, and is held at" if parameter.modelled else "is at the end of its range,"
    return Notice(
        "parameter-limit",
        f"The {parameter.name} {cause} {end:g}. The family may not suit these data: try another, or fix "
        f"`family.{parameter.name}`. {_USE_BOOTSTRAP}",
    )


def _edge(best: Maximum) -> list[Notice]:
    settled = [each.objective for each in best.rivals if each.ending == "converged"]
    gain = max(settled, default=-np.inf) - best.solution.objective
    newton = f"raises the log-likelihood by {gain:.3g}" if gain > 1e-4 else "finds no higher maximum"
    plain = constraints_of(best.problem, best.floor)
    touching = plain.split(np.flatnonzero(plain.slack(best.solution.theta) < 1e-6 * (best.floor or 0.0)))
    floors = [_floor(best, bound, rows) for bound, rows in touching if bound.cause == "floor"][:1]
    if floors and gain <= 1e-4:
        return floors
    edge = Notice(
        "em-edge",
        "The maximum lies on the edge of what CEM searches: variances whose basis coefficients all stay above the "
        f"floor. `algorithm: newton` keeps only the curve above it, and {newton}. {_USE_BOOTSTRAP}",
    )
    return [edge, *floors]


def _floor(best: Maximum, bound: Bound, rows: Array) -> Notice:
    frame = floor_grid(best.problem) if bound.name == "grid" else best.problem.data.frame
    assert frame is not None and best.floor is not None
    frame = frame.take(rows[:1])
    columns = dict.fromkeys(name for term in best.problem.model.scale.terms for name in term.uses())
    place = ", ".join(
        f"{name} = {frame.labels(name).text()[0] if frame.is_text(name) else format(frame.numbers(name)[0], '.4g')}"
        for name in columns
    )
    row = f" (row {frame.rows[0]})" if bound.name == "rows" else ""
    return Notice(
        "floor",
        f"The variance touches its floor of {best.floor:.4g} at {place}{row}, so the fit depends on the floor. "
        f"Try a different `scale.floor`, or `link: log`. The scale block lies on a boundary. {_USE_BOOTSTRAP}",
    )
