"""Columns of times and dates."""

import datetime as dt

import pytest
from openpyxl import Workbook

from calib.errors import InputError
from calib.readers import TableOptions, read_input, read_observations, write_observations
from models_jax.clock import Clock

KINDS = {"cases": "count", "incidence": "rate"}
DAYS, YEARS = Clock("day"), Clock()
DATES, WEEKS, MONTHS = (Clock(unit, dt.date(2020, 3, 1)) for unit in ("day", "week", "month"))


def table(column, cell):
    return f'indicator,{column},value\ncases,"{cell}",5\n'


@pytest.mark.parametrize(
    ("clock", "column", "cell", "expected"),
    [
        (DAYS, "time", "0", ("0", 0, 1)),
        (DAYS, "time", "3.0", ("3", 3, 4)),
        (DAYS, "time", "3,5", ("3.5", 3.5, 3.5)),
        (DAYS, "time", "7 to 13", ("7-13", 7, 14)),
        (DATES, "time", "3", ("2020-03-04", 3, 4)),
        (DATES, "date", "2020-03-01", ("2020-03-01", 0, 1)),
        (DATES, "date", "4 March 2020", ("2020-03-04", 3, 4)),
        (DATES, "date", "2020-03-04T12:00", ("2020-03-04 12:00:00", 3.5, 3.5)),
        (DATES, "date", "2020-03-04/2020-03-10", ("2020-03-04 to 2020-03-10", 3, 10)),
        (DATES, "date", "2020-04", ("2020-04-01 to 2020-04-30", 31, 61)),
        (WEEKS, "date", "2020-03-08", ("2020-03-08", 1, 2)),
        (WEEKS, "date", "2020-03-07", ("2020-03-07", 6 / 7, 6 / 7)),
        (WEEKS, "date", "2020-03-08 to 2020-03-14", ("2020-03-08", 1, 2)),
        (WEEKS, "time", "1-2", ("2020-03-08 to 2020-03-21", 1, 3)),
        (MONTHS, "date", "Feb 2021", ("2021-02-01", 11, 12)),
        (MONTHS, "date", "2020-04 to 2020-06", ("2020-04-01 to 2020-06-30", 1, 4)),
    ],
)
def test_a_cell_is_a_span_of_model_time_and_reads_back(save, clock, column, cell, expected):
    rows, _ = read_observations(save(table(column, cell)), KINDS, clock=clock)
    assert (rows[0].year, rows[0].start, rows[0].end) == expected
    assert write_observations(rows).startswith(f"indicator,{clock.column},")
    assert read_observations(save(write_observations(rows)), KINDS, clock=clock)[0] == rows


@pytest.mark.parametrize(
    ("clock", "text", "words"),
    [
        (YEARS, table("time", "3"), "in years, so expected a column 'year', but found 'time'.*time_unit"),
        (DAYS, table("year", "2020"), "in days, so expected a column 'time', but found 'year'"),
        (DAYS, table("date", "2020-03-04"), "The model has no dates"),
        (DAYS, table("time", "2020-03-04"), "Dates go in a column 'date'"),
        (DAYS, table("time", "1,000"), "Expected a number of days"),
        (DAYS, table("time", "4-3"), "ends before it starts"),
        (DATES, table("date", "03/04/2020"), 'day or the month first.*date_format = "%d/%m/%Y" }, or "%m/%d/%Y"'),
        (DATES, table("date", "2021-02-29"), "Expected a date"),
        (DATES, table("date", "43894"), "Expected a date"),
        (DATES, table("date", "2020-03-05 to 2020-03-04"), "ends before it starts"),
        (MONTHS, table("time", "999999"), "beyond any calendar"),
        (WEEKS, table("date", "2020-03-02 to 2020-03-08"), "whole weeks.*2020-03-01 to 2020-03-14"),
        (DATES, "indicator,date,time,value\ncases,2020-03-04,3,5", "found both"),
        (DAYS, "indicator,time,value,unit\nincidence,3,5,per 100 person-years", "rates are per person-day"),
        (YEARS, "indicator,year,value,unit\nincidence,2012,5,per 100 person-days", "rates are per person-year"),
    ],
)
def test_what_could_be_misread_is_refused(save, clock, text, words):
    with pytest.raises(InputError, match=words):
        read_observations(save(text), KINDS, clock=clock)


@pytest.mark.parametrize(("form", "label"), [("%d/%m/%Y", "2020-04-03"), ("%m/%d/%Y", "2020-03-04")])
def test_the_date_format_settles_the_order(save, form, label):
    options = TableOptions(date_format=form)
    assert read_observations(save(table("date", "03/04/2020")), KINDS, options, clock=DATES)[0][0].year == label


def test_a_rate_is_per_the_models_own_person_time(save):
    text = "indicator,time,value,unit\nincidence,3,5,per 1000 person-days"
    assert read_observations(save(text), KINDS, clock=DAYS)[0][0].value == 0.005


def test_a_workbooks_dates_keep_their_time_of_day(tmp_path):
    book = Workbook()
    for row in (
        ["indicator", "date", "value"],
        ["cases", dt.date(2020, 3, 4), 5],
        ["cases", dt.datetime(2020, 3, 4, 6), 5],
    ):
        book.active.append(row)
    book.save(tmp_path / "rows.xlsx")
    assert [row.start for row in read_observations(tmp_path / "rows.xlsx", KINDS, clock=DATES)[0]] == [3, 3.25]


def test_an_input_is_keyed_by_model_time_only_where_the_model_is_not_in_years(save):
    file = save("date,doses\n2020-02-28,1\n2020-03-11,2")
    assert read_input(file, keys=["time"], values=["doses"], clock=DATES)[0]["time"].tolist() == [-2, 10]
    assert read_input(file, keys=["date"], values=["doses"], clock=YEARS)[0]["date"][0] == "2020-02-28"
    with pytest.raises(InputError, match="Expected one day, but found the period 3-5"):
        read_input(save("time,doses\n3-5,1"), keys=["time"], values=["doses"], clock=DAYS)
