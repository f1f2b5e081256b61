"""Fits seeded random problems, and checks each converged fit by restarting a general optimiser from it.

python benchmarks/sweep.py [COUNT [FIRST_SEED]]
"""

import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize
from threadpoolctl import threadpool_limits

from semicens.analysis.fit import fit_result
from semicens.data.load import load_dataset
from semicens.errors import DataError
from semicens.families import FAMILIES
from semicens.fitting.estimate import estimate
from semicens.fitting.fit import Fit
from semicens.numerics.newton import metric_root
from semicens.spec.load import load_spec

TRUE_PARAMETERS = {"t": (4.0,), "slash": (1.5,), "contaminated-normal": (0.15, 0.1), "skew-normal": (3.0,)}
NOT_PICKED = ("skew-t", "gamma", "generalised-gamma")
"""The first takes the place of t at odd seeds. The others need a positive response, which these problems lack."""
PLENTY = 15
"""With so many informative rows for each coefficient, these problems all have an estimate."""
CENSORING = ("none", "left", "right", "both", "random-right", "interval", "visits", "current-status")
LOCATIONS: tuple[list[Any], ...] = (
    [],
    ["x"],
    ["x", "z", "g"],
    ["x", "g", {"interaction": ["x", "g"]}],
    ["x", {"spline": "z"}],
    ["x", {"spline": "z", "degree": 2, "knots": 2, "monotone": "increasing"}],
    ["x", {"step": "z", "monotone": "increasing"}],
    ["x", {"smooth": "z", "knots": 10}],
    ["g", {"truncated_power": "z", "knots": 5, "lambda": "aic"}],
)
SCALES: tuple[list[Any], ...] = (
    ["z"],
    ["g"],
    [{"spline": "z", "degree": 2, "knots": 0}],
    [{"smooth": "z", "knots": 6}],
)


class Outcome(NamedTuple):
    seed: int
    status: str
    detail: str = ""
    gain: float = 0.0
    rows_each: float = 0.0

    @property
    def wrong(self) -> bool:
        missed = self.status == "no-estimate" and self.rows_each >= PLENTY
        return missed or self.status in ("crashed", "not-converged") or self.gain > 1e-4


def _censored(rng: np.random.Generator, y: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    lower, upper, share = y.copy(), y.copy(), rng.uniform(0.1, 0.6)
    width = np.subtract(*np.quantile(y, [0.75, 0.25]))
    if kind in ("left", "both"):
        limit = np.quantile(y, share / (1 + (kind == "both")))
        lower[y <= limit], upper[y <= limit] = np.nan, limit
    if kind in ("right", "both"):
        limit = np.quantile(y, 1 - share / (1 + (kind == "both")))
        lower[y >= limit], upper[y >= limit] = limit, np.nan
    if kind in ("random-right", "current-status"):
        seen = np.median(y) + width * rng.normal(0.5 * (kind == "random-right"), 1, len(y))
        lower[y > seen], upper[y > seen] = seen[y > seen], np.nan
        if kind == "current-status":
            lower[y <= seen], upper[y <= seen] = np.nan, seen[y <= seen]
    if kind in ("interval", "visits"):
        hidden, phase = rng.random(len(y)) < (share if kind == "interval" else 1), rng.random(len(y))
        start = (np.floor(y / (width / 2) - phase) + phase) * width / 2
        lower[hidden], upper[hidden] = start[hidden], start[hidden] + width / 2
    return lower, upper


def problem(seed: int) -> tuple[dict[str, Any], pd.DataFrame]:
    rng = np.random.default_rng(seed)

    def pick(options: Any) -> Any:
        return options[rng.integers(len(options))]

    rows, family, link = (
        int(20 * 100 ** rng.random()),
        pick([name for name in FAMILIES if name not in NOT_PICKED]),
        pick([None, "variance", "log"]),
    )
    x, z, g = rng.normal(size=rows), rng.random(rows), rng.integers(3, size=rows)
    errors = FAMILIES[family](*TRUE_PARAMETERS.get(family, ())).draw(rng, rows)
    y = 1 + 0.7 * x + 2 * z**2 + 0.4 * g + (np.sqrt(0.5 + z) if link else 1) * errors
    lower, upper = _censored(rng, y, pick(CENSORING))
    units = 10 ** rng.uniform(-6, 6, 3)
    columns = {"lower": lower * units[0], "upper": upper * units[0], "x": x * units[1], "z": z * units[2]}
    spec = {"response": {"lower": "lower", "upper": "upper"}, "family": family, "location": pick(LOCATIONS)}
    if family == "t" and seed % 2:
        spec["family"] = "skew-t"
    if link:
        spec["scale"] = {"link": link, "terms": pick(SCALES)}
    return spec, pd.DataFrame(columns | {"g": np.array(["a", "b", "c"])[g]})


def restart_gain(fit: Fit) -> float:
    """What BFGS with numeric gradients adds to the objective, from the estimate."""
    assert fit.maximum is not None
    task = fit.maximum.task
    units = metric_root(task, fit.theta)

    def loss(move: np.ndarray) -> float:
        theta = fit.theta + units @ move
        value = task.penalised(theta, task.objective.value(theta))
        return -value if np.isfinite(value) and task.constraints.allow(theta) else 1e30

    start = np.zeros(len(fit.theta))
    with np.errstate(all="ignore"):
        return float(loss(start) - optimize.minimize(loss, start, method="BFGS", jac="3-point", tol=1e-6).fun)


def attempt(seed: int) -> Outcome:
    wanted, frame = problem(seed)
    try:
        with threadpool_limits(1), np.errstate(divide="raise", invalid="raise", over="raise"):
            spec = load_spec(wanted)
            fit = estimate(spec, load_dataset(spec, frame))
            (result := fit_result(fit)).to_json()
            for table in result.tables.values():
                table()
            gain = restart_gain(fit) if fit.status == "converged" else 0.0
    except DataError as error:
        return Outcome(seed, "refused", str(error))
    except Exception:
        return Outcome(seed, "crashed", traceback.format_exc())
    return Outcome(seed, fit.status, fit.reason or "", gain, fit.data.informative_rows / fit.model.size)


def main(count: int = 2000, first: int = 0) -> None:
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(attempt, range(first, first + count), chunksize=10))
    for each in outcomes:
        if each.wrong:
            print(f"seed {each.seed}: {each.status}, gain {each.gain:.2g}. {each.detail}")
    for status, number in Counter(each.status for each in outcomes).most_common():
        print(f"{status:14}{number:6}")
    print(f"largest gain from a restart: {max(each.gain for each in outcomes):.1e}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
