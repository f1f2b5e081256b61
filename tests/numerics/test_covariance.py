"""A covariance's answers against plain matrix algebra."""

import numpy as np
import pytest
import scipy.linalg

from semicens.numerics.covariance import Covariance, Eliminated, covariance_with
from semicens.numerics.definite import inverse_root, null_space

RNG = np.random.default_rng(0)
SCORES = RNG.normal(size=(30, 4))
MATRIX = SCORES.T @ SCORES


def test_it_answers_as_its_matrix_does():
    covariance, rows = Covariance.of_products([SCORES[:7], SCORES[7:]], 4), RNG.normal(size=(5, 4))
    assert covariance.matrix() == pytest.approx(MATRIX)
    assert covariance.spread(rows) ** 2 == pytest.approx(np.diag(rows @ MATRIX @ rows.T))
    assert covariance.spread(np.ones(2), slice(1, 3)) ** 2 == pytest.approx(MATRIX[1:3, 1:3].sum())
    assert covariance.solve(rows) == pytest.approx(rows @ MATRIX)
    assert covariance.log_determinant() == pytest.approx(np.linalg.slogdet(MATRIX)[1])
    assert covariance.mapped(rows).widened(2).matrix() == pytest.approx(4 * rows @ MATRIX @ rows.T)


def test_a_difference_of_nearly_equal_columns_keeps_its_digits():
    scores = np.column_stack([SCORES[:, 0], SCORES[:, 0] + 1e-9 * SCORES[:, 1]])
    spread = Covariance.of_products([scores], 2).spread(np.array([-1.0, 1.0]))
    assert spread == pytest.approx(1e-9 * np.linalg.norm(SCORES[:, 1]), rel=1e-5)


def test_a_factor_is_eliminated_and_gives_what_the_dense_inverse_does():
    levels = np.repeat(np.arange(150), 4)
    x = np.column_stack([np.ones(600), RNG.normal(size=600), np.eye(150)[levels, 1:], RNG.normal(size=600)])
    exact, rows, at = np.linalg.inv(x.T @ x), RNG.normal(size=(5, 152)), slice(2, 151)
    covariance = covariance_with(inverse_root(x.T @ x))
    assert isinstance(covariance, Eliminated) and covariance.shared.shape[1] <= 5
    assert covariance.matrix() == pytest.approx(exact)
    assert covariance.root @ covariance.root.T == pytest.approx(exact)
    assert covariance.solve(rows) == pytest.approx(rows @ exact)
    assert covariance.widened(2).spread(rows) ** 2 == pytest.approx(4 * np.diag(rows @ exact @ rows.T))
    values = rows[0, at]
    assert covariance.distance(values, at) == pytest.approx(values @ np.linalg.solve(exact[at, at], values))


def test_a_column_that_the_levels_explain_leaves_no_inverse():
    indicators = np.eye(150)[np.repeat(np.arange(150), 4)]
    x = np.column_stack([indicators @ RNG.normal(size=150), indicators])
    assert inverse_root(x.T @ x) is None


@pytest.mark.parametrize("unseen", [[], [0], [7, 90], [0, 7]])
def test_the_directions_that_no_row_sees_are_those_of_the_singular_values(unseen):
    levels = np.repeat(np.arange(150), 4)
    x = np.column_stack([np.ones(600), RNG.normal(size=600), np.eye(150)[levels, 1:]])[~np.isin(levels, unseen)]
    found, exact = null_space(x.T @ x / 600, 1e-11), scipy.linalg.null_space(x)
    assert found.shape[1] == len(unseen)
    assert found @ found.T == pytest.approx(exact @ exact.T, abs=1e-9)
