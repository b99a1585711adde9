"""What a table may hold. Past these a file is refused before it can fill the memory."""

from calib.errors import InputError, Problem

MEGABYTE = 1_000_000
MAX_FILE_BYTES = 200 * MEGABYTE
MAX_UNPACKED_BYTES = 400 * MEGABYTE
MAX_ROWS = 1_100_000  # Just above a full Excel sheet.
MAX_SIFTED_ROWS, MAX_SIFTED_BYTES = 10_000_000, 50 * MEGABYTE  # Of a table with `select`: in all, and selected.
MAX_CELLS = 20_000_000
FIRST_YEAR, LAST_YEAR = 1900, 2200
MAX_AGE = 130
# The header, and the evidence for the delimiter and the sheet, are sought in this many rows.
LEADING_ROWS = 200


def too_large(file: str, limit: str) -> InputError:
    advice = "Save only the rows and columns that are needed. Of many places, choose one with `select` or --place."
    return InputError(Problem(file, f"This is over the limit of {limit}.", advice))


def check_extent(file: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS:
        raise too_large(file, f"{MAX_ROWS:,} rows")
    if cells > MAX_CELLS:
        raise too_large(file, f"{MAX_CELLS:,} cells")
