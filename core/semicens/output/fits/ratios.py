"""Which coefficients, after a log, are ratios of the response."""

import numpy as np

from semicens.data.sheet import parse_derive, with_sources
from semicens.errors import Notice, listed
from semicens.fitting.fit import Fit
from semicens.model.blocks import Placed
from semicens.terms.base import Term


def without_one_ratio(fit: Fit) -> list[Placed]:
    """The location's terms whose columns move the spread too, so that the ratio differs from centile to centile.

    Errors whose median is 0 have none: there it is still the ratio of the medians.
    """
    model = fit.model
    spreading = [term for block in (model.scale, *model.family_blocks) for term in block.terms]
    if not (spreading and model.transform.logarithmic) or model.estimated is not None:
        return []
    law = fit.conditional().continuous
    if np.allclose(law.error_at(law.quantile(0.5)), 0, atol=1e-6):
        return []
    derive = parse_derive(fit.spec.derive)

    def sources(term: Term) -> set[str]:
        return set(with_sources(term.uses().items(), derive))

    shared = set().union(*map(sources, spreading))
    placed = [each for each in model.terms if each.block == "location" and not each.term.flexible]
    return [each for each in placed if sources(each.term) & shared]


def ratio_cautions(fit: Fit) -> list[Notice]:
    if not (terms := without_one_ratio(fit)):
        return []
    message = (
        f"There is no ratio for {listed(each.term.label for each in terms)}: the spread changes too, so the ratio "
        "differs from centile to centile. `semicens margins` gives that of the medians, or of any centile."
    )
    return [Notice("no-one-ratio", message)]
