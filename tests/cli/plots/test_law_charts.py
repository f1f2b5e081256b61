"""Limits of agreement, densities, skewness and the variance's band, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens
from semicens.presentation.kinds import plots_of
from semicens.presentation.summaries.fit import summary

RNG = np.random.default_rng(4)
LEVEL = RNG.uniform(1, 9, 300)
GAP = 0.2 + np.sqrt(0.1 * LEVEL) * stats.skewnorm(3).rvs(300, random_state=RNG)
PAIRS = pd.DataFrame({"a": LEVEL - GAP / 2, "b": LEVEL + GAP / 2, "site": RNG.choice(["p", "q"], 300)})
PAIR = {"response": {"pair": ["a", "b"]}}
Z = stats.norm.ppf(0.975)


def test_constant_limits_are_bland_and_altmans_and_are_drawn_against_the_pairs_mean():
    fit = semicens.fit(PAIR, PAIRS)
    (limits,) = fit.agreement
    assert [limits["lower"], limits["upper"]] == pytest.approx(GAP.mean() + np.array([-Z, Z]) * GAP.std())
    (name, figure), *others = plots_of(fit).items()
    drawn = next(line for line in figure.axes[0].lines if line.get_label() == "exact").get_xydata()
    assert (name, others) == ("agreement", []) and drawn == pytest.approx(np.column_stack([LEVEL, GAP]))


def test_limits_follow_the_fitted_variance():
    fit = semicens.fit(PAIR | {"scale": ["pair_mean"]}, PAIRS)
    bias, intercept, slope = fit.coefficients.estimate
    means = np.linspace(LEVEL.min(), LEVEL.max(), 3)
    assert [row["upper"] for row in fit.agreement] == pytest.approx(bias + Z * np.sqrt(intercept + slope * means))


def test_limits_that_depend_on_another_column_are_drawn_by_row_and_not_printed():
    fit = semicens.fit(PAIR | {"location": ["site"]}, PAIRS)
    assert not fit.record.agreement and "agreement" in plots_of(fit) and "agreement" not in str(summary(fit.record))


def test_densities_and_skewness_are_the_skew_normals():
    data = pd.DataFrame({"y": GAP, "x": LEVEL})
    fit = semicens.fit({"response": "y", "family": "skew-normal", "scale": ["x"], "shape": ["x"]}, data)
    (centre, *variance, low, rise), figures = fit.coefficients.estimate, plots_of(fit)
    x, skewness = figures["skewness"].axes[0].lines[-1].get_xydata().T
    assert skewness == pytest.approx(stats.skewnorm(low + rise * x).stats("s"))
    (y, height), at = figures["densities"].axes[0].lines[0].get_xydata().T, np.sort(LEVEL)[15]
    law = stats.skewnorm(low + rise * at, centre, np.sqrt(variance[0] + variance[1] * at))
    assert height == pytest.approx(law.pdf(y))


@pytest.mark.parametrize("link", ["variance", "log"])
def test_the_bootstrap_bands_the_variance_itself(link):
    spec = {"response": "y", "scale": {"terms": ["x"], "link": link}, "bootstrap": {"replicates": 39}}
    result = semicens.bootstrap(spec, pd.DataFrame({"y": GAP, "x": LEVEL}), jobs=1)
    draws, band = result.replicates, result.variance
    lines = draws[["scale.intercept"]].to_numpy() + draws[["scale.x"]].to_numpy() * band.x.to_numpy()
    variances = lines if link == "variance" else np.exp(2 * lines)
    # Of 39 replicates, the 2.5% and 97.5% points are the least and the greatest.
    assert band.lower.to_numpy() == pytest.approx(variances.min(axis=0))
    assert band.upper.to_numpy() == pytest.approx(variances.max(axis=0))
    assert (band.simultaneous_lower >= 0).all() and "variance" in plots_of(result)
