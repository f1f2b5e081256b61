"""How a call's time and peak memory grow from 10,000 rows to 100,000."""

import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd
from threadpoolctl import threadpool_limits

from timing import Row

SMALL, LARGE = 10_000, 100_000
MOST_GROWTH, MOST_MEGABYTES = 15, 1024
REPEATS = 3

Generate = Callable[[str, int], pd.DataFrame]
Work = Callable[[str, pd.DataFrame], None]


def _costs(generate: Generate, work: Work, case: str) -> tuple[float, float, float]:
    """Median seconds at each size, and this process's peak megabytes."""
    tables, times = (generate(case, SMALL), generate(case, LARGE)), ([], [])
    work(case, tables[0])  # pays for the imports
    with threadpool_limits(1):
        for _ in range(REPEATS):
            for table, seconds in zip(tables, times, strict=True):
                start = time.process_time()
                work(case, table)
                seconds.append(time.process_time() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return statistics.median(times[0]), statistics.median(times[1]), peak


def growth(title: str, cases: Iterable[str], generate: Generate, work: Work) -> list[Row]:
    """Each case runs in a process of its own, so that its peak memory is its own."""
    rows = []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for case in cases:
            small, large, peak = pool.submit(_costs, generate, work, case).result()
            rows.append(
                (
                    f"{title}, {case}, {LARGE:,} rows",
                    f"{large:.2f} s, {large / small:.1f} times that of {SMALL:,} rows; {peak:.0f} MB",
                    f"at most {MOST_GROWTH} times; under 1 GB",
                    large / small <= MOST_GROWTH and peak < MOST_MEGABYTES,
                )
            )
    return rows
