"""Small files that would take minutes or gigabytes to read."""

import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from tests.history.sample import CLEAN, assert_is_sample

SHEET = "xl/worksheets/sheet1.xml"
MEMORY_LIMIT = 450 * 2**20
# The child's own high-water mark: getrusage's would start from this process's.
MEASURED = """
import re, sys
from midroll.cli import main
try:
    main(sys.argv[1:])
finally:
    print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def workbook(part, old, new):
    openpyxl.Workbook().save(plain := io.BytesIO())
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(made := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        assert old in source.read(part)
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, content.replace(old, new, 1) if name == part else content)
    return made.getvalue()


def rows(xml):
    return workbook(SHEET, b"<sheetData", b"<sheetData>" + xml + b"</sheetData><ignored")


def packed(*parts):
    return gzip.compress(b"".join(parts), 1)


BOMBS = {
    "JSON pairs": lambda: packed(b"[", b"[1741982700,5]," * 3_900_000, b"[1,1]]"),
    "JSON objects": lambda: packed(b"[", b'{"t":1,"v":5},' * 3_900_000, b"{}]"),
    "JSON numbers": lambda: packed(b'{"viewers":[', b"1.5," * 9_000_000, b"1]}"),
    "JSON series": lambda: packed(b"[", (b'{"viewers":[' + b"5," * 999_999 + b"1]},") * 4, b"{}]"),
    "JSON brackets": lambda: packed(b"[", b"[[[[[[[[[]]]]]]]]]," * 1_900_000, b"[]]"),
    "a wide JSON row": lambda: packed(b"[[", b"1," * 1_900_000, b"1]]"),
    "JSON Lines": lambda: packed(b'{"v":1}\n' * 2, b"x\n" * 9_000_000),
    "a name for each row": lambda: packed(
        b'{"channel":"', b"n" * 9_000_000, b'","data":[', b"[1,1]," * 900_000, b"[1,1]]}"
    ),
    "a wide CSV row": lambda: packed(b"time,viewers\n", b"ab," * 25_000_000),
    "a wide row with spaces": lambda: packed(b"2025-03-14T20:05Z ", b"ab " * 25_000_000),
    "wide CSV rows": lambda: packed((b"12," * 16_000 + b"\n") * 100),
    "gzip parts": lambda: gzip.compress(b"") * 1_000_000,
    "a wide xlsx row": lambda: rows(b"<row>" + b"<c/>" * 20_000_000 + b"</row>"),
    "a less wide xlsx row": lambda: rows(b"<row>" + b"<c/>" * 5_000_000 + b"</row>"),
    "wide xlsx rows": lambda: rows((b"<row>" + b"<c/>" * 16_000 + b"</row>") * 500),
    "xlsx rows": lambda: rows(b"<row/>" * 5_000_000),
    "xlsx rows in rows": lambda: rows(b"<row>" * 3_000_000),
    "xlsx styles": lambda: workbook(
        "xl/styles.xml", b"</cellXfs>", b"<xf/>" * 5_000_000 + b"</cellXfs>"
    ),
    "xlsx entities": lambda: workbook(
        SHEET, b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="reads its memory use from /proc")
@pytest.mark.parametrize("make", BOMBS.values(), ids=BOMBS)
def test_a_bomb_is_refused_in_bounded_memory(save, make):
    command = [sys.executable, "-c", MEASURED, "inspect", save(make())]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 1
    assert "past the limit" in result.stderr or "defines entities" in result.stderr
    assert int(result.stdout) * 1024 < MEMORY_LIMIT


def test_gzip_parts_and_padding_are_read(read):
    parts = [gzip.compress(line.encode()) for line in CLEAN.splitlines(keepends=True)]
    assert_is_sample(read(b"".join(parts) + bytes(512)))
