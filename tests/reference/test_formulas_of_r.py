"""A formula gives the model that it gives in R. formulas.R wrote the values."""

import json
from pathlib import Path

import pytest

import semicens

FITS = json.loads(Path(__file__).with_name("formulas.json").read_text(encoding="utf-8"))["fits"]


@pytest.mark.parametrize("side", FITS)
def test_the_likelihood_and_the_number_of_coefficients_are_those_of_survreg(side, samples):
    spec = {"formula": f"affairs ~ {side}", "response": {"left_limit": 0}, "intervals": "wald"}
    fit = semicens.fit(spec, samples / "affairs.csv")
    assert fit.loglik == pytest.approx(FITS[side]["loglik"], abs=1e-6)
    assert (fit.coefficients.block == "location").sum() == FITS[side]["coefficients"]
