"""The `search` key."""

from semicens.record import Record


class SearchSpec(Record):
    pass
