"""A seeded grid of models, each with rows drawn from it: family, terms, censoring, grouping and weights."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import semicens
from semicens.spec.load import load_spec

POSITIVE = ("weibull", "lognormal", "gamma", "generalised-gamma", "box-cox", "spline-transform", "zeros")
CHOICES = {
    "family": ("normal", "logistic", "t", "slash", "contaminated-normal", "skew-normal", "skew-t", *POSITIVE),
    "terms": ("lines", "interaction", "wide", "spline", "monotone", "smooth", "by", "surface", "scale", "censored"),
    "censoring": ("left", "right", "interval", "truncated"),
    "grouping": ("none", "clusters", "survey", "absorbed", "intercepts", "slopes", "crossed", "ar1", "visits"),
    "weights": ("unweighted", "frequency", "sampling"),
}
"""The first of each is the plain choice."""
PLAIN_SHARE = 0.7
GROUP_SIZE = 5

_FAMILY_KEYS: dict[str, dict[str, Any]] = {
    "box-cox": {"response": {"transform": "box-cox"}},
    "spline-transform": {"response": {"transform": {"spline": 2}}},
    "zeros": {"family": "lognormal", "zero": "constant"},
}
_KEYS: dict[str, dict[str, Any]] = {
    "interaction": {"location": [{"interaction": ["x", "arm"]}]},
    "wide": {"location": ["site"]},
    "spline": {"location": [{"spline": "u", "knots": 4}]},
    "monotone": {"location": [{"spline": "u", "knots": 4, "monotone": "increasing"}]},
    "smooth": {"location": [{"smooth": "u"}]},
    "by": {"location": [{"smooth": "u", "by": "arm", "knots": 10}]},
    "surface": {"location": [{"surface": ["u", "v"]}]},
    "scale": {"scale": {"terms": ["x", "arm"], "link": "log"}},
    "censored": {"location": [{"censored": "dose", "lower": "least", "upper": "most"}]},
    "left": {"response": {"column": "y", "left_limit": "limit"}},
    "right": {"response": {"column": "y", "right_limit": "limit"}},
    "interval": {"response": {"lower": "lower", "upper": "upper"}},
    "truncated": {"response": {"column": "y", "left_limit": "limit", "truncation": {"lower": "entry"}}},
    "clusters": {"standard_errors": {"cluster": "group"}},
    "survey": {"standard_errors": {"cluster": "group", "strata": "stratum"}},
    "absorbed": {"location": [{"absorb": "group"}]},
    "intercepts": {"location": [{"random": "group"}]},
    "slopes": {"location": ["visit", {"random": "group", "slopes": ["visit"]}]},
    "crossed": {"location": [{"random": "group"}, {"random": "lab"}]},
    "ar1": {"correlation": {"structure": "ar1", "within": "group", "over": "visit"}},
    "visits": {"correlation": {"structure": "unstructured", "within": "group", "over": "visit"}},
    "frequency": {"weights": {"column": "weight", "kind": "frequency"}},
    "sampling": {"weights": {"column": "weight", "kind": "sampling"}},
}


class Model(NamedTuple):
    """A choice of each kind."""

    family: str
    terms: str
    censoring: str
    grouping: str
    weights: str

    def __str__(self) -> str:
        unusual = [own for own, kinds in zip(self, CHOICES.values(), strict=True) if own != kinds[0]]
        return ", ".join(unusual) or "plain"

    def spec(self) -> dict[str, Any]:
        spec: dict[str, Any] = {"response": {}, "location": ["x", "z", "arm"]}
        family = _FAMILY_KEYS.get(self.family, {"family": self.family})
        for keys in (family, *(_KEYS.get(choice, {}) for choice in self[1:])):
            for key, value in keys.items():
                if key == "location":
                    spec[key] += value
                elif key == "response":
                    spec[key] |= value
                else:
                    spec[key] = value
        return spec

    def rows(self, count: int, seed: int) -> pd.DataFrame:
        """About 30% of them are censored."""
        rng = np.random.default_rng([seed, count])
        rows = _covariates(rng, count)
        y = 0.5 * rows.x - 0.3 * rows.z + 0.4 * (rows.arm == "b") + _shift(rng, self, rows) + _errors(rng, self, rows)
        if self.censoring == "truncated":
            rows, y = rows[y > -3].assign(entry=-3.0), y[y > -3]
        rows = rows.assign(**_recorded(rng, self.censoring, y))
        if self.family in POSITIVE:
            measured = rows.columns.intersection(["y", "limit", "lower", "upper", "entry"])
            rows[measured] = np.exp(rows[measured] / 2)
        if self.family == "zeros":
            rows.loc[rng.random(len(rows)) < 0.15, rows.columns.intersection(["y", "lower", "upper"])] = 0.0
        return rows.round(6)


def _covariates(rng: np.random.Generator, count: int) -> pd.DataFrame:
    group, visit = np.divmod(np.arange(count), GROUP_SIZE)
    dose = rng.integers(6, size=count)
    least = dose - rng.integers(2, size=count)
    columns = {
        "x": rng.normal(size=count),
        "z": rng.gamma(4, 0.5, count) - 2,
        "u": rng.random(count),
        "v": rng.random(count),
        "arm": rng.choice(["a", "b", "c"], count),
        "site": np.char.add("s", rng.integers(min(count // 20, 200), size=count).astype(str)),
        "lab": rng.integers(min(count // 20, 50), size=count),
        "stratum": group % 4,
        "weight": rng.integers(1, 4, group[-1] + 1)[group],
    }
    return pd.DataFrame(columns).assign(group=group, visit=visit, true_dose=dose, least=least, most=least + 1)


def _shift(rng: np.random.Generator, model: Model, rows: pd.DataFrame) -> Any:
    """What the model's further terms and its grouping add to the location."""
    start, slope = rng.normal(size=(2, len(rows)))[:, rows.group]
    terms = {
        "wide": 0.3 * rng.normal(size=len(rows))[rows.site.factorize()[0]],
        "monotone": 2 * rows.u**2,
        "surface": np.sin(3 * rows.u) * np.cos(3 * rows.v),
        "censored": 0.3 * (rows.true_dose - 2.5),
    } | dict.fromkeys(("spline", "smooth", "by"), np.sin(6 * rows.u))
    grouping = {
        "none": 0,
        "slopes": 0.7 * start + 0.3 * slope * rows.visit,
        "crossed": 0.7 * start + 0.5 * rng.normal(size=len(rows))[rows.lab],
    }
    return terms.get(model.terms, 0) + grouping.get(model.grouping, 0.7 * start)


