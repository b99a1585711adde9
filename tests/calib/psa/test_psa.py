import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import calib


@pytest.fixture
def run(line_run, tmp_path):
    return calib.load_run(shutil.copytree(line_run.folder, tmp_path / "run"))


def by_hand(draws, reach, price, cost_rate=0.05):
    cost = effect = 0
    for t in range(3):
        cases = (draws["param:intercept"] + draws["param:slope"] * (10 + t)) * (1 - reach * draws["param:efficacy"])
        cost += (cases * price + 1000 * reach) / (1 + cost_rate) ** t
        effect -= 2 * cases / 1.02**t
    return cost.to_numpy(), effect.to_numpy()


def test_each_row_is_its_own_parameters_under_every_strategy(run):
    draws = run.draws("choice")
    for strategy, reach in (("usual", 0), ("new", 0.5)):
        cost, effect = by_hand(draws, reach, draws["param:price"])
        assert draws[f"cost:{strategy}"].to_numpy() == pytest.approx(cost, rel=1e-12)
        assert draws[f"effect:{strategy}"].to_numpy() == pytest.approx(effect, rel=1e-12)


def test_each_row_is_one_joint_posterior_draw(run):
    posterior, draws = run.posterior["posterior"], run.draws("choice")
    joint = set(zip(posterior["intercept"].to_numpy().ravel(), posterior["slope"].to_numpy().ravel(), strict=True))
    assert set(zip(draws["param:intercept"], draws["param:slope"], strict=True)) <= joint
    assert draws["chain"].value_counts().tolist() == [100] * 4


def test_a_strategy_equal_to_its_comparator_adds_exactly_nothing(run):
    same = run.increments("choice").query("strategy == 'same'")
    assert len(same) == 6
    assert (same[["mean", "lower", "upper"]] == 0).all(axis=None)


def test_the_icer_is_a_ratio_of_means(run):
    draws = run.draws("choice")
    extra_cost, gain = ((draws[f"{kind}:new"] - draws[f"{kind}:usual"]).mean() for kind in ("cost", "effect"))
    assert run.cea("choice")["increments"][-1]["icer"] == pytest.approx(extra_cost / gain)


def test_prices_and_rates_need_no_new_simulation_and_leave_other_draws_alone(run, line, monkeypatch):
    before = run.draws("choice")
    monkeypatch.setattr(line.model, "projector", lambda *_: None)
    after = calib.psa(run, overrides={"price": 7, "discount_costs": 0, "thresholds": 50}, quiet=True).draws("choice")
    assert after["param:efficacy"].equals(before["param:efficacy"])
    assert after["cost:new"].to_numpy() == pytest.approx(by_hand(before, 0.5, 7, cost_rate=0)[0])
    assert [row["wtp"] for row in run.cea("choice")["thresholds"]] == [50]
    assert run.analysis("choice")["overrides"]["price"] == 7


def test_a_change_to_the_model_is_simulated_again(run):
    draws = calib.psa(run, overrides={"efficacy": 0.2}, quiet=True).draws("choice")
    assert (draws["effect:new"] / draws["effect:usual"]).to_numpy() == pytest.approx(0.9)


def test_setting_a_strategys_own_parameter_leaves_the_comparator(run):
    study = run.folder / "study" / "study.toml"
    study.write_text(study.read_text().replace("same = { reach = 0 }, ", ""))
    draws = calib.psa(run, overrides={"reach": 1}, quiet=True).draws("choice")
    for strategy, reach in (("usual", 0), ("new", 1)):
        assert draws[f"effect:{strategy}"].to_numpy() == pytest.approx(by_hand(draws, reach, 0)[1])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"slope": 1}, "never refits"),
        ({"prise": 1}, "Did you mean 'price'"),
        ({"efficacy": 2}, "within 0 to 1"),
        ({"discount_costs": 3}, "0.03 for 3%"),
        ({"reach": 0.2}, "set by same, new"),
    ],
)
def test_a_bad_override_changes_nothing(run, overrides, message):
    before = run.draws("choice")
    with pytest.raises(calib.InputError, match=message):
        calib.psa(run, overrides=overrides)
    assert run.draws("choice").equals(before)


def test_changed_data_are_not_paired_with_the_old_posterior(run):
    data = run.folder / "study" / "observations.csv"
    data.write_text(data.read_text().replace("115", "150"))
    with pytest.raises(calib.InputError, match="changed since the fit"):
        calib.psa(run)


def test_a_cost_that_is_not_a_number_stops_the_psa(run):
    study = run.folder / "study" / "study.toml"
    study.write_text(study.read_text().replace("1000 * reach", "1000 / reach"))
    with pytest.raises(calib.InputError, match=r"costs.programme.*400 of 400"):
        calib.psa(run, quiet=True)


def test_more_rows_than_posterior_draws_is_said(run):
    calib.psa(run, draws=20_000, quiet=True)
    assert "reuse" in run.cea("choice")["warnings"][0]
    assert np.unique(run.draws("choice")["param:price"]).size == 20_000


def test_each_row_draws_one_future_that_its_strategies_share(line, monkeypatch, tmp_path):
    begin = line.model.__init__

    def with_a_future(self, context):
        begin(self, context)
        self.parameters[-1] = replace(self.parameters[-1], role="future")

    monkeypatch.setattr(line.model, "__init__", with_a_future)
    study = line.write(("usual = {}", "usual = { reach = 1 }"), extra="scenarios.level.set = { efficacy = 0 }\n")
    run = calib.psa(calib.fit(study, tmp_path / "run", quick=True, quiet=True), quiet=True)
    draws = run.draws("choice")
    assert stats.kstest(draws["param:efficacy"], stats.beta(6, 4).cdf).pvalue > 0.01
    for strategy, reach in (("usual", 1), ("new", 0.5)):
        assert np.allclose(draws[f"effect:{strategy}"] / draws["effect:same"], 1 - reach * draws["param:efficacy"])
    assert (run.scenarios("choice").set_index("outcome")["mean"]["dalys"] == 0).all()
    with pytest.raises(calib.InputError, match="all strategies share"):
        calib.load_study(line.write(("reach = 0.5", "efficacy = 0.5")))
