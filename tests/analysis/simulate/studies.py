"""Small studies for the tests."""

import semicens
from semicens.analysis.simulate import prepare
from semicens.spec.load import load_spec

LEFT = {"kind": "left", "share": 0.3}


def spec_of(model=None, **design):
    """Y = 1 + 2x + e, but for the changes."""
    base = {"n": 100, "replicates": 3, "covariates": {"x": "normal(0, 1)"}, "location": "1 + 2 * x"}
    return {"location": ["x"], **(model or {}), "simulate": base | design}


def study_of(model=None, **design):
    return prepare(load_spec(spec_of(model, **design))).context


def sample_of(model=None, **design):
    return study_of(model, **design).sample(0, 1)


def run(model=None, **design):
    return semicens.simulate(spec_of(model, **design), jobs=1)
