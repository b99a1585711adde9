"""The commands that begin a study."""

from pathlib import Path
from typing import Annotated

import typer

import calib
from calib.cli import options
from calib.errors import InputError, Problem


def examples() -> None:
    """List the bundled studies."""
    bundled = calib.list_examples()
    for name, description in bundled.items():
        print(f"{name:<{max(map(len, bundled))}}  {description}")


def init(
    names: Annotated[
        list[str], typer.Argument(metavar="[EXAMPLE] DIR", help="A bundled study, and a new or empty folder.")
    ],
    source: Annotated[Path | None, typer.Option("--from", metavar="FILE.PJNZ", help="In place of EXAMPLE.")] = None,
) -> None:
    """Start a study: copy a bundled one, or read a Spectrum file."""
    if len(names) != (1 if source else 2):
        advice = "Write calib init EXAMPLE DIR, or calib init --from FILE.PJNZ DIR."
        raise InputError(Problem("init", "Expected a bundled study or a Spectrum file, and one folder.", advice))
    folder = names[-1]
    if source:
        print(f"{calib.init_from(source, folder)}\n\nWrote {folder}. Read its study.toml, then: calib run {folder}")
    else:
        print(f"Copied to {calib.init(names[0], folder)}. Edit its study.toml and tables, then: calib check {folder}")


def import_tables(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="AtlasPlus, UNAIDS or UN files, or a table by country.")
    ],
    place: Annotated[str | None, typer.Option(help="The state, region or country, if a file holds several.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A new file. By default, standard output.")] = None,
    indicator: Annotated[str | None, typer.Option(help="If an AIDSinfo file's name does not say.")] = None,
    sex: Annotated[str | None, typer.Option(help="If the file's name does not say.")] = None,
    age: Annotated[str | None, typer.Option(help="Likewise, such as 15+.")] = None,
    decimal: options.Decimal = None,
    delimiter: options.Delimiter = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Turn a published table into a study's observations or population."""
    from calib.readers.options import with_flags

    with with_flags():
        saved = options.table_options(encoding, delimiter, decimal, sheet)
        text = calib.import_tables(files, place=place, indicator=indicator, sex=sex, age=age, options=saved)
    if out is None:
        print(text, end="")
        return
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
    except OSError as error:
        raise InputError(Problem(str(out), f"It cannot be written: {error.strerror}.", "Choose a new name.")) from None
    print(f"Wrote {text.count(chr(10)) - 1:,} rows to {out}")
