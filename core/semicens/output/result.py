"""What every command returns: a JSON document and its tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Table = Mapping[str, Any]
"""Columns of one length, by name: arrays, lists or `Labels`. NaN and None are blank."""


@dataclass(frozen=True, repr=False)
class Result:
    """The document's fields are attributes, and so are the tables, as DataFrames."""

    name: str
    """The document is saved as `<name>.json`."""
    document: dict[str, Any]
    tables: Mapping[str, Callable[[], Table]] = field(default_factory=dict)
    """Saved as `<key>.csv`. They are computed when asked for, since some have a line for each row."""
    texts: Mapping[str, str] = field(default_factory=dict)
    """Further files, by name."""
    parts: Mapping[str, "Result"] = field(default_factory=dict)
    """Results saved in subfolders, by name."""

    def table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(dict(self.tables[name]()))

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("tables", ()):
            return self.table(name)
        if name in vars(self).get("document", ()):
            return self.document[name]
        raise AttributeError(f"this result has no field or table {name!r}")
