"""The skew-t's tail at many points, which comes from a table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semicens.families.skew_t import SkewT


@pytest.mark.parametrize(("df", "shape"), [(1.0, 0.0), (4.0, -3.0), (1000.0, 30.0)])
def test_many_points_have_the_values_of_a_few_in_both_tails(df, shape):
    z, family = np.sinh(np.linspace(-4, 4, 3001)), SkewT(df, shape)
    assert_allclose(family.log_cdf(z)[::10], family.log_cdf(z[::10]), rtol=1e-10)
