import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib.study.formulas import Formula


@pytest.fixture
def minimal(tmp_path):
    """The smallest complete study, with the rows given."""

    def write(rows):
        (tmp_path / "study.toml").write_text(
            'format = 1\nname = "Made up"\nmodel = "hiv"\n[inputs]\npopulation = "population.csv"\n'
            '[data]\nobservations = ["observations.csv"]\n'
        )
        people = [f"2010,{sex},{age},100000" for sex in ("male", "female") for age in ("0-14", "15-29", "30-49", "50+")]
        (tmp_path / "population.csv").write_text("\n".join(["year,sex,age,population", *people]))
        (tmp_path / "observations.csv").write_text("\n".join(["indicator,year,sex,age,value,n,source", *rows]))
        return calib.load_study(tmp_path)

    return write


def test_south_africa_holds_the_papers_tables():
    rows = calib.load_study("south-africa").likelihood.observations
    fitted = [row.indicator for row in rows if row.use == "fit"]
    assert {name: fitted.count(name) for name in set(fitted)} == {
        "prevalence": 4 * 18 + 3 * 22,
        "incidence": 4,
        "on_art": 2 * (10 + 15),
        "art_coverage": 6,
        "deaths": 64,
        "self_test_yield": 5,
        "partner_odds_ratio": 8,
    }
    assert {row.age for row in rows if row.indicator == "prevalence" and row.use == "holdout"} == {"15-49"}
    assert sum(row.value for row in rows if row.indicator == "on_art" and row.year == "2010") == 402_000 + 781_477
    assert all(row.source for row in rows)


def test_south_africa_holds_the_countrys_surveys_counts_and_register(reference):
    folder, keys = reference / "countries" / "south-africa", ["indicator", "year", "sex", "age"]
    rows = calib.load_study("south-africa").likelihood.observations
    ours = {(row.indicator, row.year, row.sex, row.age): row.value for row in rows}
    theirs = pd.read_csv(folder / "observations.csv", dtype={"year": str}).set_index(keys)["value"]
    theirs = {key: value for key, value in theirs.items() if key[0] != "on_art" or key[1] > "2010.5"}
    assert {key: ours[key] for key in theirs} == pytest.approx(theirs)
    registered = pd.read_csv(folder / "recorded_deaths.csv").query("age < '60'")["deaths"].sum()
    assert sum(row.value for row in rows if row.indicator == "deaths") == pytest.approx(registered, abs=32)


def test_a_new_channel_needs_only_a_row(edited):
    study = calib.load_study(
        edited(
            "self_test_channels.csv", "primary_clinic,", "Pharmacy,community,0.2,0.5,9000,3.5,,,,,,,\nprimary_clinic,"
        )
    )
    cost = study.analyses["self-testing"].costs["self_tests"]
    assert "pharmacy" in study.parameters["self_test_odds_ratio"].declared.labels
    assert study.parameters["kit_cost_pharmacy"].centre == 3.5
    assert {"kits_through_pharmacy", "kit_cost_pharmacy"} <= cost.names


def test_a_total_beside_its_own_bands_is_held_out_with_a_note(minimal):
    study = minimal(
        [
            "prevalence,2010,female,15-29,0.1,500,A",
            "prevalence,2010,female,30-49,0.2,500,A",
            "prevalence,2010,female,15-49,0.15,1000,A",
            "prevalence,2010,female,15-49,0.16,900,another survey",
        ]
    )
    assert [row.use for row in study.likelihood.observations] == ["fit", "fit", "holdout", "fit"]
    assert any("row 4 is held out" in note for note in study.notes)


def test_a_partial_overlap_is_fitted_with_a_warning(minimal):
    study = minimal(["prevalence,2010,male,15-24,0.1,500,A", "prevalence,2010,both,15-49,0.15,2000,A"])
    assert study.likelihood.fitted.all()
    assert any("row 3" in note and "fitted twice" in note for note in study.notes)


def test_what_a_minimal_study_assumes_is_said(minimal):
    notes = " ".join(minimal(["prevalence,2010,,,0.1,,"]).notes)
    for assumed in ("No table of tests", "ART eligibility", "population stays level", "was assumed"):
        assert assumed in notes


@given(st.floats(0.1, 1e6), st.floats(0.1, 100), st.floats(-5, 5))
def test_a_formula_is_ordinary_arithmetic(a, b, c):
    formula = Formula.parse("a * (50 / b - 1)\n - max(c, 0) ** 2 + log(exp(-c))", "abc", "here")
    assert formula({"a": a, "b": b, "c": c}) == pytest.approx(a * (50 / b - 1) - max(c, 0) ** 2 - c, abs=1e-9)


@pytest.mark.parametrize("text", ["", "a +", "a.real", "a if a else 1", "'a'", "min(a)", "a[0]", "a ^ 2", "1" * 400])
def test_anything_else_is_refused(text):
    with pytest.raises(calib.InputError, match="here"):
        Formula.parse(text, "a", "here")


def test_a_huge_power_overflows_and_does_not_hang():
    assert np.isinf(Formula.parse("9 ** 9 ** 9 ** 9", "", "here")({}))


@pytest.mark.parametrize(
    ("example", "name"),
    [("south-africa", "viral-load"), ("south-africa", "self-testing"), ("kenya-partner-services", "partner-services")],
)
@pytest.mark.validation
def test_a_bundled_analysis_can_be_added_to_the_minimal_study(tmp_path, example, name):
    text = (calib.init(example, tmp_path / "example") / "study.toml").read_text()
    tables = re.split(r"^(?=\[)", text, flags=re.M)
    own = [table for table in tables if re.match(rf"\[+analyses\.{name}[].]", table)]
    # These two scenarios change tables that only Kenya has.
    analysis = re.sub(r"^(double-concurrency|less-testing) = .*", "", "".join(own), flags=re.M)
    folder = calib.init("south-africa", tmp_path / "minimal")
    programmes = [name, *["viral-load"] * (name == "self-testing")]
    (folder / "study.toml").write_text(
        f'format = 1\nname = "Minimal"\nmodel = "hiv"\nsettings.programmes = {programmes}\n'
        'data.observations = "observations.csv"\ninputs.population = "population.csv"\n'
        + 'inputs.fertility = "fertility.csv"\ninputs.self_test_channels = "self_test_channels.csv"\n'
        * (name == "self-testing")
        + analysis
    )
    costs = calib.base_case(folder).query("outcome == 'cost'")["value"]
    assert (costs > 0).all()
    assert costs.is_unique
