"""What the results of all commands can do."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

from semicens.output.records.base import ResultRecord
from semicens.output.result import Result, Shape
from semicens.output.tables import Table
from semicens.spec.model import Spec


class CommandResult(Result[Shape]):
    """A result of a known kind. Each kind annotates its own fields and tables."""

    _name: ClassVar[str]

    def __init_subclass__(cls, name: str, record: type[ResultRecord]) -> None:
        super().__init_subclass__()
        cls._name = name
        cls._shape = record

    @classmethod
    def of(cls, record: Shape, tables: Mapping[str, Callable[[], Table]] | None = None, **more: Any) -> Self:
        return cls(cls._name, record.document(), tables or {}, **more)

    @classmethod
    def files(cls, spec: Spec) -> list[str]:
        """What a run of this spec is going to write, plots apart: by default, every table that is annotated."""
        tables = [name for name, kind in cls.__annotations__.items() if kind == "pd.DataFrame"]
        return [f"{cls._name}.json", *(f"{name}.csv" for name in tables)]
