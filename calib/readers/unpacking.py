"""A file's bytes: unpacked if it is compressed, and cut down to the wanted rows if it is long."""

import bz2
import gzip
import lzma
import re
import stat
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from calib.errors import InputError
from calib.readers import limits
from calib.readers.problems import refusal
from calib.readers.text import folded

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_CHUNK = limits.MEGABYTE
SIFTED_FROM = 2 * limits.MEGABYTE
SAMPLED = 500  # one line in so many is kept besides, so that a misspelt place can be told the right ones


class Content(NamedTuple):
    data: bytes
    line_numbers: list[int] | None = None
    """In the file, of each row that is kept, where some are not."""


def read_bytes(path: Path, file: str) -> bytes:
    _require_file(path, file, limits.MAX_FILE_BYTES)
    with _explained(path, file):
        return path.read_bytes()


def read_content(path: Path, file: str, wanted: Collection[str] = ()) -> Content:
    """A long text need keep only the rows that hold one of the `wanted` words. It is measured before any is held."""
    _require_file(path, file, limits.MAX_UNPACKED_BYTES if wanted else limits.MAX_FILE_BYTES)
    size = lines = 0
    with _opened(path, file) as stream:
        start = b""
        for chunk in iter(partial(stream.read, _CHUNK), b""):
            start, size, lines = start or chunk[:2000], size + len(chunk), lines + chunk.count(b"\n")
            if size > limits.MAX_UNPACKED_BYTES:
                raise limits.too_large(file, f"{limits.MAX_UNPACKED_BYTES // limits.MEGABYTE} MB unpacked")
    is_workbook = start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    words = [*map(_as_pattern, wanted)]
    with _opened(path, file) as stream:
        if words and size > SIFTED_FROM and lines > limits.LEADING_ROWS and not (is_workbook or b"\0" in start):
            return _sifted(stream, file, words)
        if size > limits.MAX_FILE_BYTES:
            raise limits.too_large(file, f"{limits.MAX_FILE_BYTES // limits.MEGABYTE} MB")
        limits.check_extent(file, 0 if is_workbook else lines, 0)
        return Content(stream.read())


def _as_pattern(text: str) -> bytes:
    """For every row that may hold it. Plain letters are the same bytes in any encoding that has no zeros."""
    parts = re.split("([a-z0-9]+)", folded(text)[:100])
    gaps = [f".{{0,{4 * len(gap)}}}" if not gap.isascii() else "[^a-z0-9]*" for gap in parts[2:-1:2]]
    ending = "(?![a-z0-9])" * (len(parts) > 1 and not parts[-1])
    return ("".join(word + gap for word, gap in zip(parts[1::2], [*gaps, ending], strict=False))).encode()


def _sifted(stream: IO[bytes], file: str, words: list[bytes]) -> Content:
    kept, numbers, size, row = [], [], 0, b""
    number, is_wanted = 0, re.compile(b"|".join(words), re.DOTALL).search
    for line in iter(partial(stream.readline, _CHUNK), b""):
        row += line
        if len(row) >= _CHUNK:
            raise refusal(f"{file}, row {number + 1}", "This row is too long.", "Look for a quotation mark left open.")
        if row.count(b'"') % 2:  # a cell goes on in the next line
            continue
        if (number := number + 1) > limits.MAX_SIFTED_ROWS:
            raise limits.too_large(file, f"{limits.MAX_SIFTED_ROWS:,} rows")
        if number <= limits.LEADING_ROWS or number % SAMPLED == 0 or is_wanted(row.lower()):
            kept.append(row)
            numbers.append(number)
            if (size := size + len(row)) > limits.MAX_SIFTED_BYTES:
                raise limits.too_large(file, f"{limits.MAX_SIFTED_BYTES // limits.MEGABYTE} MB of selected rows")
            limits.check_extent(file, len(kept), 0)
        row = b""
    return Content(b"".join([*kept, row]), [*numbers, *range(number + 1, number + 2 + row.count(b"\n"))])


@contextmanager
def _opened(path: Path, file: str) -> Iterator[IO[bytes]]:
    """The content decides the format, since files are often misnamed."""
    with _explained(path, file), path.open("rb") as raw:
        start = re.sub(rb"^BZh\d", b"BZh9", raw.read(8))
        raw.seek(0)
        if unpack := next((one for sign, one in _PACKERS.items() if start.startswith(sign)), None):
            with unpack(raw) as stream:
                yield stream
        elif start.startswith(b"PK\x03\x04") and (member := _only_table(raw)):
            with zipfile.ZipFile(raw) as archive, archive.open(member) as stream:
                yield stream
        else:
            raw.seek(0)
            yield raw


def _only_table(raw: IO[bytes]) -> str | None:
    """A workbook is a zip too, and a damaged one is for its own reader to refuse."""
    try:
        with zipfile.ZipFile(raw) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX") and not name.endswith("/")]
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return None
    return names[0] if len(names) == 1 and names[0].lower().endswith((".csv", ".tsv", ".txt")) else None


@contextmanager
def _explained(path: Path, file: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise refusal(file, f"There is no file at {path}.", "Check the name and the folder.") from None
    except (OSError, ValueError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if reason := getattr(error, "strerror", None):
            raise refusal(file, f"The file cannot be read: {reason}.", "Check its name and its permissions.") from None
        raise refusal(file, f"The file cannot be read or unpacked: {error}.", "Copy or download it again.") from None


def _require_file(path: Path, file: str, most: int) -> None:
    with _explained(path, file):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
        raise refusal(file, f"Expected a file, but {path} is {kind}.", "Name a CSV, TSV or .xlsx file.")
    if status.st_size > most:
        raise limits.too_large(file, f"{most // limits.MEGABYTE} MB")
