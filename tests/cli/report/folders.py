"""Folders of results to report on."""

from pathlib import Path

import numpy as np
import pandas as pd

import semicens

HOSTILE = "<script>document.title='run'</script>"
LEVEL = '"><img src=x onerror=alert(1)>'


def spec_in(folder: Path) -> dict:
    """For generated data whose names and levels would be markup if they were not escaped."""
    rng = np.random.default_rng(1)
    x, site = rng.uniform(0, 3, 120), rng.choice(["a & b", LEVEL], 120)
    lead = np.maximum(np.sin(x) + rng.normal(0, 0.4, 120), 0.3)
    pd.DataFrame({HOSTILE: lead, "{{ 7 * 7 }}": x, "site": site}).to_csv(folder / "wells.csv", index=False)
    return {
        "data": str(folder / "wells.csv"),
        "response": {"column": HOSTILE, "left_limit": 0.3},
        "location": ["site", {"spline": "{{ 7 * 7 }}", "knots": 1}],
        "search": {"location": {"{{ 7 * 7 }}": ["linear", 0, 1]}},
        "bootstrap": {"replicates": 12},
    }


def whole_analysis(folder: Path) -> Path:
    spec = spec_in(folder)
    fit = semicens.fit(spec)
    results = [
        *(fit, semicens.diagnose(spec), semicens.distribution(spec)),
        *(semicens.bootstrap(spec, jobs=1), semicens.search_knots(spec, jobs=1)),
        semicens.predict(fit, spec["data"], quantiles=[0.1, 0.9], effects=True),
    ]
    for result in results:
        result.save(folder / "all")
    return folder / "all"
