"""Compressed request bodies."""

import zlib

from midroll.common.errors import InvalidError, TooLargeError
from midroll.common.slicing import give_way, slices

_MAGIC = b"\x1f\x8b"
_GZIP_ONLY = 16 + zlib.MAX_WBITS
_COMPRESSIONS = (b"gzip", b"x-gzip", b"deflate", b"zlib", b"br", b"zstd", b"snappy", b"lz4")
_PACKED_SLICE, _UNPACKED_SLICE = 2**15, 2**19


async def unpack(body: bytes, content_encoding: bytes, limit: int) -> bytes:
    """The body as it was before gzip. No JSON starts as gzip does, so the header is optional."""
    if body.startswith(_MAGIC):
        try:
            return await _gunzip(body, limit)
        except zlib.error as error:
            raise _refusal(f"the gzip data is damaged ({error})") from None
    if body and (named := content_encoding.strip().lower()) in _COMPRESSIONS:
        given = "the body is not gzip" if b"gzip" in named else f"{named.decode()} is not supported"
        raise _refusal(given)
    return body


async def _gunzip(body: bytes, limit: int) -> bytes:
    parts, size, member = [], 0, zlib.decompressobj(_GZIP_ONLY)
    async for piece in slices(body, _PACKED_SLICE):
        packed, more = bytes(piece), True
        while more:
            if member.eof:  # files that were joined end to end are one gzip file
                member = zlib.decompressobj(_GZIP_ONLY)
            parts.append(member.decompress(packed, _UNPACKED_SLICE))
            if (size := size + len(parts[-1])) > limit:
                raise TooLargeError(
                    f"Unpacked, the body is larger than the limit of {limit:,} bytes; "
                    "send less at a time."
                )
            packed = member.unused_data if member.eof else member.unconsumed_tail
            full = len(parts[-1]) == _UNPACKED_SLICE
            more = bool(packed) or (full and not member.eof)
            if full:
                await give_way()
    if not member.eof:
        raise _refusal("the gzip data is cut short (curl needs --data-binary for it, not -d)")
    return b"".join(parts)


def _refusal(fault: str) -> InvalidError:
    return InvalidError(
        f"Content-Encoding: {fault}; send JSON as it is, or packed with gzip",
        field="Content-Encoding",
    )
