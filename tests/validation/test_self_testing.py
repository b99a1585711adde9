"""Self-testing in the full fit, against the STAR programme and the paper's own model."""

import shutil
from itertools import product

import numpy as np
import pytest
from experiments import Experiment

import calib
from calib.compiling import unchecked
from calib.cores import on_every_core
from calib.psa.drawing import draw_inputs
from calib.psa.optimising import JUDGING_DRAWS
from calib.psa.simulating import model_arguments
from calib.report.rounding import estimate, inline
from models_jax.hiv.epidemic import Epidemic

pytestmark = pytest.mark.validation

CHANNELS = ("fixed_point", "taxi_rank", "antenatal_partners", "art_partners", "workplace")
TABLE_S3 = np.array([0.0573, 0.0518, 0.0391, 0.199, 0.0644])
TABLE_S4 = np.array(
    [
        [0.00259, 0.00185, 0.00099, 0.00022, 0.01166],
        [0.00523, 0.00265, 0.00803, 0.00088, 0.02258],
        [0.00305, 0.00087, 0.00833, 0.00106, 0.01741],
    ]
)
# Against the status quo mix of 1 million kits: life-years saved; and millions of USD, and USD per life-year.
ABSTRACT = {
    "art-partners": (119_000, "+166; 1,394"),
    "workplace": (40_000, "-52"),
    "status-quo-scale-up": (75_000, ""),
    "art-partners-scale-up": (393_000, "+1,636; 4,162"),
    "workplace-scale-up": (156_000, "-76"),
}
EXPLAINED = "[South Africa](south-africa.md#self-testing) explains the gaps."


def draws_of(run, count):
    study = calib.load_study(run.folder / "study")
    analysis = study.analyses["self-testing"]
    inputs = draw_inputs(analysis, run.posterior["posterior"].to_dataset(), count, run.manifest["seed"])
    fixed, varying, _ = model_arguments(analysis, inputs)
    return study.model, [fixed | {name: draws[row] for name, draws in varying.items()} for row in range(count)]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_fitted_yields_match_star(fitted, beside, seed):
    rows = fitted(f"seed-{seed}", seed, command="run" if seed == 1 else "fit").fit.query(
        "indicator == 'self_test_yield'"
    )
    for row in rows.itertuples() if seed == 1 else ():
        bounds = f"{100 * row.observed_lower:g} to {100 * row.observed_upper:g}"
        star = bounds if np.isnan(row.observed) else f"{100 * row.observed:g}"
        ours = f"{100 * row.mean:.2f} ({100 * row.lower:.2f} to {100 * row.upper:.2f})"
        beside("South Africa", "Self-test yields, in per cent", "Channel|STAR|Ours, fitted", (row.group, star, ours))
    points, bounds = rows.dropna(subset="observed"), rows[rows["observed"].isna()]
    assert (len(points), len(bounds)) == (3, 2)
    assert (points["mean"] - points["observed"]).abs().max() < 0.01
    assert bounds["mean"].between(bounds["observed_lower"], bounds["observed_upper"]).all()


def test_the_regression_on_couples_matches_the_papers(fitted, beside):
    posterior = fitted("seed-1").posterior["posterior"]
    slope = posterior["concordance_slope"].to_numpy()
    intercept = np.log(posterior["concordance"].to_numpy()) - slope * np.log(0.25)
    beside(
        "South Africa",
        "Jamieson et al. 2021, Appendix A: the regression on couples",
        "Coefficient|Paper|Ours, with its standard deviation",
        ("Intercept", 0.536, f"{intercept.mean():.2f} ({intercept.std():.2f})"),
        ("Slope", -1.218, f"{slope.mean():.2f} ({slope.std():.2f})"),
    )
    assert abs(intercept.mean() - 0.536) < intercept.std() / 3
    assert abs(slope.mean() + 1.218) < slope.std() / 3


