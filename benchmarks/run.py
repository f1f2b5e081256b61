"""Every timing benchmark, as one Markdown table. Each file named in `PARTS` also runs alone."""

import os
import platform
import subprocess
import sys
from pathlib import Path

PARTS = (
    "fits",
    "surfaces",
    "commands",
    "reading",
    "bootstrap",
    "diagnose",
    "groups",
    "absorbed",
    "dependence",
    "npmle",
    "synthetic",
    "intervals",
    "margins",
    "each",
    "shapes",
)

if __name__ == "__main__":
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Goal | Met |\n|---|---|---|---|", flush=True)
    for part in PARTS:
        # A process's peak memory starts at its parent's, so no part may inherit another's.
        subprocess.run([sys.executable, Path(__file__).with_name(f"{part}.py")], check=True)
