"""Loading a generated file against pandas.read_csv, and writing a table as long as fitted.csv.

    python benchmarks/reading.py [ROWS]

Each run is a fresh process. Imports are not timed, and the memory is the peak beyond what the process held
once they were done (Linux only).
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute  # noqa: F401

import semicens.data.readers.text.large  # noqa: F401
from semicens.data.load import load_dataset
from semicens.frame import Labels
from semicens.output.tables import write_csv
from semicens.spec.model import Spec
from timing import Row, one_core, show

COVARIATES = [f"x{index}" for index in range(1, 11)]
# Each file, with its goal. pandas would leave cells such as <0.5 as text, so it reads the clean file in their place.
FILES = {
    "clean": ("clean", 1.3),
    "semicolons": ("with semicolons and decimal commas", 1.3),
    "qualified": ("with cells such as <0.5", 1.5),
}
REPEATS = 5


def write_files(folder: Path, rows: int) -> None:
    rng = np.random.default_rng(1)
    table = {name: rng.normal(size=rows).round(6) for name in ["y", *COVARIATES]}
    table["group"] = Labels(np.arange(rows) % 3, ("east", "north", "south"))
    distinct, codes = np.unique(np.maximum(table["y"], -0.5), return_inverse=True)
    qualified = Labels(codes, ("<-0.5", *map(repr, distinct[1:].tolist())))
    for name, columns in (("clean", table), ("qualified", table | {"y": qualified})):
        with (folder / name).open("wb") as file:
            write_csv(columns, file)
    (folder / "semicolons").write_bytes((folder / "clean").read_bytes().translate(bytes.maketrans(b",.", b";,")))


def megabytes(field: str) -> float:
    status = Path("/proc/self/status")
    found = status.exists() and re.search(rf"{field}:\s*(\d+)", status.read_text())
    return int(found[1]) / 1024 if found else float("nan")


def cost(work: Callable[[], object]) -> list[float]:
    """Seconds, seconds of processor time, and megabytes."""
    held, start, busy = megabytes("VmRSS"), time.perf_counter(), time.process_time()
    work()
    return [time.perf_counter() - start, time.process_time() - busy, megabytes("VmHWM") - held]


def read(reader: str, path: str) -> list[float]:
    spec = Spec.model_validate({"response": {"column": "y", "left_limit": -0.5}, "location": [*COVARIATES, "group"]})
    options = {"sep": ";", "decimal": ","} if path.endswith("semicolons") else {}
    return cost(lambda: load_dataset(spec, path) if reader == "semicens" else pd.read_csv(path, **options))


def compared(path: Path) -> tuple[np.ndarray, np.ndarray]:
    sides = {"semicens": path, "pandas": path.with_name("clean") if path.name == "qualified" else path}
    commands = [[sys.executable, __file__, reader, str(file)] for reader, file in sides.items()] * REPEATS
    runs = [json.loads(subprocess.run(command, capture_output=True, check=True).stdout) for command in commands]
    return np.median(runs[::2], axis=0), np.median(runs[1::2], axis=0)


def written(path: Path, rows: int) -> list[float]:
    rng = np.random.default_rng(2)
    location = rng.normal(size=rows)
    y = np.maximum(location + rng.normal(size=rows), -0.5).round(6)
    left = y == -0.5
    table = {
        "row": np.arange(1, rows + 1),
        "kind": Labels(left.astype(np.int8), ("exact", "left")),
        "lower": np.where(left, -np.inf, y),
        "upper": y,
        "location": location,
        "scale": np.broadcast_to(np.pi / 3, rows),
        "shape": np.broadcast_to(np.nan, rows),
        "imputed": np.where(left, y - rng.random(rows), y),
    }
    with path.open("wb") as file:
        return cost(lambda: write_csv(table, file))


def measure(rows: int = 1_000_000) -> list[Row]:
    shown = "{1:.2f} s, {2:.0f} MB".format
    found = []
    with tempfile.TemporaryDirectory() as folder, one_core():
        write_files(Path(folder), rows)
        for name, (kind, goal) in FILES.items():
            ours, theirs = compared(Path(folder, name))
            work = f"Load {rows:,} rows of 12 columns, {kind}"
            measured = f"{shown(*ours)}; pandas.read_csv {shown(*theirs)}"
            found.append((work, measured, f"{goal} times pandas at most", bool(ours[1] <= goal * theirs[1])))
        seconds, busy, _ = written(Path(folder, "fitted.csv"), rows)
    measured = f"{seconds:.2f} s ({busy:.2f} s of processor time)"
    return [*found, (f"Write fitted.csv for {rows:,} rows", measured, "1 s a million rows", seconds <= rows / 1e6)]


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(read(*sys.argv[1:])))
    else:
        show(measure(*map(int, sys.argv[1:])))
