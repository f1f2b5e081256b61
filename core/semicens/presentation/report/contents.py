"""What a report is made from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from semicens.errors import DataError
from semicens.output.records.base import ResultRecord
from semicens.output.result import Result
from semicens.spec.model import Spec


@dataclass(frozen=True)
class Saved:
    """A result in a report."""

    path: Path | None
    """None for one that is in memory."""
    file: str
    """Its path within the folder."""
    result: Result[ResultRecord]

    @property
    def kind(self) -> str:
        return self.result.name

    @property
    def record(self) -> ResultRecord:
        with self.intact():
            return self.result.record

    @property
    def spec(self) -> Spec:
        with self.intact():
            return self.record.spec

    @property
    def sha256(self) -> str | None:
        return self.record.run.data_sha256

    @contextmanager
    def intact(self) -> Iterator[None]:
        """A record is checked, and a table read, only when it is used."""
        try:
            yield
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise DataError(
                f"{self.path or self.file} is damaged: it, or a table beside it, lacks something that "
                "semicens writes.\n"
                "Run the command that makes it again, or move it out of the folder."
            ) from error


@dataclass(frozen=True)
class Contents:
    name: str
    results: list[Saved]
    cautions: list[str]
    """About the folder as a whole."""
