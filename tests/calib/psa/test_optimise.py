"""The optimiser and scenarios, on a toy model with diminishing returns whose best split has a closed form."""

import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import calib
from calib.study import models
from models_jax.declaration import POSITIVE, SHARE, Allocation, Blueprint, Model, Parameter

CAPS = np.array([50.0, 1000, 1000])
STUDY = """
format = 1
name = "Made-up returns"
model = "returns"

[analyses.kits]
start = 2020
years = 1
draws = 200
thresholds = [2]
effect = "life_years"
effect_unit = "life-year"
costs = { kits = "placed_a * cost_a + placed_b * cost_b + placed_c * cost_c" }
parameters = { kits = 300 }
scenarios.equal = { description = "All alike", set = { potency = 100 } }
rankings.Alone = { outcome = "life_years", strategies = ["b", "c"], scenarios = ["equal"], published = { b = 7 } }

[analyses.kits.strategies]
usual = { mix = [0.1, 0.1, 0.8] }
a = { mix = { a = 1 } }
b = { mix = { b = 1 } }
c = { mix = { c = 1 } }
"""


class Returns(Model):
    """Life-years are the sum of potency * weight * log(1 + kits / 100) over three channels."""

    def __init__(self, context):
        labels = ("a", "b", "c")
        self.parameters = [
            Parameter("luck", "", "", POSITIVE, {"family": "gamma", "mean": 1, "sd": 0.2}, "Made up"),
            Parameter("potency", "", "", POSITIVE, (900, 300, 200), "Made up", labels=labels),
            Parameter("kits", "", "", POSITIVE, 0.0, "Made up", "projection"),
            Parameter("mix", "", "", SHARE, 1 / 3, "Made up", "projection", labels, sums_to_one=True),
            *(
                Parameter(f"cost_{x}", "", "", POSITIVE, c, "Made up", "valuation")
                for x, c in zip(labels, (1, 3, 1), strict=True)
            ),
        ]
        self.quantities = dict.fromkeys(("life_years", "unplaced", "placed_a", "placed_b", "placed_c"), "")
        self.allocations = [Allocation("mix", "kits", "kits", ("cost_a", "cost_b", "cost_c"), lambda values: CAPS)]
        self.outcomes, self.alerts = {"life_years": "life_years"}, {"unplaced": "kits are above a cap"}
        self.indicators, self.definitions, self.settings, self.notes = {}, {}, {}, []

    def estimates(self):
        return []

    def predictor(self, queries):
        return lambda values: jnp.zeros(0)

    def projector(self, start, years):
        def one(values):
            placed = jnp.minimum(values["kits"] * values["mix"], CAPS)
            life_years = values["luck"] * values["potency"] @ jnp.log1p(placed / 100)
            return jnp.stack([life_years, values["kits"] - placed.sum(), *placed])

        def project(values, changes, stop=None):
            def under(changed):
                later = [one(values | stop.changes)] * (years - stop.after) if stop else []
                yearly = jnp.stack([one(values | changed)] * (years - len(later)) + later, 1)
                return dict(zip(self.quantities, yearly, strict=True))

            return jax.vmap(under)(changes)

        return project


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("returns")
    (folder / "study.toml").write_text(STUDY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(models.MODELS, "returns", Blueprint({}, {}, Returns))
        yield calib.psa(calib.fit(folder, folder / "run", quiet=True), quiet=True)


@pytest.fixture
def run(finished, tmp_path):
    return calib.load_run(shutil.copytree(finished.folder, tmp_path / "run"))


def amounts(result):
    return [option["amount"] for option in result["options"]]


def test_kits_go_where_marginal_returns_are_equal_within_the_caps(run):
    result = calib.optimise(run, quiet=True)
    # Channel a is at its cap, and 300 / (100 + b) = 200 / (100 + c) with b + c = 250.
    assert amounts(result) == pytest.approx([50, 170, 80], abs=0.5)
    gain = [900, 300, 200] @ (np.log1p([0.5, 1.7, 0.8]) - np.log1p([0.3, 0.3, 2.4]))
    assert result["gain"]["mean"] == pytest.approx(gain, rel=0.03)
    assert result["gain"]["upper"] == pytest.approx(1.43 * gain, rel=0.08)  # the gamma's 97.5th percentile
    assert (result["choosing_draws"], result["judging_draws"], result["warnings"]) == (100, 500, [])
    assert run.optima == [result]


def test_the_gain_is_judged_on_other_draws(run):
    luck = run.posterior["posterior"]["luck"].to_numpy().ravel()
    result = calib.optimise(run, quiet=True)
    per_luck = [900, 300, 200] @ (np.log1p(np.array(amounts(result)) / 100) - np.log1p([0.3, 0.3, 2.4]))
    assert result["gain"]["mean"] == pytest.approx(per_luck * luck[500:].mean())


def test_in_a_follow_up_both_splits_give_way_to_the_studys_comparator(run):
    before, study = (
        calib.optimise(run, strategy="b", objective="net-benefit", quiet=True),
        run.folder / "study/study.toml",
    )
    study.write_text(study.read_text().replace("years = 1\n", "years = 1\nfollow_up_years = 3\n"))
    after = calib.optimise(run, strategy="b", objective="net-benefit", quiet=True)
    assert amounts(after) == pytest.approx(amounts(before), abs=0.01)
    assert after["gain"] == pytest.approx(before["gain"], rel=1e-5)


def test_a_budget_goes_where_returns_per_dollar_are_equal(run):
    # 300 / (3 (100 + b)) = 200 / (100 + c), with 3 b + c = 750.
    assert amounts(calib.optimise(run, budget=800, quiet=True)) == pytest.approx([50, 130, 360], abs=1)


def test_net_benefit_weighs_cost(run):
    b = np.linspace(0, 250, 2501)
    net = 2 * (300 * np.log1p(b / 100) + 200 * np.log1p((250 - b) / 100)) - 3 * b - (250 - b)
    result = calib.optimise(run, objective="net-benefit", draws=500, quiet=True)
    assert amounts(result)[1] == pytest.approx(b[net.argmax()], abs=2)


def test_the_command_prints_the_split_and_the_report_shows_it(run, command):
    calib.report(run)
    result = command("optimise", run.folder, "--kits", 300)
    assert result.code == 0
    assert "(at its cap)" in result.out
    assert "The best split" in (run.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"total": 5000}, "at most 2,050"),
        ({"total": 10, "budget": 10}, "found both"),
        ({"budget": -1}, "above 0"),
        ({"objective": "lifeyears"}, "Did you mean 'life_years'"),
        ({"objective": "-life-years"}, "as bad as possible"),
        ({"wtp": 5}, "Only net benefit"),
        ({"strategy": "usal"}, "Did you mean 'usual'"),
    ],
)
def test_a_bad_request_is_refused(run, asked, message):
    with pytest.raises(calib.InputError, match=message):
        calib.optimise(run, **asked)


def test_a_study_that_divides_nothing_says_so(line_run):
    with pytest.raises(calib.InputError, match="divides a total"):
        calib.optimise(line_run)


def test_kits_above_a_cap_are_stated(run):
    assert run.analysis("kits")["warnings"] == ["Under a, 250 kits are above a cap."]


def test_a_scenario_changes_a_fitted_parameter_in_every_strategy(run):
    equal = run.scenarios("kits").query("outcome == 'life_years'").set_index("strategy")["mean"]
    per_luck = 100 * (np.log1p(3) - np.log1p([0.3, 0.3, 2.4]).sum())
    assert equal[["b", "c"]].tolist() == pytest.approx([per_luck * run.draws("kits")["param:luck"].mean()] * 2)


def test_the_report_says_how_the_ranking_moves(run):
    assert "(All alike) to this analysis, c moves from place 1 to 2." in calib.report(run).read_text(encoding="utf-8")
