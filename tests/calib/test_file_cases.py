"""The shared small files that were once misread or refused, with the right answers that come with them."""

import shutil

import pandas as pd
import pytest

import calib
from calib import economics

STUDY = 'format = 1\nname = "Case"\nmodel = "hiv"\n[inputs.population]\nfile = "{}"\n{}\n[[data.observations]]\nfile = "{}"\n{}\n'


@pytest.fixture
def cases(reference):
    return reference.parent / "cases" / "files"


@pytest.fixture
def study(cases, tmp_path):
    def load(name, settings=None, without=None):
        (file,) = (one for one in cases.glob(f"*/{name}-*") if one.suffix != ".settings")
        for one in (*cases.glob("tables/*"), *cases.glob("study/*"), file):
            shutil.copyfile(one, tmp_path / one.name)
        if without:
            (tmp_path / file.name).write_bytes(
                b"".join(row for row in file.read_bytes().splitlines(True) if without not in row)
            )
        if settings is None:
            settings = own.read_text() if (own := file.with_suffix(".settings")).exists() else ""
        parts = (
            (file.name, settings, "survey.csv", "") if name[0] in "gh" else ("population.csv", "", file.name, settings)
        )
        (tmp_path / "study.toml").write_text(file.read_text() if file.suffix == ".toml" else STUDY.format(*parts))
        return calib.load_study(tmp_path)

    return load


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("g1", "select.*Northland, Southland"),
        ("h1", "Northland, Southland.*select"),
        ("h2", "scale = { population = 1000 }"),
        ("j", "select.*Northland, Southland"),
        ("p", "12.500 or 12500"),
        ("r1", "twelve months.*fiscal_year_start"),
        ("r3", "FY2019"),
        ("s", r"50\+ or 51\+"),
        ("t1", "90% or 0.9%"),
        ("u1", "standard error, or half"),
        ("x", r"\[1500, 3250\]"),
    ],
)
def test_what_could_mean_two_things_is_asked_about(name, words, study):
    with pytest.raises(calib.InputError, match=words):
        study(name)


@pytest.mark.parametrize(
    ("name", "given", "fields", "expected", "note"),
    [
        ("i", {}, "year value lower upper",
         [("2018", 1200, 1000, 1500), ("2020", None, None, 100), ("2021", None, None, 500)], "'...'"),
        ("q1", {}, "sex value", [("male", 0.081), ("female", 0.143)], "M is read as women"),
        ("q2", {}, "sex", [("male",), ("female",), ("male",), ("female",), ("both",)], ""),
        ("r1", {"settings": "fiscal_year_start = 7"}, "start end value", [(2015.5, 2016.5, 9e4), (2016.5, 2017.5, 1e5)], ""),
        ("r2", {}, "start end", [(2019.916667, 2020), (2019, 2019.5)], "no observation"),
        ("r3", {"without": b"FY"}, "year", [("2016-2017",), ("2011-2012",), ("2014.5",), ("2018.96",), ("2018.999",)], "read as"),
        ("s", {"without": b">50"}, "age", [("15+",), *[("15-49",)] * 3], ""),
        ("t2", {}, "sex", [("female",), ("both",), ("male",), ("both",)], "'as above', which is 'male'"),
        ("u1", {"without": b"0.4"}, "value lower upper", [(0.122, 0.114, 0.131)] * 2, ""),
        ("u2", {}, "year", [("2008",)], "'n.d.'"),
        ("v", {}, "year", [("2005",), ("2012",)], "0 in 2000, 2001, before there was any"),
        ("w1", {}, "sex age year value n", [("female", "15-49", "2012", 0.122, 4000)], ""),
        ("w2", {}, "sex age year value n", [("female", "15-49", "2012", 0.122, 4000)], ""),
    ],
)  # fmt: skip
def test_observations(name, given, fields, expected, note, study):
    read = study(name, **given)
    assert [tuple(getattr(row, field) for field in fields.split()) for row in read.likelihood.observations] == expected
    assert note in " ".join(read.notes)


