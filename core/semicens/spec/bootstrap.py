"""The `bootstrap` key."""

from semicens.record import Record


class BootstrapSpec(Record):
    pass
