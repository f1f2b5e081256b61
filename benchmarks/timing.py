"""What the timing benchmarks share: whole commands, peers, and taking turns."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from semicens.output.tables import write_csv

Row = tuple[str, str, str, bool]
"""The work, what was measured, the goal, and whether it is met."""

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
NO_R = "skipped: it needs R (apt install r-cran-survival r-cran-data.table)"
# A child's peak starts at its parent's size, so the command is started from a small process.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
"""


# A peer reads the file once, and then fits it whenever it is sent a line.
_R_PEER = """rows <- as.data.frame(data.table::fread('{path}')); input <- file('stdin', 'r')
while (length(readLines(input, 1))) {{
  gc(); seconds <- sum(system.time(for (turn in 1:{calls}) {{fit <- {call}; {after}}}, FALSE)[1:2])
  cat(seconds / {calls}, sprintf('%.6f', {result}), '\\n'); flush(stdout())
}}"""


class Run(NamedTuple):
    seconds: float
    output: str


def semicens(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "semicens_cli", *map(str, arguments)]


def rscript(code: str) -> list[str]:
    return ["Rscript", "-e", f"suppressMessages(library(survival)); {code}"]


@cache
def has_r(package: str = "data.table") -> bool:
    found = shutil.which("Rscript") and subprocess.run(rscript(f"library({package})"), capture_output=True)
    return bool(found and not found.returncode)


def needs_r(package: str) -> str | None:
    """Why a comparison with this package is skipped."""
    return NO_R if not has_r() else None if has_r(package) else f"skipped: it needs the R package {package}"


@contextmanager
def peer(command: list[str]) -> Iterator[Callable[[], Run]]:
    """A process that answers each line with its seconds and a result."""
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | ONE_THREAD) as process:

        def fit() -> Run:
            print(file=process.stdin, flush=True)
            seconds, result = process.stdout.readline().split()
            return Run(float(seconds), result)

        yield fit


def written(folder: Path, frame: Any) -> Path:
    with (path := folder / "rows.csv").open("wb") as file:
        write_csv({name: column.to_numpy() for name, column in frame.items()}, file)
    return path


def r_peer(folder: Path, frame: Any, call: str, result: str, calls: int = 1, after: str = "vcov(fit)") -> Any:
    """`call` fits the data frame `rows`."""
    path = written(folder, frame).as_posix()
    return peer(rscript(_R_PEER.format(path=path, call=call, result=result, calls=calls, after=after)))


def timed(work: Callable[[], object], calls: int = 1) -> Callable[[], Run]:
    """In processor time, which other work on the machine disturbs least."""

    def side() -> Run:
        start = time.process_time()
        for _ in range(calls):
            result = work()
        seconds = (time.process_time() - start) / calls
        return Run(seconds, str(result))

    return side


@contextmanager
def one_core() -> Iterator[None]:
    """Keeps this process and its children to one core, where the system allows, and BLAS to one thread."""
    cores = os.sched_getaffinity(0) if sys.platform == "linux" else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def run(command: list[str]) -> Run:
    start = time.perf_counter()
    done = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, text=True, check=True)
    return Run(time.perf_counter() - start, done.stdout)


def busy(command: list[str]) -> Run:
    """`run`, in processor time where the system counts a child's."""
    before, done = sum(os.times()[2:4]), run(command)
    return Run(sum(os.times()[2:4]) - before or done.seconds, done.output)


def peak_megabytes(command: list[str]) -> float:
    return float(run([sys.executable, "-c", _PEAK, *command]).output)


def in_turn(sides: Iterable[Callable[[], Run]], repeats: int) -> list[Run]:
    """Each side's median time, with its last output."""
    sides = list(sides)
    rounds = [[side() for side in sides] for _ in range(repeats)]
    return [
        Run(statistics.median(each.seconds for each in runs), runs[-1].output) for runs in zip(*rounds, strict=True)
    ]


def commands_in_turn(commands: Iterable[list[str]], repeats: int) -> list[Run]:
    with one_core():
        return in_turn((partial(busy, command) for command in commands), repeats)


def against(work: str, ours: float, theirs: float, peer: str, times: float | None) -> Row:
    found = f"{ours:.3g} s against {theirs:.3g} s: {theirs / ours:.3g} times as fast"
    if times is None:
        return work, found, f"none; the peer is {peer}", True
    return work, found, f"no slower than {peer}" if times == 1 else f"{times:g} times {peer}", theirs >= times * ours


def check_same(ours: str, theirs: str) -> None:
    if abs(float(ours) - float(theirs)) > 1e-3 + 1e-8 * abs(float(ours)):
        raise RuntimeError(f"the log-likelihoods differ: ours is {ours}, and the peer's is {theirs}")


def show(rows: Iterable[Row]) -> None:
    for work, found, goal, met in rows:
        print(f"| {work} | {found} | {goal} | {'yes' if met else '**no**'} |", flush=True)
