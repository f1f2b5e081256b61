"""Linear algebra on float64 matrices so small that NumPy's checks of its arguments take most of the time.

Call these where invalid values are ignored. A failure gives NaN.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from semicens.frame import Array


def _routine(name: str, public: Callable[..., Array]) -> Callable[..., Array]:
    """What the public function calls, if this NumPy has it under that name."""

    def slowly(*arrays: Array) -> Array:
        try:
            return public(*arrays)
        except np.linalg.LinAlgError:
            return np.full(np.shape(arrays[-1]), np.nan)

    return getattr(getattr(np.linalg, "_umath_linalg", None), name, slowly)


solve = _routine("solve1", np.linalg.solve)
inverse = _routine("inv", np.linalg.inv)
upper_cholesky = _routine("cholesky_up", partial(np.linalg.cholesky, upper=True))
