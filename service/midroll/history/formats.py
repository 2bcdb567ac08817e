"""Tells a file's format from its content, never from its name, and decodes its text."""

import codecs
import io
import re
import zlib
from itertools import islice
from pathlib import Path

from midroll.common.errors import InvalidError, TooLargeError
from midroll.common.files import read_limited
from midroll.history import names
from midroll.history.delimited import read_delimited
from midroll.history.json_files import looks_like_json, read_json
from midroll.history.logs import is_log, read_log
from midroll.history.options import ReadOptions
from midroll.history.report import Report
from midroll.history.table import MAX_BYTES, Table, check_size, too_large

_SIZE_LIMIT = f"{MAX_BYTES // 1_000_000} MB"
_GZIP = b"\x1f\x8b"
_MAX_GZIP_PARTS = 500_000
_NOT_PADDING = re.compile(rb"[^\0]")
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950"]
# charset_normalizer needs more text than a few names. These are the bytes of everyday Korean, of
# Russian words with at most a first capital, and of common Chinese, the narrowest first.
_USUAL_TEXT = {
    "cp949": re.compile(rb"(?:[\x20-\x7f]|[\xb0-\xc8][\xa1-\xfe])+"),
    "cp1251": re.compile(rb"(?:[\x20-\x7f]|[\xa8\xc0-\xdf]?[\xb8\xe0-\xff]++(?![\x80-\xff]))+"),
    "gbk": re.compile(rb"(?:[\x20-\x7f]|[\xa1\xa3\xb0-\xd7][\xa1-\xfe])+"),
}
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"PAR1": "a Parquet file",
    b"SQLite format": "an SQLite database",
    b"%PDF": "a PDF",
    b"BZh91AY": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    _GZIP: "gzipped twice",
}


def read_table(path: Path, options: ReadOptions, report: Report) -> Table:
    content = _unpacked(path)
    if content.startswith(b"PK\x03\x04"):
        from midroll.history.workbook import read_workbook

        return read_workbook(content, options, report)
    for magic, kind in _FOREIGN.items():
        if content.startswith(magic):
            raise InvalidError(f"it is {kind}. Save the counts as CSV or xlsx.")
    text = _tidy(_decode(content, options.encoding, report))
    del content
    if not text or text.isspace():
        raise InvalidError("it is empty. Check the export that made it.")
    if re.match(r"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise InvalidError("it is a web page or XML. Save the counts as CSV, JSON or xlsx.")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 20:
        raise InvalidError("it is not text. Save it as CSV, JSON or xlsx, or give --encoding.")
    if options.separator is None and looks_like_json(text):
        return read_json(text, options, report)
    check_size(text.count("\n"))
    if options.separator is None and is_log(text, options.time_format):
        return read_log(text, options.time_format, report)
    return read_delimited(text, options.separator, report)


def _unpacked(path: Path) -> bytes:
    try:
        content = read_limited(path, MAX_BYTES)
    except TooLargeError:
        raise too_large(_SIZE_LIMIT) from None
    return _gunzipped(content) if content.startswith(_GZIP) else content


def _gunzipped(content: bytes) -> bytes:
    """The gzip module reads padding and headers a byte at a time, which can take minutes."""
    packed, unpacked = io.BytesIO(content), io.BytesIO()
    for _ in range(_MAX_GZIP_PARTS):
        part = zlib.decompressobj(wbits=31)
        while not part.eof:
            try:
                if not (block := packed.read(4096)):
                    raise EOFError("it is cut short")
                unpacked.write(part.decompress(block))
            except (EOFError, zlib.error) as error:
                raise InvalidError(f"its gzip data is damaged ({error}). Copy it again.") from None
            if unpacked.tell() > MAX_BYTES:
                raise too_large(f"{_SIZE_LIMIT} once unpacked")
        following = _NOT_PADDING.search(content, packed.tell() - len(part.unused_data))
        if following is None:
            return unpacked.getvalue()
        packed.seek(following.start())
    raise TooLargeError(f"it is past the limit of {_MAX_GZIP_PARTS:,} gzip parts. Unpack it first.")


def _decode(content: bytes, given: str | None, report: Report) -> str:
    encoding = given or _marked_encoding(content) or "utf-8"
    report.layout["encoding"] = encoding
    try:
        return content.decode(encoding)
    except LookupError:
        raise InvalidError(f"--encoding {given!r} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if given or encoding != "utf-8":
            raise InvalidError(f"it is not {encoding} ({error}). Give --encoding.") from None
    return _decode_unmarked(content, report)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 leave every other byte zero.
    even, odd = content[:2000:2], content[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _decode_unmarked(content: bytes, report: Report) -> str:
    """Text that is not UTF-8. Digits are the same in every code page, so only names are at risk."""
    lines = (line for line in io.BytesIO(content) if not line.isascii())
    sample = b"".join(islice(lines, 1000))[:1_000_000]
    as_utf8 = sample.decode("utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", as_utf8))
    if len(re.findall("[^\x00-\x7f]", as_utf8)) - stray > 2 * stray:
        report.assume("The text is UTF-8 with some bytes of another encoding, read as cp1252.")
        return content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    encoding = report.layout["encoding"] = _guess_code_page(sample)
    report.assume(f"The encoding is a guess, {encoding}. If names look wrong, give --encoding.")
    return content.decode(encoding, "replace")


def _guess_code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # Accents stand alone among plain letters, and a few names are too little to tell those apart.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    header = sample.partition(b"\n")[0][:300]
    known = {page: _known_letters(header.decode(page, "replace")) for page in _CODE_PAGES}
    if max(known.values()) > 3:
        return max(known, key=known.__getitem__)
    words = b" ".join(dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff ]*", sample)))
    for encoding, usual in _USUAL_TEXT.items():
        if usual.fullmatch(words):
            return encoding
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _known_letters(header: str) -> int:
    """Only the right code page turns a header into words that we know."""
    return sum(len(w) for w in names.words(header) if not w.isascii() and names.is_known(w))


def _tidy(text: str) -> str:
    """One kind of line end, and none of the marks that joining, padding and pasting leave."""
    for mark in "\ufeff\x00\x1a\u200b\u200e\u200f":
        text = text.replace(mark, "")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if re.match(r"\s*```", text):
        text = re.sub(r"(?m)^```.*$", "", text)
    return text
