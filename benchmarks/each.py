"""`each` on thousands of responses: time against a loop of survreg, growth and memory; and false findings.

python benchmarks/each.py [speed | growth | false RUNS]
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import semicens
from timing import NO_R, Row, against, commands_in_turn, has_r, peak_megabytes, rscript, show
from timing import semicens as command

FLAG = {"column": "<response>Cen", "codes": {"left": 1, "exact": 0}}
SPEC = {
    "each": {"response": "m*"},
    "response": {"column": "<response>", "transform": "log", "censoring": FLAG},
    "location": ["group", "age", "sex"],
}


def sample(members: int, rows: int, seed: int = 1, effect: float = 0.5) -> pd.DataFrame:
    """Every tenth member has the effect. Each has its own limit, which censors 10% to 50% of it on average."""
    rng = np.random.default_rng(seed)
    group, age = np.arange(rows) % 2, rng.integers(20, 70, rows)
    columns = {"group": np.array(["A", "B"])[group], "age": age, "sex": rng.choice(["F", "M"], rows)}
    for index in range(members):
        values = np.exp(rng.normal(size=rows) + effect * group * (index % 10 == 0) + 0.01 * (age - 45))
        limit = np.exp(rng.uniform(-1.28, 0))
        columns |= {f"m{index}": np.maximum(values, limit).round(4), f"m{index}Cen": (values < limit).astype(int)}
    return pd.DataFrame(columns)


def _command(folder: Path, members: int) -> list[str]:
    sample(members, 150).to_csv(folder / f"{members}.csv", index=False)
    (folder / f"{members}.yaml").write_text(json.dumps(SPEC | {"data": f"{members}.csv", "intervals": "wald"}))
    return command("fit", folder / f"{members}.yaml", "--no-fitted", "--jobs", 1, "--out", folder)


def speed(folder: Path) -> Iterator[Row]:
    work = "`each`, 3,000 responses of 150 rows, whole command, `--no-fitted`"
    if not has_r():
        yield work, NO_R, "", False
        return
    script = f"""all <- data.table::fread('{folder.as_posix()}/3000.csv', data.table = FALSE); rows <- all[1:3]
    found <- lapply(paste0('m', 0:2999), function(name) {{
      rows$y <- all[[name]]; rows$seen <- 1 - all[[paste0(name, 'Cen')]]
      summary(survreg(Surv(y, seen, type = 'left') ~ group + age + sex, rows, dist = 'lognormal'))$table }})
    write.csv(do.call(rbind, found), '{folder.as_posix()}/r.csv')"""
    ours, theirs = commands_in_turn([_command(folder, 3000), rscript(script)], 5)
    mine = pd.read_csv(folder / "coefficients.csv").query("name == 'group=B'")[["estimate", "se"]]
    np.testing.assert_allclose(mine, pd.read_csv(folder / "r.csv").iloc[1::5, 1:3], atol=1e-5)
    yield against(work, ours.seconds, theirs.seconds, "a loop of `survreg`", 5)


def growth(folder: Path) -> Iterator[Row]:
    commands = [_command(folder, members) for members in (3000, 30000)]
    few, many = (each.seconds for each in commands_in_turn(commands, 1))
    peak = peak_megabytes(commands[1])
    found = f"{many:.1f} s, {many / few:.1f} times that of 3,000; {peak:,.0f} MB"
    yield "`each`, 30,000 responses", found, "at most 11 times; under 1.5 GB", many <= 11 * few and peak < 1500


def false_findings(runs: int) -> None:
    """200 members of 40 rows in each run. The rate is the mean over runs of the share of findings that are false."""
    print("| `intervals` | Findings a run | False among them | Null p < 0.05 |\n|---|--:|--:|--:|")
    for method in ("wald", "adjusted"):
        found = []
        for seed in range(runs):
            result = semicens.each(
                SPEC | {"intervals": method, "location": ["group"]}, sample(200, 40, seed, 1.5), fitted=False, jobs=1
            )
            rows = result.coefficients.query("name == 'group=B'")
            null, hits = ~rows.response.str.endswith("0"), rows.q < 0.05
            found.append([hits.sum(), (hits & null).sum() / max(hits.sum(), 1), (rows.p[null] < 0.05).mean()])
        (count, share, size), error = np.mean(found, axis=0), np.std(found, axis=0, ddof=1)[1] / np.sqrt(runs)
        print(f"| `{method}` | {count:.1f} | {share:.1%} ± {error:.1%} | {size:.1%} |", flush=True)


if __name__ == "__main__":
    if "false" in sys.argv:
        false_findings(int(sys.argv[2]))
    for part in (speed, growth):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as name:
                show(part(Path(name)))
