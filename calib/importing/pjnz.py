"""Opening a Spectrum file: a zip whose `.DP` member is a CSV of tagged blocks."""

import csv
import io
import math
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from calib.errors import InputError, Problem
from calib.readers import limits
from calib.readers.problems import quoted, refusal
from calib.readers.unpacking import read_bytes

_ADVICE = "Open it in a recent Spectrum and save it again."
FIRST_VALUE = 3  # the column


class Absent(InputError):
    """The file has no such block, as is usual in older versions."""


@dataclass(frozen=True)
class Block:
    where: str
    rows: list[list[str]]
    """From the row that says `<Value>`."""

    def wrong(self, what: str) -> InputError:
        return refusal(self.where, what, _ADVICE)

    def has_numbers(self, row: list[str]) -> bool:
        """As against a heading."""
        return len(row) > FIRST_VALUE and bool(row[FIRST_VALUE])

    def first(self) -> float:
        return self.numbers(next(filter(self.has_numbers, self.rows), []), 1)[0]

    def numbers(self, row: list[str], count: int | None = None) -> list[float]:
        cells = row[FIRST_VALUE:][:count]
        if count is not None and len(cells) < count:
            raise self.wrong(f"Expected {count} numbers in a row, found {len(cells)}.")
        for cell in cells:
            if not re.fullmatch(r"-?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?", cell):
                raise self.wrong(f"Expected a number, found {quoted(cell)}.")
        numbers = [float(cell.replace(",", ".")) for cell in cells]
        if not all(map(math.isfinite, numbers)):
            raise self.wrong("A number is too large.")
        return numbers


class Pjnz:
    def __init__(self, path: Path) -> None:
        self.file = path.name
        try:
            with zipfile.ZipFile(io.BytesIO(read_bytes(path, self.file))) as archive:
                members = [one for one in archive.infolist() if not one.filename.startswith("__MACOSX")]
                if sum(one.file_size for one in members) > limits.MAX_UNPACKED_BYTES:
                    raise limits.too_large(self.file, f"{limits.MAX_UNPACKED_BYTES // limits.MEGABYTE} MB unpacked")
                found = {
                    ending: [archive.read(one) for one in members if one.filename.lower().endswith(ending)]
                    for ending in (".dp", ".xml")
                }
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
            what = f"Expected a Spectrum file, which is a zip, but it cannot be unpacked: {error}."
            raise refusal(self.file, what, "Copy or download it again.") from None
        if len(found[".dp"]) != 1:
            raise refusal(self.file, f"Expected one member that ends in .DP, found {len(found['.dp'])}.", _ADVICE)
        self.epp: list[bytes] = found[".xml"]
        self._blocks = self._split(found[".dp"][0])

    def block(self, tag: str) -> Block:
        if block := self.optional(tag):
            return block
        raise Absent(Problem(self.file, f"Expected a block <{tag}> with values in the .DP member.", _ADVICE))

    def optional(self, tag: str) -> Block | None:
        rows = self._blocks.get(tag.lower(), [])
        start = next((index for index, row in enumerate(rows) if row[1:2] == ["<Value>"]), None)
        return None if start is None else Block(f"{self.file}, block <{tag}>", rows[start:])

    def _split(self, content: bytes) -> dict[str, list[list[str]]]:
        """Tags lose their version and their capitals, which differ between files."""
        try:
            text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", "replace")
        limits.check_extent(self.file, text.count("\n"), 0)
        blocks: dict[str, list[list[str]]] = {}
        rows: list[list[str]] = []
        try:
            # Each line stands alone, since a stray quotation mark in a note would swallow the blocks below it.
            for line in text.splitlines():
                if tag := re.match(r"<(\w+)( MV\d*)?>", line):
                    rows = blocks[tag[1].lower()] = []
                elif line := line.rstrip(", "):
                    rows.append(
                        [cell.strip() for cell in (next(csv.reader([line])) if '"' in line else line.split(","))]
                    )
        except csv.Error as error:
            raise refusal(self.file, f"The .DP member is damaged: {error}.", _ADVICE) from None
        return blocks
