"""Coverage of 95% intervals with few rows or few clusters, by each method: for docs/validation.md.

    python benchmarks/small_samples.py [--samples N] [rows | clusters | scale | others | truncated] ...

The rows' designs cross three sizes, three censored shares and four families. The four kinds of censoring take turns,
so that each meets every size, share and family. A sample without an estimate, or with too few detects for any
limit, is counted and left out of the coverage.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from semicens.data.load import load_dataset
from semicens.errors import DataError
from semicens.families import FAMILIES
from semicens.fitting.estimate import estimate
from semicens.inference.cautions import small_sample
from semicens.inference.coefficients import estimands, labels
from semicens.inference.intervals import intervals
from semicens.inference.reference import rests_on_one_detect
from semicens.running.work import one_thread
from semicens.spec.load import load_spec

ERRORS: dict[str, dict[str, Any]] = {
    "normal": {"name": "normal"},
    "logistic": {"name": "logistic"},
    "Weibull": {"name": "gumbel"},
    "t(4)": {"name": "t", "df": 4},
}
KINDS = ("one limit", "several limits", "random right", "intervals")
METHODS = ("wald", "adjusted")
Draw = Callable[[np.random.Generator], pd.DataFrame]


def latent(rng: np.random.Generator, rows: int, errors: str) -> pd.DataFrame:
    """Y = 1 + x + g/2 + e, with x normal and g alternately 0 and 1."""
    name, *parameters = ERRORS[errors].values()
    x, g = rng.normal(size=rows), np.arange(rows) % 2
    return pd.DataFrame({"x": x, "g": g, "y": 1 + x + g / 2 + FAMILIES[name](*parameters).draw(rng, rows)})


def censoring(errors: str, kind: str, share: float, rows: int) -> Draw:
    """Limits are set on a large sample, so that `share` is the chance of being censored."""

    def offsets(rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.choice([-0.7, 0.0, 0.7], count) if kind == "several limits" else rng.normal(size=count)

    pilot = np.random.default_rng(0)
    y, varies = latent(pilot, 100_000, errors)["y"], kind in ("several limits", "random right")
    centre = np.quantile(y - varies * offsets(pilot, len(y)), 1 - share if kind == "random right" else share)

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        data = latent(rng, rows, errors)
        y, limit = data["y"], centre + varies * offsets(rng, rows)
        if kind == "intervals":
            hidden, start = rng.random(rows) < share, y - 2 * rng.random(rows)
            return data.assign(lower=y.mask(hidden, start), upper=y.mask(hidden, start + 2))
        if kind == "random right":
            return data.assign(lower=np.minimum(y, limit), upper=y.mask(y > limit))
        return data.assign(lower=y.mask(y < limit), upper=np.maximum(y, limit))

    return draw


def clustered(count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Clusters of 4 to 12 rows share half of the error's variance and half of x's. g is the same within one."""
    site = np.repeat(np.arange(count), rng.integers(4, 13, count))
    x, e = (np.sqrt(0.5) * (rng.normal(size=count)[site] + rng.normal(size=len(site))) for _ in range(2))
    y = pd.Series(1 + x + site % 2 / 2 + e)
    return pd.DataFrame({"site": site, "x": x, "g": site % 2, "lower": y.mask(y < 0.5), "upper": np.maximum(y, 0.5)})


def lopsided(rng: np.random.Generator) -> pd.DataFrame:
    """8 clusters of 2 to 25 rows share a quarter of the variance. About 40% are right-censored at random."""
    site = np.repeat(np.arange(8), np.rint(np.exp(rng.uniform(0.7, 3.2, 8))).astype(int))
    x, g = rng.normal(size=len(site)), rng.integers(2, size=len(site))
    y = pd.Series(1 + x + g / 2 + 0.5 * rng.normal(size=8)[site] + np.sqrt(0.75) * rng.normal(size=len(site)))
    limit = rng.normal(1.7, 1, len(site))
    return pd.DataFrame({"site": site, "x": x, "g": g, "lower": np.minimum(y, limit), "upper": y.mask(y > limit)})


