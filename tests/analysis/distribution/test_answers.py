"""The bands, means and rank tests of `distribution`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens
from semicens.errors import SpecError

TIMES = {"column": "time", "censoring": {"column": "status", "codes": "event"}}
BOUNDS = {"lower": "lower", "upper": "upper"}


def estimate(columns, response="y", **keys):
    return semicens.distribution({"response": response, **keys}, pd.DataFrame(columns))


@pytest.fixture
def kidney(samples):
    return pd.read_csv(samples / "kidney.csv")


def mixed(rows=40):
    """Values with ties, censored on both sides by several limits."""
    rng = np.random.default_rng(1)
    x = rng.integers(0, 12, rows)
    y = np.round(rng.lognormal(0.1 * x), 1)
    low, high = rng.choice([0.75, 1.25], rows), rng.choice([4.05, 6.05], rows)
    lower = np.where(y < low, -np.inf, np.minimum(y, high))
    upper = np.where(y > high, np.inf, np.maximum(y, low))
    return pd.DataFrame({"lower": lower, "upper": upper, "x": x, "g": x % 3, "n": rng.integers(1, 4, rows)})


def test_right_censoring_agrees_with_r(kidney):
    """R survival: survfit's std.err and rmean, and survdiff with rho = 1."""
    whole = estimate(kidney, TIMES)
    assert whole.distribution.set_index("upper").cdf_se[[30, 152]].tolist() == pytest.approx([0.05863965, 0.06169323])
    assert whole.means.estimate[0] == pytest.approx(137.0203388753)
    assert whole.means.se[0] == pytest.approx(19.7650619038 * np.sqrt(76 / 75))
    for by, statistic, df in (("sex", 18.7045048377, 1), ("disease", 1.97927933035, 3)):
        test = estimate(kidney, TIMES, distribution={"by": by}).tests.loc[0]
        assert (test.statistic, test.df, test.p) == pytest.approx((statistic, df, stats.chi2.sf(statistic, df)))


def test_left_censoring_mirrors_right(kidney):
    flipped = kidney.assign(y=np.where(kidney.status, "", "<") + (1000 - kidney.time).astype(str))
    assert estimate(flipped, distribution={"by": "sex"}).tests.statistic[0] == pytest.approx(18.7045048377)
    left, right = estimate(flipped).means.loc[0], estimate(kidney, TIMES).means.loc[0]
    assert (left.estimate, left.lower, left.upper) == pytest.approx(1000 - right[["estimate", "upper", "lower"]])


def test_without_censoring_the_answers_are_the_textbook_ones():
    y, x = np.array([1.0, 2, 4, 5, 5, 6, 8, 9]), np.array([2.0, 1, 3, 3, 7, 5, 9, 8])
    result = estimate({"y": y, "x": x}, distribution={"trend": "x"}, level=0.9)
    assert result.means.loc[0, ["lower", "upper"]].tolist() == pytest.approx(stats.t.interval(0.9, 7, 5, stats.sem(y)))
    wilson = stats.binomtest(3, 8).proportion_ci(0.9, "wilson")
    assert result.distribution.loc[2, ["cdf_lower", "cdf_upper"]].tolist() == pytest.approx(list(wilson))
    test, excess = result.tests.loc[0], result.tests.tau[0] * 28
    assert test.slope == pytest.approx(stats.theilslopes(y, x).slope)
    uncorrected = test.statistic * excess / (excess - 1)
    assert 2 * stats.norm.sf(uncorrected) == pytest.approx(stats.kendalltau(x, y, method="asymptotic").pvalue)


def test_the_trend_agrees_with_a_list_of_all_pairs():
    rows = mixed()
    test = estimate(rows, BOUNDS, distribution={"trend": "x"}).tests.loc[0]
    x = rows.x.to_numpy()

    def excess(slope):
        lower, upper = rows.lower.to_numpy() - slope * x, rows.upper.to_numpy() - slope * x
        return (np.sign(x[:, None] - x) * (lower[:, None] > upper)).sum()

    assert test.tau == pytest.approx(excess(1e-9) / 2 / 780 + excess(-1e-9) / 2 / 780)
    assert excess(test.slope - 1e-6) >= 0 >= excess(test.slope + 1e-6) and test.slope > 0


def test_frequency_weights_repeat_rows():
    rows, options = mixed(), {"by": "g", "trend": "x"}
    weighted = estimate(rows, BOUNDS, distribution=options, weights={"column": "n", "kind": "frequency"})
    repeated = estimate(rows.loc[rows.index.repeat(rows.n)], BOUNDS, distribution=options)
    for name in ("distribution", "means", "tests"):
        pd.testing.assert_frame_equal(weighted.table(name), repeated.table(name))


