"""Follows pages of the manual as a reader would: `python tests/manual/pages.py PAGE...`.

A block marked `sh` or `python` is run, and a `text` block straight after it must be lines that it prints, in order.
Each line of `sh` is one command. A block with a `title` is saved as that file.
Blocks marked `bash` install something or need other machines.
"""

import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

from semicens_cli.main import run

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


def in_a_shell(line):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", line],
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    print(done.stdout, end="")
    return done.returncode


def in_this_process(line):
    """Spares a plain command the start of Python. Whatever else a shell would do is left to one."""
    program, *arguments = shlex.split(line)
    unquoted = re.sub("'[^']*'", "", line)
    if program != "semicens" or not re.fullmatch(r"[\w ./,=-]*", unquoted):
        return in_a_shell(line)
    return run(arguments)


def follow(page, folder, run_line=in_this_process):
    """Every page needs nothing but an empty folder."""
    names = {}
    for language, title, content, shown in blocks(page):
        if title:
            (folder / title).write_text(content, encoding="utf-8")
        if title or language not in ("sh", "python"):
            continue
        output = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
        with chdir(folder), patch.dict(os.environ, COLUMNS="80"), redirect_stdout(output), redirect_stderr(output):
            if language == "python":
                exec(content, names)
            failed = [line for line in content.splitlines() if language == "sh" and run_line(line) != 0]
        printed = output.buffer.getvalue().decode()
        assert not failed, f"{page.name}: this failed:\n{failed[0]}\n{printed}"
        missing = first_missing(shown, printed)
        assert missing is None, f"{page.name} shows\n{missing}\nbut\n{content}prints\n{printed}"


if __name__ == "__main__":
    for name in sys.argv[1:]:
        page = Path(name).resolve()
        with tempfile.TemporaryDirectory() as scratch:
            # The first thing that a new user types is run by the installed command itself.
            follow(page, Path(scratch), in_a_shell if page.name == "README.md" else in_this_process)
        print(f"{name} gives what it shows.")