def uneven(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """The variance is 1 + z, with z uniform from -1/2 to 3/2. About a quarter of the rows are censored."""
    x, g, z = rng.normal(size=rows), np.arange(rows) % 2, rng.uniform(-0.5, 1.5, rows)
    y = pd.Series(1 + x + g / 2 + np.sqrt(1 + z) * rng.normal(size=rows))
    return pd.DataFrame({"x": x, "g": g, "z": z, "lower": y.mask(y < 0), "upper": np.maximum(y, 0)})


def truncated(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Only responses above 1 are sampled, which is a little over half of them."""
    data = latent(rng, 10 * rows, "normal").query("y > 1").head(rows)
    return data.assign(lower=data["y"], upper=data["y"])


def line(name: str, keys: dict[str, Any], draw: Draw, samples: int, seed: int) -> str:
    spec = load_spec(
        {"response": {"lower": "lower", "upper": "upper"}, "location": ["x", "g"], "intervals": "wald", **keys}
    )
    truth, covered, warned = np.array([1, 0.5, 1]), [], 0
    for rng in np.random.default_rng(seed).spawn(samples):
        try:
            fit = estimate(spec, load_dataset(spec, draw(rng)))
        except DataError:
            continue
        if fit.succeeded and not fit.on_boundary.any() and not rests_on_one_detect(fit, "adjusted"):
            wanted = estimands(fit.model)[1:4]
            assert [label.name for label in labels(fit.model)[1:4]] == ["x", "g", "intercept"]
            limits = np.array([[each[2:4] for each in intervals(fit, wanted, method)] for method in METHODS])
            covered.append((limits[..., 0] <= truth) & (truth <= limits[..., 1]))
            warned += any(small_sample(fit))
    wald, adjusted = 100 * np.mean(covered, axis=0)
    marked = [f"{each:.1f}" if 93 <= round(each, 1) <= 97 else f"**{each:.1f}**" for each in adjusted]
    cells = [name, samples - len(covered), *(f"{each:.1f}" for each in wald), f"{warned / len(covered):.0%}", *marked]
    return f"| {' | '.join(map(str, cells))} |"


def designs(part: str) -> Iterator[tuple[str, dict[str, Any], Draw]]:
    if part == "clusters":
        for count in (6, 10, 20):
            yield f"{count} clusters", {"standard_errors": {"cluster": "site"}}, partial(clustered, count)
        return
    if part == "scale":
        yield "40 rows, a modelled variance", {"scale": ["z"]}, partial(uneven, 40)
        return
    if part == "truncated":
        response = {"lower": "lower", "upper": "upper", "truncation": {"lower": 1}}
        yield "30 rows, normal, truncated", {"response": response}, partial(truncated, 30)
        return
    if part == "others":
        yield "8 unequal clusters", {"standard_errors": {"cluster": "site"}}, lopsided
        # Just enough rows to escape the warning `small-sample`.
        for rows, errors, share, kind in ((65, "normal", 0.2, KINDS[0]), (180, "Weibull", 0.7, KINDS[2])):
            yield (
                f"{rows} rows, {errors}, {share:.0%} {kind}",
                {"family": ERRORS[errors]},
                censoring(errors, kind, share, rows),
            )
        return
    for (i, rows), (j, share), (k, errors) in product(*map(enumerate, ((12, 20, 40), (0.2, 0.5, 0.7), ERRORS))):
        kind = KINDS[(i + j + k) % len(KINDS)]
        yield (
            f"{rows} rows, {errors}, {share:.0%} {kind}",
            {"family": ERRORS[errors]},
            censoring(errors, kind, share, rows),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["rows", "clusters", "scale", "others", "truncated"])
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("| Design | No estimate | Wald: x | g | σ | Warned | Adjusted: x | g | σ |\n|---|" + "--:|" * 8)
    with one_thread():
        for index, design in enumerate(each for part in options.parts for each in designs(part)):
            print(line(*design, options.samples, 1000 * options.seed + index), flush=True)


if __name__ == "__main__":
    main()
