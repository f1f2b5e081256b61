"""The bounds of a covariate whose own cells, such as `<0.7`, say how it is censored."""

from typing import NamedTuple

_MARK = "'s cells, "


class CellEnd(NamedTuple):
    """One end of each cell of a column. It serves as a column of numbers, under its `name`."""

    column: str
    end: str
    """`lower` or `upper` for the bound as written; `least` or `greatest` for the last number that it lets in."""

    @property
    def name(self) -> str:
        return f"{self.column}{_MARK}{self.end}"

    @classmethod
    def named(cls, name: str) -> "CellEnd | None":
        column, mark, end = name.rpartition(_MARK)
        return cls(column, end) if mark and end in ("lower", "upper", "least", "greatest") else None
