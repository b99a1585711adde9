"""Follow-up and horizons, on a cohort whose survival has a closed form in each kind of model."""

import shutil

import numpy as np
import pytest
import xarray as xr

import calib
from calib.psa import simulating

PARAMETERS = """
    model.parameter("hazard", {"family": "uniform", "lower": 0.08, "upper": 0.12})
    model.parameter("protection", 0.0)
    return model
"""
MODELS = {
    "compartments": """
def build():
    model = Compartments(["alive"], start_year=2020, end_year=2030, solver="exact", steps_per_year=1)
    model.initial(alive=1)
    model.flow("dying", "alive", None, lambda v: v.hazard * (1 - v.protection))
    model.total("life", "alive")
    model.stock("survivors", "alive")
""",
    "markov": """
def build():
    model = Markov(["alive", "dead"], start_year=2020, years=10, cycles_per_year=2, correction="simpson")
    model.transitions("alive", dead=lambda v: 1 - jnp.exp(-v.hazard * (1 - v.protection) / 2))
    model.reward("life", alive=1)
    model.one_off("funerals", 1, entering="dead")
""",
    "function": """
def cohort(hazard, protection, programme_end, afterwards):
    is_running = jnp.arange(2020, 2045) < programme_end
    rates = jnp.where(is_running, hazard * (1 - protection), afterwards["hazard"] * (1 - afterwards["protection"]))
    return {"life": jnp.exp(rates - rates.cumsum()) * (1 - jnp.exp(-rates)) / rates}

def build():
    model = Function(cohort, start_year=2020, end_year=2044)
    model.output("life")
""",
}
STUDY = """
format = 1
name = "Cohort"
model = "model.py:build"

[analyses.care]
start = 2020
years = 5
draws = 12
discount_costs = 0
discount_effects = 0
thresholds = [100]
effect = "life"
effect_unit = "life-year"
comparator = "usual"
parameters = { price = 10 }
costs = { drug = "life * protection * price", office = "2 * protection" }
strategies = { new = { protection = 0.6 }, usual = { protection = 0.1 } }
"""
UNSTOPPABLE = """
def build():
    model = Function(lambda hazard, protection: {"life": jnp.ones(25)}, start_year=2020, end_year=2044)
    model.output("life")
"""
FOLLOWED = ("years = 5", "years = 5\nfollow_up_years = 7")


@pytest.fixture
def write(tmp_path):
    def study(kind, *edits, extra=""):
        folder = tmp_path / "study"
        folder.mkdir(exist_ok=True)
        texts = ["import jax.numpy as jnp\nfrom models_jax import *\n" + MODELS[kind] + PARAMETERS, STUDY + extra]
        for old, new in edits:
            assert old in "".join(texts)
            texts = [text.replace(old, new) for text in texts]
        for name, text in zip(("model.py", "study.toml"), texts, strict=True):
            (folder / name).write_text(text)
        return folder

    return study


@pytest.fixture
def run(write, tmp_path):
    def analysed(*given, **more):
        return calib.psa(calib.fit(write(*given, **more), out=tmp_path / "run", quiet=True), quiet=True)

    return analysed


def expected(hazard, horizon, stop=np.inf, protection=0.6):
    """The cost and the life-years of a strategy that gives way to the comparator at `stop`."""
    during, after = min(horizon, stop), max(horizon - stop, 0)
    first, second = hazard * (1 - protection), hazard * 0.9
    early, late = -np.expm1(-first * during) / first, np.exp(-first * during) * -np.expm1(-second * after) / second
    return protection * (10 * early + 2 * during) + 0.1 * (10 * late + 2 * after), early + late


