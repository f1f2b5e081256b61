"""Time and peak memory of loading generated data, against pandas.read_csv.

    python benchmarks/reading.py --rows 1000000

Each figure is the best of several runs, each in a fresh process. Imports are not timed, and the memory is
the peak beyond what the process held once they were done (Linux only).
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

COVARIATES = [f"x{index}" for index in range(1, 11)]


def numeric_frame(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    return pd.DataFrame({name: rng.normal(size=rows).round(6) for name in ["y", *COVARIATES, "group"]})


def write_files(folder: Path, rows: int) -> dict[str, Path]:
    frame = numeric_frame(rows)
    frame["group"] = np.array(["north", "south", "east"])[np.arange(rows) % 3]
    paths = {name: folder / f"{index}.csv" for index, name in enumerate(["clean", "semicolons", "<0.5 in cells"])}
    frame.to_csv(paths["clean"], index=False)
    paths["semicolons"].write_bytes(paths["clean"].read_bytes().translate(bytes.maketrans(b",.", b";,")))
    frame["y"] = frame["y"].astype(str).where(frame["y"] > -0.5, "<-0.5")
    frame.to_csv(paths["<0.5 in cells"], index=False)
    return paths


def megabytes(field: str) -> float:
    status = Path("/proc/self/status")
    found = status.exists() and re.search(rf"{field}:\s*(\d+)", status.read_text())
    return int(found[1]) / 1024 if found else float("nan")


def measure(reader: str, source: str) -> None:
    import semicens.data.dataframe
    import semicens.data.large  # noqa: F401
    from semicens.data.load import load_dataset
    from semicens.spec.model import Spec

    spec = Spec.model_validate({"response": {"column": "y", "left_limit": -0.5}, "location": [*COVARIATES, "group"]})
    data = numeric_frame(int(source)) if source.isdigit() else source
    held, start, busy = megabytes("VmRSS"), time.perf_counter(), time.process_time()
    if reader == "semicens":
        load_dataset(spec, data)
    else:
        pd.read_csv(source, **({"sep": ";", "decimal": ","} if source.endswith("1.csv") else {}))
    print(json.dumps([time.perf_counter() - start, time.process_time() - busy, megabytes("VmHWM") - held]))


def best(reader: str, source: object, repeats: int) -> np.ndarray:
    command = [sys.executable, __file__, "--measure", reader, str(source)]
    runs = [json.loads(subprocess.run(command, capture_output=True, check=True).stdout) for _ in range(repeats)]
    return np.min(runs, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(*options.measure)
    shown = "{:.2f} s ({:.2f} s busy), {:.0f} MB".format
    print(f"{options.rows:,} generated rows, 12 columns\n\n| Data | semicens | pandas.read_csv | Ratio of times |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, path in write_files(Path(folder), options.rows).items():
            ours, theirs = (best(reader, path, options.repeats) for reader in ("semicens", "pandas"))
            print(f"| {name} | {shown(*ours)} | {shown(*theirs)} | {ours[0] / theirs[0]:.2f} |", flush=True)
    print(f"| DataFrame | {best('semicens', options.rows, options.repeats)[0]:.2f} s | | |")


if __name__ == "__main__":
    main()
