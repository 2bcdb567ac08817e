"""The wire format of server-sent events."""

from collections.abc import Iterable, Iterator


def messages(chunks: Iterable[bytes]) -> Iterator[dict[str, str]]:
    """The fields of each whole message. One that the connection cut short is left out."""
    unfinished = b""
    fields: dict[str, str] = {}
    for chunk in chunks:
        # Not httpx's iter_lines, which also splits at U+2028 inside a JSON string.
        *lines, unfinished = (unfinished + chunk).split(b"\n")
        for line in lines:
            name, colon, value = line.decode().removesuffix("\r").partition(":")
            value = value.removeprefix(" ")
            if name == "data" and name in fields:
                fields[name] += f"\n{value}"
            elif name:
                fields[name] = value
            elif not colon and fields:
                yield fields
                fields = {}
