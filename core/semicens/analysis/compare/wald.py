"""Wald's test of what one saved fit adds to another, for where the likelihood ratio is not chi-squared."""

import numpy as np

from semicens.inference.wald_tests import TermTest, independent_rows, referred
from semicens.model.blocks import Model
from semicens.output.fits.saved import SavedFit


def added_coefficients(inner: Model, outer: Model) -> list[int] | None:
    """Their places in the outer model; None unless the inner one is just the outer one with those at 0."""
    if inner.family != outer.family or len(inner.blocks) != len(outer.blocks):
        return None
    for one, other in zip(inner.blocks, outer.blocks, strict=True):
        if (one.intercept, one.fixed) != (other.intercept, other.fixed):
            return None
    kept = {(block, term.label): term for block, term, _ in inner.terms if term.names}
    added: list[int] = []
    for block, term, at in outer.terms:
        if (block, term.label) not in kept:
            if term.penalties() or term.stepped or term.constraints() is not None or outer.spreads[at].any():
                return None
            added += range(at.start, at.stop)
        elif kept.pop((block, term.label)).features() != term.features():
            return None
    return added if not kept and len(added) == outer.size - inner.size else None


def added_test(fit: SavedFit, added: list[int]) -> TermTest:
    """That these coefficients are all 0, with the fit's own errors and degrees of freedom."""
    at, rows = np.array(added), np.eye(len(added))
    infinite = fit.unbounded is not None and fit.unbounded[at].any()
    if infinite or fit.on_boundary[at].any() or (found := independent_rows(fit.reference, rows, at)) is None:
        return TermTest()
    rows, error_df = found
    return referred(float(np.sum((rows @ fit.theta[at]) ** 2)), len(added), error_df, fit.reference.method)
