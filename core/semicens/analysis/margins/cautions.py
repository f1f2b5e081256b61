"""The reason for each blank among the margins, and what else a reader should know."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from semicens.analysis.margins.limits import Answers, is_certain
from semicens.analysis.margins.margin import Margin
from semicens.analysis.margins.questions import setting_label
from semicens.analysis.margins.reach import reach_cautions
from semicens.analysis.predict.uncertainty import held_notice, held_parameters
from semicens.errors import Notice, counted, listed
from semicens.inference.cautions import limit_cautions, one_detect, searched_terms, small_sample
from semicens.inference.estimands import Interval
from semicens.model.layout import outside
from semicens.model.quantities import has_infinite_moments, infinite_reason
from semicens.spec.sections.margins import PREDICTION

_ENOUGH_FOR_WALD = 200
_FEWEST = 4
_BOOTSTRAP = "`semicens bootstrap` gives limits for the spec's margins."


def cautions(answers: Answers) -> Iterator[Notice]:
    fit, standard = answers.fit, answers.margins.standard
    pairs = list(zip(answers.margins.each, answers.found, strict=True))
    yield from (*answers.margins.notices, *_few_rows(answers), *one_detect(fit))
    if any(map(answers.tests_a_search, answers.margins.each)):
        yield from searched_terms(fit)
    if dropped := fit.data.dropped.one_sided:
        yield Notice(
            "dropped-levels",
            f"These margins are of the rows used. They leave out {counted(dropped, 'absorbed level')}"
            " in which every row is censored on one side, so they are not those of the whole sample.",
        )
    places = {(part.question.at, id(part.rows)): part for margin in answers.margins.each for part in margin.parts}
    moved = [part for part in places.values() if part.question.at or part.question.asked.over]
    if beyond := dict.fromkeys(_place(part) for part in moved if _outside(answers, part)):
        yield Notice(
            "extrapolated",
            f"At {listed(beyond, 5)} the model is taken beyond the data that it was fitted to. Curves continue "
            "there as straight lines and steps stay flat, which the data cannot vouch for.",
        )
    yield from reach_cautions(answers)
    yield from _blanks(answers)
    sized = [(margin, found) for margin, found in pairs if np.isfinite(found.estimate)]
    if unsure := [margin for margin, _ in sized if answers.unsure(margin)]:
        assert standard.model.latent
        yield Notice(
            "censored-covariate",
            f"No limits for {_names(unsure)}: the errors do not cover the estimated distribution of "
            f'"{standard.model.latent.term.column}". Set it in `at`; or {_BOOTSTRAP}',
        )
    if certain := [margin for margin, found in sized if is_certain(margin, found.estimate)]:
        message = "the model puts the chance too near to 0 or 1 to compute them. Check the value and its units."
        yield Notice("no-chance", f"No limits for {_names(certain)}: {message}")
    if zeros := [margin for margin, found in sized if _among_zeros(margin, found, fit.model.point_mass)]:
        message = "in some row the centile lies among the true zeros. Set the covariates in `at`, or ask for p_zero."
        yield Notice("among-zeros", f"No limits for {_names(zeros)}: {message}")
    predicted = [margin for margin, found in sized if margin.question.of == PREDICTION and found.method]
    explained = [
        *predicted,
        *unsure,
        *certain,
        *zeros,
        *(margin for margin, found in sized if found.lone or found.biased),
    ]
    lacking = [margin for margin, found in sized if np.isnan(found.se) and margin not in explained]
    if lacking and not any(one_detect(fit)):
        message = "they rest on estimates that lie on a boundary, where standard errors are not valid."
        yield Notice("boundary", f"No limits for {_names(lacking)}: {message} {_BOOTSTRAP}")
    yield from limit_cautions([margin.question.name for margin in answers.margins.each], answers.found)
    yield from held_notice(held_parameters(fit.model, fit.on_boundary))


def _among_zeros(margin: Margin, found: Interval, point_mass: str | None) -> bool:
    return point_mass == "zero" and margin.quantity.share is not None and bool(np.isnan(found.se))


def _few_rows(answers: Answers) -> Iterator[Notice]:
    """docs/validation.md has the simulation."""
    fit, rows = answers.fit, answers.fit.data.informative_rows
    pairs, scale = enumerate(answers.found), fit.model.at["scale"]
    by_wald = [index for index, found in pairs if found.method == "wald" and fit.maximum is not None]
    if notices := list(small_sample(fit)):
        yield from notices
    elif rows < _ENOUGH_FOR_WALD and any(answers.local(index, fit.theta).gradient[scale].any() for index in by_wald):
        yield Notice(
            "small-sample",
            "With so few rows, Wald's upper limits of means, centiles and chances tend to be too low. Leave "
            "`intervals` out, or set it to adjusted.",
        )
    if rows < _FEWEST and len(fit.data) > rows:
        yield Notice(
            "few-detects",
            f"All but {rows:.0f} of the values are censored at one end, so these margins rest almost wholly on the "
            f"choice of the {fit.spec.family.name} family, which such data cannot check.",
        )


def _place(margin: Margin) -> str:
    return setting_label(margin.question.at) or f"the rows of {Path(str(margin.question.asked.over)).name}"


def _outside(answers: Answers, margin: Margin) -> bool:
    standard, setting = answers.margins.standard.over(margin.rows), margin.question.at
    frame = answers.fit.data.frame
    numbers = [(frame.numbers(name), x) for name, x, _ in setting if isinstance(x, float) and name in frame.columns]
    if not all(np.nanmin(column) <= x <= np.nanmax(column) for column, x in numbers):
        return True
    runs = [outside(standard.model, run.frame, answers.fit.theta) for run, _ in standard.layouts(setting, False)]
    # On a surface a few extreme rows are far from the others at almost any setting, and hardly move an average.
    return bool(runs and np.concatenate(runs).mean() > 0.05)


def _blanks(answers: Answers) -> Iterator[Notice]:
    fit = answers.fit
    blank = [
        m
        for m, found in zip(answers.margins.each, answers.found, strict=True)
        if np.isnan(found.estimate) and not found.method
    ]
    heavy = fit.family_fields() is not None and has_infinite_moments(fit.model, fit.theta)
    endless = ("mean", "variance", "skewness", *(("median", "q") if fit.model.point_mass == "cure" else ()))
    moments = [each for each in blank if heavy and each.quantity.name.startswith(endless)]
    if moments:
        yield Notice("infinite-mean", f"There is no {_names(moments)}. {infinite_reason(fit.model)}")
    zeros = [each for each in blank if fit.model.point_mass == "zero" and each.quantity.share is not None]
    if zeros:
        yield Notice("among-zeros", f"There is no {_names(zeros)}: it lies among the true zeros. Ask for p_zero.")
    if (others := [margin for margin in blank if margin not in (*moments, *zeros)]) and fit.unbounded is None:
        yield Notice(
            "undefined-margin",
            f"There is no {_names(others)}. On some row the model gives a σ² that is not positive, a condition "
            "that has no chance, or a value that is too large to compute.",
        )


def _names(margins: Sequence[Margin]) -> str:
    return listed(dict.fromkeys(margin.question.name for margin in margins), 4)
