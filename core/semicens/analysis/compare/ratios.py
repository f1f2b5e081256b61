"""The test of one saved fit against the one before it, where that is nested in it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.analysis.compare.entrants import Entrant
from semicens.analysis.compare.wald import added_coefficients, added_test
from semicens.data.sheet import parse_derive, with_sources
from semicens.errors import Notice
from semicens.inference.term_tests import ratio_as_f
from semicens.model.blocks import Model
from semicens.terms.curves.base import Curve

_WITHIN = {
    ("normal", "t"): True,
    ("normal", "slash"): True,
    ("normal", "skew-normal"): False,
    ("normal", "skew-t"): True,
    ("skew-normal", "skew-t"): True,
    ("t", "skew-t"): False,
    ("normal", "generalised-gamma"): False,
    ("gumbel", "generalised-gamma"): False,
    ("gamma", "generalised-gamma"): False,
}
"""Families that are special cases of others, and whether they lie at the end of a parameter's range."""


class Ratio(NamedTuple):
    statistic: float | None = None
    df: float | None = None
    p: float | None = None
    notice: Notice | None = None
    f: float | None = None
    residual_df: float | None = None
    """Where `p` comes from an F distribution: that statistic, and its second degrees of freedom."""
    method: str = "likelihood-ratio"


def likelihood_ratio(small: Entrant, large: Entrant) -> Ratio | None:
    """None unless the first is known to be nested in the second."""
    inner, outer, pair = small.saved.model, large.saved.model, f"{large.name} against {small.name}"
    if not _nested(small, large):
        if _nested(large, small):
            message = f"{large.name} is nested in {small.name}. List it first to have their likelihood-ratio test."
            return Ratio(notice=Notice("no-test", message))
        return None
    assert small.record.loglik is not None and large.record.loglik is not None
    if any(each.doubts_ratio for each in (small, large)):
        return _wald_test(small, large, pair)
    statistic, df = 2 * (large.record.loglik - small.record.loglik), outer.size - inner.size
    if obstacle := _obstacle(small, large):
        added = (large.record.edf or 0) - (small.record.edf or 0)
        return Ratio(statistic, added, None, Notice("no-test", f"There is no p-value for {pair}: {obstacle}"))
    edge = _WITHIN.get((inner.family, outer.family), False) or inner.point_mass != outer.point_mass
    # An estimated df stops at 1,000, a little short of the normal.
    if statistic < -1e-3 and not (edge and large.record.status == "boundary"):
        message = f"{large.name} fits worse than {small.name}, which is nested in it, so it has missed its maximum."
        return Ratio(
            statistic, df, None, Notice("missed-maximum", f"{message} Try `semicens search-knots`, or fewer terms.")
        )
    statistic = max(statistic, 0.0)
    p = float(special.chdtrc(df, statistic))
    if edge or _variances(outer) > _variances(inner):
        # Self and Liang (1987): under the null, a parameter on its bound stays there in half of all samples.
        p = (p + (float(special.chdtrc(df - 1, statistic)) if df > 1 else float(statistic < 1e-6))) / 2
    elif rows := _rows_for_f(small, large):
        test = ratio_as_f(statistic, df, *rows)
        return Ratio(statistic, df, test.p, None, test.f, test.residual_df)
    return Ratio(statistic, df, p)


def _wald_test(small: Entrant, large: Entrant, pair: str) -> Ratio:
    added = added_coefficients(small.saved.model, large.saved.model)
    if not large.doubts_ratio:
        why = f"{small.name} has robust errors and {large.name} does not. Give both the same `standard_errors`."
    elif added is None:
        why = (
            "with robust errors, a sampling design or an absorbed factor the test is Wald's, which needs the larger "
            "model to add whole terms with no penalty or constraint. Use the criteria, or the fit's tests of its terms."
        )
    elif math.isnan((test := added_test(large.saved, added)).p):
        why = "too few clusters carry the added terms for their errors to be estimated together, or they have none."
    else:
        found = Ratio(test.statistic, test.df, test.p, method="wald")
        return found if math.isnan(test.f) else found._replace(f=test.f, residual_df=test.residual_df)
    return Ratio(notice=Notice("no-test", f"There is no p-value for {pair}: {why}"))


