"""The price of 1,000 viewers, where a history has a column for it."""

import re
from dataclasses import replace

import numpy as np

from midroll.common.errors import InvalidError
from midroll.common.settings import MAX_PRICE
from midroll.history.counts import parse_counts
from midroll.history.options import ReadOptions
from midroll.history.report import Report, plural
from midroll.history.table import Column
from midroll.model.arrays import Floats

_CURRENCY = re.compile(r"\s*(?:[A-Z]{0,2}[$£¥\u20a0-\u20bf]|\b[A-Z]{3}\b|zł|kr\b\.?)\s*")


def parse_prices(
    column: Column, name: str, options: ReadOptions, report: Report, *, continental: bool
) -> Floats | None:
    """One for each row, NaN where it has none. None if the column turns out to hold no prices."""
    bare = replace(column, texts=[_CURRENCY.sub("", text) or text for text in column.texts])
    read = parse_counts(
        bare, report, decimal=options.decimal, continental=continental, signed=True, noun="price"
    )
    usable = (read.values >= 0) & (read.values <= MAX_PRICE)
    if (bad := ~usable & ~read.unknown).any():
        example = column.cite(int(column.codes[np.argmax(bad)]))
        if options.price_column and bad.sum() > usable.sum():
            raise InvalidError(
                f"most prices are unreadable, such as {example}. Give --price-column."
            )
        report.assume(f"Ignored {plural(int(bad.sum()), 'unreadable price')}, such as {example}.")
    if usable.sum() <= bad.sum():
        return None
    report.layout["price_column"] = name
    if not options.price_column:
        report.assume(
            f"The column {name!r} was read as the price of 1,000 viewers; --price-column none"
            " ignores it."
        )
    return np.where(usable, read.values, np.nan)
