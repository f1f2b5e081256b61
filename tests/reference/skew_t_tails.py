"""Writes skew_t_tails.json: log F(z), by quadrature of the density at 30 digits. It needs mpmath."""

import json
from itertools import product
from pathlib import Path

import mpmath as mp

mp.mp.dps = 30


def student_cdf(x, df):
    tail = mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2
    return tail if x < 0 else 1 - tail


def log_cdf(z, df, shape):
    def density(x):
        constant = 2 * mp.gamma((df + 1) / 2) / mp.gamma(df / 2) / mp.sqrt(df * mp.pi)
        slant = shape * x * mp.sqrt((df + 1) / (df + x * x))
        return constant * (1 + x * x / df) ** (-(df + 1) / 2) * student_cdf(slant, df + 1)

    # In log |x|, where a power tail is an exponential one.
    top, cuts = density(z), [0, 0.001, 0.01, 0.1, 1, 2, 3, 4, 5, 6, 8, 16, 64, 300]
    area = mp.quad(lambda s: density(z * mp.exp(s)) / top * mp.exp(s), cuts, method="gauss-legendre", maxdegree=4)
    return float(mp.log(area * top * -z))


if __name__ == "__main__":
    points = product((-1e9, -40, -2.5, -0.03), (0.3, 4.5, 1000), (-3, 0.06, 1, 100))
    rows = [json.dumps([*point, log_cdf(*map(mp.mpf, point))]) for point in points]
    Path(__file__).with_suffix(".json").write_text("[\n" + ",\n".join(rows) + "\n]\n")
