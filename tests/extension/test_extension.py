"""A family and a term that are one file each, outside the package, work in every command."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

# A process of its own, since the spec's grammar is made from the registries when it is first imported.
SCRIPT = """
import sys, secant_family, wave_term
from semicens_cli.main import run
sys.exit(max(run([*command.split(), "--out", "out"]) for command in sys.argv[1:]))
"""


def test_a_new_family_and_a_new_term_need_nothing_else(tmp_path):
    rng = np.random.default_rng(3)
    x = rng.uniform(0, 12, 200)
    columns = np.column_stack([np.ones(200), np.sin(np.pi * x / 2), np.cos(np.pi * x / 2)])
    y = np.maximum(columns @ [1, 2, -1] + 0.5 * stats.hypsecant.rvs(size=200, random_state=rng), 0)
    pd.DataFrame({"x": x, "y": y}).to_csv(tmp_path / "rows.csv", index=False)
    spec = {"data": "rows.csv", "response": {"column": "y", "left_limit": 0}, "family": "secant"}
    (tmp_path / "spec.yaml").write_text(json.dumps(spec | {"location": [{"wave": "x", "period": 4}]}))
    commands = [
        "fit spec.yaml",
        "predict out/fit.json --data rows.csv --quantiles 0.9 --effects",
        "diagnose spec.yaml",
        "bootstrap spec.yaml --replicates 100 --jobs 1 --set bootstrap.method=parametric",
    ]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}
    subprocess.run([sys.executable, "-c", SCRIPT, *commands], cwd=tmp_path, env=environment, check=True)

    def law(theta):
        return stats.hypsecant(columns @ theta[:3], np.exp(theta[3]))

    best = optimize.minimize(lambda at: -np.where(y > 0, law(at).logpdf(y), law(at).logcdf(0)).sum(), [1, 2, -1, 0])
    fitted, predicted, diagnosed, replicates = (
        pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("coefficients", "predictions", "diagnose", "replicates")
    )
    assert fitted.estimate[:3].tolist() == pytest.approx(best.x[:3], abs=1e-4)
    assert predicted["q0.9"].tolist() == pytest.approx(law(best.x).ppf(0.9), abs=1e-4)
    assert diagnosed.residual[y > 0].tolist() == pytest.approx(stats.norm.ppf(law(best.x).cdf(y))[y > 0], abs=1e-3)
    assert replicates.filter(like="sin(x)").std().item() == pytest.approx(fitted.se[1], rel=0.25)
