"""Compressed files, long ones, and the older kinds of workbook."""

import bz2
import gzip
import lzma
import tracemalloc
import zipfile

import pytest

import calib
from calib.readers import TableOptions, limits, read_input, read_table, unpacking

TEXT = b"age,people\n0-14,300\n15+,700\n"


def zipped(path, name, content):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return path.read_bytes()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, None])
def test_a_compressed_table_is_read_and_a_broken_one_refused(pack, tmp_path):
    (file := tmp_path / "t").write_bytes(packed := pack(TEXT) if pack else zipped(file, "t.csv", TEXT))
    assert read_table(file).numbers("people").tolist() == [300, 700]
    file.write_bytes(packed[:-15])
    with pytest.raises(calib.InputError, match=r"unpacked|damaged"):
        read_table(file)


@pytest.mark.parametrize("select", [None, {"age": "15+"}])
@pytest.mark.parametrize("filler", [b"0", b"\n"])
def test_a_file_that_unpacks_past_a_limit_is_refused_in_little_memory(select, filler, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 30 * limits.MEGABYTE)
    (file := tmp_path / "t.gz").write_bytes(gzip.compress(filler * limits.MEGABYTE) * 1000)
    tracemalloc.start()
    with pytest.raises(calib.InputError, match="30 MB unpacked"):
        read_table(file, TableOptions(select=select))
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 8 * limits.MEGABYTE


@pytest.mark.parametrize(
    ("place", "encoding"), [("Place 3", "utf-8"), ("Côte d'Ivoire", "utf-8"), ("Côte d'Ivoire", "cp1252")]
)
def test_a_place_is_chosen_while_a_long_file_is_read(place, encoding, tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "SIFTED_FROM", 0)
    monkeypatch.setattr(unpacking, "SAMPLED", 90)
    monkeypatch.setattr(limits, "MAX_ROWS", 700)
    places = [*(f"Place {number}" for number in range(30, 40)), place.upper(), "Elsewhere"]
    rows = [f'{name},{age},{index * 100 + age},"a\nnote"' for index, name in enumerate(places) for age in range(100)]
    (file := tmp_path / "t.csv").write_text("\n".join(["country,age,people,note", *rows]), encoding)

    def read(**options):
        return read_input(file, keys=["age"], values=["people"], options=TableOptions(**options))[0]

    found = read(select={"country": place})
    assert found["people"].tolist() == list(range(1000, 1100))
    assert found["where"][0] == "t.csv, row 1002"
    with pytest.raises(calib.InputError, match="Did you mean 'elsewhere'"):
        read(select={"country": "Elswhere"})
    with pytest.raises(calib.InputError, match=r"700 rows.*select"):
        read()


def test_an_open_document_keeps_percentages_merges_and_repeats(tmp_path):
    spaces = " ".join(
        f'xmlns:{one}="urn:oasis:names:tc:opendocument:xmlns:{one}:1.0"' for one in ("office", "table", "text")
    )

    def words(text, more=""):
        return f"<table:table-cell {more}><text:p>{text}</text:p></table:table-cell>"

    def share(value, more=""):
        return f'<table:table-cell office:value-type="percentage" office:value="{value}" {more}/>'

    rows = [
        words("sex") + words("a") + words("b") + '<table:table-cell table:number-columns-repeated="16000"/>',
        words("female", 'table:number-rows-spanned="2"') + share(0.122, 'table:number-columns-repeated="2"'),
        "<table:covered-table-cell/>" + share(0.5) + share(1),
    ]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    body += '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
    zipped(
        file := tmp_path / "t.ods",
        "content.xml",
        f'<office:x {spaces}><table:table table:name="A">{body}</table:table></office:x>',
    )
    assert [list(cells) for cells in read_table(file).columns] == [["female"] * 2, ["12.2%", "50%"], ["12.2%", "100%"]]
