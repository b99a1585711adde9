"""Partner services, at the central values of the Kenyan study."""

import numpy as np
import pytest
from scipy.optimize import brentq

import calib
from calib.compiling import unchecked
from models_jax.declaration import Query
from models_jax.hiv.cells import Cells
from models_jax.hiv.compartments import People
from models_jax.hiv.epidemic import Epidemic
from models_jax.hiv.grid import Ages
from models_jax.hiv.programmes.choosing import set_up
from models_jax.hiv.programmes.partner_services import PartnerServices, naming
from models_jax.hiv.settings import MECHANISMS

CHANGED = ("partner_services", "index_consent", "partner_acceptance", "past_partners_named", "repeat_index_cases")


@pytest.fixture(scope="module")
def kenya():
    return calib.load_study("kenya-partner-services")


@pytest.fixture(scope="module")
def values(kenya):
    return {name: choice.centre for name, choice in kenya.parameters.items()}


@pytest.fixture(scope="module")
def compare(kenya, values, make):
    """A function from the programme's changes, and changes to everything, to the comparator's totals and its own."""

    def arguments(shared, changes):
        every = make.changed(values, **shared)
        own = make.changed(every, partner_services=1, **changes)
        return every, {name: np.stack([every[name], own[name]]) for name in CHANGED}

    project = unchecked(kenya.model.projector(2015, 10), *arguments({}, {}))

    def totals(shared=None, **changes):
        found = project(*arguments(shared or {}, changes))
        return tuple({name: series[index].sum() for name, series in found.items()} for index in (0, 1))

    return totals


def test_zero_consent_gives_exactly_the_comparator(compare):
    comparator, programme = compare(index_consent=0)
    assert programme == comparator


def test_nobody_is_diagnosed_twice(compare, kenya, values, make):
    """With no new infection, however hard partners are sought, diagnoses stop at those who were undiagnosed."""
    shared = {"transmission_per_act": 0, "testing_level": 8, "background_mortality": 0, "survival_factor": 1e9}
    _, programme = compare(shared, index_consent=1, partner_acceptance=1, past_partners_named=1)
    predict = kenya.model.predictor([Query(name, 2015, 2015) for name in ("plhiv", "diagnosed")])
    people, share = unchecked(predict, values)(make.changed(values, **shared))
    assert programme["partner_diagnoses"] > 0
    assert programme["diagnoses"] == pytest.approx(people * (1 - share), rel=1e-4)


def test_without_transmission_every_death_averted_is_a_partners(compare):
    """Up to the step's own error: 2% of those found would have had a facility's test in the same month."""
    comparator, programme = compare({"transmission_per_act": 0})
    among_partners = programme["untested_partner_hiv_deaths"] - programme["partner_hiv_deaths"]
    assert among_partners == pytest.approx(comparator["hiv_deaths"] - programme["hiv_deaths"], rel=0.03)
    assert (
        0.8
        < programme["partners_reached"] / (programme["partner_tests_negative"] + programme["partner_tests_positive"])
        < 1
    )


class EveryoneIsAPartner(PartnerServices):
    """Both versions of its cohort begin as the whole population."""

    def remember(self, inside, *others):
        memory = inside.plan.memory
        joining = inside.people.to_array() * (memory.cohorts[0].people.sum() == 0)
        memory = memory._replace(cohorts=tuple(one._replace(people=one.people + joining) for one in memory.cohorts))
        return super().remember(inside._replace(plan=inside.plan._replace(memory=memory)), *others)


def test_the_cohort_lives_as_the_epidemic_does_under_every_mechanism(make):
    """Kenya has most of them off. With no entrants or infection, the two versions are the two strategies."""
    model = make.model(
        {"start_year": 2012, "art_starts": "rates", "demography": "entry", "programmes": ["partner-services"]},
        initial_prevalence=make.table("sex age_from age_to prevalence", [("both", 15, np.inf, 0.2)]),
    )
    assert all(getattr(model.place.settings, name) for name in MECHANISMS)
    values = make.changed(make.defaults(model), entry_rate=0, transmission_rate=0)
    steps, programmes = model.place.clock.steps_until(2022), [set_up(EveryoneIsAPartner, model.place)]

    def run(values, replay=None):
        epidemic = Epidemic(model.place, programmes, values, 2012)
        return epidemic.run(epidemic.begin(), 0, steps, replay)

    def both(values):
        baseline = run(values)[1]
        return baseline, *run(values | {"partner_services": 1.0}, baseline.solved)

    baseline, final, record = unchecked(both, values)(values)
    assert record.solved.severity[-1].max() < 0.5
    assert final.memories["EveryoneIsAPartner"].cohorts[0].people == pytest.approx(final.people, rel=1e-9)
    deaths, without = (one.flows["hiv_deaths"].sum(1) for one in (record, baseline))
    assert record.tallies["partner_hiv_deaths"] == pytest.approx(deaths, rel=1e-9)
    # The untested age by the programme's shares, which differ by a trace from the comparator's.
    assert record.tallies["untested_partner_hiv_deaths"] - deaths == pytest.approx(without - deaths, rel=0.01, abs=1e-6)
    assert deaths.sum() < 0.99 * without.sum()