def totals(table, strategy="new"):
    return table[table["strategy"] == strategy].set_index("outcome")["value"]


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("stop", [np.inf, 5])
def test_every_horizon_has_its_closed_form(run, kind, stop):
    done = run(kind, *[FOLLOWED] * (stop == 5))
    draws, table, about = done.draws("care"), done.horizons("care"), done.analysis("care")
    last, own = 25 if kind == "function" else 40, 12 if stop == 5 else 5
    assert about["horizons"] == {"years": last, "note": "The model's function ends in 2044." * (kind == "function")}
    assert (about["follow_up_years"], about["years_of_life_lost"]) == (own - 5, "horizon")
    for strategy, protection in (("new", 0.6), ("usual", 0.1)):
        rows = table[table["strategy"] == strategy].set_index("years")[["cost", "effect"]]
        assert rows.index.tolist() == list(range(1, last + 1))
        means = [np.mean(expected(draws["param:hazard"], years, stop, protection), 1) for years in rows.index]
        # Simpson's rule takes cycles in pairs, so it is exact to the fourth order on each side of the stop.
        assert rows.to_numpy() == pytest.approx(np.array(means), rel=1e-7)
        outcomes = done.outcomes("care").set_index(["strategy", "outcome"])["mean"]
        assert rows.loc[own].tolist() == [outcomes[strategy, "cost"], outcomes[strategy, "life"]]


@pytest.mark.parametrize(
    ("kind", "edits"),
    [
        ("compartments", [('effect = "life"', 'effect = "survivors"')]),
        ("markov", [("cycles_per_year=2", "cycles_per_year=1"), ('"2 * protection"', '"2 * protection + funerals"')]),
        ("markov", [('"simpson"', '"half-cycle"'), ('effect = "life"', 'effect = "-funerals"')]),
    ],
)
def test_a_row_is_the_analysis_of_that_length_even_with_final_stocks_and_simpsons_weights(run, write, kind, edits):
    rates = ("discount_costs = 0\ndiscount_effects = 0", "discount_costs = 0.05\ndiscount_effects = 0.02")
    edits = [*edits, rates, ('{"family": "uniform", "lower": 0.08, "upper": 0.12}', "0.3")]
    done = run(kind, *edits)
    table, effect = done.horizons("care").set_index(["strategy", "years"]), done.analysis("care")["effect"]
    for years in (3, 5, 8):
        alone = totals(calib.base_case(write(kind, *edits, ("years = 5", f"years = {years}"))))
        found = table.loc["new", years].abs().tolist()
        assert found == pytest.approx([alone["cost"], alone[effect.lstrip("-")]], rel=1e-11)


def test_the_follow_up_holds_in_scenarios_sensitivity_planes_and_the_budget(run, write):
    extra = """budget_years = 8
one_way = { price = [10, 20] }
scenarios.longer = { set = { follow_up_years = 20 } }
planes.both = { x = { protection = [0.2, 0.6] }, y = { price = [10, 20] }, points = 5, outcomes = ["cost"] }
"""
    done = run("compartments", FOLLOWED, extra=extra)
    hazard = done.draws("care")["param:hazard"]

    def gain(horizon):
        return np.mean(np.subtract(expected(hazard, horizon, 5), expected(hazard, horizon, 5, 0.1)), 1)

    assert done.scenarios("care").set_index("outcome")["mean"][["cost", "life"]].tolist() == pytest.approx(gain(25))
    benefit = done.sensitivity("care")["one_way"]["price"][0]["increments"][0]
    assert [benefit["cost"], benefit["effect"]] == pytest.approx(gain(12))
    figures = done.planes("care")[0]["variants"][0]["figures"]
    assert [figures[f"{name}:grid"]["central"][0][-1] for name in ("cost", "life")] == pytest.approx(
        expected(0.1, 12, 5)
    )
    assert "2027" in set(done.budget("care")["year"])
    central = totals(calib.base_case(write("compartments"), overrides={"follow_up_years": 7}))
    assert central[["cost", "life"]].tolist() == pytest.approx(expected(0.1, 12, 5))


def test_a_draw_that_fails_later_stays_in_the_analysis_and_ends_the_table(run):
    late = ("dead=lambda v: 1 -", "dead=lambda v: 2.0 * ((v.time >= 2037) & (v.hazard > 0.1)) + 1 -")
    done = run("markov", late)
    draws, about = done.draws("care"), done.analysis("care")
    assert (len(draws), about["failed_draws"], about["warnings"]) == (12, [], [])
    assert draws["effect:new"].to_numpy() == pytest.approx(expected(draws["param:hazard"], 5)[1].to_numpy())
    assert about["horizons"]["years"] == done.horizons("care")["years"].max() == 17
    assert "in 2037" in about["horizons"]["note"]


