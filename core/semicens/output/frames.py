"""Tables as pandas DataFrames."""

import pandas as pd

from semicens.frame import Labels
from semicens.output.tables import Table


def data_frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame({key: cells.text() if isinstance(cells, Labels) else cells for key, cells in table.items()})
