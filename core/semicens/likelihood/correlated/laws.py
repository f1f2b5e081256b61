"""Each row's law given the rows that it is correlated with."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from semicens.frame import Array
from semicens.likelihood.correlated.stacks import Sets
from semicens.model.laws.conditional import Conditional


def with_errors(law: Conditional, mean: Array, sd: Array) -> Conditional:
    """The law of rows whose standardised errors have this mean and standard deviation."""
    return replace(law, location=law.value_at(mean), scale=law.scale * sd)


def means_of(
    of: Callable[[Conditional, Array], Array], law: Conditional, stacks: Callable[[], Iterator[tuple[Array, Sets]]]
) -> Array:
    """A quantity of each row's law given all the others, averaged over the values of those that are censored.

    For an exact row the others' means stand in for them. `law` is that of each row on its own.
    """
    pulls, precisions, means = np.zeros((3, len(law)))
    for rows, sets in stacks():
        signs = sets.stack.signs[:, None]
        means[rows] = sets.moments[0]
        np.add.at(pulls, rows, signs * np.einsum("bij,bj->bi", sets.precision, means[rows]))
        np.add.at(precisions, rows, signs * sets.precision.diagonal(axis1=1, axis2=2))
    found = np.array(of(with_errors(law, means - pulls / precisions, precisions**-0.5), np.arange(len(law))))
    for rows, sets in stacks():
        if sets.rectangles:
            censored = rows[:, sets.stack.exact :]
            e, r = (each[:, sets.stack.exact :] for each in sets.at_points())
            lines = np.repeat(censored.ravel(), e.shape[2])
            given = with_errors(law.take(lines), e.ravel() - r.ravel() / precisions[lines], precisions[lines] ** -0.5)
            found[censored] = np.einsum("bik,bk->bi", of(given, lines).reshape(e.shape), sets.rectangles.chances)
    return found
