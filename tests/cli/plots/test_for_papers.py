"""Figures that can go into a paper as they are."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens

VISITS = ["Baseline", "Month 6", "Month 12", "Month 24"]
rng = np.random.default_rng(4)
ROWS = pd.DataFrame({"visit": VISITS * 30, "arm": np.repeat(["control", "drug"], 60), "x": rng.uniform(size=120)})
ROWS = ROWS.assign(y=np.exp(ROWS.x / 4 + rng.normal(size=120) / 5), well=["MW-1", "MW-2", "MW-3"] * 40)
ROWS["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(9 * np.arange(120), "D")


def margins(formula, **asked):
    return semicens.margins(formula, ROWS, margins=[{"of": "median", **asked}], intervals="wald")


def ticks(figure, minor=False):
    figure.draw_without_rendering()
    axes = figure.axes[0]
    low, high = axes.get_xlim()
    return [text for text in axes.get_xticklabels(minor=minor) if low <= text.get_position()[0] <= high]


def test_margins_over_visits_are_a_profile_for_each_arm():
    found = margins("log(y) ~ visit * arm", at={"visit": "all", "arm": "all"})
    figure, table = found.plot(), found.margins
    assert [text.get_text() for text in ticks(figure)] == VISITS
    for arm, line, band in zip(["control", "drug"], figure.axes[0].lines, figure.axes[0].collections, strict=True):
        own = table[table["at.arm"] == arm]
        assert list(own["at.visit"]) == VISITS and list(line.get_ydata()) == list(own.estimate)
        assert set(band.get_paths()[0].vertices[:, 1]) == {*own.lower, *own.upper}


def test_numbers_and_dates_are_in_order_and_wells_are_not():
    found = margins("log(y) ~ x", at={"x": [0.9, 0.1, 0.5]})
    assert list(found.margins["at.x"]) == [0.9, 0.1, 0.5] and list(found.plot().axes[0].lines[0].get_xdata()) == [
        0.1,
        0.5,
        0.9,
    ]
    assert (
        margins("y ~ day", at={"day": ["2020-03-01", "2021-03-01", "2022-03-01"]}).plot().axes[0].get_xlabel() == "day"
    )
    assert "well=MW-2" in [
        text.get_text() for text in margins("y ~ well", at={"well": "all"}).plot().axes[0].get_yticklabels()
    ]


def test_ratios_near_1_have_several_ticks_that_do_not_touch():
    figure = margins("log(y) ~ well", at={"well": "all"}, compare="pairs", **{"as": "ratio"}).plot()
    figure.axes[0].remove()
    boxes = [text.get_window_extent() for text in ticks(figure)]
    assert figure.axes[0].get_xscale() == "log" and len(boxes) >= 3
    assert all(one.x1 < other.x0 for one, other in pairwise(boxes))


def test_a_season_has_months():
    figure = semicens.fit("y ~ smooth(day, period=year, lambda=1)", ROWS, intervals="wald").plot("location season day")
    assert [text.get_text() for text in ticks(figure, minor=True)][::11] == ["Jan", "Dec"]


def test_the_band_of_a_centile_chart_is_that_of_least_squares():
    fit = semicens.fit("log(y) ~ x", ROWS, intervals="wald")
    x, heights = fit.plot("centiles").axes[0].collections[0].get_paths()[0].vertices.T
    design, rows = np.column_stack([np.ones(120), ROWS.x]), np.column_stack([np.ones(len(x)), x])
    errors = fit.sigma * np.sqrt(np.sum(rows @ np.linalg.inv(design.T @ design) * rows, axis=1))
    distances = np.abs(np.log(heights) - rows @ np.linalg.lstsq(design, np.log(ROWS.y))[0])
    assert distances == pytest.approx(stats.norm.ppf(0.975) * errors, rel=1e-5)


def test_margins_have_sentences_only_when_they_are_few():
    assert "In words" in margins("y ~ visit * arm", at={"visit": "all"}).summary()
    assert "In words" not in margins("y ~ visit * arm", at={"visit": "all", "arm": "all"}).summary()
