import numpy as np
import pytest
from numpy.testing import assert_allclose

from semicens.numerics.blocks import separate_runs, whitened
from semicens.numerics.definite import inverse_root
from semicens.numerics.design import ByLevel, Design, Indicators

ROWS = 60


def by_level(rng, index, widths):
    values = rng.normal(size=(ROWS, max(widths))) * (np.arange(max(widths)) < np.array(widths)[index, None])
    return ByLevel(index, values, np.cumsum([0, *widths]))


def mixed_design(seed):
    """Two dense columns, a factor, and curves by two factors, of which one has a level with no row."""
    rng = np.random.default_rng(seed)
    shared, own = by_level(rng, np.arange(ROWS) % 3, [3, 4, 2]), by_level(rng, 2 * rng.integers(2, size=ROWS), [2] * 3)
    factor = Indicators(rng.integers(-1, 4, ROWS), 4)
    parts = (slice(1, 10), shared), (slice(10, 14), factor), (slice(15, 21), own)
    return Design(rng.normal(size=(2, ROWS)), np.array([0, 14]), parts)


@pytest.mark.parametrize("other", [None, mixed_design(1), Design.of(np.vander(np.linspace(0, 1, ROWS), 3))])
def test_products_are_those_of_the_whole_matrices(other):
    rng, design = np.random.default_rng(2), mixed_design(0)
    other = other or design
    x, z = design.matrix(), other.matrix()
    weights, matrix = rng.normal(size=ROWS), rng.normal(size=(design.width, other.width))
    levels = Indicators(rng.integers(5, size=ROWS), 5)
    for found, wanted in [
        (design.times(matrix[:, 0]), x @ matrix[:, 0]),
        (design.product(matrix), x @ matrix),
        (design.total(weights), weights @ x),
        (design.cross(weights, other), (x.T * weights) @ z),
        (other.cross(weights, design), (z.T * weights) @ x),
        (design.row_products(matrix, other), np.sum(x @ matrix * z, axis=1)),
        (other.row_products(matrix.T, design), np.sum(x @ matrix * z, axis=1)),
        (design.level_totals(weights, levels), (levels.dense().T * weights) @ x),
        (design.squared().matrix(), x * x),
        (design.take(np.array([7, 2, 2])).matrix(), x[[7, 2, 2]]),
    ]:
        assert_allclose(found, wanted, atol=1e-12)


def test_the_blocks_of_two_sets_of_curves_are_eliminated():
    rng, index = np.random.default_rng(3), np.arange(900) % 30
    curves = [ByLevel(index, rng.normal(size=(900, width)), width * np.arange(31)).dense() for width in (7, 5)]
    x = np.hstack([np.ones((900, 1)), *curves, Indicators(index - 1, 29).dense(), rng.normal(size=(900, 1))])
    matrix, other = x.T @ x, rng.normal(size=(391, 391))
    assert separate_runs(matrix) == [slice(start, start + 7) for start in range(1, 211, 7)]
    root = inverse_root(matrix)
    assert_allclose(root @ root.T, np.linalg.inv(matrix), atol=1e-10)
    assert -2 * np.log(root.diagonal()).sum() == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert_allclose(whitened(other, root), root.T @ other @ root, atol=1e-10)
    x[:, -1] = x[:, 3] + x[:, 40]
    assert inverse_root(x.T @ x - 1e-9 * np.eye(391)) is None
