"""The time of adjusted intervals, on few rows and on many."""

from collections.abc import Iterator

import semicens
from standard import COVARIATES, SPEC, standard_rows
from timing import Row, in_turn, one_core, show, timed


def wald_and_adjusted(rows: int) -> list[float]:
    frame, spec = standard_rows(rows), SPEC | ({"location": COVARIATES[:4]} if rows < 1000 else {})
    sides = [
        timed(lambda method=method: semicens.fit(spec | {"intervals": method}, frame, fitted=False).status)
        for method in ("wald", "adjusted")
    ]
    return [each.seconds for each in in_turn(sides, 9)]


def measured() -> Iterator[Row]:
    with one_core():
        (_, few), (plain, many) = wald_and_adjusted(100), wald_and_adjusted(10**5)
    yield "Adjusted intervals of 5 coefficients and σ, 100 rows, with the fit", f"{few:.3f} s", "0.3 s", few < 0.3
    found = f"{many:.3f} s, {many / plain:.1f} times the plain fit"
    yield "Adjusted intervals, 100,000 rows", found, "at most 3 times", many <= 3 * plain


if __name__ == "__main__":
    show(measured())
