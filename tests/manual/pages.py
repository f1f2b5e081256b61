"""Follows pages of the manual as a reader would: `python tests/manual/pages.py PAGE...`.

A block marked `sh` or `python` is run, and a `text` block straight after it must be lines that it prints, in order.
A block with a `title` is saved as that file. Blocks marked `bash` install something or need a cluster.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?', re.M | re.S)


def blocks(page):
    """Language, title, content, and the output shown below it."""
    return _BLOCK.findall(page.read_text(encoding="utf-8"))


def runs(page):
    return any(language in ("sh", "python") for language, *_ in blocks(page))


def first_missing(shown, printed):
    """The first line shown that is not printed in its place. Spaces do not count, and `...` skips any text."""
    text = "\n".join(" ".join(line.split()) for line in printed.splitlines() if line.strip()) + "\n"
    position, adjacent = 0, False
    for line in filter(None, (" ".join(line.split()) for line in shown.splitlines())):
        if line == "...":
            adjacent = False
            continue
        pattern = re.compile("^" + ".*".join(re.escape(part.strip()) for part in line.split("...")) + "\n", re.M)
        if not (found := (pattern.match if adjacent else pattern.search)(text, position)):
            return line
        position, adjacent = found.end(), True
    return None


def follow(page, folder):
    """Every page needs nothing but an empty folder."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    session, earlier = "", 0
    for language, title, content, shown in blocks(page):
        if title:
            (folder / title).write_text(content, encoding="utf-8")
        if title or language not in ("sh", "python"):
            continue
        session += content * (language == "python")
        command = ["bash", "-euo", "pipefail", "-c", content] if language == "sh" else [sys.executable, "-c", session]
        done = subprocess.run(
            command,
            cwd=folder,
            env=os.environ | {"PATH": path, "COLUMNS": "80"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        assert done.returncode == 0, f"{page.name}: this failed:\n{content}{done.stdout}"
        printed = done.stdout
        if language == "python":
            printed, earlier = printed[earlier:], len(printed)
        missing = first_missing(shown, printed)
        assert missing is None, f"{page.name} shows\n{missing}\nbut\n{content}prints\n{printed}"


if __name__ == "__main__":
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            follow(Path(name).resolve(), Path(scratch))
        print(f"{name} gives what it shows.")
