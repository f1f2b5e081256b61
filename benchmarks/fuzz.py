"""Seeded fuzzing of the cell parser, the expression parser and the file reader.

    python benchmarks/fuzz.py cells --seconds 600

Every input must give a result or one of our own errors. Generated inputs whose meaning is known must give
that meaning. Each failure is printed with its input, and the exit code is 1 if there was any.
"""

import argparse
import math
import random
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

from semicens.data.cells import CellForm, read_cell, read_cells
from semicens.data.cells.dates import read_date
from semicens.data.load import load_dataset
from semicens.data.readers.text import delimited, large
from semicens.errors import SemicensError
from semicens.frame import Frame, Labels
from semicens.spec.expressions import parse
from semicens.spec.model import Spec
from semicens.text import level_name

CELL_PIECES = [
    *"0123456789" * 3,
    *".,.,<>=≤≥+-−eE'\" ()%$€/:_\t\n\0\xa0\u202f\ufeff٣²１İ∞",
    *["..", "inf", "NaN", "ND", "<LOD", "bdl", "NA", "000", "e308", "e-400", "2024-", "Jan", "T10:", "pm", "9" * 400],
]
EXPRESSION_PIECES = [
    *"xxyyg()()+-*/%^<>,[].'\"`=!&| \n\0\\#{}:@µ²",
    *["1", "0", "2.5", "1e308", "**", "==", "!=", " and ", " or ", "not ", " in ", "pi", "true", "'a'", "''"],
    *["where(", "log(", "min(", "missing(", "sqrt(", "lambda", "__import__", " if ", "'2024-01-01'", "-" * 300],
]
FILE_PIECES = [*',,;\t\n\n\r"" .<#\0é', "", "NA", "1", "x", "y", "Total", "\r\n", ",,\n", "1,234", "ND", "\ufeff"]
FRAME = Frame(
    {
        "x": np.array([-2.0, 0.0, 0.5, 3.0, np.nan]),
        "y": np.array([1.0, 0.0, np.nan, -1.5, 700.0]),
        "g": Labels(np.array([0, 1, -1, 2, 1]), ("1", "a", "b")),
    },
    np.arange(1, 6),
)


def mutated(rng: random.Random, text: str, pieces: list[str]) -> str:
    for _ in range(rng.randint(1, 4)):
        at = rng.randint(0, len(text))
        text = text[:at] + rng.choice(["", *rng.choices(pieces, k=3)]) + text[at + rng.randint(0, 1) :]
    return text


def written_number(rng: random.Random, decimal: str) -> tuple[str, float]:
    value = rng.choice([-1, 1, 1]) * 10 ** rng.uniform(-6, 9)
    text = format(value, rng.choice(["", ".3f", ",.2f", ",.0f", ".6e", ".4G", "+.1f"]))
    group = rng.choice(["," if decimal == "." else ".", " ", "'", "\xa0"])
    return text.translate({ord("."): decimal, ord(","): group}), float(text.replace(",", ""))


def cells(rng: random.Random, trying: list[object]) -> None:
    decimal = rng.choice(".,")
    number, value = written_number(rng, decimal)
    sign, form = rng.choice(
        [("", CellForm.NUMBER), ("< ", CellForm.BELOW), ("≤", CellForm.AT_MOST), (">=", CellForm.AT_LEAST)]
    )
    trying.append(sign + number)
    assert read_cell(sign + number, decimal)[:2] == (form, value)
    start = rng.choice([sign + number, "", f"{number}..{number}", "31/12/2024 10:15", "5 Mar 2021", "ND (<0.5)"])
    trying.append(text := mutated(rng, start, CELL_PIECES))
    cell, many = read_cell(text, decimal), read_cells([text], decimal)
    assert np.array_equal(cell, [many.form[0], many.value[0], many.end[0]], equal_nan=True)
    assert cell.form != CellForm.NUMBER or not math.isnan(cell.value)
    assert cell.form != CellForm.RANGE or cell.value <= cell.end
    assert level_name(level_name(text)) == level_name(text)
    read_date(text, rng.choice(["dmy", "mdy", "ymd"]))


