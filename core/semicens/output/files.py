"""Replacing a set of files, all or none."""

import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from semicens.errors import ResourceError

Content: TypeAlias = bytes | Callable[[BinaryIO], object]
"""A file's bytes, or a function that writes them."""

_PREFIX = ".semicens-"


def _failure(folder: Path, error: OSError) -> ResourceError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return ResourceError(
        f"Cannot write to {folder}: {error.strerror or error}. Earlier results there are unchanged.\n"
        f"{'Free some space on the disk, or choose' if full else 'Choose'} another folder with --out."
    )


def _missing(folder: Path) -> list[Path]:
    """The folder and its parents, as far as they do not exist; the deepest first."""
    return [path for path in (folder, *folder.parents) if not os.path.lexists(path)]


def _remove_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):  # not empty
            folder.rmdir()


def check_writable(folder: str | Path) -> None:
    """Fail now, not after the work, if nothing can be saved in `folder`. It is not created."""
    folder = Path(folder)
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if _is_there(path))
        if not nearest.is_dir():
            raise NotADirectoryError(errno.ENOTDIR, f"{nearest} is not a folder")
        with tempfile.TemporaryFile(dir=nearest, prefix=_PREFIX, buffering=0) as probe:
            probe.write(b"\n")
    except OSError as error:
        raise _failure(folder, error) from error


def _is_there(path: Path) -> bool:
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def replace_files(
    folder: str | Path, files: Mapping[str, Content], stale: Iterable[str] | Callable[[], Iterable[str]] = ()
) -> None:
    """Write `files` and remove `stale` ones, or on any failure leave the folder as it was.

    Names may lie in subfolders. The last file is the first to go and the last to appear, so that it vouches
    for the rest even if the process is killed outright. A function that lists the stale files is called
    while other runs are locked out.
    """
    folder = Path(folder)
    made = _missing(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(dir=folder, prefix=_PREFIX))
        try:
            for index, content in enumerate(files.values()):
                with (staging / f"new-{index}").open("wb") as file:
                    file.write(content) if isinstance(content, bytes) else content(file)
            with _locked(folder):
                gone = {*(stale() if callable(stale) else stale)} - {*files}
                _swap(folder, staging, list(files), sorted(gone))
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except BaseException as error:
        _remove_empty(made)
        if isinstance(error, OSError):
            raise _failure(folder, error) from error
        raise


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Two runs into one folder take turns, where the file system has locks."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def _swap(folder: Path, staging: Path, names: list[str], stale: list[str]) -> None:
    for name in names:
        if (folder / name).is_dir():
            raise IsADirectoryError(errno.EISDIR, f"a folder there has the name {name}")
    old = [folder / name for name in (*reversed(names), *stale) if (folder / name).is_file()]
    moves = [(path, staging / f"old-{index}") for index, path in enumerate(old)]
    moves += [(staging / f"new-{index}", folder / name) for index, name in enumerate(names)]
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise
    finally:
        subfolders = {parent for name in (*names, *stale) for parent in Path(name).parents[:-1]}
        _remove_empty(folder / name for name in sorted(subfolders, reverse=True))
