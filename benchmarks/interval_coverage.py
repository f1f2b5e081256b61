"""Bias, and coverage of 95% intervals, on generated data: for docs/validation.md.

    python benchmarks/interval_coverage.py [--replicates N] [--jobs N] [ROW ...]

Every row is a `simulate` study at n = 200 and n = 1,000. A curve's bias is the mean size of its pointwise bias, and its
coverage the mean pointwise coverage.
"""

import argparse
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import semicens
from semicens.analysis.bootstrap import replicates as resampled
from semicens.analysis.bootstrap.intervals import percentile
from semicens.analysis.simulate import prepare
from semicens.analysis.simulate.candidates import positions
from semicens.fitting.estimate import estimate
from semicens.running.work import one_thread
from semicens.spec.load import load_spec

SIZES = (200, 1000)
BOOTSTRAP_DRAWS = 199
BOUNDS = (0.93, 0.97)


def study(model: dict[str, Any], truth: dict[str, float] | None = None, **changes: Any) -> dict[str, Any]:
    """Y = 1 + 2x + e with σ = 1 and a quarter left-censored, but for the changes."""
    design = {
        "n": list(SIZES),
        "covariates": {"x": "normal(0, 1)", "z": "uniform(0, 1)"},
        "location": "1 + 2 * x",
        "censoring": {"kind": "left", "share": 0.25},
        "truth": {"location.x": 2} | ({"scale.intercept": 1} if truth is None else truth),
    }
    return {"location": ["x"], "intervals": "wald", **model, "simulate": design | changes}


def family(name: str, **parameters: float) -> dict[str, Any]:
    truth = {f"{'shape.intercept' if key == 'shape' else f'family.{key}'}": value for key, value in parameters.items()}
    return study({"family": name}, {"scale.intercept": 1} | truth, errors={"name": name, **parameters})


def curve(term: dict[str, Any]) -> dict[str, Any]:
    wave = "sin(2 * pi * z)"
    return study({"location": ["x", term]}, {}, location=f"1 + 2 * x + {wave}", curves={"location.z": wave})


def synthetic(errors: str) -> dict[str, Any]:
    return study({"estimator": "synthetic", "standard_errors": errors}, {"location.intercept": 1}, censoring=AT_RANDOM)


AT_RANDOM = {"kind": "random-right", "share": 0.25}
ROWS = {
    "normal": family("normal"),
    "interval": study({}, censoring="visits"),
    "logistic": family("logistic"),
    "gumbel": study({"family": "gumbel"}, errors="gumbel", censoring=AT_RANDOM),
    "t": family("t", df=4),
    "slash": family("slash", df=2),
    "contaminated-normal": family("contaminated-normal", share=0.1, precision=0.1),
    "skew-normal": family("skew-normal", shape=3),
    "synthetic": synthetic("observed"),
    "synthetic-sandwich": synthetic("sandwich"),
    "censored-covariate": study(
        {"location": ["x", {"censored": "w", "lower": "w_lower", "upper": "w_upper"}]},
        {"location.w": 0.75, "scale.intercept": 1},
        covariates={"x": "normal(0, 1)", "w": "binomial(6, 0.5)"},
        censored_covariates={"w": {"kind": "visits", "width": 1}},
        location="1 + 2 * x + 0.75 * w",
    ),
    "scale-variance": study({"scale": ["z"]}, {"scale.intercept": 1, "scale.z": 2}, variance="1 + 2 * z"),
    "scale-log": study({"scale": {"terms": ["z"], "link": "log"}}, {"scale.z": 0.5}, sigma="exp(0.5 * z)"),
    "spline": curve({"spline": "z"}),
    "smooth": curve({"smooth": "z"}),
    "bootstrap": family("normal"),
}


class Cell(NamedTuple):
    bias: float
    coverage: float
    intervals: int


def simulated(spec: dict[str, Any], jobs: int | None) -> Iterator[dict[str, Cell]]:
    """For each size, by quantity."""
    for scenario in semicens.simulate(spec, jobs=jobs).scenarios:
        (model,) = scenario["models"]
        found = {row["parameter"]: Cell(row["bias"], row["coverage"], row["intervals"]) for row in model["parameters"]}
        yield found | {
            f"{row['curve']} (curve)": Cell(row["bias"], row["coverage"], row["bands"]) for row in model["curves"]
        }


def bootstrapped(spec: dict[str, Any]) -> Iterator[dict[str, Cell]]:
    """Percentile intervals from the case bootstrap, on the samples that `simulate` draws."""
    design, truth = prepare(load_spec(spec)).context, spec["simulate"]["truth"]
    true = np.array(list(truth.values()))
    for scenario in range(len(SIZES)):
        errors, covered = [], []
        for replicate in range(1, design.plan.replicates + 1):
            data = design.sample(scenario, replicate).data
            fit = estimate(design.candidates[0].spec.model_copy(update={"seed": replicate}), data)
            plan, at = resampled.Plan.of(fit), [positions(fit.model)[name] for name in truth]
            draws = np.array([resampled.run_task(plan, index)["values"] for index in range(BOOTSTRAP_DRAWS)])
            limits = percentile(draws[:, at], fit.spec.level)
            errors.append(plan.quantities.of(fit.model, fit.theta)[at] - true)
            covered.append((limits.lower <= true) & (true <= limits.upper))
        cells = zip(truth, np.mean(errors, axis=0), np.mean(covered, axis=0), strict=True)
        yield {name: Cell(bias, coverage, len(errors)) for name, bias, coverage in cells}


def lines(row: str, replicates: int, jobs: int | None = None) -> Iterator[str]:
    """In bold, a coverage outside the bounds at the larger size; in brackets, the intervals, if some are missing."""
    spec = ROWS[row] | {"simulate": ROWS[row]["simulate"] | {"replicates": replicates}}
    with one_thread():
        sizes = list(bootstrapped(spec) if row == "bootstrap" else simulated(spec, jobs))
    for name in sizes[0]:
        texts = [f"`{row}`", f"`{name}`".replace(" (curve)`", "` curve"), f"{spec['simulate']['truth'].get(name, '')}"]
        for size, found in zip(SIZES, sizes, strict=True):
            bias, coverage, intervals = found[name]
            mark = "**" * (size == SIZES[-1] and not BOUNDS[0] <= coverage <= BOUNDS[1])
            texts += [f"{bias:z.3f}", f"{mark}{coverage:.1%}{mark}" + f" ({intervals})" * (intervals < replicates)]
        yield f"| {' | '.join(texts)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; by default all")
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    if unknown := [row for row in options.rows if row not in ROWS]:
        parser.error(f"no row is called {unknown[0]}; the rows are {', '.join(ROWS)}")
    print("| Row | Quantity | Truth |", *(f"Bias, n = {size:,} | Coverage |" for size in SIZES))
    print("|---|---|--:|" + "--:|--:|" * len(SIZES))
    for row in options.rows or ROWS:
        print("\n".join(lines(row, options.replicates, options.jobs)), flush=True)


if __name__ == "__main__":
    main()
