"""`midroll inspect`: show how a history file was read."""

from midroll.cli.history_options import HistoryArgument, ReadOptions, with_read_options
from midroll.cli.output import JsonFlag, print_json


@with_read_options
def command(history: HistoryArgument, options: ReadOptions, as_json: JsonFlag = False) -> None:
    """Show how a history file was read."""
    from midroll.training.history import read_history

    print_json({"broadcasts": len(read_history(history, options).recordings)})