def arithmetic(rng: random.Random, depth: int, x: float) -> tuple[str, float | None]:
    """An expression, and its value by scalar arithmetic; None where that fails."""
    if depth == 0:
        return rng.choice([("x", x), ("2", 2.0), ("0", 0.0), (".25", 0.25), ("pi", math.pi)])
    (a, first), (b, second), (c, third) = (arithmetic(rng, rng.randrange(depth), x) for _ in range(3))
    text, compute = rng.choice(
        [
            (f"({a} + {b})", lambda: first + second),
            (f"({a} * {b})", lambda: first * second),
            (f"({a} / {b})", lambda: first / second),
            (f"({a} < {b})", lambda: float(first < second)),
            (f"(-{a})", lambda: -first),
            (f"sqrt({a})", lambda: math.sqrt(first)),
            (f"max({a}, {b})", lambda: max(first, second)),
            (f"where({a}, {b}, {c})", lambda: second if first + 0 else third),
        ]
    )
    try:
        return text, compute()
    except (TypeError, ValueError, ZeroDivisionError):
        return text, None


def evaluated(text: str, frame: Frame) -> object:
    try:
        return parse(text).evaluate(frame)
    except SemicensError:
        return None


def expressions(rng: random.Random, trying: list[object]) -> None:
    x = rng.uniform(-2, 2)
    text, value = arithmetic(rng, rng.randint(1, 4), x)
    trying.append((text, x))
    found = evaluated(text, Frame({"x": np.array([x])}, np.array([1])))
    assert (found is None) if value is None else math.isclose(found[0], value, rel_tol=1e-11, abs_tol=1e-13)
    start = rng.choice([text, "", "g == 'a' or not y > 1", "where(g in ('a', 1), g, 'c')", "0 < x ** -y <= 2"])
    trying.append(text := mutated(rng, start, EXPRESSION_PIECES))
    found = evaluated(text, FRAME)
    assert found is None or isinstance(found, Labels) or (found.shape == (5,) and not np.isinf(found).any())


SPEC = Spec.model_validate({"response": {"column": "y", "limit": 0.1}, "location": ["x", "g"]})


def loaded(path: Path, small_file: int) -> object:
    try:
        with mock.patch.object(delimited, "SMALL_FILE", small_file):
            dataset = load_dataset(SPEC, path)
    except SemicensError:
        return None
    columns = [each.text() if isinstance(each, Labels) else each for each in dataset.frame.columns.values()]
    values = dataset.response.values
    return dataset.row_counts(), [part.tolist() for part in (dataset.frame.rows, values.lower, values.upper, *columns)]


def files(rng: random.Random, trying: list[object]) -> None:
    """The readers of small and of large files must agree."""
    separator, decimal = rng.choice([",.", ";,", "\t."])
    rows = [["x", "y", "g", "note"]]
    rows += [[str(at), f"{rng.random():.2f}".replace(".", decimal), rng.choice("ab"), ""] for at in range(8)]
    rows[1:1] = rng.choice([[], [], [["m", "mg/L", "", ""]]])
    rows += rng.choice([[], [], [[], ["Total", "9", "", ""], ["End of report"]]])
    end = rng.choice(["\n", "\r\n", "\r"])
    trying.append(text := mutated(rng, "".join(separator.join(row) + end for row in rows), FILE_PIECES))
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(delimited, "SAMPLE_ROWS", rng.choice([4, 200])),
        mock.patch.object(large, "BLOCK_BYTES", rng.choice([100, 1000])),
    ):
        path = Path(folder, "data.csv")
        path.write_bytes(text.encode())
        assert loaded(path, 10**9) == loaded(path, 0)


def main() -> int:
    targets = {target.__name__: target for target in (cells, expressions, files)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("target", choices=targets)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("error")
    rng, stop = random.Random(options.seed), time.monotonic() + options.seconds
    inputs = failures = 0
    while time.monotonic() < stop and failures < 20:
        trying: list[object] = []
        try:
            targets[options.target](rng, trying)
        except Exception:
            failures += 1
            print(f"{trying[-1]!r}\n{traceback.format_exc(limit=-1)}", flush=True)
        inputs += len(trying)
    print(f"{options.target}: {inputs:,} inputs, {failures} failures, {time.process_time():.0f} s of processor time")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
