"""Writes generated_survey.csv: made-up blood cadmium in a survey of 15 strata with two sampling units each."""

from pathlib import Path

import numpy as np
import pandas as pd

STRATA, PEOPLE, LIMIT = 15, 40, 0.2

rng = np.random.default_rng(1)
unit = np.repeat(np.arange(2 * STRATA), PEOPLE)
age, smoker = rng.integers(20, 80, len(unit)), rng.random(len(unit)) < 0.2
error = 0.25 * rng.normal(size=2 * STRATA)[unit] + 0.6 * rng.normal(size=len(unit))
cadmium = np.exp(-1.4 + 0.01 * (age - 50) + np.log(3) * smoker + error)

pd.DataFrame(
    {
        "stratum": unit // 2 + 1,
        "psu": unit % 2 + 1,
        # Older people are sampled more often.
        "weight": np.round(rng.lognormal(10, 0.3, len(unit)) * np.where(age >= 60, 0.5, 1.0)).astype(int),
        "age": age,
        "smoker": np.where(smoker, "yes", "no"),
        "cadmium": np.where(cadmium < LIMIT, f"<{LIMIT}", np.char.mod("%.3f", cadmium)),
    }
).to_csv(Path(__file__).with_name("generated_survey.csv"), index=False, lineterminator="\n")
