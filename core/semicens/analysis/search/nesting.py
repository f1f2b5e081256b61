"""Which models are nested in which. One that fits worse than a model nested in it has missed its maximum."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from semicens.fitting.fit import Fit
from semicens.frame import Array


def structure(fit: Fit) -> dict[str, Any]:
    """A model as a set of features, such that it spans any model of its family whose features are among its own."""
    features = [f"{block.name} intercept" for block in fit.model.blocks if block.intercept]
    for block, term, _ in fit.model.terms:
        features += [f"{block} {feature}" for feature in term.features()]
    return {
        "family": repr([fit.model.family, *(block.fixed for block in fit.model.family_blocks), *_transform(fit)]),
        "features": sorted(features),
        "restrained": bool(fit.lambdas.any() or (fit.maximum and fit.maximum.floor_raised)),
    }


def _transform(fit: Fit) -> list[object]:
    estimated = fit.model.estimated
    return [fit.model.transform.name, estimated and (estimated.name, estimated.listed_knots())]


def _nested(structures: Sequence[dict[str, Any]]) -> Array:
    """Whether the model of each column is nested in that of each row."""
    features = {name: at for at, name in enumerate({name for each in structures for name in each["features"]})}
    has = np.zeros((len(structures), len(features)), dtype=np.float32)
    for row, each in zip(has, structures, strict=True):
        row[[features[name] for name in each["features"]]] = 1
    families = np.unique([each["family"] for each in structures], return_inverse=True)[1]
    return np.asarray(((1 - has) @ has.T == 0) & (families[:, None] == families))


def compare(records: Sequence[dict[str, Any]]) -> tuple[Array, Array]:
    """For each fitted model: whether it missed its maximum, and how many of the models are this same one."""
    structures, loglik = [record["structure"] for record in records], np.array([r["loglik"] for r in records])
    nested = _nested(structures)
    # A penalty or a raised floor gives up likelihood on purpose, so it breaks the ordering.
    # Shards of the first release call it `penalised`.
    comparable = np.array([not each.get("restrained", each.get("penalised")) for each in structures])
    beaten = nested & (loglik > loglik[:, None] + 1e-3)
    return np.asarray(comparable & beaten.any(axis=1)), np.asarray((nested & nested.T).sum(axis=1))
