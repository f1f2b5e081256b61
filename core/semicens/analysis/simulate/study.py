"""From a spec to a study: its scenarios, calibrated, and its models, checked. Nothing is fitted here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from semicens.analysis.margins.plan import Margins
from semicens.analysis.simulate.candidates import MODEL_KEYS, Candidate, cluster_column, model_specs, trial_model
from semicens.analysis.simulate.drawing.censoring import FixedLimits, StatedIntervals, calibrate
from semicens.analysis.simulate.drawing.covariates import Covariates
from semicens.analysis.simulate.drawing.groups import Grouping
from semicens.analysis.simulate.drawing.population import LatentRows, Population
from semicens.analysis.simulate.drawing.sample import DrawnSample, Sampler, Scenario
from semicens.analysis.simulate.drawing.sources import sources_of
from semicens.analysis.simulate.drawing.truth import Truth, truth_of
from semicens.analysis.simulate.scoring.curves import TrueCurve
from semicens.analysis.simulate.scoring.meaning import unscored_truths
from semicens.analysis.simulate.scoring.targets import targets_of
from semicens.errors import DataError, Notice, SpecError, listed, suggestion
from semicens.frame import Frame, Use, merge_uses
from semicens.output.fits.saved import SavedFit
from semicens.spec.load import load_spec
from semicens.spec.model import Spec
from semicens.spec.sections.response import ResponseSpec
from semicens.spec.sections.simulate import CensoringPlan, SimulateSpec
from semicens.transforms import transform_named
from semicens.transforms.fixed import FixedTransform

PILOT_ROWS = 200_000
"""The share censored is then right to about 0.001."""
MOST_TASKS = 10_000_000
_LARGEST = 1e100
_TRIAL_ROWS = 500
_MOST_TRIAL_ROWS_OF_DATA = 3000


@dataclass(frozen=True)
class Study:
    spec: Spec
    """As it was given."""
    plan: SimulateSpec
    response: ResponseSpec
    sampler: Sampler
    scenarios: tuple[Scenario, ...]
    candidates: tuple[Candidate, ...]
    values: Mapping[str, float]
    curves: Mapping[str, TrueCurve]
    unscored: Mapping[tuple[str, str], set[str]]
    """By error law and model, the coefficients and curves that the truth does not speak of."""
    sha256: str | None
    source: str | None
    """The checksum of the model that the truth was taken from."""
    notices: tuple[Notice, ...]

    def sample(self, scenario: int, replicate: int) -> DrawnSample:
        """Scenarios count from 0, and replicates from 1."""
        chosen = self.scenarios[scenario]
        return self.sampler.draw(chosen, chosen.generator(self.spec.seed, replicate))

    def truths(self, scenario: Scenario, candidate: Candidate) -> dict[str, float]:
        scored = candidate.links.keys() - self.unscored[scenario.errors.label, candidate.name]
        return {name: value for name, value in self.values.items() if name in scored}

    def label(self, scenario: Scenario) -> dict[str, Any]:
        """An error law goes by its bare name, unless the grid holds another of that name."""
        alike = {other.errors.label for other in self.scenarios if other.errors.law == scenario.errors.law}
        errors = scenario.errors.label if len(alike) > 1 else scenario.errors.law
        shift = {"shift": scenario.shift} if len({other.shift for other in self.scenarios}) > 1 else {}
        return {"n": scenario.n, "share": scenario.share, "errors": errors} | shift


def design_study(spec: Spec, data: Any = None, saved: SavedFit | None = None) -> Study:
    plan = _plan(spec, saved)
    truth, whole = truth_of(plan, saved), _completed(spec, plan, saved)
    specs, response = model_specs(whole, plan.models), whole.response or ResponseSpec(column="y")
    for each in specs.values():
        plan.check_suits(each.estimator)
        # A model's formula may derive columns of its own.
        whole = whole.model_copy(update={"derive": whole.derive | each.derive})
    transform = transform_named(response.transform)
    # A pair's limits are those of its readings, not of their difference.
    limits = FixedLimits() if response.pair else _limits(response.left_limit, response.right_limit, transform)
    cut = response.truncation
    truncation = _limits(cut.lower, cut.upper, transform) if cut else None
    bounds = [*(limits.columns if plan.censoring is None else ()), *(truncation.columns if truncation else ())]
    groups = Grouping.of(plan, saved)
    sources = sources_of(whole, plan, _uses(plan, truth, specs, bounds), data, groups)
    population = Population(sources.columns, truth, sources.condition, truncation)

    pool = sources.columns.pool
    sizes = _sizes(plan, saved, pool)
    scenarios, pilot = _scenarios(plan, population.unbounded(), limits, sizes)
    sampler = _sampler(plan, population, transform, pilot, min(sizes))
    size = max(_TRIAL_ROWS, *sizes, min(len(pool or ()), _MOST_TRIAL_ROWS_OF_DATA))
    hardest = replace(max(scenarios, key=lambda scenario: scenario.share or 0.0), n=size)
    trial = sampler.draw(hardest, np.random.default_rng(0), in_turn=True).data
    models = {name: trial_model(name, each, trial) for name, each in specs.items()}
    targets = targets_of(plan, saved, specs, models, pilot)
    candidates = tuple(
        replace(each, margins=tuple(Margins.of(each.spec, each.model, trial).refuse_in_simulation().each))
        if each.spec.margins
        else each
        for each in targets.candidates
    )
    unscored, unlike = unscored_truths(plan, truth, pilot, targets)
    notices = (*sources.notices, *_censoring_notices(spec, plan, response, limits, saved), *targets.notices, *unlike)
    source = saved.document["model"]["checksum"] if saved else None
    return Study(
        spec, plan, response, sampler, scenarios, candidates, targets.values, targets.curves, unscored,
        sources.sha256, source, notices,
    )  # fmt: skip


def _plan(spec: Spec, saved: SavedFit | None) -> SimulateSpec:
    if spec.simulate is None and saved is None:
        raise SpecError(
            "The spec has no `simulate` key, so there is no truth to draw from.\n"
            "Add one with `n`, `covariates` and `location`, or take the truth from a fit with --from FIT.json."
        )
    if spec.weights is not None:
        raise SpecError(
            "weights: generated rows are independent draws, each of which stands for itself alone.\n"
            "Leave `weights` out, or give --set weights=null."
        )
    return spec.simulate or SimulateSpec()


def _completed(spec: Spec, plan: SimulateSpec, saved: SavedFit | None) -> Spec:
    """The spec, with what it leaves unsaid taken from the saved fit's."""
    if saved is None:
        return spec
    own, inputs = spec.document(), saved.inputs.document()
    theirs = saved.inputs.response.transform if saved.inputs.response else None
    if spec.response and spec.response.transform != theirs:
        raise SpecError(
            f"response.transform is {spec.response.transform or 'absent'}, but the model of --from was fitted with "
            f"{theirs or 'none'}.\nMake them agree, or leave `response` out to use the fit's."
        )
    taken = {"derive": {name: text for name, text in saved.inputs.derive.items() if name not in plan.covariates}}
    if "response" in inputs:
        taken["response"] = inputs["response"]
    if "filter" in inputs and not plan.covariates:
        taken["filter"] = inputs["filter"]
    if spec.data and saved.inputs.data and not spec.data.missing:
        own["data"] |= {"missing": saved.inputs.data.missing}
    if not own.keys() & {"family", "location", "scale", "shape", "estimator"}:
        fitted = saved.document.get("run", {}).get("spec")
        if not isinstance(fitted, dict):
            raise DataError("The fit of --from does not record its spec.\nState the model to fit in this spec.")
        taken |= {key: fitted[key] for key in MODEL_KEYS if key in fitted}
    return load_spec(taken | own | {"derive": taken["derive"] | spec.derive})


