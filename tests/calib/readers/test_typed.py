"""Tables as people type them. A share is of 0 to 1, and a period's end is exclusive."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import calib
from calib.readers import TableOptions, read_observations, read_table, write_observations

KINDS = {"prevalence": "share", "tests": "count"}


@pytest.fixture
def read(tmp_path):
    def read(header, *rows, **options):
        (file := tmp_path / "t.csv").write_text("\n".join([header, *rows]))
        found, read.notes = read_observations(file, KINDS, TableOptions(**options))
        return found

    return read


@pytest.mark.parametrize(
    ("cell", "share", "count"),
    [
        ("2016/17", (2016, 2018), "could be twelve months"),
        ("2011-12", (2011, 2013), "could be twelve months"),
        ("1999/2000", (1999, 2001), "could be twelve months"),
        ("2015-2016", (2015, 2017), (2015, 2017)),
        ("FY2019", "fiscal_year_start", "fiscal_year_start"),
        ("mid-2014", (2014.5, 2014.5), (2014.5, 2014.5)),
        ("end of 2018", (2018.99, 2018.99), (2018.99, 2018.99)),
        ("Dec 2018", (2018.96, 2018.96), (2018 + 11 / 12, 2019)),
        ("2019 (décembre)", (2019.96, 2019.96), (2019 + 11 / 12, 2020)),
        ("março de 2020", (2020.21, 2020.21), (2020 + 2 / 12, 2020.25)),
        ("2018-12-31", (2018.999, 2018.999), (2018.999, 2018.999)),
        ("03/04/2020", "day or the month first", "day or the month first"),
        ("2019 (1st semester)", (2019, 2019.5), (2019, 2019.5)),
        ("2019 (Jan-Jun)", (2019, 2019.5), (2019, 2019.5)),
        ("Q4 2019", (2019.75, 2020), (2019.75, 2020)),
        ("2019 (Oct-Mar)", "may change the time", "may change the time"),
        ("FY2019 Q1", "Expected a year", "Expected a year"),
        ("2018-06", "Expected a year", "Expected a year"),
        ("2012 (HSRC)", (2012, 2013), (2012, 2013)),
    ],
)
def test_years(cell, share, count, read):
    for indicator, value, expected in (("prevalence", 0.1, share), ("tests", 900, count)):
        if isinstance(expected, str):
            with pytest.raises(calib.InputError, match=expected):
                read("indicator,year,value", f"{indicator},{cell},{value}")
        else:
            (row,) = read("indicator,year,value", f"{indicator},{cell},{value}")
            assert (row.start, row.end) == pytest.approx(expected, abs=1e-6)
            assert read(*write_observations([row]).splitlines()) == [row]


@pytest.mark.parametrize("cell", ["2015-16", "2015/2016", "2015-2016", "FY2016", "FY16", "FY 2015/16"])
def test_a_fiscal_year_is_twelve_months_from_its_setting(cell, read):
    (row,) = read("indicator,year,value", f"tests,{cell},900", fiscal_year_start=4)
    assert (row.start, row.end) == (2015.25, 2016.25)


def test_totals_of_two_years_that_overlap_are_asked_about_and_targets_left_out(read):
    with pytest.raises(calib.InputError, match=r"overlaps the one before.*fiscal_year_start"):
        read("indicator,year,value", "tests,2015-2016,900", "tests,2016-2017,950")
    assert len(read("indicator,year,value", "tests,2019,900", "tests,2020 (target),950", "tests,2021 (cible),990")) == 1
    assert sum("no observation" in note for note in read.notes) == 2


@pytest.mark.parametrize(
    ("cell", "label"),
    [("Adults (15+)", "15+"), ("adults aged 15-49", "15-49"), ("15-49 ans", "15-49"), ("15 a 49 anos", "15-49"),
     ("15 à 49", "15-49"), ("50 ans et plus", "50+"), ("50 anos ou mais", "50+"), ("moins de 15 ans", "0-14"),
     (">50", None), ("over 50", None), ("Women (15-24)", None)],
)  # fmt: skip
def test_ages(cell, label, read):
    if label:
        assert read("indicator,year,age,value", f"prevalence,2012,{cell},0.1")[0].age == label
    else:
        with pytest.raises(calib.InputError, match=r"50\+ or 51\+|Expected an age"):
            read("indicator,year,age,value", f"prevalence,2012,{cell},0.1")


def test_m_is_a_man_beside_f_and_a_woman_beside_h(read):
    def sexes(*cells, **options):
        rows = (f"Prévalence;{2000 + at};{cell};10;pourcent" for at, cell in enumerate(cells))
        return [row.sex for row in read("Indicateur;Année;Sexe;Valeur;Unité", *rows, **options)]

    assert sexes("M", "F") == sexes("H", "M") == sexes("H", "F") == sexes("Homens", "Mulheres") == ["male", "female"]
    with pytest.raises(calib.InputError, match=r"a man or a woman.*sex_codes"):
        sexes("H", "M", "F")
    assert sexes("H", "M", "F", sex_codes={"M": "female"}) == ["male", "female", "female"]
    assert sexes("M", "H", sex_codes={"H": "male"}, _as_first_released=True) == ["male", "male"]


@pytest.mark.parametrize(
    "cell", ["12.2 (11.4-13.1)", "12.2% (95% CI 11.4\u201313.1)", "12,2 [11,4 ; 13,1]", "12.2 (IC95%: 11.4 à 13.1)"]
)
def test_an_interval_in_the_values_cell(cell, read):
    (row,) = read("indicator|year|value|unit", f"prevalence|2012|{cell}|percent")
    assert (row.value, row.lower, row.upper) == (0.122, 0.114, 0.131)


def test_a_spread_that_could_mean_two_things(read):
    table = "indicator,year,value", "prevalence,2012,12.2 ± 0.4%"
    with pytest.raises(calib.InputError, match=r"standard error, or half.*plus_minus"):
        read(*table)
    assert read(*table, plus_minus="se")[0].se == 0.004
    assert read(*table, plus_minus="margin")[0].se == pytest.approx(0.004 / 1.959964)
    with pytest.raises(calib.InputError, match="one of 90%"):
        read("indicator,year,value", "prevalence,2012,12% (90% CI 11-13)")
    with pytest.raises(calib.InputError, match="so does that column"):
        read("indicator,year,value,lower", "prevalence,2012,12% (11-13),10%")


def test_a_dot_in_a_count_is_a_decimal_only_if_other_counts_show_it(read):
    with pytest.raises(calib.InputError, match=r"could be 4.000 or 4000"):
        read("indicator;year;value;n", "prevalence;2012;0.12;4.000")
    assert read("indicator;year;value;n", "prevalence;2012;0,12;4.000")[0].n == 4000
    assert read("indicator;year;value;n", "prevalence;2012;0.12;412.345", "prevalence;2013;0.1;380.5")[0].n == 412.345


def test_currency(tmp_path):
    (file := tmp_path / "t.csv").write_text("a;b;c\n$1,200.50;1 200,50 €;R 12\n-$3.25;-3,25 €;R7\n($4.00);0 €;$1")
    table = read_table(file)
    assert table.numbers("a").tolist() == [1200.5, -3.25, -4]
    assert read_table(file).numbers("b").tolist() == [1200.5, -3.25, 0]
    with pytest.raises(calib.InputError, match="one currency"):
        read_table(file).numbers("c")


def test_one_column_with_decimal_commas(tmp_path):
    (file := tmp_path / "t.csv").write_text("risk\n0,5\n1\n0,25\n")
    assert read_table(file, TableOptions(decimal=",")).numbers("risk").tolist() == [0.5, 1, 0.25]


HEADERS = [("indicator", "year", "sex", "age", "value", "unit", "n"),
           ("Indicateur", "Année", "Sexe", "Âge", "Valeur", "Unité", "N"),
           ("indicador", "ano", "sexo", "idade", "valor", "unidade", "n")]  # fmt: skip
SEXES = [("female", "male"), ("F", "M"), ("F", "H"), ("M", "H"), ("Femmes", "Hommes"), ("Mulheres", "Homens")]


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_any_dialect_gives_the_same_values_or_names_its_ambiguity(tmp_path, data):
    def one_of(*choices):
        return data.draw(st.sampled_from(choices))

    delimiter, decimal = one_of(",", ";", "\t", "|"), one_of(".", ",")
    thousands = one_of("", " ", "\u00a0", "'", "," if decimal == "." else ".")
    sexes, age = one_of(*SEXES), one_of("15-49", "15 \u2013 49", "15 à 49 ans", "15 a 49 anos", "Adults (15-49)")
    shares = data.draw(st.lists(st.integers(1, 40_000), min_size=2, max_size=2))  # thousandths of a percent
    counts = data.draw(st.lists(st.integers(1, 3_000_000), min_size=4, max_size=4))

    def written(number):
        text = f"{number:,.3f}".rstrip("0").rstrip(".")
        return text.translate({ord(","): thousands, ord("."): decimal})

    rows = [
        ("prevalence", "2012", sexes[at], age, written(shares[at] / 1000), "%", written(counts[at])) for at in (0, 1)
    ]
    rows += [
        ("tests", "2013", sexes[at], age, written(counts[2 + at]), "count", one_of("", "ND", "NA")) for at in (0, 1)
    ]
    lines = [
        delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in row) for row in [one_of(*HEADERS), *rows]
    ]
    lines.insert(data.draw(st.integers(1, 5)), one_of("", delimiter * 6))
    text = one_of("\n", "\r\n").join(
        [*one_of([], ["Enquête nationale", ""], ["Table 3: HIV"]), *lines, *one_of([], ["Source: made up"])]
    )
    (file := tmp_path / "t.csv").write_bytes(text.encode(one_of("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    try:
        found, _ = read_observations(file, KINDS)
    except calib.InputError as error:
        assert all("could be" in one.what and "decimal" in one.advice for one in error.problems), error
        found, _ = read_observations(file, KINDS, TableOptions(decimal=decimal))
    assert [(row.sex, row.age) for row in found] == [("female", "15-49"), ("male", "15-49")] * 2
    assert [row.value for row in found] == pytest.approx([shares[0] / 1e5, shares[1] / 1e5, *counts[2:]], rel=1e-12)
    assert [row.n for row in found] == [*counts[:2], None, None]
