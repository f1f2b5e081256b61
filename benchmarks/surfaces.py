"""A surface and curves by level against mgcv's, the surface's memory on a million rows, and a censored skew-t fit."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import semicens
from semicens.families.skew_t import SkewT
from timing import Row, against, in_turn, needs_r, one_core, peak_megabytes, r_peer, show, timed
from timing import semicens as command

SPEC = {"response": {"column": "y", "left_limit": -0.5}, "location": [{"surface": ["a", "b"], "knots": 7}]}
MGCV = """mgcv::gam(cbind(y, ifelse(y > -0.5, y, -Inf)) ~ te(a, b, k = 7), mgcv::cnorm(), rows, method = 'REML')"""
BY = {"smooth": "u", "by": "site"}
MGCV_BY = """mgcv::gam(cbind(y, ifelse(y > 0, y, -Inf)) ~ site + s(u, by = site, k = 10), mgcv::cnorm(),
    transform(rows, site = factor(site)), method = 'REML')"""
ERROR = "sqrt(mean((fitted(fit) - rows$truth)^2))"


def plume(rows: int) -> pd.DataFrame:
    """About 30% of the rows are at the limit."""
    rng = np.random.default_rng(1)
    a, b = rng.random((2, rows))
    truth = 2 * np.exp(-((a - 0.3) ** 2 / 0.08 + (b - 0.6) ** 2 / 0.12)) + 0.7 * np.sin(3 * a) * b - 0.7
    return pd.DataFrame({"a": a, "b": b, "truth": truth, "y": np.maximum(truth + rng.normal(0, 0.7, rows), -0.5)})


def against_mgcv(folder: Path, rows: int = 20_000) -> Iterator[Row]:
    work, frame = f"Surface with 7 knots a margin, by REML, {rows:,} rows", plume(rows)
    if lacking := needs_r("mgcv"):
        yield work, lacking, "", False
        return
    error = np.sqrt(np.mean((semicens.fit(SPEC, frame).fitted.location - frame.truth) ** 2))
    with r_peer(folder, frame, MGCV, ERROR) as peer:
        theirs, ours = in_turn([peer, timed(lambda: semicens.fit(SPEC, frame, fitted=False))], 3)
    yield against(work, ours.seconds, theirs.seconds, "mgcv", 10)
    yield level_error(error, float(theirs.output))


def level_error(ours: float, theirs: float) -> Row:
    return (
        "Its root mean squared error",
        f"{ours:.4f} against {theirs:.4f}",
        "within 10% of mgcv's",
        ours <= 1.1 * theirs,
    )


def sites(rows: int) -> pd.DataFrame:
    """A wave for each of 20 sites, with a phase and a height of its own. About 35% of the rows are at the limit."""
    rng = np.random.default_rng(1)
    u, site = rng.random(rows), rng.integers(20, size=rows)
    truth = np.sin(2 * np.pi * u + 0.3 * site) * (0.5 + site / 20) + site / 20
    y = np.maximum(truth + rng.normal(0, 0.7, rows), 0.0)
    return pd.DataFrame({"u": u, "site": [f"s{each}" for each in site], "truth": truth, "y": y})


def curves_by_level(folder: Path) -> Iterator[Row]:
    def fit(frame: pd.DataFrame, term: dict[str, object], **keys: object) -> semicens.FitResult:
        return semicens.fit({"response": {"column": "y", "left_limit": 0}, "location": [term], **keys}, frame)

    work, frame, few, ten = "20 curves of 10 knots by level, 5,000 rows", sites(5000), sites(2000), BY | {"knots": 10}
    if lacking := needs_r("mgcv"):
        yield work, lacking, "", False
        return
    error = np.sqrt(np.mean((fit(frame, ten).fitted.location - frame.truth) ** 2))
    sides = [lambda: fit(frame, ten).edf, lambda: fit(frame, ten, intervals="wald").edf, lambda: fit(few, BY).edf]
    with r_peer(folder, frame, MGCV_BY, ERROR) as peer:
        theirs, ours, wald, wide = in_turn([peer, *map(timed, sides)], 3)
    yield against(work, ours.seconds, theirs.seconds, "mgcv", 50)
    yield against("The same with Wald's intervals, as mgcv has", wald.seconds, theirs.seconds, "mgcv", 50)
    yield level_error(error, float(theirs.output))
    ratio = wide.seconds / ours.seconds
    found = f"{wide.seconds:.3g} s: {ratio:.3g} times as long"
    yield "With the default 50 knots, 2,000 rows", found, "at most 10 times as long", ratio <= 10


def memory(folder: Path, rows: int = 10**6) -> Row:
    plume(rows).round(6).to_csv(folder / "plume.csv", index=False)
    (folder / "plume.yaml").write_text(json.dumps(SPEC | {"data": "plume.csv"}))
    peak = peak_megabytes(command("fit", folder / "plume.yaml", "--out", folder / "out"))
    return f"Its peak memory on {rows:,} rows", f"{peak:,.0f} MB", "under 2 GB", peak < 2000


def skew_t(rows: int = 10_000) -> Row:
    rng = np.random.default_rng(1)
    x = rng.normal(size=rows)
    y = x + SkewT(4.0, 2.0).draw(rng, rows)
    spec = {"response": {"column": "y", "left_limit": float(np.quantile(y, 0.3))}, "location": ["x"]}
    frame = pd.DataFrame({"x": x, "y": y})
    (ours,) = in_turn([timed(lambda: semicens.fit(spec | {"family": "skew-t"}, frame).coefficients)], 3)
    return f"Skew-t, `df` and shape estimated, {rows:,} rows", f"{ours.seconds:.2f} s", "under 2 s", ours.seconds < 2


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, one_core():
        show(against_mgcv(Path(name)))
        show(curves_by_level(Path(name)))
        show([skew_t(), memory(Path(name))])