def _limits(lower: float | str | None, upper: float | str | None, transform: FixedTransform) -> FixedLimits:
    """From limits on the response's own scale."""
    ends = [
        end if isinstance(end, str) else default if end is None else float(transform.forward(np.array(end)))
        for end, default in ((lower, -np.inf), (upper, np.inf))
    ]
    return FixedLimits(ends[0], ends[1], transform)


def _uses(plan: SimulateSpec, truth: Truth, specs: Mapping[str, Spec], bounds: list[str]) -> dict[str, Use]:
    numbers = bounds + [name for spec in specs.values() for term in spec.terms for name in term.optional_columns()]
    clusters = [column for spec in specs.values() if (column := cluster_column(spec))]
    stated = StatedIntervals.of(plan.censoring)
    return merge_uses(
        [
            stated.uses() if stated else {},
            *(function.uses() for function in truth.functions),
            *(spec.covariates() for spec in specs.values()),
            dict.fromkeys(numbers, "number"),
            dict.fromkeys(clusters, "label"),
        ]
    )


def _sizes(plan: SimulateSpec, saved: SavedFit | None, pool: Frame | None) -> tuple[int, ...]:
    if plan.n:
        return plan.n
    if saved is not None and isinstance(used := saved.document.get("rows", {}).get("used"), int):
        return (used,)
    if pool is not None:
        return (len(pool),)
    raise SpecError("simulate.n is missing.\nGive the number of rows in a sample, or a list such as [100, 400].")


