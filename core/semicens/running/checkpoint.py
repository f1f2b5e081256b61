"""Finished tasks, kept on disk so that a killed job can carry on."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from semicens.errors import ResourceError
from semicens.running.work import decode


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


@dataclass(frozen=True)
class Checkpoint:
    """A file of JSON lines, one for each finished chunk.

    The file's name and every line's checksum depend on the job's fingerprint, so a line of another job
    is passed over just as a torn one is.
    """

    path: Path
    key: str

    @classmethod
    def of(cls, folder: Path, fingerprint: dict[str, Any], part: str = "") -> Self:
        key = digest([fingerprint, part])
        return cls(folder / f"{fingerprint['command']}-checkpoint-{key[:12]}.jsonl", key)

    def read(self) -> dict[int, Any]:
        records: dict[int, Any] = {}
        try:
            with self.path.open("rb") as file:
                for line in file:
                    with suppress(ValueError, TypeError, LookupError, RecursionError):  # its tasks are run again
                        chunk = decode(line)
                        if chunk["checksum"] == self._checksum(chunk["tasks"], chunk["records"]):
                            records.update(zip(chunk["tasks"], chunk["records"], strict=True))
        except FileNotFoundError:
            pass  # a first run
        except OSError as error:
            raise self._failure("read", error) from error
        return records

    def add(self, tasks: list[int], records: list[Any]) -> None:
        line = json.dumps({"tasks": tasks, "records": records, "checksum": self._checksum(tasks, records)})
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a", encoding="utf-8") as file:
                # The break comes first, to end a line that a kill has torn.
                file.write(f"\n{line}" if file.tell() else line)
        except OSError as error:
            raise self._failure("write", error) from error

    def remove(self) -> None:
        with suppress(OSError):  # the result is saved, and a checkpoint that stays does no harm
            self.path.unlink()

    def _checksum(self, tasks: list[int], records: list[Any]) -> str:
        return digest([self.key, tasks, records])[:16]

    def _failure(self, verb: str, error: OSError) -> ResourceError:
        return ResourceError(
            f"Cannot {verb} the checkpoint {self.path}: {error.strerror}.\n"
            "Make room there, or choose another folder with --out."
        )
