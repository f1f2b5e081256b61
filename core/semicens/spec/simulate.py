"""The `simulate` key."""

from semicens.record import Record


class SimulateSpec(Record):
    pass