def _scenarios(
    plan: SimulateSpec, population: Population, limits: FixedLimits, sizes: tuple[int, ...]
) -> tuple[tuple[Scenario, ...], Frame]:
    """With the pilot's covariates. The pilot ignores the seed, so that another seed repeats the same design."""
    censoring, laws = plan.censoring, population.truth.errors
    shares, shifts = _shares(censoring, limits), plan.outliers.shift if plan.outliers else (0.0,)
    if len(sizes) * len(shares) * len(shifts) * len(laws) * plan.replicates > MOST_TASKS:
        raise SpecError(f"simulate: the scenarios hold over {MOST_TASKS:,} replicates in all.\nAsk for fewer.")
    scenarios = []
    for errors in laws:
        pilot: LatentRows = population.draw(errors, np.random.default_rng(0), PILOT_ROWS)
        if not (np.abs(pilot.latent) < _LARGEST).all():
            raise SpecError(
                f"simulate: the truth gives responses beyond ±{_LARGEST:g}, too large to fit.\n"
                "Check its expressions, and the error law."
            )
        sigma = float(np.median(population.truth.sigma(pilot.frame)))
        for share in shares:
            scheme = calibrate(censoring, share, pilot.latent, sigma) if censoring else limits
            scenarios += [Scenario(n, share, errors, scheme, shift) for n in sizes for shift in shifts]
    return tuple(scenarios), pilot.frame


def _shares(censoring: CensoringPlan | None, limits: FixedLimits) -> tuple[float | None, ...]:
    """None where limits are stated outright."""
    if censoring is None:
        return (0.0 if limits.describe()["kind"] == "none" else None,)
    return censoring.share or ({"none": 0.0, "interval": 1.0, "visits": 1.0}.get(censoring.kind),)


def _sampler(
    plan: SimulateSpec, population: Population, transform: FixedTransform, pilot: Frame, least: int
) -> Sampler:
    odd = sum(part.count for part in (plan.noise, plan.outliers) if part)
    if odd >= least:
        raise SpecError(
            f"simulate: `noise` and `outliers` take {odd:,} rows of a sample that has only {least:,}.\n"
            "Lower their `count`, or raise `n`."
        )
    if odd and population.truncation:
        raise SpecError(
            "simulate: noise and outliers could fall outside `response.truncation`, where no row can be.\n"
            "Leave out one or the other."
        )
    groups = population.columns.groups
    if groups and population.truncation:
        raise SpecError(
            "simulate.groups: `response.truncation` would change the groups' sizes.\nLeave out one or the other."
        )
    if groups and groups.count and groups.count >= least:
        raise SpecError(
            f"simulate.groups: {groups.count:,} groups need more rows than the {least:,} of a sample.\n"
            "`n` counts the rows of all the groups together: raise it."
        )
    laws = Covariates.of(plan.noise.covariates if plan.noise else {})
    drawn = [*plan.covariates, *(population.columns.pool.columns if population.columns.pool else ())]
    for name, law in laws.laws.items():
        if name not in drawn:
            raise SpecError(
                f'simulate.noise.covariates: "{name}" is not a covariate that is drawn.{suggestion(name, drawn)}\n'
                f"Those are: {listed(drawn) or 'none'}."
            )
        if bool(law.levels) != pilot.is_text(name):
            raise SpecError(
                f'simulate.noise.covariates.{name}: one of the two laws of "{name}" gives words, and the other '
                "numbers.\nMake them alike."
            )
    return Sampler(population, transform, plan.noise, laws, plan.outliers)


def _censoring_notices(
    spec: Spec, plan: SimulateSpec, response: ResponseSpec, limits: FixedLimits, saved: SavedFit | None
) -> list[Notice]:
    has_limits = limits.describe()["kind"] != "none"
    if plan.censoring is not None:
        message = "simulate.censoring takes the place of the limits in `response`."
        return [Notice("replaced-key", message)] if has_limits and spec.response else []
    rows = saved.document.get("rows", {}) if saved else {}
    by_row = response.censoring or response.pair or response.lower or response.non_detect_limit is not None
    by_row = by_row or rows.get("exact") != rows.get("used")
    if has_limits or not by_row:
        return []
    message = (
        "The samples are not censored: `response` says how to read censored rows, but not how rows come to be "
        "censored. State that in simulate.censoring, such as {kind: random-right, share: 0.3} or {kind: visits}."
    )
    return [Notice("no-censoring", message)]