def test_a_draw_that_fails_within_the_analysis_is_in_no_row(run, monkeypatch):
    monkeypatch.setattr(simulating, "BLOCK_BYTES", 1)
    early = ("dead=lambda v: 1 -", "dead=lambda v: 2.0 * ((v.time >= 2024) & (v.hazard > 0.118)) + 1 -")
    done = run("markov", early, ("draws = 12", "draws = 100"))
    hazard, table = done.draws("care")["param:hazard"], done.horizons("care").set_index(["strategy", "years"])
    assert 90 <= len(hazard) < 100
    for years in (2, 40):
        assert table.loc["new", years].tolist() == pytest.approx(np.mean(expected(hazard, years), 1))


@pytest.mark.parametrize("kind", ["compartments", "function"])
def test_a_new_price_or_rate_needs_no_simulation_and_a_lost_file_is_made_again(run, kind, monkeypatch):
    done = run(kind)
    before, folder = done.horizons("care"), done.folder / "psa" / "care"
    assert xr.load_dataset(folder / "quantities.nc", engine="h5netcdf")["year"].values.tolist() == [*range(2020, 2025)]
    with monkeypatch.context() as patch:
        patch.setattr(simulating.Simulator, "_simulate", None)
        after = calib.psa(done, overrides={"price": 0, "discount_costs": 0.25}, quiet=True).horizons("care")
    years = after["years"][after["strategy"] == "new"]
    assert after["cost"][years.index].to_numpy() == pytest.approx(1.2 * (1 - 0.8 ** years.to_numpy()) / 0.2)
    (folder / "horizons.nc").unlink()
    assert calib.psa(done, quiet=True).horizons("care").equals(before)
    shutil.move(folder / "horizons.csv", folder / "moved.csv")
    with pytest.raises(calib.InputError, match="calib psa"):
        done.horizons("care")


def test_a_tree_has_no_horizons_and_no_follow_up():
    with pytest.raises(calib.InputError, match="nothing to follow up"):
        calib.base_case("hcv-kenya", overrides={"follow_up_years": 3})


def test_weights_for_one_horizon_give_no_table(run):
    done = run("markov", ('"simpson"', "[0.5] + [1] * 9 + [0.5]"), ("years=10", "years=5"))
    assert done.analysis("care")["horizons"]["years"] == 0
    with pytest.raises(calib.InputError, match="weights are given for one horizon"):
        done.horizons("care")


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ([FOLLOWED, (MODELS["function"], UNSTOPPABLE)], "follow_up_years.*cannot stop"),
        ([("years = 5", "years = 5\nfollow_up_years = 21")], "follow_up_years.*within 2020 to 2044"),
        ([("years = 5", "years = 5\nfollow_up_years = -1")], "follow_up_years"),
        ([("years = 5", 'years = 5\nyears_of_life_lost = "lifetime"')], "no life expectancy"),
        ([("years = 5", "years = 5\none_way = { follow_up_years = [0, 5] }")], "Expected a parameter or a discount"),
    ],
)  # fmt: skip
def test_what_a_model_cannot_count_is_refused(write, edits, words):
    with pytest.raises(calib.InputError, match=f"(?s){words}"):
        calib.load_study(write("function", *edits))


def test_a_plain_function_can_stop(write):
    settings = """model = "model.py:cohort"
settings = { start_year = 2020, end_year = 2044 }
parameters = { hazard = 0.1, protection = 0 }"""
    table = calib.base_case(write("function", FOLLOWED, ('model = "model.py:build"', settings)))
    assert totals(table)[["cost", "life"]].tolist() == pytest.approx(expected(0.1, 12, 5))


def test_a_studys_own_parameter_of_the_same_name_keeps_its_meaning(write):
    table = calib.base_case(write("compartments", ("price", "follow_up_years")), overrides={"follow_up_years": 0})
    assert totals(table)[["cost", "life"]].tolist() == pytest.approx([6, expected(0.1, 5)[1]])