def test_with_odds_ratios_at_1_yields_and_uptake_are_near_the_papers(fitted, beside):
    model, draws = draws_of(fitted("seed-1"), 200)
    first = model.place.clock.steps_until(2017.5)

    def tallies(values):
        epidemic = Epidemic(model.place, model.programmes, values | {"self_test_odds_ratio": np.ones(6)})
        own = epidemic.run(epidemic.begin(), 0, first + 12)[1].tallies
        results = own["self_test_results"][first:].sum((0, 3))[:, :5]
        return results[1] / results.sum(0), own["self_test_uptake"][first:, :5].reshape(3, 4, 5).sum(1)

    yields, uptake = (np.mean(each, axis=0) for each in zip(*map(unchecked(tallies, draws[0]), draws), strict=True))
    beside(
        "South Africa",
        "Tables S3 and S4, with every odds ratio at 1, in per cent: the paper's figure; then ours",
        "Channel|Yield|Uptake, 2017-18|2018-19|2019-20",
        *(
            (name, *(f"{100 * theirs:.3g}; {100 * ours:.3g}" for theirs, ours in zip(*pair, strict=True)))
            for name, *pair in zip(CHANNELS, np.c_[TABLE_S3, TABLE_S4.T], np.c_[yields, uptake.T], strict=True)
        ),
    )
    assert yields == pytest.approx(TABLE_S3, rel=0.3)
    assert uptake == pytest.approx(TABLE_S4, rel=0.3)


def test_the_ranking_of_channels(fitted, beside):
    run = fitted("seed-1")
    own, at_one = (
        -table.query("outcome == 'standard_years_lost'").set_index("strategy")["mean"]
        for table in (
            run.increments("self-testing"),
            run.scenarios("self-testing").query("scenario == 'odds-ratios-at-1'"),
        )
    )
    for title, spec in run.analysis("self-testing")["rankings"].items():
        rows = [
            (
                f"`{name}`",
                f"{-spec['published'][name]:,.0f}" if name in spec["published"] else "",
                f"{at_one[name]:,.0f}",
                f"{own[name]:,.0f}",
            )
            for name in own[spec["strategies"]].sort_values(ascending=False).index
        ]
        note = f"Life-years are HIV deaths averted times West level 26 life expectancy. No tests are cut. {EXPLAINED}"
        headers = "All kits through|Paper|Ours, with odds ratios at 1|Ours, with yields fitted"
        beside("South Africa", f"Life-years saved over the status quo mix: {title.lower()}", headers, *rows, note=note)
        assert at_one[spec["strategies"]].idxmax().startswith("art-partners")  # the paper's first, in its own model


@pytest.fixture(scope="module")
def experiment(fitted):
    return Experiment(fitted("seed-1"), "self-testing", draws=100)


def against_status_quo(means):
    """Life-years saved and extra cost, both undiscounted, for the strategies whose figures the paper prints."""
    extra = (means - means.loc["status-quo"]).loc[list(ABSTRACT)]
    return -extra["standard_years_lost"], extra["cost_undiscounted"]


def test_the_papers_assumptions_one_by_one(experiment, beside):
    def costs(years, cost):
        return [
            f"{cost[name] / 1e6:+,.0f}"
            + (f"; {cost[name] / years[name]:,.0f}" if min(cost[name], years[name]) > 0 else "")
            for name in ABSTRACT
        ]

    steps = {
        "Ours": {},
        "Odds ratios at 1": {"self_test_odds_ratio": 1},
        "And a fifth less general testing": {"testing_by_sex": {"female": 0.8, "male": 0.8 * 0.73}},
        "And 40% of conventional tests cut as kits rise": {"conventional_test_cut": 0.4},
        "And clinic kits displace no more tests than others": {"self_test_displacement": 0},
    }
    changes, found = {}, {}
    for name, step in steps.items():
        changes |= step
        found[name] = against_status_quo(experiment(**changes))
    headers = "|".join(["Model", *(f"`{name}`" for name in ABSTRACT)])
    beside(
        "South Africa",
        "Jamieson et al. 2021: thousands of life-years saved over the status quo, taking on one assumption after another",
        headers,
        *((name, *(f"{one / 1e3:,.0f}" for one in years)) for name, (years, _) in found.items()),
        ("The paper", *(f"{years / 1e3:,.0f}" for years, _ in ABSTRACT.values())),
        note=f"From {experiment.draws} draws, with no refit. The paper's scale-up includes the cut. {EXPLAINED}",
    )
    beside(
        "South Africa",
        "The same: extra cost in millions of USD; and USD per life-year saved, where both are positive",
        headers,
        *((name, *costs(*pair)) for name, pair in found.items()),
        ("The paper", *(cost for _, cost in ABSTRACT.values())),
        note="Nothing is discounted. The paper's costs for partners are its ratios times its life-years. For workplaces it "
        "gives a range, whose ends we take to be its two scenarios.",
    )
    ours, at_one, less_testing, cut, _ = (years for years, _ in found.values())
    *_, (_, displacing), (_, alike) = found.values()
    assert (ours > 0).all()
    assert (at_one < less_testing).all()
    assert (cut < less_testing).filter(like="scale-up").all()
    assert alike["workplace"] == pytest.approx(-52e6, rel=0.15)
    assert displacing["workplace"] > -52e6 / 2


