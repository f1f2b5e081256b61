"""The `distribution` key."""

from semicens.record import Record


class DistributionSpec(Record):
    pass