def test_index_cases_name_as_many_partners_as_in_the_trial(compare):
    programme = compare()[1]
    with_their_own_index = programme["partners_named"] + 0.71 * programme["partner_diagnoses"]
    assert with_their_own_index / programme["index_cases"] == pytest.approx(1872 / 1119, rel=0.03)


def test_index_cases_are_the_newly_diagnosed_unless_repeats_count(compare):
    first_only, every = compare()[1], compare(repeat_index_cases=1)[1]
    assert first_only["index_cases"] == pytest.approx(0.71 * first_only["diagnoses"])
    # A partner who was diagnosed before is no index case.
    positive = every["general_tests_positive"] + every["symptomatic_tests_positive"] + every["partner_diagnoses"]
    assert every["index_cases"] == pytest.approx(0.71 * positive)
    assert every["partners_reached"] > first_only["partners_reached"]


def test_the_diagnosed_who_wait_are_all_the_aware_off_art_if_nobody_drops_out(compare, kenya, values, make):
    shared = {"dropout_first_year": 0, "dropout_later": 0}
    comparator = compare(shared)[0]
    waiting = sum(comparator[f"diagnosed_cd4_{stage}_years"] for stage in ("over_350", "200_349", "under_200"))
    months = 2015 + np.arange(120) / 12
    predict = kenya.model.predictor([Query(name, at, at) for name in ("plhiv", "diagnosed", "on_art") for at in months])
    people, aware, on_art = np.reshape(unchecked(predict, values)(make.changed(values, **shared)), (3, -1))
    assert waiting == pytest.approx((people * aware - on_art).sum() / 12, rel=1e-6)


@pytest.mark.parametrize(
    ("quantities", "in_care", "price"),
    [
        (["general_tests_negative"], 0, 15 * 1.5),
        (["art_years"], 0, 214 * 1.2),
        (["art_starts"], 0, 50 * 1.2),
        (["art_starts"], 1, 37 * 1.2),
        (["hiv_deaths"], 0, 38 * 1.5),
        *(
            ([f"cd4_{stage}_years", f"diagnosed_cd4_{stage}_years"], in_care, 1.5 * prices[in_care])
            for stage, prices in {"over_350": (4, 97), "200_349": (13, 106), "under_200": (48, 141)}.items()
            for in_care in (0, 1)
        ),
    ],
)
def test_each_unit_costs_what_the_papers_table_1_says(kenya, quantities, in_care, price):
    analysis = kenya.analyses["partner-services"]
    known = {name: choice.centre for name, choice in analysis.parameters.items()} | {"pre_art_share": in_care}
    known |= {name: float(name in quantities) for name in kenya.model.quantities}
    assert sum(cost(known) for cost in analysis.costs.values()) == pytest.approx(price, rel=1e-4)


@pytest.mark.validation
def test_task_shifting_changes_costs_only_and_staff_follow_the_papers_example(kenya):
    table = calib.base_case(kenya).pivot(index="outcome", columns="strategy", values="value")
    differing = table.index[table["programme"] != table["task-shifting"]]
    assert set(differing) == {"cost", "cost_undiscounted", "cost:staff"}

    analysis = kenya.analyses["partner-services"]
    known = {name: choice.centre for name, choice in analysis.parameters.items()} | {"worker_cost": 1}
    known |= {"partner_tests_negative": 0.8, "partner_tests_positive": 0.2}
    tested_a_year = [1 / analysis.costs["staff"](known | {"staff_efficiency": one}) for one in (1, 0.75)]
    assert tested_a_year == pytest.approx([424, 317], abs=1)


