"""The EM algorithms are a second route to Newton's maximum."""

import numpy as np
import pytest

import semicens
from problems import fit_of, mixed_rows
from semicens.errors import SpecError
from semicens.families import FAMILIES
from semicens.spec.load import load_spec

DATA = mixed_rows(400, seed=3)
SKEWED = mixed_rows(400, seed=3, errors=FAMILIES["skew-normal"](3.0))
EM = {"solver": {"algorithm": "em"}}
CASES = {
    **{name: {"family": name} for name in ("normal", "t", "slash", "contaminated-normal")},
    "penalised": {"family": "t", "location": ["x", {"smooth": "z", "knots": 8, "lambda": 0.1}]},
    "monotone": {"location": ["x", {"spline": "z", "monotone": "increasing"}]},
    "weighted": {"family": "t", "weights": {"column": "w", "kind": "frequency"}},
    "variance": {"scale": ["z"]},
    "variances": {"family": {"name": "t", "df": 5}, "scale": ["z", "g"]},
    "skew": {"family": "skew-normal", "response": "y"},
    "skew and variance": {"family": "skew-normal", "response": "y", "scale": ["z"], "shape": ["x"]},
}


@pytest.mark.parametrize("case", CASES)
def test_em_climbs_to_newtons_maximum(case):
    spec, data = {"location": ["x", "z"]} | CASES[case], SKEWED if "skew" in case else DATA
    newton, em = fit_of(spec, data), fit_of(spec | EM, data)
    assert (em.solver["algorithm"], em.status) == ("em", newton.status)
    assert em.loglik == pytest.approx(newton.loglik, abs=1e-5)
    assert em.theta == pytest.approx(newton.theta, abs=1e-4)
    rises = np.diff(em.maximum.solution.trace)
    assert rises.sum() > 0.1 and rises.min() > -1e-9


def test_cem_says_when_its_smaller_search_space_binds(samples):
    spline = {"spline": "times", "degree": 2, "knots": 2}
    spec = {"response": "accel", "location": [spline | {"knots": 6}], "scale": [spline]}
    newton, em = fit_of(spec, samples / "mcycle.csv"), fit_of(spec | EM, samples / "mcycle.csv")
    assert em.status == "boundary" and "em-edge" in [notice.code for notice in em.notices]
    assert em.loglik < newton.loglik + 1e-6


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("papers/lemus-wages", ["family=normal"]),
        ("papers/lemus-wages", ["family=t"]),
        ("papers/robledo-monotone", []),
        ("censored-covariate", []),
    ],
)
def test_em_agrees_with_newton_on_the_papers_models(samples, example, changes):
    path = samples.parent / f"configs/{example}.yaml"
    newton, em = (semicens.fit(load_spec(path, [*changes, f"solver.algorithm={name}"])) for name in ("newton", "em"))
    assert (em.solver["algorithm"], em.status) == ("em", newton.status)
    assert em.loglik == pytest.approx(newton.loglik, abs=1e-5)


@pytest.mark.parametrize("algorithm", ["em", "newton"])
def test_em_needs_no_newton_fit_and_rescues_one_that_fails(monkeypatch, algorithm):
    spec = {"location": ["x", {"smooth": "z", "knots": 5}], "scale": ["z"]}
    with monkeypatch.context() as patch:
        patch.setattr("semicens.numerics.newton.line_search", lambda *_: None)
        fit = fit_of(spec | {"solver": {"algorithm": algorithm}}, DATA)
    # The search settles λ to half a percent, which moves the log-likelihood, so the maxima are compared at one λ.
    assert fit.maximum.lambdas == pytest.approx(fit_of(spec, DATA).maximum.lambdas, rel=0.005)
    same = {"location": ["x", {"smooth": "z", "knots": 5, "lambda": float(fit.maximum.lambdas[0])}]}
    assert fit.solver["algorithm"] == "em" and fit.loglik == pytest.approx(fit_of(spec | same, DATA).loglik, abs=1e-5)
    assert ("em-rescue" in [notice.code for notice in fit.notices]) == (algorithm == "newton")


def test_too_few_cycles_are_no_maximum():
    assert (
        fit_of({"location": ["x"], "solver": {"algorithm": "em", "max_iterations": 1}}, DATA).status == "not-converged"
    )


@pytest.mark.parametrize(
    "spec", [{"family": "gumbel"}, {"family": "skew-normal"}, {"scale": {"terms": ["z"], "link": "log"}}], ids=str
)
def test_models_that_no_em_covers_are_refused(spec):
    with pytest.raises(SpecError, match="algorithm: newton"):
        fit_of(spec | EM, DATA)


@pytest.mark.parametrize("solver", [{}, EM])
@pytest.mark.parametrize("block", ["location", "scale"])
def test_a_monotone_line_is_the_free_one_or_level(block, solver):
    up, down = (
        fit_of({block: [{"linear": "z", "monotone": way}]} | solver, DATA) for way in ("increasing", "decreasing")
    )
    free, level = fit_of({block: ["z"]}, DATA), fit_of({}, DATA)
    assert sorted([up.loglik, down.loglik]) == pytest.approx([level.loglik, free.loglik], abs=1e-5)
    assert {up.status, down.status} == {"converged", "boundary"}


def test_a_bootstrap_by_em_is_that_by_newton():
    spec = {"response": "y", "location": ["x"], "family": {"name": "t", "df": 4}, "bootstrap": {"replicates": 4}}
    newton, em = (semicens.bootstrap(spec | solver, DATA, jobs=2).replicates for solver in ({}, EM))
    assert em["location.x"].to_numpy() == pytest.approx(newton["location.x"].to_numpy(), abs=1e-5)
