"""How much of a true season, surface or varying coefficient the 95% bands hold, and the size of their tests."""

import numpy as np
import pandas as pd

import semicens
from semicens.families.skew_t import SkewT

ROWS, SAMPLES = 500, 200
SEASON, SURFACE = {"smooth": "a", "period": 1}, {"surface": ["a", "b"]}


def wave(a, b=None):
    return np.sin(2 * np.pi * a) + 0.4 * np.cos(4 * np.pi * a)


def hill(a, b):
    return 2 * np.exp(-((a - 0.3) ** 2 / 0.15 + (b - 0.6) ** 2 / 0.25)) + a * b


# The term, its block, the truth and the family.
DESIGNS = {
    "season": (SEASON, "location", wave, "normal"),
    "weak season": (SEASON, "location", lambda a, b: 0.1 * wave(a), "normal"),
    "season in log σ": (SEASON, "scale", lambda a, b: 0.4 * wave(a), "normal"),
    "surface": (SURFACE, "location", hill, "normal"),
    "weak surface": (SURFACE, "location", lambda a, b: 0.2 * hill(a, b), "normal"),
    "plane": (SURFACE, "location", lambda a, b: a + b, "normal"),
    "surface in log σ": (SURFACE, "scale", lambda a, b: 0.4 * hill(a, b), "normal"),
    "varying coefficient": ({"smooth": "a", "times": "w", "knots": 20}, "location", wave, "normal"),
    "season, skew-t errors": (SEASON, "location", wave, "skew-t"),
    "surface, skew-t errors": (SURFACE, "location", hill, "skew-t"),
}


def fitted(rng, term, block, truth, family):
    a, b, w = *rng.random((2, ROWS)), rng.normal(size=ROWS)
    effect = truth(a, b) * (w if "times" in term else 1)
    noise = 0.7 * (SkewT(4.0, 2.0).draw(rng, ROWS) if family == "skew-t" else rng.normal(size=ROWS))
    y = effect + noise if block == "location" else np.exp(effect) * noise
    terms = {"terms": [term]} | ({"link": "log"} if block == "scale" else {})
    spec = {"response": {"column": "y", "left_limit": float(np.quantile(y, 0.3))}, block: terms, "family": family}
    fit = semicens.fit(spec, pd.DataFrame({"a": a, "b": b, "w": w, "y": y}), fitted=False)
    return fit, 0.0 if "times" in term else effect.mean()


def study(term, block, truth, family):
    rng, held, rejected = np.random.default_rng(1), [], []
    for _ in range(SAMPLES):
        fit, centre = fitted(rng, term, block, truth, family)
        if fit.loglik is not None:
            band = fit.surfaces.query("not extrapolated") if "surface" in term else fit.curves
            true = truth(band.x, band.get("y")) - centre
            held.append(np.mean((band.lower < true) & (true < band.upper)))
        fit, _ = fitted(rng, term, block, lambda a, b: 0 * a, family)
        if fit.loglik is not None:
            rejected.append((fit.terms[0]["p"] or 1.0) < 0.05)
    return {"coverage": np.mean(held), "size": np.mean(rejected), "fits": len(held) + len(rejected)}


if __name__ == "__main__":
    for name, design in DESIGNS.items():
        print("{}: coverage {coverage:.1%}, size {size:.1%}, {fits} fits".format(name, **study(*design)), flush=True)
