"""Joins shards into the result that one run would have given."""

import re
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from semicens.errors import DataError, listed
from semicens.output.result import Result
from semicens.running.job import Job
from semicens.running.shards import SavedShard, differences, joined
from semicens.running.work import one_thread
from semicens.spec.load import load_spec
from semicens.spec.model import Spec
from semicens.stops import NotAcceptedError
from semicens.version import __version__

_KINDS = {"bootstrap": "bootstrap", "search-knots": "search", "simulate": "simulate", "each": "each"}
"""For each command, the name of its result and of the package that prepares its job."""
_GIVE_DATA = "Give the file that the shards read with --data FILE."


def merged_spec(shards: Sequence[SavedShard], data: str | None = None) -> tuple[Spec, str]:
    """The shards' spec, and their kind of result. `data` is the data's path, if it is not the one that they record."""
    wanted = shards[0].fingerprint
    if _numbers(wanted["version"]) > _numbers(__version__) or wanted["command"] not in _KINDS:
        raise DataError(
            f"The shards are from `{wanted['command']}` of semicens {wanted['version']}, and this is {__version__}.\n"
            "Merge them with the version that made them, or a later one."
        )
    spec = _spec(shards, data)
    if _numbers(wanted["version"]) < [0, 2]:
        from semicens.analysis.first_order import with_first_order

        spec = with_first_order(spec)
    return spec, wanted["options"].get("command", _KINDS[wanted["command"]])


def merge(shards: Sequence[SavedShard], spec: Spec) -> Result[Any]:
    """From a whole set of shards, in order, and their `merged_spec`."""
    try:
        return _merged(shards, spec)
    except NotAcceptedError as error:
        # The shards have run, so they are from a release that only warned of this.
        return merge(shards, load_spec(spec, changes={"accept": [*spec.accept, *error.codes]}))


def _merged(shards: Sequence[SavedShard], spec: Spec) -> Result[Any]:
    wanted, records = shards[0].fingerprint, joined(shards)
    with one_thread():
        package = import_module(f"semicens.analysis.{_KINDS[wanted['command']]}")
        job: Job[Any] = package.prepare(spec, None, **wanted["options"])
        found = _as_known(job.fingerprint(), wanted) | {"version": wanted["version"]}
        if reasons := differences(found, wanted):
            source = job.spec.data.path if job.spec.data else "The recorded spec"
            raise DataError(f"{source} is not what the shards were made from: {listed(reasons)}.\n{_GIVE_DATA}")
        # An earlier release may have shared out the members of `each` among other tasks.
        if len(records) != job.count and (wanted["command"] != "each" or wanted["version"] == __version__):
            raise DataError(
                f"The shards hold {len(records):,} results, but here the job has {job.count:,} tasks.\n"
                "Merge them on a machine like the one that made them."
            )
        return job.summarise(job.context, records)


def _numbers(version: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"[0-9]+", version)]


def _as_known(found: Any, saved: Any) -> Any:
    """Without the keys that the release which saved the shards did not have."""
    if isinstance(found, dict) and isinstance(saved, dict):
        return {key: _as_known(value, saved[key]) for key, value in found.items() if key in saved}
    if isinstance(found, list) and isinstance(saved, list) and len(found) == len(saved):
        return list(map(_as_known, found, saved))
    return found


def _spec(shards: Sequence[SavedShard], data: str | None) -> Spec:
    spec = load_spec(shards[0].spec)
    if data is None and shards[0].fingerprint["data"] is not None:
        # Each shard may have read its own copy, on a disk of its own.
        paths = [saved.spec["data"]["path"] for saved in shards]
        data = next((path for path in paths if path != "-" and Path(path).is_file()), None)
        if data is None:
            where = "standard input" if paths[0] == "-" else f"{paths[0]}, which is not there now"
            raise DataError(f"Merging needs the data, and the shards read them from {where}.\n{_GIVE_DATA}")
    return spec if data is None else load_spec(spec, changes={"data.path": data})
