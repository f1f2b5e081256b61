"""What a user should know about intervals."""

import math
from collections.abc import Iterator, Sequence

from semicens.errors import Notice, counted, listed
from semicens.fitting.fit import Fit
from semicens.inference.estimands import Interval
from semicens.inference.one_detect import one_detect_levels
from semicens.inference.reference import reference, rests_on_one_detect, spent_rows
from semicens.inference.series import Series

_FEW_UNITS = 40
_ADVICE = "Set `intervals: adjusted` for limits and p-values that allow for that."


def small_sample(fit: Fit) -> Iterator[Notice]:
    """Where Wald's 95% intervals are likely to cover under 93%. docs/validation.md has the simulation."""
    if math.isnan(fit.loglik) or fit.spec.interval_method != "wald" or reference(fit).method != "wald":
        return
    sampling = fit.sampling
    rows, used = fit.data.informative_rows, spent_rows(fit)
    estimated = fit.model.scale.fixed is None
    count, noun = sampling.count, sampling.noun
    if fit.problem.is_one_piece:
        # What counts is the coarsest grouping, or the rows of the series.
        count = min((len(placed.term.levels) for placed in fit.model.random), default=fit.data.size // 4)
    if sampling.joins_rows and count < _FEW_UNITS + used:
        few = counted(count, noun) if fit.model.grouping else f"one series of {fit.data.size} rows"
        yield Notice("small-sample", f"With {few}, Wald intervals are too narrow. {_ADVICE}")
    elif rows < (7 * used + 17 if estimated else 10) * (1.5 if fit.robust else 1):
        few = _few(rows, fit.data.size, used)
        yield Notice("small-sample", f"With {few}, Wald intervals cover less often than they claim. {_ADVICE}")
    elif estimated and rows < 2.8 * (used + 1) ** 2:
        few = _few(rows, fit.data.size, used)
        yield Notice("small-sample", f"With {few}, σ and its Wald limits tend to be too low. {_ADVICE}")


def _few(rows: float, size: int, used: float) -> str:
    some = f"{counted(round(rows), 'row')} that {'is' if round(rows) == 1 else 'are'} not censored at one end"
    return f"{some if rows < size else counted(size, 'row')} for {counted(round(used), 'coefficient')}"


def serial_correlation(fit: Fit) -> Iterator[Notice]:
    if fit.spec.interval_method != "adjusted" or fit.robust or (series := Series.of(fit)) is None:
        return
    yield Notice(
        "serial-correlation",
        f'The rows are one series along "{series.term.column}", with a correlation of about {series.rho:.2f} '
        f"{series.term.phrase()}. Errors, limits and p-values allow for that, and the estimates and criteria are those "
        f"of independent rows. With normal errors, `correlation: {{over: {series.term.column}, structure: ar1}}` "
        "models it.",
    )


def searched_terms(fit: Fit) -> Iterator[Notice]:
    if names := [f'"{term.label}"' for _, term, _ in fit.searched]:
        yield Notice(
            "searched-term",
            f"There is no p-value for {listed(dict.fromkeys(names))}: a search chose it to fit these rows, so the "
            "usual test would find an effect in noise far too often. Its limits take that choice as given. To test "
            "it, fix the term and any knots beforehand, or use a `smooth`.",
        )


def one_detect(fit: Fit) -> Iterator[Notice]:
    if rests_on_one_detect(fit):
        yield Notice(
            "one-detect",
            "There are no standard errors, limits or p-values. A single detect or failure cannot show the scatter: σ "
            "rests on how far it happens to lie from the limits. If σ is known from other data, set "
            "`scale: {fixed: VALUE}`.",
        )
    for levels in one_detect_levels(fit):
        yield Notice(
            "one-detect",
            f"There are no standard errors, limits or p-values for what rests on {levels.names}: one detect or failure "
            "cannot show both a level's location and its scatter. Take that factor out of `scale`, or merge levels.",
        )


def biased_scale(fit: Fit, found: Sequence[Interval]) -> Iterator[Notice]:
    """Where the limits of a constant σ allow for a bias that is larger than their margin."""
    scale = fit.model.scale
    if not (scale.constant and scale.intercept):
        return
    if (line := found[fit.model.at["scale"].start]).lower > line.estimate:
        spent = counted(round(spent_rows(fit)), "coefficient")
        yield Notice(
            "biased-scale",
            f"The estimate of σ² lies below its own limits. With {spent} for {counted(fit.data.size, 'row')}, maximum "
            "likelihood puts σ too low, and the limits allow for that. If a factor has only a few rows a level, write "
            "it as `{absorb: COLUMN}`, whose σ has no such bias.",
        )


def small_levels(what: str) -> Notice:
    return Notice(
        "small-levels",
        f"There is no standard error or limit for {what}. With so few rows in each absorbed level a small bias "
        "remains, which more levels do not shrink, and here it may exceed what the limits would allow for. The "
        "location's coefficients are not affected. A `random` term has no such bias, if its assumptions hold.",
    )


def limit_cautions(names: Sequence[str], found: Sequence[Interval]) -> Iterator[Notice]:
    """Of errors that cannot be had, and of profiles that did not close or could not be followed."""
    if lone := [f'"{name}"' for name, each in zip(names, found, strict=True) if each.lone]:
        yield Notice(
            "lone-level",
            f"There is no standard error, limit or p-value for {listed(lone)}: a single cluster or row holds a level "
            "or a value that it rests on, so nothing shows how much that varies. The other estimates are not "
            "affected. Merge such levels; or model the dependence with a `random` term, in place of robust errors.",
        )
    if biased := [f'"{name}"' for name, each in zip(names, found, strict=True) if each.biased]:
        yield small_levels(listed(biased))
    if costly := [f'"{name}"' for name, each in zip(names, found, strict=True) if each.costly]:
        yield Notice(
            "no-limit",
            f"There is no limit or p-value for {listed(costly)}. The limit of an infinite estimate takes many refits, "
            "and this model is too large to find so many. Ask `margins` for one level at a time, or fit fewer levels.",
        )
    pairs = [(f'"{name}"', each) for name, each in zip(names, found, strict=True) if each.method]
    if unclosed := [name for name, each in pairs if each.open and not math.isnan(each.estimate)]:
        yield Notice(
            "open-interval",
            f"The likelihood does not fall far enough on one side of {listed(unclosed)}, so the data set no limit "
            "there. That limit is infinite, or the end of what is possible.",
        )
    if lost := [name for name, each in pairs if math.isnan(each.lower) or math.isnan(each.upper)]:
        yield Notice(
            "no-limit",
            f"The model could not be refitted far enough from the estimate of {listed(lost)}, so a limit is left "
            "blank. Simplify the model, or use `semicens bootstrap`.",
        )
