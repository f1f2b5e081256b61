"""Tables as pandas DataFrames."""

from functools import lru_cache
from typing import Any, cast

import numpy as np
import pandas as pd

from semicens.frame import Array, Labels
from semicens.output.tables import Table

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None

_SHORT = 500


def data_frame(table: Table) -> pd.DataFrame:
    if create_dataframe_from_blocks and (blocks := _blocks(table)):
        axes = pd.RangeIndex.from_range(range(blocks[0][0].shape[-1])), _index(tuple(table)).view()
        return cast("pd.DataFrame", create_dataframe_from_blocks(blocks, *axes))
    return pd.DataFrame({key: cells.text() if isinstance(cells, Labels) else cells for key, cells in table.items()})


def _blocks(table: Table) -> list[tuple[Any, Any]] | None:
    """For a short table of numbers and words, on which the constructor would spend longer than the fit took."""
    blocks, places = [], dict[object, dict[int, Array]]()
    for place, cells in enumerate(table.values()):
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fib" and len(cells) <= _SHORT:
            places.setdefault(cells.dtype, {})[place] = cells
        elif type(cells) is list and 0 < len(cells) <= _SHORT and set(map(type, cells)) == {str}:
            blocks.append((_index(tuple(cells)).array.copy(), np.array([place])))
        else:
            return None
    return blocks + [(np.array(list(alike.values())), np.array(list(alike))) for alike in places.values()]


@lru_cache(256)
def _index(words: tuple[str, ...]) -> "pd.Index[Any]":
    return pd.Index(words)
