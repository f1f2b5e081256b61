"""A derived column is its typed-in twin."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semicens
from semicens.errors import SpecError
from semicens.numerics.rounding import tied


def from_dates(rng, counts):
    starts = [date(1950, 1, 1) + timedelta(int(day)) for day in rng.integers(0, 30_000, len(counts))]
    ends = [start + timedelta(int(count)) for start, count in zip(starts, counts, strict=True)]
    return {"a": list(map(str, starts)), "b": list(map(str, ends))}, "(b - a) * 365.25", counts * 1.0


def in_years(rng, counts):
    return from_dates(rng, counts)[0], "b - a", counts / 365.25


def from_weighings(rng, counts):
    tare = rng.integers(0, 100_000, len(counts))
    return {"a": tare / 100, "b": (tare + counts) / 100}, "b - a", counts / 100


def from_a_dilution(rng, counts):
    factor = rng.choice([2, 5, 10, 100], len(counts))
    return {"a": factor, "b": counts * factor / 1000}, "b / a", counts / 1000


@settings(max_examples=16)
@given(st.sampled_from([from_dates, in_years, from_weighings, from_a_dilution]), st.integers(0, 10**6), st.booleans())
def test_a_derived_response_gives_the_fit_of_its_typed_twin(way, seed, robust):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=80)
    counts = np.clip(np.rint(30 + 4 * x + 6 * rng.normal(size=80)), 22, 38).astype(int)
    counts[:3] = 22, 38, 30
    sources, expression, typed = way(rng, counts)
    low, high, middle = typed[:3].tolist()
    keys = {
        "response": {"column": "t", "left_limit": low, "right_limit": high},
        "filter": f"t != {middle!r}",
        "location": ["x"],
        "standard_errors": "sandwich" if robust else "observed",
    }
    derived = semicens.fit(keys | {"derive": {"t": expression}}, pd.DataFrame({"x": x, **sources}))
    twin = semicens.fit(keys, pd.DataFrame({"x": x, "t": typed}))
    ours, theirs = derived.table("fitted"), twin.table("fitted")
    assert ours["row"].tolist() == theirs["row"].tolist() and ours["kind"].tolist() == theirs["kind"].tolist()
    assert ours["upper"].nunique() == theirs["upper"].nunique()
    columns = ["estimate", "se"]
    np.testing.assert_allclose(derived.table("coefficients")[columns], twin.table("coefficients")[columns], rtol=1e-8)


def test_derived_bounds_that_meet_are_an_exact_value(load):
    derive = {"lo": "(a + 1000) / 3 - 1000 / 3", "hi": "where(a > 5, inf, a / 3)"}
    dataset = load("a\n1\n2\n4\n7\n", derive=derive, response={"lower": "lo", "upper": "hi"})
    assert dataset.response.values.kind.tolist() == [0, 0, 0, 2]


def test_a_derived_value_may_lie_on_its_truncation_bound(load):
    response = {"column": "t", "truncation": {"lower": "entry"}}
    dataset = load("a\n1\n2\n4\n5\n", derive={"t": "(a + 1000) / 3 - 1000 / 3", "entry": "a / 3"}, response=response)
    assert dataset.response.values.lower.tolist() == dataset.response.truncation.lower.tolist()


def test_a_chain_of_near_neighbours_is_not_one_value():
    values = np.arange(5.0)
    assert tied(values, np.full(5, 0.6)).values.tolist() == values.tolist()


def test_inf_beside_a_column_of_that_name(load):
    assert load("y,inf\n1,2\n", derive={"z": "2 * inf"}, location=["z"]).frame.numbers("z").tolist() == [4]
    with pytest.raises(SpecError, match="infinity or the column"):
        load("y,inf\n1,2\n", filter="y < inf")