def test_what_the_gains_rest_on(experiment, beside):
    cases = {
        "Ours": {},
        "Clinic kits add to testing": {"self_test_displacement": 0},
        "40% of conventional tests are cut as kits rise": {"conventional_test_cut": 0.4},
        "`dropout_later` was always 0.05, with no refit": {"always": {"dropout_later": 0.05}},
    }
    found = [against_status_quo(experiment(**changes))[0] for changes in cases.values()]
    beside(
        "South Africa",
        "Thousands of life-years saved over the status quo, with yields fitted and one change at a time",
        "|".join(["Model", *(f"`{name}`" for name in ABSTRACT)]),
        *((name, *(f"{one / 1e3:,.0f}" for one in years)) for name, years in zip(cases, found, strict=True)),
    )
    ours, adding, cut, retained = found
    assert adding["workplace"] < 0 < ours["workplace"]
    assert cut["status-quo-scale-up"] < 0 < ours["status-quo-scale-up"]
    assert (retained < ours).all()


def test_a_longer_horizon_makes_kits_cheaper_for_each_daly(fitted, beside):
    run = fitted("seed-1")
    totals = run.horizons("self-testing").set_index(["strategy", "years"])
    ratios = {}
    for name in ("taxi-rank", "art-partners", "workplace"):
        extra = totals.loc[name] - totals.loc["no-self-tests"]
        ratios[name] = (extra["cost"] / extra["effect"])[[20, 40]]
    beside(
        "South Africa",
        "USD per DALY averted by 1 million kits a year, against none",
        "All kits through|Over 20 years|Over 40 years",
        *((f"`{name}`", *(f"{one:,.0f}" for one in both)) for name, both in ratios.items()),
        note="Kits are handed out in every year of the horizon. The paper gives no such figure.",
    )
    means = run.outcomes("self-testing").set_index(["strategy", "outcome"])["mean"]
    extra = means["taxi-rank"] - means["no-self-tests"]
    assert ratios["taxi-rank"][20] == pytest.approx(-extra["cost"] / extra["dalys"])
    assert all(0 < both[40] < both[20] for both in ratios.values())


@pytest.fixture
def run(fitted, tmp_path):
    unneeded = shutil.ignore_patterns("psa", "*.html")
    return calib.load_run(shutil.copytree(fitted("seed-1").folder, tmp_path / "run", ignore=unneeded))


def test_the_best_mix(run, beside):
    best = calib.optimise(run, strategy="status-quo-scale-up", objective="-standard_years_lost", quiet=True)
    split = ", ".join(f"{one['share']:.0%} `{one['name']}`" for one in best["options"] if one["share"] > 0.005)
    beside(
        "South Africa",
        "Life-years saved by the best mix of 6.7 million kits, against the status quo mix scaled up",
        "Paper|Ours, with yields fitted and no tests cut",
        (216_000 - 75_000, inline(estimate(*(best["gain"][key] for key in ("mean", "lower", "upper"))))),
        note=f"Our best mix is {split}. It is the better one in {best['probability_better']:.0%} of the draws that judge it.",
    )
    assert best["gain"]["mean"] > 0
    assert all(one["amount"] <= one["limit"] for one in best["options"])


def test_the_optimiser_does_as_well_as_a_grid_of_mixes(run):
    best = calib.optimise(run, strategy="status-quo-scale-up", draws=2, quiet=True)
    model, draws = draws_of(run, 2 * JUDGING_DRAWS)
    draws = [draws[0], draws[JUDGING_DRAWS // 2]]  # those that chose the split
    grid = np.array([tenths for tenths in product(range(11), repeat=6) if sum(tenths) == 10]) / 10
    # Past a cap a mix hands out fewer kits: that is another decision, not another split.
    grid = grid[np.all(1e6 * grid <= [option["limit"] for option in best["options"]], axis=1)]
    mixes = np.vstack([[[option[key] for option in best["options"]] for key in ("current_share", "share")], grid])
    changes = {"self_test_mix": mixes, "self_test_growth": np.full(len(mixes), 6.7)}
    project = model.projector(2020, 20)
    life_years = unchecked(lambda values: project(values, changes)["life_years"].sum(1), draws[0])
    current, optimum, *others = np.mean(on_every_core(life_years, draws), axis=0)
    print(
        f"\n{len(grid)} mixes: the best gains {max(others) - current:,.0f} life-years, the optimiser {optimum - current:,.0f}"
    )
    assert optimum >= max(others)
