"""Coverage under sampling designs, a third censored: python -m benchmarks.design_coverage [SAMPLES [DESIGN]]."""

import sys

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

from semicens.analysis.margins import margins_of
from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.inference.coefficients import coefficients
from semicens.inference.term_tests import term_test
from semicens.spec.load import load_spec

STRATA, ROWS_A_UNIT, WAYS = 15, 20, 15
WEIGHTS = {"weights": {"column": "weight", "kind": "sampling"}}
STRATIFIED = WEIGHTS | {"standard_errors": {"cluster": "unit", "strata": "stratum"}}
DESIGNS = {
    "15 strata of 2 units": STRATIFIED,
    "a domain of a third of those rows": STRATIFIED | {"filter": "old == 1"},
    "16 balanced replicates of those": WEIGHTS | {"standard_errors": {"replicates": "rep*", "scale": 0.25}},
    "two-way clusters, 15 by 15": {"standard_errors": {"cluster": ["firm", "year"]}},
}
MEAN, SLOPE = 0.5, 0.5


def survey(rng: np.random.Generator) -> pd.DataFrame:
    """Units hold a fifth of the errors' variance and a third of the covariate's. The domain is uneven among them."""

    unit = np.repeat(np.arange(2 * STRATA), rng.integers(ROWS_A_UNIT // 2, ROWS_A_UNIT * 3 // 2, 2 * STRATA))
    shared, own = rng.normal(size=(2, 2 * STRATA))[:, unit], rng.normal(size=(2, len(unit)))
    x, error = np.sqrt([[1 / 3], [0.2]]) * shared + np.sqrt([[2 / 3], [0.8]]) * own
    weight = np.exp(0.4 * rng.normal(size=len(unit)) + np.linspace(-0.4, 0.4, STRATA)[unit // 2])
    old = rng.random(len(unit)) < rng.beta(1, 2, 2 * STRATA)[unit]
    # Fay's half-samples, with k = 1/2.
    signs = hadamard(16)[:, 1:].T[unit // 2] * np.where(unit % 2, 1, -1)[:, None]
    replicates = {f"rep{index}": weight * (1 + own / 2) for index, own in enumerate(signs.T)}
    design = {"stratum": unit // 2, "unit": unit % 2, "weight": weight, "old": old.astype(int)}
    return observed(x, error, rng, design | replicates)


def panel(rng: np.random.Generator) -> pd.DataFrame:
    """Each way holds a fifth of the errors' variance and a quarter of the covariate's. A cell has two rows."""
    firm, year = np.tile(np.divmod(np.arange(WAYS**2), WAYS), 2)
    shared = rng.normal(size=(2, WAYS))[:, firm] + rng.normal(size=(2, WAYS))[:, year]
    x, error = np.sqrt([[0.25], [0.2]]) * shared + np.sqrt([[0.5], [0.6]]) * rng.normal(size=shared.shape)
    return observed(x, error, rng, {"firm": firm, "year": year})


def observed(x, error, rng, design) -> pd.DataFrame:
    noise = rng.choice(list("abcd"), len(x))
    return pd.DataFrame({"y": np.maximum(MEAN + SLOPE * x + error, 0), "x": x, "noise": noise} | design)


def outcomes(rows: pd.DataFrame, design: dict, method: str) -> list[bool]:
    """Whether the limits cover the slope, σ² and the mean; and whether a useless factor is rejected."""
    keys = {"response": {"column": "y", "left_limit": 0}, "location": ["x", "noise"], "margins": ["mean"]}
    spec = load_spec(keys | design | {"intervals": method})
    fit = estimate(spec, load_dataset(spec, rows))
    lines, mean = coefficients(fit), margins_of(spec, fit).record.margins[0]
    # Only a survey's margin is of a population. Otherwise it is of the rows at hand.
    average = MEAN if fit.sampling.survey else MEAN + SLOPE * rows.x.mean()
    truths = ((lines[1], SLOPE), (lines[-1], 1.0), (mean, average))
    covered = [line.lower is not None and line.lower <= truth <= line.upper for line, truth in truths]
    return [*covered, term_test(fit, fit.model.terms[1], lines[2:5]).p < 0.05]


def main(samples: int, only: str = "", method: str = "adjusted") -> None:
    print("| Design | `intervals` | Slope | σ² | Mean | Size of a term's test |\n" + "|---" * 6 + "|")
    for seed, (name, design) in enumerate(DESIGNS.items()):
        draw = panel if name.startswith("two-way") else survey
        if only in name:
            found = [outcomes(draw(np.random.default_rng([seed, i])), design, method) for i in range(samples)]
            print(f"| {name} | `{method}` | {' | '.join(f'{each:.1%}' for each in np.mean(found, 0))} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000, *sys.argv[2:4])
