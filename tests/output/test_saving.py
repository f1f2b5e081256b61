"""Results are replaced as a set, and read back."""

import errno
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import semicens
from semicens.errors import DataError, Notice, ResourceError, SpecError
from semicens.output.document import FORMAT, plain, read_document
from semicens.output.files import check_writable
from semicens.output.records.base import Run
from semicens.output.result import Result
from semicens.spec.load import load_spec


def document(command, spec, fields):
    return plain({"format": FORMAT, **fields, "run": Run.of(command, spec or load_spec({}), None)})


def result(name, value, *tables, spec=None, **extra):
    makers = {table: lambda: {"x": [value]} for table in tables}
    return Result(name, document(name, spec, {"value": value}), makers, **extra)


def snapshot(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_documents_are_strict_json_at_full_precision():
    fields = {"a": np.array([np.nan, np.inf, 0.1 + 0.2]), "n": np.int64(3), "warnings": [Notice("c", "m")]}
    found = json.loads(Result("fit", document("fit", load_spec({"seed": 7}), fields)).to_json())
    assert (found["format"], found["a"], found["n"]) == (1, [None, None, 0.30000000000000004], 3)
    assert found["warnings"] == [{"code": "c", "message": "m"}]
    assert found["run"]["spec"] == {"seed": 7}


def test_only_its_own_stale_files_go(tmp_path):
    best = {"best": result("fit", 1, "curves"), "other": result("fit", 1)}
    result("search", 1, "search", texts={"search-a.png": b"1"}, parts=best).save(tmp_path)
    result("fit", 1, "curves").save(tmp_path)
    for name in ("search-mine.png", "best/notes.txt"):
        (tmp_path / name).write_text("mine")
    result("search", 2).save(tmp_path)
    kept = {"search.json", "fit.json", "curves.csv", "search-mine.png", "best", "best/notes.txt"}
    assert set(snapshot(tmp_path)) == kept


def test_a_list_of_files_cannot_reach_outside_the_folder(tmp_path):
    out, mine = tmp_path / "out", tmp_path / "mine.txt"
    mine.touch()
    out.mkdir()
    (out / "link").symlink_to(tmp_path)
    files = ["../mine.txt", str(mine), "link/mine.txt", "", "a\0/b", 3]
    (out / "fit.json").write_text(json.dumps({"format": 1, "run": {"files": files}}))
    result("fit", 1).save(out)
    assert mine.exists()


def test_the_data_is_never_overwritten_or_removed(tmp_path):
    result("fit", 1, "fitted").save(tmp_path)
    spec, before = load_spec({"data": tmp_path / "fitted.csv"}), snapshot(tmp_path)["fitted.csv"]
    with pytest.raises(SpecError, match="its own data"):
        result("fit", 2, "fitted", spec=spec).save(tmp_path)
    result("fit", 2, spec=spec).save(tmp_path)
    assert snapshot(tmp_path)["fitted.csv"] == before


def test_a_full_disk_leaves_earlier_results_and_no_new_folder(tmp_path):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    result("fit", 1, "a", "b").save(tmp_path)
    before = snapshot(tmp_path)
    for folder in (tmp_path, tmp_path / "new/deeper"):
        with pytest.raises(ResourceError, match=r"No space left.*\nFree some space"):
            Result("fit", {}, {"a": lambda: {"x": [2]}, "b": full}).save(folder)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("failure", [OSError(errno.EIO, "Input/output error"), KeyboardInterrupt()])
@pytest.mark.parametrize("failing", range(6))
def test_a_failure_at_any_rename_is_undone(tmp_path, monkeypatch, failing, failure):
    result("fit", 1, "a", "stale").save(tmp_path)
    before, calls, rename = snapshot(tmp_path), iter(range(99)), Path.replace

    def unreliable(source, target):
        if next(calls) == failing:
            raise failure
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", unreliable)
    with pytest.raises((ResourceError, KeyboardInterrupt)):
        result("fit", 2, "a", parts={"best": result("fit", 2)}).save(tmp_path)
    assert snapshot(tmp_path) == before


def test_a_folder_is_checked_without_being_made(tmp_path):
    check_writable(tmp_path / "a/b")
    assert snapshot(tmp_path) == {}
    (tmp_path / "file").touch()
    for folder in ("file", "file/below", "x" * 300):
        with pytest.raises(ResourceError, match="--out"):
            check_writable(tmp_path / folder)


def test_a_saved_result_loads_with_its_tables_and_parts(tmp_path):
    result("search", 0.1, "models", parts={"best": result("fit", 2)}).save(tmp_path)
    found = pickle.loads(pickle.dumps(semicens.load(tmp_path)))
    assert (found.value, found.models["x"].tolist(), found.parts["best"].value) == (0.1, [0.1], 2)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (None, "Cannot read"),
        ('{"format": 1, "ru', "damaged"),
        ('{"format": 1, "run": {}, "a": NaN}', "damaged"),
        pytest.param("[" * 100_000, "damaged", id="deep"),
        ("[]", "not a result of semicens"),
        ('{"format": true, "run": {}}', "not a result of semicens"),
        ('{"format": 2}', "upgrade"),
        ('{"format": 1, "run": {"result": "search"}}', "holds a search result"),
    ],
)
def test_a_file_that_is_no_fit_is_refused(tmp_path, text, says):
    if text:
        (tmp_path / "fit.json").write_text(text)
    with pytest.raises(DataError, match=says):
        read_document(tmp_path, "fit")
