"""Runs a spec of configs/papers with some changes, and words its numbers."""

import json
from itertools import count
from pathlib import Path

import semicens
from semicens.presentation.kinds import plots_of
from semicens.presentation.plots.style import render
from semicens.spec.load import load_spec

ROOT = Path(__file__).resolve().parents[2]


class MissingData(Exception):
    """A public data set that is not shipped."""


class Runs:
    """Each change is a path in the spec, with `__` for its dots, and a value."""

    def __init__(self, table, options):
        self.table, self.options, self.numbers = table, options, count(1)

    def spec(self, name, **changes):
        sets = [f"{path.replace('__', '.')}={json.dumps(value)}" for path, value in changes.items()]
        return load_spec(ROOT / f"configs/papers/{name}.yaml", sets)

    def data(self, file):
        if not (self.options.data and (self.options.data / file).exists()):
            raise MissingData(file)
        return self.options.data / file

    def fit(self, name, data=None, draw=True, **changes):
        return self._drawn(semicens.fit(self.spec(name, **changes), data and self.data(data)), draw)

    def diagnose(self, name, **changes):
        return self._drawn(semicens.diagnose(self.spec(name, **changes)))

    def search(self, name, data=None, **changes):
        found = semicens.search_knots(self.spec(name, **changes), data and self.data(data), jobs=self.options.jobs)
        return self._drawn(found)

    def simulate(self, name, replicates, **changes):
        # Adjusted limits cost ten times the fit, and only a table of coverage asks for them.
        changes = {"intervals": "wald"} | changes
        changes |= {} if self.options.full else {"simulate__replicates": replicates}
        found = semicens.simulate(self.spec(name, **changes), jobs=self.options.jobs)
        for row in found.comparison.itertuples():
            if row.failed:
                print(f"{self.table}: {row.failed} fits of {row.model} failed at n = {row.n}, share {row.share}.")
        return self._drawn(found)

    def _drawn(self, result, draw=True):
        if draw and self.options.plots and result.record.succeeded:
            folder = ROOT / "results/papers" / f"{self.table}-{next(self.numbers)}"
            folder.mkdir(parents=True, exist_ok=True)
            for name, figure in plots_of(result).items():
                (folder / f"{name}.png").write_bytes(render(figure, "png"))
        return result


def one(table, **keys):
    """The only row with these values."""
    for key, value in keys.items():
        table = table[table[key] == value]
    (row,) = table.to_dict("records")
    return row


def ours(row, field, digits=3, times=1):
    """A figure with its Monte Carlo error."""
    return f"{times * row[field]:.{digits}f} ± {times * row[f'{field}_mcse']:.{digits}f}"


def pair(published, row, field, digits=3, times=1):
    return f"{published} / {ours(row, field, digits, times)}"


def alike(published, rows, field, digits=3, times=1):
    """Cells of one kind, then the largest of their Monte Carlo errors. A published value may be None."""
    cells = [f"{times * row[field]:.{digits}f}" for row in rows]
    cells = [cell if value is None else f"{value} / {cell}" for value, cell in zip(published, cells, strict=True)]
    return *cells, f"{times * max(row[f'{field}_mcse'] for row in rows):.{digits}f}"
