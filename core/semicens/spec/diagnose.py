"""The `diagnose` key."""

from semicens.record import Record


class DiagnoseSpec(Record):
    pass
