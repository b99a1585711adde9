"""Slips in study.toml."""

import pytest

import calib
from calib.study.formulas import Formula
from calib.study.schema import parse_study

HEAD = 'format = 1\nname = "A # [1,500, 2]"\nmodel = "hiv"\n[settings]\n'


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("a = [1,500, 3,250]", "[1500, 3250]"),
        ("a = [12,500]", "[12500]"),
        ("a = [500, 1,000]", "no commas"),
        ("a = 1,500", "no commas"),
        ("a = { mean = 1,500 }", "no commas"),
        ("a = 0,03", "with a point"),
        ("a = 3%", "proportion"),
        ("a = $500", "currency"),
        ("a = .5", "0.5"),
        ("a = True", "small letters"),
        ("a = curve", "text in quotes"),
        ("a = \u201ccurve\u201d", "straight"),
        ('a = "curve', "Close the quotation"),
        ("a: 1", "Put ="),
        ("a =", "Give the key a value"),
        ("a = { b = 1,", "on one line"),
        ("point of care = 1", "name with spaces"),
        (r'a = "data\survey.csv"', "with /"),
        ("a = [1, 2", "Close the bracket"),
        ("a = [1 2]", "comma"),
        ("[settings]", "already given"),
    ],
)
def test_each_gets_its_line_and_its_cure(line, cure):
    with pytest.raises(calib.InputError) as refusal:
        parse_study("study.toml", f"{HEAD}{line}\n".encode())
    (problem,) = refusal.value.problems
    assert (problem.where, cure in problem.advice) == ("study.toml, line 5", True), problem


def test_plain_lists_stand_and_so_does_any_in_a_run_of_the_first_release():
    assert parse_study("", f"{HEAD}a = [100,200,300]\nb = [1, 500]\nc = [0.5,100]".encode())[0].settings["b"] == [
        1,
        500,
    ]
    assert parse_study("", f"{HEAD}a = [1,500]".encode(), as_first_released=True)[0].settings["a"] == [1, 500]


def test_a_comment_ends_with_its_line_and_hides_no_term():
    text = "a * 10  # check-ups\n# + a * 1000\n + b * 100  # treatment"
    assert Formula.parse(text, ["a", "b"], "here")({"a": 1, "b": 2}) == 210
    with pytest.raises(calib.InputError, match="looks like more of the formula"):
        Formula.parse("a * 10 # check-ups + b * 100", ["a", "b"], "here")
