"""False alarms of a prediction limit, and the coverage of a load: python -m benchmarks.answers_coverage [SAMPLES].

Values are lognormal, and each is censored at one of two limits. The true law gives the chance of a false alarm.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from semicens.analysis.margins.limits import Answers
from semicens.analysis.margins.plan import Margins
from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.spec.load import load_spec
from semicens.spec.model import Spec

RESPONSE = {"column": "y", "transform": "log", "left_limit": "limit"}
COMPARISONS, RETESTS = 20, 3
SLOPE, SIGMA = 0.6, 0.8


def censored(logs: np.ndarray, share: float) -> dict[str, np.ndarray]:
    """The logs are standard normal. The two limits censor 10 points more and less than the share."""
    limits = special.ndtri(share + 0.1 * np.resize([-1, 1], len(logs))) if share else np.full(len(logs), -20.0)
    return {"y": np.exp(logs), "limit": np.exp(limits)}


def limits(spec: Spec, rows: pd.DataFrame) -> tuple[float, float]:
    fit = estimate(spec, load_dataset(spec, rows), partial=True)
    if not fit.succeeded:
        return np.nan, np.nan
    (found,) = Answers(fit, Margins.of(spec, fit.model, fit.data), spec.interval_method).found
    return found.lower, found.upper


def false_alarms(share: float, samples: int) -> str:
    asked = {"of": "prediction", "side": "upper", "retest": f"1-of-{RETESTS}", "comparisons": COMPARISONS}
    spec = load_spec({"response": RESPONSE, "margins": [asked]})
    draws = (np.random.default_rng([1, index]).normal(size=12) for index in range(samples))
    upper = np.array([limits(spec, pd.DataFrame(censored(logs, share)))[1] for logs in draws])
    given = upper[np.isfinite(upper)]
    return f"{len(given)} | {np.mean(1 - (1 - special.ndtr(-np.log(given)) ** RETESTS) ** COMPARISONS):.1%}"


def load_coverage(share: float, samples: int, days: Path) -> str:
    x = special.ndtri((np.arange(365) + 0.5) / 365)
    pd.DataFrame({"x": x, "flow": np.exp(0.7 * x)}).to_csv(days, index=False)
    truth = np.exp((0.7 + SLOPE) * x + SIGMA**2 / 2).sum()
    asked = {"of": "mean", "over": str(days), "total": "flow"}
    spec, found = load_spec({"response": RESPONSE, "location": ["x"], "margins": [asked]}), []
    for index in range(samples):
        x, errors = np.random.default_rng([2, index]).normal(size=(2, 30))
        found.append(limits(spec, pd.DataFrame({"x": x, **censored(SLOPE * x + SIGMA * errors, share)})))
    lower, upper = np.array(found).T
    given = ~np.isnan(lower + upper)
    return f"{given.sum()} | {np.mean(((lower <= truth) & (truth <= upper))[given]):.1%}"


def main(samples: int = 1000) -> None:
    print("| Censored | Prediction limits given | False alarms | Loads given | Coverage |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for share in (0.6, 0.3, 0.0):
            cells = false_alarms(share, samples), load_coverage(share, samples, Path(folder) / "days.csv")
            print(f"| {share:.0%} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
