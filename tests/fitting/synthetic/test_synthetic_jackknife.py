"""The closed form of the jackknife against refits that each estimate the censoring law again."""

import numpy as np
import pytest

import semicens
from fitting.synthetic.cases import fit_to, lifetimes, spec_of
from semicens.fitting.synthetic import jackknife


@pytest.mark.parametrize("last", [0, 1])
def test_it_is_the_jackknife_with_ties_repeats_and_either_kind_of_last_row(monkeypatch, last):
    monkeypatch.setattr(jackknife, "_RUN", 7)
    data = lifetimes(20).round({"time": 0})
    data.loc[[0, 1], ["time", "status", "w"]] = [[20, last, 1], [15, 0, 1]]
    rows = data.loc[data.index.repeat(data.w)].reset_index(drop=True)
    moves = [fit_to(rows.drop(row), "x").theta[1] - fit_to(rows, "x").theta[1] for row in rows.index]
    wanted = np.linalg.norm(moves) * np.sqrt(1 - 1 / len(rows))
    for keys, given in [
        ({}, rows),
        ({"weights": {"column": "w", "kind": "frequency"}}, data),
        ({"standard_errors": {"cluster": "row"}}, rows.assign(row=rows.index)),
    ]:
        fit = semicens.fit(spec_of("x", intervals="adjusted", **keys), given)
        assert fit.coefficients.se[1] == pytest.approx(wanted)


def test_with_nothing_censored_clusters_are_left_out_exactly():
    data = lifetimes(60).assign(status=1)
    moves = [fit_to(data[data.u != u], "x").theta[1] - fit_to(data, "x").theta[1] for u in set(data.u)]
    fit = semicens.fit(spec_of("x", intervals="adjusted", standard_errors={"cluster": "u"}), data)
    assert fit.coefficients.se[1] == pytest.approx(np.linalg.norm(moves) * np.sqrt(1 - 1 / len(moves)))
