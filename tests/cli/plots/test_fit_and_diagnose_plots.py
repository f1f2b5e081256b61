"""What the plots of `fit`, `diagnose` and `search-knots` hold."""

import json
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import semicens
from analysis.diagnose.models import LEFT, LINES, MODELS, generate
from semicens.presentation.kinds import plots_of
from semicens.presentation.plots.style import MOST_POINTS, render, thin

NO_REFITS = {"diagnose": {"drop": 0}}
ALWAYS = {"qq", "histogram", "residuals", "cook", "influence"}


def line(figure, name, panel=0):
    return next(each for each in figure.axes[panel].lines if each.get_label() == name).get_xydata().T


@pytest.mark.parametrize(
    ("name", "of_fit", "of_diagnosis"),
    [
        ("intervals", {"observed", "terms"}, {"squares"}),
        ("t", {"observed", "terms"}, {"weights"}),
        ("skew-normal", {"observed", "terms"}, {"squares"}),
        ("by", {"observed", "terms", "location spline z by group"}, {"squares"}),
        ("step", {"observed", "terms", "location step z"}, {"squares"}),
        ("many-levels", {"observed", "terms"}, {"squares"}),
        ("frequency", {"observed", "terms"}, {"squares"}),
        ("censored-covariate", {"observed", "terms", "masses"}, {"squares"}),
        ("no-covariates", {"centiles", "probability"}, {"squares"}),
    ],
)
def test_each_model_has_its_plots(name, of_fit, of_diagnosis):
    spec, data = MODELS[name] | NO_REFITS, generate()
    assert set(plots_of(semicens.fit(spec, data))) == of_fit
    assert set(plots_of(semicens.diagnose(spec, data))) == ALWAYS | of_diagnosis


def test_synthetic_responses_are_called_so(samples):
    fit = semicens.fit(samples.parent / "configs/papers/aydin-kidney-kernel.yaml")
    figure = plots_of(fit)["location kernel frail"]
    assert line(figure, "synthetic response").shape == (2, 76)


def test_centiles_are_on_the_responses_own_scale():
    data = generate()
    result = semicens.fit(MODELS["log"] | {"location": ["x"]}, data)
    figure, (intercept, slope, _) = plots_of(result)["centiles"], result.coefficients.estimate
    x, median = line(figure, "median")
    assert median == pytest.approx(np.exp(intercept + slope * x))
    assert line(figure, "5% and 95%")[1] == pytest.approx(median * np.exp(-1.6448536 * result.sigma))
    assert list(line(figure, "censored: at most this")[1]) == [1] * (data.positive <= 1).sum()


def test_partial_residuals_straddle_the_curve_under_a_skewed_family():
    spec = {"response": "skewed", "family": "skew-normal", "location": ["x", "group", {"spline": "z", "knots": 0}]}
    figure = plots_of(semicens.fit(spec, generate(1000)))["location spline z"]
    z, partial = line(figure, "exact")
    assert np.mean(partial > np.interp(z, *line(figure, "estimate"))) == pytest.approx(0.5, abs=0.04)


def test_a_huge_band_does_not_flatten_the_curve(samples):
    figure = plots_of(semicens.fit(samples.parent / "configs/papers/lemus-wages.yaml"))["location smooth experience"]
    assert np.ptp(figure.axes[0].get_ylim()) < 4 * np.ptp(line(figure, "exact")[1])


def test_the_most_influential_row_is_labelled_by_its_id():
    data = generate().assign(name=[f"w{index}" for index in range(300)])
    data.loc[41, "y"] = 15
    figure = plots_of(semicens.diagnose(LINES | NO_REFITS | {"id": "name"}, data))["cook"]
    assert [(text.get_text(), text.xy[0]) for text in figure.axes[0].texts] == [("w41", 42)]


def test_users_text_stays_text(run_cli, tmp_path):
    name = r"$\frac{$ <b>&amp; ../鉛"
    data = generate(60).rename(columns={"x": name}).assign(id=r"_$\bad$")
    data.loc[0, "y"] = 15
    data.to_csv(tmp_path / "rows.csv", index=False)
    spec = {"data": "rows.csv", "id": "id", "response": LEFT, "location": [{"spline": name, "knots": 0}]} | NO_REFITS
    (tmp_path / "spec.yaml").write_text(json.dumps(spec | {"intervals": "profile"}))
    outcome = run_cli("fit", "spec.yaml", "--plots", "--quiet", "--out", "out")
    assert (outcome.code, outcome.err) == (0, "")
    pictures = list(tmp_path.rglob("*.svg"))
    assert [path.parent.name for path in pictures] == ["out"] * 3
    for path in pictures:
        assert not any(element.tag.endswith("}b") for element in ElementTree.parse(path).iter())
        assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    figures = plots_of(semicens.diagnose(tmp_path / "spec.yaml"))
    assert figures["residuals"].axes[1].get_xlabel() == name
    assert figures["cook"].axes[0].texts[0].get_text().strip() == r"_$\bad$"
    assert ElementTree.fromstring(render(figures["cook"], "svg")).tag.endswith("svg")


def test_thinning_keeps_the_density_and_the_stragglers():
    x, y = np.random.default_rng(1).normal(size=(2, 500_000))
    x[7], y[8] = 9, np.nan
    shown = thin(x, y)
    assert len(shown) <= MOST_POINTS
    assert 7 in shown
    assert 8 not in shown
    assert np.mean(np.abs(y[shown]) < 1) == pytest.approx(0.683, abs=0.04)


def test_the_heat_map_holds_each_models_criterion():
    search = {"location": {"z": ["linear", 0, 1]}, "family": ["normal", "logistic"]}
    result = semicens.search_knots(MODELS["spline"] | {"search": search}, generate(), jobs=1)
    axes = plots_of(result)["heat-map"].axes[0]
    assert sorted(axes.images[0].get_array().ravel()) == pytest.approx(sorted(result.search.delta))
    assert axes.get_ylabel() == "location.z (interior knots)"


def test_drawing_neither_changes_nor_follows_the_callers_settings():
    result = semicens.fit(LINES, generate(60))
    usual = render(plots_of(result)["terms"], "svg")
    with matplotlib.rc_context({"font.size": 30, "xtick.color": "red"}):
        before = dict(matplotlib.rcParams.copy())
        assert render(plots_of(result)["terms"], "svg") == usual
        assert dict(matplotlib.rcParams.copy()) == before
