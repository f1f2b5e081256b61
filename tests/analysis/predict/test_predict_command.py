"""`semicens predict` from the shell."""

import json
from pathlib import Path

import pandas as pd
import pytest

from analysis.predict.models import fitted, rows


@pytest.fixture
def predict(run_cli, tmp_path):
    fitted("tobit").save(tmp_path / "model")
    rows().head(30).to_csv(tmp_path / "new.csv", index=False)
    return lambda *options, **given: run_cli("predict", "model/fit.json", "--data", "new.csv", *options, **given)


def test_it_writes_beside_the_fit_and_fits_the_terminal(predict):
    done = predict("--quantiles", "0.1,0.9", "--above", "-1", "--above", "2.5", "--effects", "--plots")
    assert (done.code, done.err) == (0, "")
    assert "group=b vs a" in done.out
    assert max(map(len, done.out.splitlines())) <= 80
    table = pd.read_csv("model/predictions.csv")
    assert len(table) == 30
    assert {"q0.1", "q0.9", "p_above_-1", "p_above_2.5"} <= set(table)
    assert Path("model/predict-effects.png").exists()
    assert predict("-q").code == 0
    assert {path.name for path in Path("model").iterdir()} == {
        *("fit.json", "coefficients.csv", "curves.csv", "fitted.csv", "predict.json", "predictions.csv")
    }


def test_it_reads_standard_input_in_another_layout(predict):
    done = predict("--data", "-", "--json", "--set", "data.missing=[gone]", stdin="group;x\nb;0,5\na;gone\n")
    assert json.loads(done.out)["rows"] == {
        "read": 2,
        "predicted": 1,
        "missing": 1,
        "unknown_level": 0,
        "extrapolated": 0,
        "averaged": None,
    }
    intercept, slope, b = fitted("tobit").coefficients.estimate[:3]
    assert pd.read_csv("model/predictions.csv").location[0] == pytest.approx(intercept + 0.5 * slope + b)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--quantiles", "0.1,,0.9"], "cannot read"),
        (["--quantiles", "90"], "between 0 and 1"),
        (["--above", "nan"], "finite"),
        (["--set", "family=t"], "cannot be changed"),
        (["--data", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_options_exit_2(predict, options, said):
    done = predict(*options)
    assert done.code == 2
    assert said in done.err


def edited(change):
    def edit(text):
        document = json.loads(text)
        change(document)
        return json.dumps(document)

    return edit


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda text: text[:500], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: '{"name": "a package"}', "not a result of semicens"),
        (edited(lambda fit: fit.update(format=2)), "upgrade"),
        (edited(lambda fit: fit.pop("model")), "no `model`"),
        (edited(lambda fit: fit["model"]["theta"].pop()), "model.theta"),
        (edited(lambda fit: fit["model"]["theta"].reverse()), "checksum"),
        (edited(lambda fit: fit["model"].update(family="cauchy")), "cauchy"),
        (edited(lambda fit: fit["run"].update(result="bootstrap")), "a fit result is needed"),
        (edited(lambda fit: fit.update(status="no-estimate", model=None)), "holds no model"),
    ],
)
def test_a_damaged_foreign_or_newer_fit_exits_2(predict, edit, said):
    path = Path("model/fit.json")
    path.write_text(edit(path.read_text()))
    done = predict()
    assert done.code == 2
    assert said in done.err
    assert not Path("model/predictions.csv").exists()


@pytest.mark.parametrize("junk", [None, 3, {"data": {"path": 3}}, {"data": []}])
def test_only_the_model_field_is_needed(predict, junk):
    path = Path("model/fit.json")
    path.write_text(json.dumps({"format": 1, "run": {"spec": junk}, "model": json.loads(path.read_text())["model"]}))
    done = predict("--plots")
    assert (done.code, done.err) == (0, "")
    assert "Predictions of y" in done.out