def _rows_for_f(small: Entrant, large: Entrant) -> tuple[float, float] | None:
    """Under adjusted intervals: how many units the larger fit's location uses, and how many it leaves for the error."""
    inner, outer, scale = small.saved.model, large.saved.model, large.saved.reference
    if large.record.intervals != "adjusted" or inner.family != outer.family or outer.extended or scale.df == np.inf:
        return None
    if scale.degrees is None:
        return len(outer.location.names), scale.df
    # With random effects those depend on what was added: an effect between groups has few, and one within them many.
    if not (added := [at for at, name in enumerate(outer.location.names) if name not in inner.location.names]):
        return None
    return scale.units_behind(np.eye(outer.size)[added])


def _variances(model: Model) -> int:
    """Those of random effects, whose null lies on a bound. A correlation's does not."""
    return sum(len(placed.term.effects) for placed in model.random)


def _obstacle(small: Entrant, large: Entrant) -> str | None:
    terms = [placed.term for each in (small, large) for placed in each.saved.model.terms]
    instead = "The fit's own tests of its terms allow for that."
    if any(term.penalties() for term in terms):
        return f"with a penalised term the ratio is not chi-squared. {instead}"
    inner, outer = small.saved.model, large.saved.model
    if inner.point_mass != outer.point_mass and outer.blocks[-1].terms:
        return f"without the share, the terms of `{outer.point_mass}` have no meaning. Test a constant share first."
    if any(term.stepped or term.constraints() is not None for term in terms):
        return "with a monotone term the ratio is not chi-squared."
    if any(notice.code == "floor" for each in (small, large) for notice in each.record.warnings):
        return "a variance is on its floor, where the ratio is not chi-squared. Use `scale.link: log`."
    return None


def _nested(small: Entrant, large: Entrant) -> bool:
    inner, outer = small.saved.model, large.saved.model
    if not _transform_nested(inner, outer) or inner.size >= outer.size:
        return False
    # A gamma law's Q varies with its σ.
    if inner.family == "gamma" != outer.family and inner.scale.terms:
        return False
    if inner.family != outer.family and (inner.family, outer.family) not in _WITHIN:
        return False
    own = {block.name: block for block in inner.blocks}
    if any(b.fixed is not None and (b.name not in own or own[b.name].fixed != b.fixed) for b in outer.blocks):
        return False
    # A constant, or one factor's levels, is the same under either link.
    scale = inner.scale.terms
    if inner.scale.link != outer.scale.link and (scale[1:] or not all(t.plain and t.known_levels() for t in scale)):
        return False
    known = [{(b, t.label) for b, t, _ in model.terms if not (t.names or t.flexible)} for model in (inner, outer)]
    return known[0] == known[1] and _features(inner) <= _features(outer) and _derived(small) <= _derived(large)


def _transform_nested(inner: Model, outer: Model) -> bool:
    """The log is a Box-Cox power of 0. Splines are nested only if their knots are the same."""
    if inner.transform != outer.transform:
        return False
    if inner.estimated is None:
        return outer.estimated is None or outer.estimated.null is not None
    return outer.estimated is not None and inner.estimated.listed_knots() == outer.estimated.listed_knots()


def _features(model: Model) -> set[str]:
    features = {f"{block.name} intercept" for block in model.blocks if block.intercept}
    for block, term, _ in model.terms:
        features |= {f"{block} {feature}" for feature in term.features()}
        features |= {f"{block} intercept"} if term.holds_intercept else set()
        # Levels span a line in their column, and so does a curve.
        curve = isinstance(term, Curve) and not term.by and term.additive and term.form(term.column) == "curve"
        if (curve and term.penalties()) or (term.plain and term.known_levels()):
            features.add(f"{block} {term.column!r} power 1")
    return features


def _derived(entrant: Entrant) -> set[tuple[str, str]]:
    """One name may stand for different expressions in two specs."""
    derive = entrant.saved.inputs.derive
    used = with_sources(entrant.saved.model.uses().items(), parse_derive(derive))
    return {(name, "".join(derive.get(name, "").split())) for name in used}
