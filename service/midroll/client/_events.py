"""Following the service's events across lost connections."""

import json
import time
from collections.abc import Generator, Iterator

from midroll.client._errors import ApiError, UnreachableError
from midroll.client._sse import messages
from midroll.client._transport import Transport
from midroll.client._types import Event

# The service pings an idle event stream, so a longer silence is a dead connection.
_SILENCE_SECONDS = 45.0
_RECONNECT_PAUSES = (0.1, 0.5, 1, 2, 4, 8, 15, 30)


def follow_events(
    transport: Transport, channel: str | None, last_event_id: str | None
) -> Generator[Event, None, None]:
    pauses: Iterator[float] = iter(())
    while True:
        try:
            for event in _connect(transport, channel, last_event_id):
                pauses = iter(_RECONNECT_PAUSES)
                last_event_id = event.id or last_event_id
                yield event
            raise UnreachableError(f"The service at {transport.address} ended its event stream.")
        except (UnreachableError, ApiError) as error:
            pause = next(pauses, None)
            if pause is None or (isinstance(error, ApiError) and error.status < 500):
                raise
        time.sleep(pause)


def _connect(transport: Transport, channel: str | None, last_id: str | None) -> Iterator[Event]:
    query = {} if channel is None else {"channel": channel}
    headers = {"Last-Event-ID": last_id} if last_id else None
    with transport.stream("/v1/events", query, _SILENCE_SECONDS, headers) as response:
        for fields in messages(response.iter_bytes()):
            if "event" in fields:
                data = json.loads(fields["data"]) if fields["event"] == "break" else {}
                yield Event.model_validate(data | {"kind": fields["event"], "id": fields.get("id")})