def test_the_unaids_workbook(study):
    rows = study("j", 'select = { Country = "Northland" }').likelihood.observations
    found = [(row.indicator, row.age, row.value, row.lower, row.upper, row.use) for row in rows if row.year == "2019"]
    assert found == [
        ("prevalence", "15-49", 0.042, 0.038, 0.047, "holdout"),
        ("new_infections", "15+", 1200, 1000, 1500, "holdout"),
    ]


@pytest.mark.parametrize(
    ("name", "settings", "year", "people"),
    [
        ("g1", 'select = { Location = "Northland" }', 2020, 21 * (10_500 + 11_250)),
        ("h1", 'select = { country = "Northland" }', 1980, 1_200_000),
        ("h2", "scale = { population = 1000 }", 1980, 1_200_000),
    ],
)
def test_populations(name, settings, year, people, study):
    table = study(name, settings).tables["population"]
    assert table["population"][table["year"] == year].sum() == people


def test_downloads_through_import(cases, command):
    def imported(name, *flags):
        return command("import", cases / "downloads" / name, "--place", "Northland", *flags).out

    assert "2020,male,15-19,10500," in imported("g1-wpp.csv.gz")
    assert "2018,both,15+,1200,count,1000,1500," in imported(
        "i-aidsinfo.csv", "--indicator", "new_infections", "--age", "15+"
    )
    assert imported("h1-countries.csv") == (cases / "tables/population.csv").read_text()
    assert "2019,both,15-49,4.2,percent,3.8,4.7," in imported("j-estimates.xlsx")


def test_unaids_long_export(tmp_path):
    rows = [
        ("People living with HIV", "Number", f"Females Adults (15+) {end}estimate", value)
        for end, value in (("", "1.2 m"), ("lower ", "1 000 000"), ("upper ", 1_400_000))
    ]
    rows += [
        ("HIV prevalence among sex workers", "Percent", "Adults (15+) estimate", 40),
        ("People living with HIV", "Number", "All ages estimate", 9),
    ]
    table = pd.DataFrame(rows, columns=["Indicator", "Unit", "Subgroup", "Data value"]).assign(
        **{"Area": "Made up", "Time Period": 2019}
    )
    table.to_csv(tmp_path / "t.csv", index=False)
    (row,) = calib.import_tables([tmp_path / "t.csv"]).splitlines()[1:]
    assert row.startswith("plhiv,2019,female,15+,1200000,count,1000000,1400000,holdout")


@pytest.mark.parametrize(("name", "costs"), [("y", [56_100, 43_275]), ("z", [38_000])])
def test_studies(name, costs, study):
    assert calib.base_case(study(name)).query("outcome == 'cost'")["value"].tolist() == pytest.approx(costs)


@pytest.mark.parametrize(
    ("files", "parameters"),
    [
        ({"table": "k-treeage"}, ["dist_risk"]),
        *(({"table": name}, []) for name in ("m1-hesim", "m2-dampack", "o1-total", "o2-mean-sd", "o3-currency")),
        *(({"costs": f"{name}-costs", "effects": f"{name}-effects"}, []) for name in ("l", "l2")),
        *(({"table": "plain", "parameters": f"{name}-counter"}, ["risk"]) for name in ("n1", "n2")),
    ],
)
def test_psa_tables(files, parameters, cases):
    draws = economics.read_draws(**{key: cases / "psa" / f"{name}.csv" for key, name in files.items()}, on_note=len)
    summary = economics.summarise(draws, [2100])
    (increment,), (threshold,) = summary["increments"], summary["thresholds"]
    found = (
        increment["cost"],
        increment["effect"],
        increment["icer"],
        threshold["evpi"],
        *threshold["probability_best"].values(),
    )
    assert found == pytest.approx((500, 0.25, 2000, 58.65, 0.5, 0.5))
    assert list(draws.parameters) == parameters
