"""Every quantity's derivatives against differences of its values, and interpolation against the rows themselves."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from semicens.analysis.predict.levels import totals, totals_by_shifts
from semicens.data.response import Intervals
from semicens.families import FAMILIES
from semicens.frame import Frame, Labels
from semicens.model.blocks import Block, Model
from semicens.model.layout import Layout
from semicens.model.quantities import Quantity, RowLimits, parameter_names
from semicens.terms.factor import Factor
from semicens.terms.linear import Linear
from semicens.terms.random import Random
from semicens.transforms.box_cox import BoxCox
from semicens.transforms.fixed import Identity, Logarithm
from semicens.transforms.spline import SplineTransform

X = Linear(column="x", span=(-1, 1))
LEVELS = ("a", "b", "c", "d")
FACTOR = Factor(column="f", levels=LEVELS, reference="a")
SLOPES = Random(column="group", slopes_in=("x",), origins=(0,), spans=((-1, 1),), grid=(0.6, 6.0))
TRANSFORMS = {
    "none": (Identity(), None),
    "log": (Logarithm("log"), None),
    "log10": (Logarithm("log10"), None),
    "box-cox": (Logarithm("log"), BoxCox(centre=0.3, values=(0.3,))),
    "spline": (Logarithm("log"), SplineTransform(knots=(-0.2, 0.4, 1.1), values=(0.7, 0.6))),
}
PARAMETERS = {"df": 12.0, "shape": 0.6}
NAMES = (
    *("mean", "variance", "skewness", "median", "q0.9", "p_above_2", "p_below_0.9", "hazard_at_2", "mean_up_to_2"),
    *("p_uncensored", "mean_censored", "mean_uncensored", "p_sampled", "mean_truncated"),
)


def model_of(family, transform, extra=None, terms=(X,), scale_terms=(X,)):
    """With its coefficients."""
    fixed, estimated = TRANSFORMS[transform]
    blocks = [Block(name="location", terms=(*terms, SLOPES) if extra == "random" else terms)]
    theta = [0.4, *np.linspace(0.2, -0.2, len(blocks[0].names) - 1)]
    if extra == "random":
        theta[-3:] = 0.15, 0.05, 0.1
    blocks.append(Block(name="scale", link="variance" if extra == "variance" else "log", terms=scale_terms))
    theta += [0.12 if extra == "variance" else -1.3, *[0.02] * len(blocks[1].names[1:])]
    for about in FAMILIES[family].parameters:
        blocks.append(Block(name=about.name, link=about.link, terms=(X,) if about.modelled else ()))
        theta += [about.linked(PARAMETERS.get(about.name, 0.3)), *[0.1] * about.modelled]
    if estimated:
        blocks += [Block(name=name) for name in estimated.parameters]
        theta += estimated.values
    if extra in ("zero", "cure"):
        blocks.append(Block(name=extra, link="logit", terms=(X,)))
        theta += [-3.0, 0.3]
    return Model(family, tuple(blocks), fixed, estimated), np.array(theta)


def layout_of(model, rows):
    """The rows have two sets of limits."""
    odd = np.arange(rows) % 2
    frame = Frame({"x": np.linspace(-1, 1, rows), "f": Labels(np.arange(rows) % 4, LEVELS)}, np.arange(rows))
    limits = Intervals(np.where(odd, 1.2, 0.9), np.where(odd, np.inf, 3.0))
    return Layout.of(model, frame, RowLimits(limits, Intervals(np.full(rows, 0.8), np.where(odd, 3.5, np.inf))))


CASES = [
    ("normal", "none", "random"),
    ("normal", "log10", "variance"),
    ("normal", "box-cox", "zero"),
    ("logistic", "log", None),
    ("gumbel", "spline", "cure"),
    ("t", "none", "variance"),
    ("slash", "none", None),
    ("contaminated-normal", "none", None),
    ("skew-normal", "none", None),
    ("skew-t", "none", None),
    ("gamma", "log", "random"),
    ("generalised-gamma", "log", "zero"),
]


@pytest.mark.parametrize(("family", "transform", "extra"), CASES)
@np.errstate(all="ignore")
def test_derivatives_are_those_of_the_values(family, transform, extra):
    model, theta = model_of(family, transform, extra)
    layout, step = layout_of(model, 2), 2e-4
    names = [*parameter_names(model), *NAMES, *["gsd"] * (transform.startswith("log") and not model.extended)]
    quantities = [Quantity(name, model.transform) for name in names]
    start = layout.coordinates(theta)
    move = np.random.default_rng(0).uniform(0.1, 0.4, len(start)) * (-1) ** np.arange(len(start))
    up, down = (
        layout.values([at + by * step * own for at, own in zip(start, move, strict=True)], quantities) for by in (1, -1)
    )
    middle, once = layout.values(start, quantities), layout.expand(start, quantities, 1)
    assert np.isfinite(middle).mean() > 0.5
    for place, found in enumerate(layout.expand(start, quantities, 2)):
        slope = sum(move[j] * own for j, own in found.first.items())
        bend = sum(move[j] * move[k] * found.bend(j, k) for j, k in product(range(len(move)), repeat=2))
        unknown = 0 * middle[place]
        assert_allclose(found.value, middle[place], 1e-10, 1e-12, err_msg=names[place])
        assert_allclose(slope + unknown, (up - down)[place] / (2 * step), 1e-5, 1e-6, err_msg=names[place])
        assert_allclose(bend + unknown, (up + down - 2 * middle)[place] / step**2, 1e-3, 1e-4, err_msg=names[place])
        assert_allclose(
            sum(move[j] * own for j, own in once[place].first.items()) + unknown, slope + unknown, 1e-9, 1e-12
        )


@pytest.mark.parametrize(
    ("case", "scale_terms"),
    [(("t", "none"), ()), (("normal", "spline"), ()), (("normal", "box-cox"), (X,)), (("gumbel", "log", "random"), ())],
)
@np.errstate(all="ignore")
def test_interpolation_gives_the_rows_own_values(case, scale_terms):
    model, theta = model_of(*case, scale_terms=scale_terms)
    layout, quantities = layout_of(model, 4000), [Quantity(name, model.transform) for name in ("mean", "p_above_2")]
    laws, some = layout.laws(layout.coordinates(theta))[0], np.arange(0, 4000, 199)
    assert quantities[1] in laws.take(laws.strata()[0])._interpolated(quantities, 0, averaged=True)
    for found, exact in zip(laws.expand(quantities, 1, True), laws.take(some).row_by_row(quantities, 1), strict=True):
        assert_allclose(found[some].value, exact.value, 1e-9, 1e-9)
        assert_allclose(found[some].arrays(), exact.arrays(), 1e-6, 1e-7)


@np.errstate(all="ignore")
def test_a_tiny_mean_keeps_its_digits_among_large_ones():
    model, theta = model_of("normal", "none", scale_terms=())
    theta[1], rows = 1.8, 1000
    layout = Layout.of(model, layout_of(model, rows).frame, RowLimits(Intervals(np.zeros(rows), np.full(rows, np.inf))))
    z = (0.4 + 1.8 * np.linspace(-1, 1, rows)) / np.exp(-1.3)
    exact = np.exp(-1.3) * (z * special.ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
    assert_allclose(
        layout.values(layout.coordinates(theta), [Quantity("mean_censored", model.transform)])[0], exact, 1e-9
    )


@np.errstate(all="ignore")
def test_levels_as_shifts_give_the_totals_over_the_rows():
    model, theta = model_of("normal", "log", terms=(X, FACTOR), scale_terms=(FACTOR,))
    layout, weights = layout_of(model, 300), np.random.default_rng(1).random(300)
    targets = [Quantity(name, model.transform) for name in ("mean", "median", "p_uncensored")]
    moved = (layout.having({"f": Labels(np.zeros(300, dtype=int), (level,))}) for level in LEVELS)
    found, left = totals_by_shifts(layout, theta, targets, weights, "f", LEVELS)
    assert_allclose(found, [totals(each, theta, targets, weights) for each in moved], 1e-7, 1e-7)
    assert not left.size


@pytest.mark.parametrize("extra", [None, "random"])
@np.errstate(all="ignore")
def test_derivatives_keep_their_digits_far_from_0(extra):
    (model, theta), found = model_of("t", "none", extra), []
    for origin in (0.0, 1e9):
        layout = Layout.of(
            model, layout_of(model, 2).frame, RowLimits(Intervals(np.full(2, origin), np.full(2, np.inf)))
        )
        start = layout.coordinates(theta + origin * (np.arange(len(theta)) == 0))
        found.append(layout.expand(start, [Quantity("mean_censored", model.transform)], 1)[0].arrays()[1:])
    assert_allclose(*found, atol=1e-5)