def test_sampling_weights_give_the_errors_of_a_ratio():
    y, w = np.array([1.0, 2, 4, 7, 12]), np.array([3.0, 1, 2, 5, 1])
    result = estimate({"y": y, "w": w}, weights={"column": "w", "kind": "sampling"})

    def se(values):
        return np.linalg.norm(w * (values - np.average(values, weights=w))) / w.sum()

    size = w.sum() ** 2 / (w @ w)
    assert result.means.se[0] == pytest.approx(se(y) * np.sqrt(size / (size - 1)))
    assert result.distribution.cdf_se[:4].tolist() == pytest.approx([se(y <= each) for each in y[:4]], rel=1e-5)


def test_a_band_among_brackets_follows_from_the_information():
    """The bracket says nothing of how its mass is shared, so F(2) is 1/6 + (4/6)(1/2)."""
    table = estimate({"y": ["1", "2", "3", "1.5..3.5", "1.5..3.5", "4"]}).distribution
    outer, inner = (1 / 6) * (5 / 6) / 6, (1 / 3) / 4 / 6 + (4 / 6) ** 2 / 4 / 2
    assert (table.cdf_se[:3] ** 2).tolist() == pytest.approx([outer, inner, outer])


def test_the_mean_says_what_the_tails_leave_open():
    result = estimate({"y": ["<1", "<1", "2", "4", ">6"]})
    mean = result.means.loc[0]
    assert mean[["estimate", "least", "most", "up_to", "below_limit"]].tolist() == pytest.approx(
        [2.8, 2.4, 2.8, 6, 0.4]
    )
    assert 0 <= mean.lower < mean.least and mean.most < mean.upper <= 6
    assert "restricted mean" in " ".join(str(result).split())


@pytest.mark.parametrize(("cells", "why"), [(["<1", "<2"], "all the mass"), (["<-1", "0", "2"], "may be negative")])
def test_a_mean_that_the_rows_do_not_give_is_blank(cells, why):
    mean = estimate({"y": cells}).means.loc[0]
    assert mean[["estimate", "se", "lower", "upper"]].isna().all() and why in mean.reason


def test_overlapping_intervals_have_no_band_and_no_trend(samples):
    rows = pd.read_csv(samples / "bcdeter.csv").assign(x=range(95))
    result = estimate(rows, BOUNDS, distribution={"by": "treat", "trend": "x"})
    assert result.distribution.cdf_lower.isna().all() and "overlap" in result.groups[0]["no_band"]
    assert result.tests.p[0] < 0.05 and result.tests.p[1:].isna().all() and "overlap" in result.tests.reason[1]


def test_clustered_rows_have_no_limits_or_tests(kidney):
    result = estimate(kidney, TIMES, distribution={"by": "sex", "trend": "age"}, standard_errors={"cluster": "id"})
    assert result.tests.p.isna().all() and result.means.lower.isna().all() and result.distribution.cdf_se.isna().all()
    assert result.means.estimate.notna().all() and "`standard_errors`" in result.means.reason[0]


def test_the_slope_is_on_the_scale_of_the_transform():
    x = np.arange(8.0)
    test = estimate({"y": 10 ** (x / 4), "x": x}, {"column": "y", "transform": "log10"}, distribution={"trend": "x"})
    assert (test.tests.slope[0], test.tests.slope_of[0]) == (pytest.approx(0.25), "log10(y)")


def test_a_slope_that_censoring_leaves_open_is_blank():
    test = estimate({"y": ["<1", "<1", "<1", "5"], "x": range(4)}, distribution={"trend": "x"}).tests.loc[0]
    assert test.tau == 0.5 and pd.isna(test.slope) and "no slope" in test.reason


def test_the_overlay_is_each_groups_own_fit():
    y = np.array([1.0, 2, 3, 7, 12])
    result = estimate({"y": [*y, "<1", "<1"], "g": [*"aaaaa", *"bb"]}, distribution={"by": "g", "overlay": "lognormal"})
    first, second = (curve for _, curve in result.overlay.groupby("group"))
    assert first.cdf.tolist() == pytest.approx(stats.norm.cdf(np.log(first.value), np.log(y).mean(), np.log(y).std()))
    assert second.cdf.isna().all() and [each["code"] for each in result.warnings] == ["no-overlay"]
    assert any(np.array_equal(line.get_ydata(), first.cdf) for line in result.plot().axes[0].lines)


@pytest.mark.parametrize(
    "keys",
    [
        {"distribution": {"trend": "x", "second": "x"}},
        {"distribution": {"trend": "x", "by": "x"}},
        {"distribution": {"trend": "x"}, "weights": {"column": "x", "kind": "sampling"}},
    ],
)
def test_a_trend_that_cannot_be_honoured_is_refused(keys):
    with pytest.raises(SpecError, match=r"distribution\.trend"):
        estimate({"y": [1, 2], "x": [1, 2]}, **keys)
