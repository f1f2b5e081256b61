"""Coverage and size with clusters and random effects, at the default settings, for docs/validation.md.

    python benchmarks/dependent_rows.py [--samples N] [DESIGN ...]

Y = 1 + x + w/2 + e, of variance 1 about that line, with the lowest quarter or so censored. The factor f has no effect.
A blank interval covers nothing.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from designs import percent, print_table
from semicens.analysis.margins.limits import Answers
from semicens.analysis.margins.plan import Margins
from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.inference.coefficients import estimands
from semicens.inference.intervals import intervals
from semicens.inference.term_tests import term_test
from semicens.spec.load import load_spec

Draw = Callable[[np.random.Generator, np.ndarray], np.ndarray]
LIMIT = 0.2


def treated(count: int) -> Draw:
    return lambda rng, unit: (unit < count).astype(float)


def skewed(rng: np.random.Generator, unit: np.ndarray) -> np.ndarray:
    """A lognormal covariate of the unit, as a town's population is."""
    return rng.lognormal(size=unit.max() + 1)[unit]


@dataclass(frozen=True)
class Design:
    units: int
    rows: tuple[int, int]
    """The fewest and the most in a unit. Between them the log of the size is uniform."""
    w: Draw | None
    shared: float
    """The share of the variance that a unit's rows have in common."""
    model: str
    """`cluster`, `random` or `slopes`."""
    levels: int = 0
    """Of f, which is the same within a unit."""

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        sizes = np.rint(np.exp(rng.uniform(*np.log(self.rows), self.units))).astype(int)
        unit = np.repeat(np.arange(self.units), sizes)
        x, w = rng.normal(size=len(unit)), np.zeros(len(unit)) if self.w is None else self.w(rng, unit)
        start, slope = rng.normal(size=(2, self.units))[:, unit]
        e = np.sqrt(self.shared) * start + np.sqrt(1 - self.shared) * rng.normal(size=len(unit))
        y = 1 + x * (self.w is not None) + w / 2 + e + 0.4 * slope * x * (self.model == "slopes")
        f = rng.permutation(self.units)[unit] % max(self.levels, 1)
        return pd.DataFrame({"y": np.maximum(y, LIMIT), "x": x, "w": w, "f": f, "unit": unit})

    def spec(self) -> dict[str, Any]:
        terms: list[Any] = [] if self.w is None else ["x", "w"]
        terms += [{"factor": "f"}] if self.levels else []
        spec = {"response": {"column": "y", "left_limit": LIMIT}, "margins": [{"of": "q0.95", "side": "upper"}]}
        if self.model == "cluster":
            return spec | {"location": terms, "standard_errors": {"cluster": "unit"}}
        return spec | {"location": [*terms, {"random": "unit", "slopes": ["x"] if self.model == "slopes" else []}]}


DESIGNS = {
    "2-of-30-clusters": Design(30, (6, 6), treated(2), 0.4, "cluster"),
    "20-skewed-clusters": Design(20, (6, 6), skewed, 0.4, "cluster"),
    "20-clusters-of-2-to-60": Design(20, (2, 60), treated(10), 0.3, "cluster", levels=3),
    "2-of-30-groups": Design(30, (4, 4), treated(2), 0.5, "random", levels=4),
    "15-groups-with-slopes": Design(15, (6, 6), treated(7), 0.5, "slopes", levels=3),
    "200-groups-of-4": Design(200, (4, 4), treated(4), 0.4, "random"),
    "8-groups-of-4": Design(8, (4, 4), None, 0.5, "random"),
}
COLUMNS = ("x", "w", "q0.95", "f", "sd")


def outcomes(design: Design, samples: int, seed: int) -> dict[str, list[bool]]:
    spec, found = load_spec(design.spec()), defaultdict(list)
    for rng in np.random.default_rng(seed).spawn(samples):
        fit = estimate(spec, load_dataset(spec, design.draw(rng)))
        if not fit.succeeded:
            continue
        found["fitted"].append(True)
        if design.w is None:
            (centile,) = Answers(fit, Margins.of(spec, fit.model, fit.data), spec.interval_method).found
            found["q0.95"].append(centile.upper >= 1 + special.ndtri(0.95))
            continue
        for name, each, truth in zip("xw", intervals(fit, estimands(fit.model)[1:3]), (1, 0.5), strict=True):
            found[name].append(each.lower <= truth <= each.upper)
        if design.model == "random":
            (sd,) = intervals(fit, estimands(fit.model)[fit.model.random[0].at])
            found["sd"].append(sd.lower <= design.shared**0.5 <= sd.upper)
        if design.levels:
            found["f"].append(term_test(fit, fit.model.terms[2]).p < 0.05)
    return found


def cells(name: str, samples: int, seed: int) -> list[str]:
    found = outcomes(DESIGNS[name], samples, seed)
    return [str(len(found["fitted"])), *(percent(found[key]) for key in COLUMNS)]


if __name__ == "__main__":
    print_table(__doc__, DESIGNS, ["Fitted", "Covers: x", "w", "95th centile", "Test of f rejects", "sd covers"], cells)
