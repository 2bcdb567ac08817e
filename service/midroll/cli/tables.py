"""Tables of users' text, which must not be able to steer a terminal."""

from rich import box
from rich.table import Column, Table

from midroll.common.names import printable


def plain_table(labels: list[str], figures: list[str], rows: list[list[str]]) -> Table:
    """Columns of `labels` to the left, then of `figures` to the right."""
    table = Table(
        *(Column(title, overflow="fold") for title in labels),
        *(Column(title, justify="right", no_wrap=True) for title in figures),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for row in rows:
        table.add_row(*map(printable, row))
    return table
