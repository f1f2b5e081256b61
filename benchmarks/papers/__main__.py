"""`python -m benchmarks.papers [TABLE...] [--data FOLDER] [--full] [--plots]`; with no table, all of them.

Each table is written into docs/papers.md. The samples are seeded, so only lines that differ from the page are printed.
"""

import argparse
import difflib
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
    """Puts a table in its place on the page, and returns the lines that changed."""
    header, *body = (f"| {' | '.join(map(str, row))} |" for row in rows)
    lines = [header, "|---" * len(rows[0]) + "|", *body]
    page = PAGE.read_text(encoding="utf-8")
    place = re.search(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", page, re.S)
    text = "\n".join(["", *lines, "", ""])
    PAGE.write_text(page[: place.start()] + text + page[place.end() :], encoding="utf-8")
    return [line for line in difflib.ndiff(place[0].strip().splitlines(), lines) if line[0] in "+-"]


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
    changed = []
    for name in options.tables or TABLES:
        start = time.process_time()
        try:
            rows = list(TABLES[name](Runs(name, options)))
        except MissingData as missing:
            print(f"{name} is left as it is: it needs {missing} in the folder of --data.")
            continue
        if changes := write(name, rows):
            changed.append(name)
        verdict = "changed" if changes else "as on the page"
        print(f"{name}: {verdict} ({time.process_time() - start:.0f} s)", *changes, sep="\n", flush=True)
    print(f"This process took {time.process_time():.0f} s of CPU. Tables that changed: {', '.join(changed) or 'none'}.")
