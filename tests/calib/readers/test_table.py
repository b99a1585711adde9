import subprocess
import sys

import pytest

from calib.readers import TableOptions, limits, read_table


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(save, encoding):
    table = read_table(save("place,age\nCôte,15\u201349\n".encode(encoding)))
    assert table.columns == (("Côte",), ("15\u201349",))
    assert any("guessed" in note for note in table.notes) == (encoding == "cp1252")


def test_encoding_setting_and_stray_bytes(save):
    assert read_table(save("a,b\n\u0436\u0438\u043b,1\n".encode("cp1251")), TableOptions(encoding="cp1251")).column(
        "a"
    ) == ("жил",)
    table = read_table(save("a,b\nEnquête démo,1\n".encode() + b"Zo\xeb,2\n"))
    assert table.column("a") == ("Enquête démo", "Zoë")
    assert "stray" in table.notes[0]


@pytest.mark.parametrize("expect", [(), ("year", "cost")])
def test_titles_and_footnotes_are_skipped_with_notes(save, expect):
    text = "Table 1, costs\n\n Year ;Cost;Effect\n2010;1,5;2\n;;\n2011;2,5;3\n\nSource: ministry, 2012\n* provisional\n"
    table = read_table(save(text), expect=expect)
    assert (table.headers, table.row_numbers) == (("Year", "Cost", "Effect"), (4, 6))
    assert table.numbers("cost").tolist() == [1.5, 2.5]
    assert [note.split(":")[0] for note in table.notes] == ["t.csv, row 1", "t.csv, row 8", "t.csv, row 9"]


@pytest.mark.parametrize(
    "text",
    [
        "a,b\r1,2\r3,4",
        "sep=;\na;b\n1;2\n3;4\n",
        "a|b\n1|2\n3|4\n",
        "a,b,\n1,2,\n3,4,\n",
        "a;b\n1;2;\n3;4;\n",
        ",a,b\n0,1,2\n1,3,4\n",
        "a,b\n1,2\na,b\n3,4\n",
        "a,b\n1,2\n# checked\n3,4\n\x1a",
    ],
)
def test_layouts(save, text):
    table = read_table(save(text))
    assert (table.names, table.columns) == (("a", "b"), (("1", "3"), ("2", "4")))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "0.5"], [1234, 0.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["34 000", "34\u202f000,5", "1'000"], [34000, 34000.5, 1000]),
        (["12,34,567", "1,234.5"], [1234567, 1234.5]),
        (["12.3%", "12.3 %", "\u22121.5E-3", ".5"], [0.123, 0.123, -0.0015, 0.5]),
        (["\uff11\uff0e\uff15"], [1.5]),
    ],
)
def test_numbers(save, cells, expected):
    table = read_table(save("x\ty\n" + "".join(f"{cell}\t1\n" for cell in cells)))
    assert table.numbers("x").tolist() == expected


@pytest.mark.parametrize("cell", ["", "nan", "inf", "1e999", "1_000", "12 34", "1.2.3", "<5", "12\u00b2", "5*", "$"])
def test_what_is_not_a_number(save, refused, cell):
    table = read_table(save(f"x;y\n1;1\n{cell};1\n"))
    assert "t.csv, row 3, column 'x'" in refused(table.numbers, "x")


@pytest.mark.parametrize(
    "text", ['x,y\n"1,234",1\n', "x;y\n1,234;1\n", "x;y\n1.234;1\n", "x;source\n1.234;4.7\n", "x;y;z\n1,234;0.5;0,5\n"]
)
def test_an_ambiguous_number_names_the_cell_and_the_setting(save, refused, text):
    message = refused(read_table(save(text)).numbers, "x")
    assert "row 2, column 'x'" in message
    assert 'decimal = "."' in message
    both = [read_table(save(text), TableOptions(decimal=mark)).numbers("x")[0] for mark in ".,"]
    assert sorted(both) == [1.234, 1234]


def test_another_column_settles_the_decimal_mark_with_a_note(save):
    table = read_table(save("x;y\n1.234;0,5\n"))
    assert table.numbers("x").tolist() == [1234]
    assert "'1.234' is read as 1234" in table.notes[0]


def test_two_decimal_marks_in_one_column(save, refused):
    assert "row 4" in refused(read_table(save("x;y\n0.5;1\n0.7;1\n1,23;1\n")).numbers, "x")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3\n", "row 3: Expected 2 cells"),
        ("a,b\n1,2\n3;4;5\n", "row 3: Expected 2 cells"),
        ("a,b,c\n2010,1,234,\n", "row 2: Expected 3 cells"),
        ("a\n1,5\n2,5\n", "row 2: Expected 1 cells"),
        ('a,b\n1,"x\n2,y\n', "row 2: A quotation mark"),
        ('a,b,c\n1,"x,5\n2,y",6\n', "row 2: A quotation mark"),
        ("a,A\n1,2\n", "More than one column"),
        ("a,b,\n1,2,3\n", "no header"),
        ("1,2\na,b\n3,4\n", "row 1: This looks like data"),
        ("<html><table></table></html>", "HTML"),
        (bytes(range(256)), "binary"),
        (b"\xd0\xcf\x11\xe0junk", ".xls"),
        (b"PK\x03\x04junk", "damaged"),
    ],
)
def test_bad_files(save, refused, content, expected):
    assert expected in refused(read_table, save(content), expect=["a", "b"])


def test_bad_paths(tmp_path, refused):
    assert "no file" in refused(read_table, tmp_path / "absent.csv")
    assert "a folder" in refused(read_table, tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"delimiter": "tab"},
        {"encoding": "nonsense"},
        {"encoding": "hex"},
        {"sheet": "Data"},
        {"sex_codes": {"0": "x"}},
        {"columns": {"value": "absent"}},
        {"columns": {"a": "b"}},
    ],
)
def test_bad_settings(save, refused, options):
    refused(read_table, save("a,b\n1,2\n"), TableOptions(**options))


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ROWS", "MAX_CELLS"])
def test_limits(save, refused, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    assert "over the limit" in refused(read_table, save("a,b\n" + "1,2\n" * 9))


def test_import_is_light():
    heavy = {"jax", "pymc", "pandas", "openpyxl", "charset_normalizer"}
    subprocess.run(
        [sys.executable, "-c", f"import sys, calib.readers; assert not {heavy} & set(sys.modules)"], check=True
    )


def test_an_atlasplus_export(reference):
    table = read_table(reference / "imports/atlasplus/raw_2025-03-16_AtlasPlusTableData.csv")
    assert table.names[:3] == ("indicator", "year", "geography")
    assert table.column("geography")[-1] == "Wyoming"