def test_the_partner_step_agrees_with_a_simulation_of_couples(values):
    rng, count, women, men, odds_ratio = np.random.default_rng(3), 2_000_000, 0.25, 0.15, 9.25
    both = brentq(lambda a: a * (1 - women - men + a) - odds_ratio * (women - a) * (men - a), 0, men)
    kind = rng.choice(4, count, p=[1 - women - men + both, women - both, men - both, both])
    has_hiv = np.array([kind % 2 == 1, kind >= 2])
    state = np.where(has_hiv, rng.choice(["undiagnosed", "aware", "on ART"], (2, count), p=[0.5, 0.2, 0.3]), "negative")
    is_index = (state == "undiagnosed") & (rng.random((2, count)) < 0.1) & (rng.random((2, count)) < 0.71)
    accepts = np.select([state == "on ART", state == "aware"], [0, 0.06], np.array([[0.68], [0.57]]))
    is_tested = is_index[::-1] & (rng.random((2, count)) < accepts)

    people = np.zeros((28, 2, 2, 1))
    for row, name in ((0, "negative"), (4, "undiagnosed"), (12, "aware"), (24, "on ART")):
        people[row, 0, :, 0] = (state == name).sum(1)
    people = People.from_array(people.reshape(28, -1))
    one_each = np.array([np.ones((2, 1)), np.zeros((2, 1))])
    own = values | {"concordance": odds_ratio, "concordance_slope": 0.0}
    one_age = Cells(Ages(np.array([15.0, 90.0])))
    reach = naming.reach(one_age, people, one_each * is_index.sum(1)[:, None], one_each, np.ones((1, 1)), 1.0, own)

    expected = {
        "negative": (reach.rates.negatives(people)[:2], is_tested & ~has_hiv),
        "positive": (reach.rates.positives(people)[:2], is_tested & has_hiv),
        "found": (reach.found.sum((0, 2)), is_tested & (state == "undiagnosed")),
    }
    for name, (ours, simulated) in expected.items():
        assert np.all(np.abs(ours - simulated.sum(1)) < 4 * np.sqrt(simulated.sum(1))), name


def test_a_womans_risk_is_the_papers_product_of_cofactors(make):
    def everyone(columns, *row):
        return make.table(f"sex age_from age_to {columns}", [("both", 15, np.inf, *row)])

    model = make.model(
        {"start_year": 2012, "art_starts": "rates"},
        initial_prevalence=everyone("prevalence", 0.2),
        partnerships=everyone("no_partner two_partners acts_per_month", 0.1, 0.05, 6),
        sti_prevalence=everyone("prevalence", 0.4),
        population=make.population(years=(2012,), people=lambda *_: 1000),
    )
    values = make.changed(
        make.defaults(model), high_risk_activity=1, female_susceptibility=1, initial_art_coverage=0, initial_diagnosed=0.25,
        partner_age_spread=1e4, condom_efficacy=0.78, partner_while_apart=0.3,
    )  # fmt: skip
    apart = 1 - (1 - 0.14 / 4) * (1 - 0.29 / 4)
    long_term, short_term = 0.9 * 0.847 * (1 - apart) * 6, 3 * (0.9 * 0.153 + 0.05 + 0.9 * 0.847 * apart * 0.3)
    unaware, aware = (
        12 * (long_term * (1 - 0.78 * a) + short_term * (1 - 0.78 * b)) for a, b in ((0.092, 0.333), (0.416, 0.559))
    )
    by_stage = np.dot([0.3647, 0.2258, 0.2963, 0.1132], [1, 1, 1.59, 4.99])
    expected = 0.001 * 0.2 * by_stage * (0.75 * unaware + 0.25 * aware) * (1 + 0.4 * 2.4) * (1 + 0.4)
    (infections,) = unchecked(model.predictor([Query("new_infections", 2012.125, 2012.125, "female")]), values)(values)
    assert infections / (0.8 * 14_000) == pytest.approx(expected, rel=1e-3)


def test_a_closed_population_grows_by_its_entrants_less_its_deaths(kenya, values, make):
    own = make.changed(values, background_mortality=0, survival_factor=1e9, art_mortality_factor=0)
    queries = [Query(name, 2022, 2022) for name in ("plhiv", "prevalence")]
    people, prevalence = unchecked(kenya.model.predictor(queries), own)(own)
    assert people / prevalence == pytest.approx(500_000 * (1 + 0.0375 / 12) ** 120)


@pytest.mark.validation
def test_it_runs_in_south_africa_beside_the_other_programmes(tmp_path):
    study = calib.init("south-africa", tmp_path / "study") / "study.toml"
    text = (
        study.read_text().partition("[analyses.")[0].replace('"self-testing"]', '"self-testing", "partner-services"]')
    )
    strategies = (
        "none = {}\npartners = { partner_services = 1 }\n"
        "all = { partner_services = 1, point_of_care_coverage = 0.7, self_test_kits = 1000000 }"
    )
    study.write_text(f"{text}[analyses.all]\nstart = 2020\nyears = 5\n[analyses.all.strategies]\n{strategies}")
    table = calib.base_case(study.parent, overrides={"seed_prevalence": 0.002, "transmission_rate": 0.08})
    deaths = table.query("outcome == 'hiv_deaths'").set_index("strategy")["value"]
    assert deaths["none"] > deaths["partners"] > deaths["all"]
