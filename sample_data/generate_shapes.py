"""Writes generated_life_test.csv, generated_costs.csv and generated_relapse.csv, none of which is real."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
rng = np.random.default_rng(5)

celsius = np.repeat([85, 105, 125], [24, 16, 12])
hours = rng.weibull(2.0, len(celsius)) * np.exp(0.7 * 11605 / (celsius + 273.15) - 14.2)
log = {
    "Unit": [f"C{number:02d}" for number in range(1, len(celsius) + 1)],
    "Celsius": celsius,
    "Hours": np.minimum(hours, 3000).round().astype(int),
    "Status": np.where(hours < 3000, "failed", "suspended"),
}
pd.DataFrame(log).to_csv(HERE / "generated_life_test.csv", index=False)

age, plan = rng.integers(20, 80, 200), np.resize(["basic", "full"], 200)
none = rng.random(200) < 1 / (1 + np.exp(0.04 * (age - 35) + 0.8 * (plan == "full")))
cost = np.where(none, 0, rng.gamma(1.5, np.exp(6 + 0.02 * (age - 50) + 0.3 * (plan == "full")) / 1.5))
pd.DataFrame({"age": age, "plan": plan, "cost": cost.round(2)}).to_csv(HERE / "generated_costs.csv", index=False)

arm = np.resize(["control", "treated"], 240)
cured = rng.random(240) < np.where(arm == "treated", 0.45, 0.25)
months, followed = np.where(cured, np.inf, 14 * rng.weibull(1.6, 240)), rng.uniform(12, 96, 240)
trial = {"arm": arm, "months": np.minimum(months, followed).round(1), "relapsed": (months < followed).astype(int)}
pd.DataFrame(trial).to_csv(HERE / "generated_relapse.csv", index=False)
