"""What a user can tell the reader when a file does not explain itself."""

from dataclasses import dataclass

from midroll.common.errors import InvalidError

DATE_ORDERS = ("dmy", "mdy", "ymd")
NONE = "none"


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line flag of the same name. Unset fields are worked out."""

    channel: str | None = None
    viewers_column: tuple[str, ...] = ()
    time_column: str | None = None
    channel_column: str | None = None
    broadcast_column: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    time_format: str | None = None
    first_time: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    step_seconds: float | None = None
    price_column: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise InvalidError(f"--date-order is dmy, mdy or ymd, not {self.date_order!r}.")
        if self.step_seconds is not None and not 0 < self.step_seconds < 1e9:
            raise InvalidError(f"--step-seconds must be above 0, not {self.step_seconds:g}.")
        if self.decimal not in (None, "point", "comma"):
            raise InvalidError(f"--decimal is point or comma, not {self.decimal!r}.")
