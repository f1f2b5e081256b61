"""Every timing benchmark, as one Markdown table. Each file named in `PARTS` also runs alone."""

import importlib
import os
import platform

from timing import show

PARTS = ("fits", "commands", "reading", "bootstrap", "diagnose", "npmle", "synthetic")

if __name__ == "__main__":
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Goal | Met |\n|---|---|---|---|")
    for part in PARTS:
        show(importlib.import_module(part).measure())
