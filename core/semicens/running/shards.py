"""Parts of a job that run apart, and the checks that they belong together."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from semicens.errors import DataError, SpecError, counted, listed
from semicens.output.document import FORMAT, plain
from semicens.output.records.base import Run
from semicens.output.result import Result
from semicens.running.checkpoint import digest
from semicens.running.job import Job
from semicens.running.runner import Resources, tasks_of
from semicens.running.work import decode

_FILES = "*-shard-*-of-*.json"


@dataclass(frozen=True)
class Shard:
    part: int
    parts: int

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(r"\s*([0-9]{1,6})\s*/\s*([0-9]{1,6})\s*", text)
        if not found or not 1 <= int(found[1]) <= int(found[2]):
            raise SpecError(
                f'--shard: found "{text}", but it must be K/N, with K from 1 to N.\n'
                "For example, --shard 1/4 runs the first of four parts."
            )
        return cls(int(found[1]), int(found[2]))

    def __str__(self) -> str:
        return f"{self.part}/{self.parts}"

    @property
    def label(self) -> str:
        return f"shard-{self.part}-of-{self.parts}"

    def tasks(self, count: int) -> range:
        """Dealt in turn, since neighbouring tasks tend to cost the same."""
        return range(self.part - 1, count, self.parts)


def run_shard(job: Job[Any], shard: Shard, resources: Resources, name: str) -> Result[Any]:
    """The records of one part, with all that `merge` needs. `name` is the spec's, for the merged folder."""
    if job.explore is not None:
        raise SpecError(
            f"--shard cannot split this job: each step depends on the {job.noun}s before it.\n"
            "Use --jobs or --scheduler in its place."
        )
    with tasks_of(job, resources) as run_tasks:
        records = run_tasks(shard.tasks(job.count))
    fields = {"shard": str(shard), "name": name, "fingerprint": job.fingerprint(), "records": records}
    saved = plain({"format": FORMAT, **fields, "run": Run.of(job.command, job.spec, job.sha256)})
    return Result(f"{job.command}-{shard.label}", saved | {"checksum": _checksum(saved)})


def _contents(saved: dict[str, Any]) -> list[Any]:
    return [saved["name"], saved["run"]["spec"], saved["fingerprint"], saved["records"]]


def _checksum(saved: dict[str, Any]) -> str:
    return digest([saved["shard"], _contents(saved)])


@dataclass(frozen=True)
class SavedShard:
    path: Path
    shard: Shard
    name: str
    spec: dict[str, Any]
    fingerprint: dict[str, Any]
    records: list[Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            saved = decode(path.read_bytes())
            if saved["checksum"] != _checksum(saved):
                raise ValueError("the checksum does not match")
            return cls(path, Shard.parse(saved["shard"]), *_contents(saved))
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}.") from error
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise DataError(
                f"{path} is not a shard as semicens wrote it: it is cut short, edited, or another kind of file.\n"
                "Copy it again, or run that shard again."
            ) from error


def read_shards(places: Sequence[Path]) -> list[SavedShard]:
    """Every shard of one job, in order, from folders, their parent folder, or the files themselves."""
    if not places:
        raise SpecError("There is nothing to merge.\nName the folders that the shards were written to.")
    found = {place: _files_in(place) for place in places}
    shards = [SavedShard.read(path) for place in places for path in found[place]]
    empty = [_why_empty(place) for place in places if not found[place]]
    if shards:
        _refuse_foreign(shards)
        _refuse_repeated(shards)
        _refuse_missing(shards, empty)
    if empty:
        raise DataError("\n".join([*empty, "Name only folders that a run with --shard K/N has written."]))
    return sorted(shards, key=lambda saved: saved.shard.part)


def joined(shards: Sequence[SavedShard]) -> list[Any]:
    """The records of a whole set of shards, in the order of their tasks."""
    records: list[Any] = [None] * sum(len(saved.records) for saved in shards)
    for saved in shards:
        records[saved.shard.part - 1 :: saved.shard.parts] = saved.records
    return records


def _files_in(place: Path) -> list[Path]:
    if place.is_file():
        return [place]
    return sorted(place.glob(_FILES)) or sorted(place.glob(f"shard-*-of-*/{_FILES}"))


def _why_empty(place: Path) -> str:
    if not place.exists():
        return f"{place} does not exist."
    if any(place.glob("*-checkpoint-*.jsonl")):
        return f"{place} holds only a checkpoint: its run has not finished."
    return f"{place} holds no shard."


def _refuse_foreign(shards: Sequence[SavedShard]) -> None:
    keys = [digest([saved.fingerprint, saved.shard.parts]) for saved in shards]
    usual = Counter(keys).most_common(1)[0][0]
    model = shards[keys.index(usual)]
    lines = []
    for saved in (saved for saved, key in zip(shards, keys, strict=True) if key != usual):
        reasons = differences(saved.fingerprint, model.fingerprint)
        if saved.shard.parts != model.shard.parts:
            reasons.append(f"it is one of {saved.shard.parts} shards, not of {model.shard.parts}")
        lines.append(f"{saved.path} is from another job than {model.path}: {listed(reasons, 4)}.")
    if lines:
        advice = "Run every shard with the same command, spec and data, or name only one job's shard files."
        raise DataError("\n".join([*lines[:8], advice]))


def _refuse_repeated(shards: Sequence[SavedShard]) -> None:
    for shard, times in Counter(saved.shard for saved in shards).items():
        if times > 1:
            paths = listed(saved.path for saved in shards if saved.shard == shard)
            raise DataError(f"Shard {shard} is repeated: {paths}.\nName each shard once.")


def _refuse_missing(shards: Sequence[SavedShard], empty: list[str]) -> None:
    parts, present = shards[0].shard.parts, {saved.shard.part for saved in shards}
    missing = [Shard(part, parts) for part in range(1, parts + 1) if part not in present]
    if missing:
        verb = "is" if len(missing) == 1 else "are"
        first = f"{counted(len(missing), 'shard')} of {parts} {verb} missing: {listed(missing, 20)}."
        advice = f"Run the same command with --shard {missing[0]}, and merge its folder with the others."
        raise DataError("\n".join([first, *empty, advice]))


def differences(found: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """How one fingerprint departs from another, in words."""
    if found["command"] != wanted["command"]:
        return [f"its command is {found['command']}, not {wanted['command']}"]
    if found["version"] != wanted["version"]:
        return [f"it is from semicens {found['version']}, not {wanted['version']}"]
    reasons = [f"the spec's {change}" for change in _changes(found["spec"], wanted["spec"])]
    reasons += [f"the option {change}" for change in _changes(found["options"], wanted["options"])]
    if found["data"] != wanted["data"]:
        reasons.append(f"its data differ (SHA-256 {found['data']!s:.12}, not {wanted['data']!s:.12})")
    return reasons or (["the spec's keys are in another order"] if digest(found) != digest(wanted) else [])


def _changes(found: Any, wanted: Any, key: str = "") -> Iterator[str]:
    if isinstance(found, dict) and isinstance(wanted, dict):
        for name in found | wanted:
            yield from _changes(found.get(name), wanted.get(name), f"{key}.{name}" if key else name)
    elif found != wanted:
        simple = not any(isinstance(value, dict | list | None) for value in (found, wanted))
        yield f"`{key}` is {found}, not {wanted}" if simple else f"`{key}` differs"
