import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, interpolate

from problems import mixed_rows, problem_of
from semicens.errors import DataError, SpecError
from semicens.model.blocks import Block
from semicens.terms.curves.knots import knot_count, quantiles
from semicens.terms.curves.spline import b_splines

DATA = mixed_rows(120)
CURVES = [
    {"spline": "z"},
    {"spline": "z", "degree": 1, "knots": [0.3, 0.6]},
    {"smooth": "z", "knots": 8},
    {"truncated_power": "z", "degree": 3, "knots": 3},
]
TERMS = [
    *CURVES,
    "x",
    "g",
    {"factor": "w", "reference": 2},
    {"interaction": ["x", "g"]},
    {"spline": "z", "knots": 1, "by": "g"},
    {"smooth": "z", "by": "g"},
    {"smooth": "x", "period": 2, "by": "g"},
    {"smooth": "z", "times": "x"},
    {"surface": ["x", "z"]},
]


def built(term, data=DATA):
    return problem_of({"location": [term]}, data).model.terms[0].term


@pytest.mark.parametrize("term", TERMS, ids=str)
def test_saved_state_alone_rebuilds_the_design_even_for_one_row(term):
    problem = problem_of({"location": [term]}, DATA)
    block = Block.model_validate(json.loads(problem.model.blocks[0].model_dump_json()))
    assert block.matrix(problem.data.frame) == pytest.approx(problem.designs[0].matrix(), abs=1e-12)
    assert block.matrix(problem.data.frame.take(slice(7, 8))) == pytest.approx(problem.designs[0].matrix()[7:8])


@pytest.mark.parametrize("term", CURVES, ids=str)
def test_curves_are_centred_and_continue_along_their_tangents(term):
    curve = built(term)
    assert curve.at(DATA.z.to_numpy()).mean(axis=0) == pytest.approx(0, abs=1e-12)
    for end, outward in zip(curve.span, (-1, 1), strict=True):
        inner, edge, far = curve.at(end + outward * np.array([-1e-7, 0, 2]))
        assert (far - edge) / 2 == pytest.approx((edge - inner) / 1e-7, abs=1e-3)


@given(st.integers(1, 5), st.sets(st.integers(1, 99), max_size=30))
def test_b_splines_are_scipys(degree, knots):
    knots, x = tuple(sorted(knot / 100 for knot in knots)), np.linspace(0, 1, 41)
    expected = interpolate.BSpline.design_matrix(x, [*[0] * (degree + 1), *knots, *[1] * (degree + 1)], degree)
    assert b_splines(x, knots, (0, 1), degree) == pytest.approx(expected.toarray(), abs=1e-12)


def test_a_smooth_is_a_natural_spline_penalised_by_its_squared_curvature_in_its_own_units():
    curve = built({"smooth": "z", "knots": 9}, DATA.assign(z=50 * DATA.z + 3))
    beta, knots, x = np.random.default_rng(0).normal(size=curve.width), np.array(curve.knots), np.linspace(4, 52, 33)
    natural = interpolate.CubicSpline(knots, curve.at(knots) @ beta, bc_type="natural")
    assert curve.at(x) @ beta == pytest.approx(natural(x))
    roughness = integrate.quad(lambda at: natural(at, 2) ** 2, *curve.span, points=knots)[0]
    assert beta**2 @ curve.roughness() == pytest.approx(roughness)


@pytest.mark.parametrize(
    ("rule", "rows", "count"), [("fifth-root", 242, 3), ("fifth-root", 243, 4), ("cube-root", 1000, 11)]
)
def test_knot_rules_are_exact_at_perfect_powers(rule, rows, count):
    assert knot_count(rule, rows) == count


@given(st.lists(st.tuples(st.integers(-50, 50), st.integers(1, 4)), min_size=1, max_size=30))
def test_weighted_quantiles_are_those_of_the_repeated_values(pairs):
    (x, counts), shares = np.array(pairs, dtype=float).T, np.linspace(0, 1, 8)
    assert quantiles(x, counts, shares) == pytest.approx(np.quantile(x.repeat(counts.astype(int)), shares), abs=1e-6)


def test_knots_lie_at_quantiles_or_evenly_without_repeats_or_ends():
    assert built({"spline": "z", "knots": 3}).knots == pytest.approx(DATA.z.quantile([0.25, 0.5, 0.75]).tolist())
    even = np.linspace(DATA.z.min(), DATA.z.max(), 5)[1:-1]
    assert built({"spline": "z", "knots": 3, "placement": "uniform"}).knots == pytest.approx(even)
    assert built({"spline": "w", "knots": 9, "degree": 1}, DATA.assign(w=[1, 2, 3] * 40)).knots == (2,)


def test_coefficients_are_named_as_documented():
    block = problem_of({"location": ["x", {"factor": "g", "reference": "b"}, {"interaction": ["x", "g"]}]}, DATA)
    assert block.model.blocks[0].names == ["intercept", "x", "g=a", "g=c", "x:g=a", "x:g=c"]
    alone = problem_of({"location": {"terms": ["g"], "intercept": False}}, DATA)
    assert alone.model.blocks[0].names == ["g=a", "g=b", "g=c"]


@pytest.mark.parametrize(("cells", "reference"), [(["01", "02"], "02"), (["FALSE", "TRUE"], True), ([1.0, 2.5], 2.5)])
def test_a_reference_level_may_be_spelt_as_in_the_file(cells, reference):
    factor = built({"factor": "g", "reference": reference}, DATA.assign(g=cells * 60))
    assert factor.reference == factor.levels[1]


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ({"factor": "g", "reference": "d"}, "one of: a, b, c"),
        ({"spline": "z", "knots": [2]}, "strictly between"),
        ({"spline": "one"}, "constant"),
        ({"factor": "one"}, "constant"),
        ({"smooth": "two"}, "at least 3"),
    ],
)
def test_a_term_that_cannot_be_built_says_why(term, words):
    with pytest.raises(DataError, match=words):
        built(term, DATA.assign(one=1, two=[0, 1] * 60))


@pytest.mark.parametrize("kind", ["spline", "truncated_power"])
@pytest.mark.parametrize("degree", [0, 6])
def test_a_degree_out_of_range_is_refused(kind, degree):
    with pytest.raises(SpecError, match="degree"):
        built({kind: "z", "degree": degree})
