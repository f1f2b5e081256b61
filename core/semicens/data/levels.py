"""The keys that speak of columns by name: the order of their levels, and their labels."""

from collections.abc import Sequence

import numpy as np

from semicens.data.sheet import Sheet
from semicens.data.table import folded
from semicens.errors import DataError, SpecError, listed, suggestion
from semicens.frame import Frame, Labels
from semicens.spec.model import Spec
from semicens.text import labels_in_order


def check_names(spec: Spec, sheet: Sheet) -> None:
    """A column that the model does not use may be named, so that one spec serves many formulas."""
    if not (spec.levels or spec.labels) or sheet.table.format.kind == "memory":
        return
    for name, use in spec.covariates().items():
        if name in spec.levels and use == "number":
            raise SpecError(
                f'levels: "{name}" is used as a number, so it has no levels to order.\n'
                "Take it out of `levels`, or use it only as a factor."
            )
    made = [*sheet.derive, *sheet.added]
    known = {*sheet.table.header, *sheet.table.columns, *made}
    for key, names in (("levels", spec.levels), ("labels", spec.labels)):
        for name in names:
            if name not in known and folded(name) not in map(folded, known):
                raise DataError(f"{key}: {sheet.table.absent(name, made)}")
            if name not in sheet and (used := [each for each in sheet.readers if folded(each) == folded(name)]):
                raise SpecError(f'{key}: "{name}" is written "{used[0]}" elsewhere in the spec.\nWrite both alike.')


def with_stated_order(spec: Spec, frame: Frame) -> Frame:
    """A listed level that no row has does no harm. A row's level that is not listed may be a slip, and is refused."""
    for name, order in spec.levels.items():
        if name in frame.columns and frame.is_text(name):
            labels = stated_first(frame.labels(name), order)
            if (unlisted := np.flatnonzero(labels.codes >= len(order))).size:
                level = labels.levels[labels.codes[unlisted[0]]]
                raise DataError(
                    f'Row {frame.rows[unlisted[0]]}, column "{name}": the level "{level}" is not in `levels`.'
                    f"{suggestion(level, order)}\nList them all: the rows have {listed(labels.present(), 20)}."
                )
            frame = frame.having({name: labels})
    return frame


def stated_first(labels: Labels, order: Sequence[str]) -> Labels:
    levels = tuple(dict.fromkeys([*order, *labels.levels]))
    return labels_in_order([*labels.levels, None], levels)[labels.codes]
