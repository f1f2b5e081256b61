import json
from dataclasses import replace

import pytest

from running.toy_jobs import toy
from semicens.errors import DataError, SpecError
from semicens.running.runner import Resources, run_job
from semicens.running.shards import Shard, joined, read_shards, run_shard


def write(folder, shard, job=None):
    result = run_shard(job or toy(7), Shard.parse(shard), Resources(1), "spec")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{result.name}.json").write_text(json.dumps(result.document, allow_nan=False))
    return folder


@pytest.mark.parametrize("parts", [1, 3, 7, 10])
def test_shards_join_to_the_whole_in_any_order(tmp_path, parts):
    folders = [write(tmp_path / f"shard-{k}-of-{parts}", f"{k}/{parts}") for k in range(parts, 0, -1)]
    whole = run_job(toy(7), Resources(1)).records
    assert joined(read_shards(folders)) == whole
    assert joined(read_shards([tmp_path])) == whole


@pytest.mark.parametrize("text", ["0/3", "4/3", "1", "1/0", "a/b", "-1/2", "1/2/3", ""])
def test_a_bad_shard_is_refused(text):
    with pytest.raises(SpecError, match="K/N"):
        Shard.parse(text)


def test_missing_and_repeated_shards_are_named(tmp_path):
    a, b, c = write(tmp_path / "a", "1/3"), write(tmp_path / "b", "3/3"), write(tmp_path / "c", "3/3")
    with pytest.raises(DataError, match=r"missing: 2/3\.\n.*gone does not exist"):
        read_shards([a, b, tmp_path / "gone"])
    with pytest.raises(DataError, match=r"3/3 is repeated: .*b.toy.*c.toy"):
        read_shards([a, b, c])


@pytest.mark.parametrize(
    ("shard", "job", "words"),
    [
        ("1/3", toy(7, seed=9), "`seed` is 9, not 1"),
        ("1/3", toy(7, sha256="b" * 64), "data differ"),
        ("1/3", replace(toy(7), command="other"), "command is other"),
        ("1/3", replace(toy(7), options={"truth": [1]}), "option `truth`"),
        ("1/4", toy(7), "one of 4 shards, not of 3"),
    ],
)
def test_a_foreign_shard_is_named_with_what_differs(tmp_path, shard, job, words):
    folders = [write(tmp_path / "odd", shard, job), write(tmp_path / "b", "2/3"), write(tmp_path / "c", "3/3")]
    with pytest.raises(DataError, match=rf"^\S*odd\S* is from another job.*{words}"):
        read_shards(folders)


@pytest.mark.parametrize("damage", [lambda text: text[:-20], lambda text: text.replace("3]", "4]"), lambda _: "[]"])
def test_a_damaged_shard_is_refused(tmp_path, damage):
    (path,) = write(tmp_path, "1/1").iterdir()
    path.write_text(damage(path.read_text()))
    with pytest.raises(DataError, match="cut short, edited"):
        read_shards([tmp_path])


def test_a_job_that_explores_cannot_be_sharded(tmp_path):
    with pytest.raises(SpecError, match="cannot split"):
        write(tmp_path, "1/2", replace(toy(0), explore=lambda _, tasks: tasks([1])))