def _errors(rng: np.random.Generator, model: Model, rows: pd.DataFrame) -> Any:
    count = len(rows)
    normal, skewed = rng.normal(size=count), 0.9 * np.abs(rng.normal(size=count)) + 0.4 * rng.normal(size=count)
    errors = {
        "logistic": rng.logistic(size=count) / 2,
        "t": rng.standard_t(4, count),
        "slash": normal / np.sqrt(rng.beta(2, 1, count)),
        "contaminated-normal": normal * np.where(rng.random(count) < 0.15, 4, 1),
        "skew-normal": skewed,
        "skew-t": skewed / np.sqrt(rng.chisquare(5, count) / 5),
        "weibull": np.log(rng.exponential(size=count)),
    } | dict.fromkeys(("gamma", "generalised-gamma"), 2 * np.log(rng.gamma(3, 1 / 3, count)))
    return errors.get(model.family, normal) * (np.exp(0.2 * rows.x) if model.terms == "scale" else 1)


def _recorded(rng: np.random.Generator, censoring: str, y: pd.Series) -> dict[str, Any]:
    if censoring == "interval":
        hidden = rng.random(len(y)) < 0.3
        return {"lower": y.mask(hidden, np.floor(y)), "upper": y.mask(hidden, np.floor(y) + 1)}
    if censoring == "right":
        return {"y": y.clip(upper=y.quantile(0.7)), "limit": y.quantile(0.7)}
    return {"y": y.clip(lower=y.quantile(0.3)), "limit": y.quantile(0.3)}


def _is_allowed(model: Model) -> bool:
    try:
        load_spec(model.spec())
    except semicens.SpecError:
        return False
    return True


def _around(rng: np.random.Generator, kind: str, choice: str) -> Model:
    """A model with this choice. Each other kind is plain, or else drawn."""
    while True:
        drawn = {
            name: kinds[0] if rng.random() < PLAIN_SHARE else str(rng.choice(kinds)) for name, kinds in CHOICES.items()
        }
        if _is_allowed(model := Model(**drawn | {kind: choice})):
            return model


def models(seed: int) -> Iterator[Model]:
    """The plain model, and one around each other choice. Under seed 0, all its other kinds are plain."""
    rng, plain = np.random.default_rng(seed), Model(*(kinds[0] for kinds in CHOICES.values()))
    yield plain
    for kind, choices in CHOICES.items():
        for choice in choices[1:]:
            yield _around(rng, kind, choice) if seed else plain._replace(**{kind: choice})
