"""`python -m benchmarks.papers [TABLE...] [--data FOLDER] [--full] [--plots]`; with no table, all of them."""

import argparse
import re
import time
from pathlib import Path

from benchmarks.papers import aydin, lemus, naderi, robledo, topp
from benchmarks.papers.runs import ROOT, MissingData, Runs

TABLES = {
    f"{paper.__name__.split('.')[-1]}-{table.__name__}": table
    for paper in (lemus, naderi, robledo, topp, aydin)
    for table in paper.TABLES
}
PAGE = ROOT / "docs/papers.md"


def write(name, rows):
    header, *body = (f"| {' | '.join(map(str, row))} |" for row in rows)
    text = "\n".join([header, "|---" * len(rows[0]) + "|", *body])
    print(f"{text}\n", flush=True)
    place = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.S)
    page = place.sub(lambda _: f"\n{text}\n\n", PAGE.read_text(encoding="utf-8"), count=1)
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--data", type=Path, help="a folder with vcf.csv, lidar.csv and cd4.csv")
    parser.add_argument("--full", action="store_true", help="draw as many samples as each paper does")
    parser.add_argument("--plots", action="store_true", help="save every run's figures in results/papers")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"there is no table {', '.join(unknown)}")
    for name in options.tables or TABLES:
        start = time.process_time()
        try:
            rows = list(TABLES[name](Runs(name, options)))
        except MissingData as missing:
            print(f"{name} is left as it is: it needs {missing} in the folder of --data.\n")
            continue
        print(f"{name} ({time.process_time() - start:.0f} s of this process's CPU)")
        write(name, rows)
