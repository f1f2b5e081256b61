"""A covariance's answers against plain matrix algebra."""

import numpy as np
import pytest

from semicens.numerics.covariance import Covariance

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
