"""Every command on a seeded grid of models and sizes: its time over that of the model's own fit, and its growth.

python benchmarks/grid.py [--seed 1] [--rows 200 2000 20000 200000] [--model WORD] [--commands ...] [--shell]

Times are processor times on one thread, with default settings. A command that makes many fits is timed for one.
"""

import argparse
import json
import math
import resource
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import semicens
import timing
from grid_models import Model, models
from semicens.analysis.starter import starter_spec
from semicens.running.work import one_thread
from semicens.spec.load import load_spec

MOST_RATIO, MOST_GROWTH = 10, 12
LEAST_SECONDS = 0.05
"""A fit that is quicker than this sets no goal for other commands."""
FITS = 8
SEARCH = {"search": {"location": {"z": ["constant", "linear", "0..5"]}}}


class Command(NamedTuple):
    """One command, as Python calls it and as the shell does."""

    call: Callable[["Case"], object]
    arguments: str
    fits: int = 1


class Case(NamedTuple):
    """A model's rows, in memory and in a folder that also holds its spec and its saved fit."""

    spec: dict[str, Any]
    rows: pd.DataFrame
    fit: Any
    folder: Path


def _whole(result: Any, *tables: str) -> None:
    """Results are made when they are first read."""
    if not result.record.succeeded:
        raise semicens.DataError(result.status)
    result.to_json()
    for name in tables:
        getattr(result, name)


def _simulated(case: Case) -> dict[str, Any]:
    return case.spec | {
        "simulate": {"n": len(case.rows), "replicates": FITS, "censoring": {"kind": "left", "share": 0.3}}
    }


COMMANDS = {
    "fit": Command(lambda case: _whole(semicens.fit(case.spec, case.rows), "fitted"), "fit spec.yaml"),
    "margins": Command(lambda case: _whole(semicens.margins(case.spec, case.rows)), "margins spec.yaml"),
    "diagnose": Command(lambda case: _whole(semicens.diagnose(case.spec, case.rows), "diagnose"), "diagnose spec.yaml"),
    "predict": Command(
        lambda case: semicens.predict(case.fit, case.rows).predictions, "predict saved/fit.json --data rows.csv"
    ),
    "effects": Command(
        lambda case: semicens.predict(case.fit, case.rows, effects=True).effects,
        "predict saved/fit.json --data rows.csv --effects",
    ),
    "impute": Command(lambda case: semicens.impute(case.spec, case.rows, draws=2).impute, "impute spec.yaml --draws 2"),
    "bootstrap": Command(
        lambda case: _whole(semicens.bootstrap(case.spec, case.rows, jobs=1, bootstrap={"replicates": FITS})),
        f"bootstrap spec.yaml -j1 --replicates {FITS}",
        FITS + 1,
    ),
    "simulate": Command(
        lambda case: _whole(semicens.simulate(_simulated(case), case.rows, fit=case.fit, jobs=1)),
        "simulate study.yaml -j1 --from saved/fit.json",
        FITS,
    ),
    "search": Command(
        lambda case: _whole(semicens.search_knots(case.spec | SEARCH, case.rows, jobs=1)),
        "search-knots search.yaml -j1",
        FITS + 1,
    ),
    "distribution": Command(
        lambda case: _whole(semicens.distribution({"response": case.spec["response"]}, case.rows)),
        "distribution response.yaml",
    ),
    "compare": Command(lambda case: semicens.compare({"a": case.fit, "b": case.fit}), "compare saved again"),
    "table": Command(lambda case: str(semicens.table(case.fit)), "table saved"),
    "report": Command(lambda case: case.fit.report(case.folder / "report.html", force=True), "report saved"),
    "init": Command(lambda case: starter_spec(load_spec(case.folder / "spec.yaml").data, ()), "init rows.csv"),
}


class TooLong(BaseException):
    """Not an Exception, so that the library does not take it for a failed replicate."""


def _within(limit: float, work: Callable[[], object]) -> float:
    """Processor seconds: infinite past the limit, and NaN if the work is refused or has no result."""

    def check(*_: object) -> None:
        if time.process_time() - start > limit:
            raise TooLong

    start = time.process_time()
    signal.signal(signal.SIGALRM, check)
    try:
        # A timer of processor time would make that clock coarse.
        signal.setitimer(signal.ITIMER_REAL, limit, 1.0)
        work()
    except TooLong:
        return math.inf
    except (semicens.SpecError, semicens.DataError):
        return math.nan
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return time.process_time() - start


def _in_python(command: Command, case: Case, limit: float) -> float:
    """Quick work is done twice, since the first time may pay for imports."""
    seconds = _within(limit, partial(command.call, case))
    return min(seconds, _within(limit, partial(command.call, case))) if seconds < 0.5 else seconds


