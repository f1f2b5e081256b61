"""A surface by REML against mgcv's, its memory on a million rows, and a censored skew-t fit."""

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
    with r_peer(folder, frame, MGCV, "sqrt(mean((fitted(fit) - rows$truth)^2))") as peer:
        theirs, ours = in_turn([peer, timed(lambda: semicens.fit(SPEC, frame, fitted=False))], 3)
    yield against(work, ours.seconds, theirs.seconds, "mgcv", 10)
    found = f"{error:.4f} against {float(theirs.output):.4f}"
    yield "Its root mean squared error", found, "within 10% of mgcv's", error <= 1.1 * float(theirs.output)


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
        show([skew_t(), memory(Path(name))])
