"""Tables with a row for each measure: `time,metric,value`, with `viewers` as one metric."""

import numpy as np
from numpy.dtypes import StringDType

from midroll.history import names
from midroll.history.counts import kind_of
from midroll.history.options import ReadOptions
from midroll.history.table import MAX_COLUMNS, Column, Table, check_size
from midroll.model.arrays import Ints

_MOST_MEASURES = 50


def spread_measures(table: Table, options: ReadOptions) -> tuple[Table, Ints | None]:
    """Give each measure a column, so that the count is chosen as in any other table.

    Also returns the column that each row's value went to. Any other table comes back as it is.
    """
    width = table.cells.shape[1]
    if table.names is None or width > MAX_COLUMNS or options.channel_column is not None:
        return table, None
    if any(names.role(name) == "viewers" or name in options.viewers_column for name in table.names):
        return table, None
    samples = [table.sample(index, 50) for index in range(width)]
    labels = [i for i, sample in enumerate(samples) if any(map(names.is_audience_measure, sample))]
    values = [i for i, sample in enumerate(samples) if "number" in map(kind_of, sample)]
    if len(values) > 1:
        values = [index for index in values if names.role(table.name(index)) == "value"]
    if len(labels) != 1 or len(values) != 1 or labels == values:
        return table, None
    measures = Column.of(table.cells[:, labels[0]], table.lines, "")
    if len(measures.texts) > _MOST_MEASURES or options.channel in measures.texts:
        return table, None

    rows = len(table.lines)
    check_size(rows, rows * (width + len(measures.texts)))
    cells = np.zeros((rows, width + len(measures.texts)), dtype=StringDType())
    cells[:, :width] = table.cells
    for code in range(len(measures.texts)):
        cells[:, width + code] = np.where(measures.codes == code, cells[:, values[0]], "")
    for emptied in (labels[0], values[0]):  # not removed, so that the others keep their numbers
        cells[:, emptied] = ""
    spread = Table(cells, table.lines, table.widths, [*table.names, *measures.texts])
    return spread, width + measures.codes
