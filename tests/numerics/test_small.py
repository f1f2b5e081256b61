"""The quick routines against NumPy's and SciPy's own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import nnls

from semicens.numerics import constraints, stacked
from semicens.numerics.definite import inverse_root
from semicens.numerics.quadrature import gauss_rule


def test_a_singular_matrix_spoils_only_its_own_solution():
    rng = np.random.default_rng(0)
    matrices, targets = rng.normal(size=(3, 4, 4)), rng.normal(size=(3, 4))
    matrices[1] = 0
    found = stacked.solve(matrices, targets)
    assert np.isnan(found[1]).all()
    assert stacked.times(matrices, found)[::2] == pytest.approx(targets[::2])


@pytest.mark.parametrize("size", [3, 30])
def test_the_inverse_root_does_not_mind_units(size):
    rng = np.random.default_rng(size)
    units = 10.0 ** rng.integers(-60, 60, size)
    matrix = np.cov(rng.normal(size=(size, 100))) * units * units[:, None]
    root = inverse_root(matrix)
    assert root.T @ matrix @ root == pytest.approx(np.eye(size), abs=1e-10)


@pytest.mark.parametrize("corner", [1.0, 0.5, -1.0, np.nan, np.inf])
def test_what_is_not_positive_definite_has_no_inverse_root(corner):
    assert inverse_root(np.array([[1.0, 1.0], [1.0, corner]])) is None


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 80))
def test_few_binding_rows_are_those_that_scipy_finds(seed, size, count):
    rng = np.random.default_rng(seed)
    # Like a curve on a fine grid: neighbouring rows are nearly parallel.
    rows = np.linspace(0, 1, count)[:, None] ** np.arange(size) @ rng.normal(size=(size, size))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    needed = rows @ rng.normal(size=size) - 0.1 * rng.random(count)
    if needed.max() > 0:
        system = np.vstack([rows.T, needed / needed.max()])
        assert np.array_equal(constraints._few_positive(system), nnls(system, np.eye(size + 1)[-1])[0] > 0)


def test_a_gauss_rule_of_three_nodes_gives_five_moments_of_a_truncated_normal():
    low, high = np.array([-6.0, 0.5, 30.0, 1.0]), np.array([6.0, 3.0, 31.0, 1.0])
    nodes, weights = (each[:, None] for each in np.polynomial.legendre.leggauss(60))
    nodes, weights = (low + high + nodes * (high - low)) / 2, weights * (high - low) / 2
    nodes, weights = gauss_rule(nodes, weights, stats.norm.logpdf, 3)
    assert not weights[:, 3].any()
    masses = (weights * stats.norm.pdf(nodes))[:, :3] / (stats.norm.sf(low) - stats.norm.sf(high))[:3]
    for power in range(6):
        exact = [stats.truncnorm.expect(lambda z: z**power, ends) for ends in zip(low[:3], high[:3], strict=True)]  # noqa: B023
        assert np.sum(masses * nodes[:, :3] ** power, axis=0) == pytest.approx(exact, rel=1e-7, abs=1e-9)
