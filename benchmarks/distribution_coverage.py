"""The coverage of `distribution`'s 95% limits, and how often its 5% rank tests reject when nothing differs.

    python benchmarks/distribution_coverage.py [SAMPLES]
    python benchmarks/distribution_coverage.py memory

Values are left-censored under two limits, each of which half the rows have. They lie 10 points either side of the
centile that is the share censored.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
from scipy import stats

import semicens
from semicens.analysis.distribution.answers import band, mean
from semicens.npmle import univariate
from semicens.npmle.ends import Spans
from semicens.npmle.precision import Observations, Precision
from semicens.npmle.ranks import peto_peto
from semicens.npmle.trend import kendall

SHARES = (0.0, 0.3, 0.6)
LAWS = {"gamma, shape 4": stats.gamma(4), "lognormal, σ = 1": stats.lognorm(1)}
SKEWED = LAWS["lognormal, σ = 1"]


def censored(values: np.ndarray, limits: np.ndarray) -> Spans:
    return Spans.of(np.where(values < limits, -np.inf, values), np.maximum(values, limits), False, False)


def two_limits(law, share: float) -> np.ndarray:
    return law.ppf([share - 0.1, share + 0.1]) if share else np.zeros(2)


def precision_of(rows: Observations) -> Precision:
    cells, found = univariate.estimate(rows.spans, rows.weights)
    return Precision(rows, cells[found.support], found.masses)


def coverage(law, rows: int, share: float, samples: int, sampled: bool = False) -> str:
    """Of the mean, and of the cdf at the 75th centile."""
    rng = np.random.default_rng([1, rows])
    limits, truth, centile = np.resize(two_limits(law, share), rows), law.mean(), law.ppf(0.75)
    covered = np.zeros(2)
    for values in law.rvs((samples, rows), random_state=rng):
        weights = rng.uniform(0.3, 1.7, rows) if sampled else np.ones(rows)
        precision = precision_of(Observations(censored(values, limits), weights, sampled))
        found = mean(precision, 0.95, -np.inf, True)
        _, lower, upper = band(precision, 0.95).values[:, np.searchsorted(precision.cells.upper, centile) - 1]
        covered += found["lower"] <= truth <= found["upper"], lower <= 0.75 <= upper
    return " / ".join(f"{100 * each / samples:.1f}" for each in covered)


def size(rows: int, share: float, samples: int, tied: bool, sampled: bool = False) -> str:
    """Of Peto-Peto's test between the halves, and Kendall's along the rows. `tied` gives each half its own limit."""
    rng = np.random.default_rng([2, rows])
    along, limits = np.arange(rows), two_limits(SKEWED, share)
    groups = along * 2 // rows
    rejected = np.zeros(2)
    for values in SKEWED.rvs((samples, rows), random_state=rng):
        spans = censored(values, limits[groups if tied else along % 2])
        weights = rng.uniform(0.3, 1.7, rows) if sampled else np.ones(rows)
        rejected[0] += peto_peto(Observations(spans, weights, sampled), groups).p < 0.05
        rejected[1] += not sampled and kendall(along, spans, weights).p < 0.05
    return " / ".join(f"{100 * each / samples:.1f}" for each in rejected[: 1 if sampled else 2])


def visits(rows: int, samples: int) -> str:
    """Each value is known only between visits, 0.5 to 1.5 apart in one group and twice that in the other."""
    rng, law = np.random.default_rng(3), LAWS["gamma, shape 4"]
    groups, each = np.arange(rows) % 2, np.arange(rows)
    covered = rejected = 0
    for values in law.rvs((samples, rows), random_state=rng):
        times = np.cumsum(rng.uniform(0.5, 1.5, (rows, 60)) * (np.arange(60) > 0), axis=1) * (1 + groups[:, None])
        after = (times < values[:, None]).sum(axis=1)
        seen = Observations(Spans.of(times[each, after - 1], times[each, after], False, True), np.ones(rows))
        found = mean(precision_of(seen), 0.95, -np.inf, True)
        covered += found["lower"] <= 4 <= found["upper"]
        rejected += peto_peto(seen, groups).p < 0.05
    return f"the mean covers {100 * covered / samples:.1f}, Peto-Peto rejects {100 * rejected / samples:.1f}"


def memory(rows: int = 100_000) -> None:
    rng = np.random.default_rng(4)
    year = rng.uniform(0, 20, rows)
    values, limits = rng.lognormal(0.02 * year), rng.choice([0.5, 1.0], rows)
    data = pd.DataFrame({"year": year, "y": np.maximum(values, limits), "limit": limits})
    spec = {"response": {"column": "y", "left_limit": "limit", "transform": "log"}, "distribution": {"trend": "year"}}
    start = time.process_time()
    slope = semicens.distribution(spec, data).tests["slope"][0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{rows:,} rows: slope {slope:.4f} for 0.02, {time.process_time() - start:.1f} s of CPU, {peak:.0f} MB")


def main(samples: int) -> None:
    def show(name: str, cells) -> None:
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    show("Censored", (f"{share:.0%}" for share in SHARES))
    for name, rows in (("gamma, shape 4", 30), ("lognormal, σ = 1", 30), ("lognormal, σ = 1", 100)):
        show(f"Mean / band: {name}, {rows} rows", (coverage(LAWS[name], rows, share, samples) for share in SHARES))
    show("Peto-Peto / Kendall: 30 rows", (size(30, share, samples, False) for share in SHARES))
    show("The same, a limit for each half", (size(30, share, samples, True) for share in SHARES))
    print(
        f"Sampling weights, 60 rows, 30% censored: {coverage(LAWS['gamma, shape 4'], 60, 0.3, samples, True)}", end=""
    )
    print(f", Peto-Peto {size(60, 0.3, samples, True, True)}", flush=True)
    print(f"Between visits, 60 rows: {visits(60, samples)}")


if __name__ == "__main__":
    if sys.argv[1:] == ["memory"]:
        memory()
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 1000)
