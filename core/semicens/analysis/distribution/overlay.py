"""A family fitted to each group, to be drawn over its nonparametric estimate."""

from collections.abc import Mapping

import numpy as np

from semicens.analysis.distribution.estimate import Estimate
from semicens.data.load import load_dataset
from semicens.data.readers import Data
from semicens.errors import Notice, SpecError
from semicens.frame import Labels, Use
from semicens.output.tables import Table
from semicens.spec.load import revise
from semicens.spec.model import Spec

_POINTS = 200
_MOST_GROUPS = 100


def overlay(spec: Spec, data: Data, uses: Mapping[str, Use], estimates: list[Estimate]) -> tuple[Table, list[Notice]]:
    """Each law's cdf over the range of all the rows. It is blank for a group whose fit fails."""
    from semicens.fitting.estimate import estimate

    family = spec.distribution.overlay
    assert family
    if len(estimates) > _MOST_GROUPS:
        raise SpecError(
            f"`distribution.overlay` is for {_MOST_GROUPS} groups at most, and there are {len(estimates):,}.\n"
            "Leave it out, or fit them with `each`."
        )
    model = revise(spec, {"family": family.model_dump(mode="json", exclude_unset=True), "intervals": "wald"})
    rows = load_dataset(model, data, uses)
    bounds = np.concatenate([rows.response.modelled.lower, rows.response.modelled.upper])
    bounds = bounds[np.isfinite(bounds)]
    margin = 0.08 * np.ptp(bounds)
    values = rows.response.transform.inverse(np.linspace(bounds.min() - margin, bounds.max() + margin, _POINTS))
    cdfs, notices = np.full((len(estimates), _POINTS), np.nan), []
    for cdf, each in zip(cdfs, estimates, strict=True):
        fit = estimate(model, rows.take(each.index))
        if fit.succeeded:
            law = fit.conditional().take(np.zeros(_POINTS, dtype=np.intp))
            cdf[:] = np.exp(law.log_tail(law.transform.forward(values), upper=False))
        else:
            where = "" if each.group is None else f' for group "{each.group}"'
            notices.append(Notice("no-overlay", f"No {family.name} law is drawn{where}. {fit.reason}"))
    groups = Labels(np.repeat(np.arange(len(estimates)), _POINTS), tuple(str(each.group) for each in estimates))
    table = {"value": np.tile(values, len(estimates)), "cdf": cdfs.ravel()}
    return ({"group": groups, **table} if spec.distribution.by else table), notices
