"""A spline transform and a generalised gamma law beside flexsurv, each with its standard errors."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import semicens
import timing
from timing import Row

ROWS, REPEATS = 20_000, 3
TIMES = {"column": "time", "censoring": {"column": "event", "codes": "event"}}
FORMULA = "Surv(time, event) ~ x1 + x2 + x3, data = rows"
MODELS = {
    "spline transform with 2 knots": (
        {"response": TIMES | {"transform": {"spline": 2}}, "family": "gumbel"},
        f"flexsurv::flexsurvspline({FORMULA}, k = 2)",
        20,
    ),
    "generalised gamma": (
        {"response": TIMES, "family": "generalised-gamma"},
        f"flexsurv::flexsurvreg({FORMULA}, dist = 'gengamma')",
        5,
    ),
}


def lifetimes() -> pd.DataFrame:
    """Gamma lives in three covariates, of which about 30% are censored at random."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(ROWS, 3))
    lives, ends = rng.gamma(2.0, np.exp(x @ [0.5, -0.3, 0.2])), rng.exponential(6.0, ROWS)
    columns = {"time": np.minimum(lives, ends), "event": (lives <= ends).astype(int)}
    return pd.DataFrame(columns | {f"x{index + 1}": column for index, column in enumerate(x.T)})


def against_flexsurv(folder: Path) -> Iterator[Row]:
    rows = lifetimes()
    for name, (keys, call, times) in MODELS.items():
        work, spec = f"{ROWS:,} rows, {name}", keys | {"location": ["x1", "x2", "x3"]}
        ours = timing.timed(lambda spec=spec: semicens.fit(spec, rows).loglik)
        if skipped := timing.needs_r("flexsurv"):
            yield (
                work,
                f"{timing.in_turn([ours], REPEATS)[0].seconds:.3g} s; {skipped}",
                f"{times} times flexsurv",
                False,
            )
            continue
        with timing.one_core(), timing.r_peer(folder, rows, call, "fit$loglik") as theirs:
            own, other = timing.in_turn([ours, theirs], REPEATS)
        # flexsurv's optimiser may stop a little short of the maximum.
        if not -1e-3 < float(own.output) - float(other.output) < 1:
            raise RuntimeError(f"the log-likelihoods differ: ours is {own.output}, and flexsurv's is {other.output}")
        yield timing.against(work, own.seconds, other.seconds, "flexsurv", times)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        timing.show(against_flexsurv(Path(temporary)))