def _in_shell(command: Command, case: Case, limit: float) -> float:
    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(limit), math.ceil(limit) + 1))

    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    words = timing.semicens(*command.arguments.split())
    done = subprocess.run(words, cwd=case.folder, capture_output=True, text=True, preexec_fn=cap)
    if done.returncode == 1:
        raise RuntimeError(done.stderr)
    if done.returncode:
        return math.inf if done.returncode < 0 else math.nan
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _prepared(model: Model, rows: pd.DataFrame, folder: Path) -> Case:
    case = Case(model.spec(), rows, semicens.fit(model.spec(), rows), folder)
    _whole(case.fit)
    timing.written(folder, rows)
    specs = {"spec": case.spec, "study": _simulated(case), "search": case.spec | SEARCH}
    for name, spec in (specs | {"response": {"response": case.spec["response"]}}).items():
        (folder / f"{name}.yaml").write_text(json.dumps(spec | {"data": "rows.csv"}))
    for name in ("saved", "again"):
        case.fit.save(folder / name)
    return case


def measure(model: Model, options: argparse.Namespace) -> Iterator[tuple[int, dict[str, float]]]:
    """Each size, with the seconds of each command. What took too long is not tried on more rows."""
    run, too_long = _in_shell if options.shell else _in_python, set()
    for count in options.rows:
        seconds = dict.fromkeys(options.commands, math.inf)
        with tempfile.TemporaryDirectory() as folder:
            cases, rows = [], model.rows(count, options.seed)
            first = _within(options.limit, lambda: cases.append(_prepared(model, rows, Path(folder))))  # noqa: B023
            if not cases:
                yield count, {"fit": first}
                if math.isinf(first):
                    return
                continue
            for name in (name for name in seconds if name not in too_long):
                command = COMMANDS[name]
                seconds[name] = run(command, cases[0], options.limit * command.fits) / command.fits
        too_long |= {name for name, own in seconds.items() if math.isinf(own)}
        yield count, seconds


def _cell(number: float, form: str) -> str:
    return "" if math.isnan(number) else "too long" if math.isinf(number) else format(number, form)


def _print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def summarise(times: pd.DataFrame) -> None:
    """`times` has a column for each command, and a row for each model and size."""
    ratios = times.div(times.fit, axis=0)[times.fit > LEAST_SECONDS]
    sizes = times.index.get_level_values("rows").to_series(index=times.index)
    steps = sizes.map(math.log10).groupby("model").diff()
    growth = (times / times.groupby("model").shift()).pow(1 / steps, axis=0)[times > LEAST_SECONDS]
    print("\n| Command | Over the fit: median | greatest | Growth for tenfold rows: median | greatest |")
    print("|---|--:|--:|--:|--:|")
    for name in times:
        found = (ratios[name].median(), ratios[name].max(), growth[name].median(), growth[name].max())
        _print_row(name, *(_cell(each, ".1f") for each in found))
    for title, found, most in (("Times the fit", ratios, MOST_RATIO), ("Growth", growth, MOST_GROWTH)):
        worst = found.stack().sort_values(ascending=False)
        print(f"\n{title}, where it is over {most}:")
        for (model, rows, name), own in worst[worst > most].items():
            print(f"- {_cell(own, '.1f')}: {name}, {model}, {rows:,} rows")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="With 0, each model has one choice that is not plain.")
    parser.add_argument("--rows", type=int, nargs="+", default=[200, 2000, 20_000, 200_000])
    parser.add_argument("--model", nargs="+", default=[""], help="Only models with one of these in their names.")
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    parser.add_argument("--limit", type=float, default=60, help="Seconds after which a fit is given up.")
    parser.add_argument("--shell", action="store_true", help="Time whole commands, and not the library.")
    options = parser.parse_args()
    options.commands = list(dict.fromkeys(["fit", *options.commands]))
    _print_row("Model", "Rows", "fit, s", *options.commands[1:])
    print("|---|" + "--:|" * (1 + len(options.commands)))
    found = {}
    for model in dict.fromkeys(models(options.seed)):
        if any(word in str(model) for word in options.model):
            for count, seconds in measure(model, options):
                found[str(model), count] = seconds
                ratios = (_cell(seconds.get(name, math.nan) / seconds["fit"], ".1f") for name in options.commands[1:])
                _print_row(model, f"{count:,}", _cell(seconds["fit"], ".3g"), *ratios)
    summarise(pd.DataFrame.from_dict(found, orient="index").rename_axis(["model", "rows"]))


if __name__ == "__main__":
    with one_thread():
        main()
