"""A modeller's own layout, mapped in the study."""

import pytest

import calib
from calib.readers import TableOptions, read_input, read_observations

KINDS = {"prevalence": "share", "on_art": "count"}


def read(tmp_path, text, **options):
    (tmp_path / "own.csv").write_text(text)
    return read_observations(tmp_path / "own.csv", KINDS, TableOptions(**options))[0]


def test_nyanzas_own_table(reference):
    options = TableOptions(
        columns={"sex": "Gender", "age": "AgeBin", "value": "OnART", "se": "two_sigma"},
        select={"Province": "homa_bay"},
        fill={"indicator": "on_art"},
        scale={"se": 0.5},
    )
    rows, notes = read_observations(reference / "imports/tables/nyanza_on_art.csv", KINDS, options)
    first = rows[0]
    assert (len(rows), first.year, first.sex, first.age, first.value, first.se) == (
        36,
        "2004.5",
        "male",
        "15-99",
        1067,
        106.7,
    )
    assert "36 rows" in notes[0]


def test_wide_and_long_give_the_same_rows(tmp_path):
    long = read(
        tmp_path, "indicator,year,sex,value\nprevalence,2012,m,0.1\nprevalence,2017,m,0.12\nprevalence,2017,f,0.2\n"
    )
    about = {"fill": {"indicator": "prevalence"}}
    by_year = read(
        tmp_path,
        "Who;Team;2012;2017\nH;a;10%;12%\nF;b;;20%\n",
        wide="year",
        columns={"sex": "Who"},
        ignore=["Team"],
        labels={"Who": {"h": "male"}},
        **about,
    )
    by_sex = read(
        tmp_path,
        "year,Men,Women\n2012,10,\n2017,12,20\n",
        wide={"Men": {"sex": "male"}, "Women": {"sex": "female"}},
        scale={"value": 0.01},
        **about,
    )
    assert by_year == by_sex == long


def test_a_wide_population_in_thousands(tmp_path):
    (tmp_path / "own.csv").write_text("year,sex,15-49,50+\n2020,f,12.5,3.25\n")
    options = TableOptions(wide="age", scale={"population": 1000})
    table = read_input(tmp_path / "own.csv", keys=("year", "sex", "age"), values=("population",), options=options)[0]
    assert (table["age_from"].tolist(), table["population"].tolist()) == ([15, 50], [12_500, 3250])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "row 2, column '2017': Expected a number, but found 'many'"),
        ({"select": {"sex": "mal"}}, "Did you mean 'male'"),
        ({"ignore": ["Sxe"]}, "not a header"),
        ({"scale": {"vlaue": 2}}, "Did you mean 'value'"),
        ({"fill": {"sex": "male"}}, "and so does the file"),
    ],
)
def test_a_mistake_names_its_place_in_the_file(tmp_path, options, words):
    with pytest.raises(calib.InputError, match=words):
        read(tmp_path, "sex,2012,2017\nmale,5,many\n", **{"wide": "year", "fill": {"indicator": "on_art"}} | options)


def test_the_settings_are_written_in_the_study(line):
    mapped = (
        '[{ file = "observations.csv", wide = "year", select = { Site = 2 }, fill = { indicator = "level", se = 2 } }]'
    )
    study = calib.load_study(line.write(('["observations.csv"]', mapped), data="Site,2000,2001\n1,5,6\n2,101,103\n"))
    assert [(row.year, row.value, row.se) for row in study.likelihood.observations] == [
        ("2000", 101, 2),
        ("2001", 103, 2),
    ]
