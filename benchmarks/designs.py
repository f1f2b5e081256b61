"""The command line of a simulation that prints a table, with a line for each of its named designs."""

import argparse
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from semicens.running.work import one_thread


def percent(outcomes: Sequence[float]) -> str:
    return f"{np.mean(outcomes):.1%}" if len(outcomes) else ""


def print_table(
    description: str | None, designs: Iterable[str], heads: list[str], cells: Callable[[str, int, int], list[str]]
) -> None:
    """`cells` takes a design's name, the number of samples and the seed."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("designs", nargs="*", default=list(designs))
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print(f"| Design | {' | '.join(heads)} |\n|---|" + "--:|" * len(heads))
    with one_thread():
        for name in options.designs:
            print(f"| `{name}` | {' | '.join(cells(name, options.samples, options.seed))} |", flush=True)
