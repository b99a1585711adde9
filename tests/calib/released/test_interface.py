"""A program written against release 0.1, which uses every public name, argument and flag that it had.

`interface-0.1.json` lists them, and never changes. It was recorded from that release, which passes these tests too.
Everything goes through `call`, `read` or `shell`, which note what was used. Expected values are closed forms.
"""

import inspect
import json
import shutil
import sys
from collections import defaultdict
from contextlib import redirect_stdout
from functools import cache, reduce
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import typer
from distributed import LocalCluster
from pytest import approx
from scipy import stats

import calib
import likelihoods
import models_jax
import priors
from calib import economics, readers
from calib.cli import main
from calib.cli.commands import app
from calib.economics import plots
from calib.study import models
from models_jax.declaration import POSITIVE, SHARE, Allocation, Blueprint, Parameter

RELEASED = json.loads((Path(__file__).parent / "interface-0.1.json").read_text())
# These defaults now follow from the unit of time. `compartments` shows that in years they are what they were.
DERIVED_DEFAULTS = {("models_jax.Compartments", "steps_per_year"), ("models_jax.Compartments.stock", "when")}
USED = defaultdict(set)


@cache
def named(name):
    """By attribute, as a program finds it: `calib.psa` is a subpackage too."""
    package, *rest = name.split(".")
    return reduce(getattr, rest, sys.modules[package])


def call(function, /, *arguments, **keywords):
    owner = getattr(function, "__self__", None)
    kinds = (owner if inspect.isclass(owner) else type(owner)).__mro__
    (name,) = (
        name
        for name in RELEASED["calls"]
        if named(name) is function
        or (named(name.rpartition(".")[0]) in kinds and name.endswith(f".{function.__name__}"))
    )
    USED[name] |= {"()", *inspect.signature(function).bind(*arguments, **keywords).arguments}
    return read(function(*arguments, **keywords))


def read(thing):
    for name, attributes in RELEASED["attributes"].items():
        if thing is named(name) or named(name) in type(thing).__mro__:
            USED[name] |= {(attribute, getattr(thing, attribute))[0] for attribute in attributes}
    return thing


def shell(line):
    words = line.split()
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(StringIO()) as out, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "argv", ["calib", *words])
        main()
    assert stop.value.code == 0, line
    name, *rest = [""] * words[0].startswith("-") + words
    USED[f"calib {name}"] |= {"()", *(word for word in rest if word.startswith("--"))}
    USED[f"calib {name}"] |= {"#0"} if rest and not rest[0].startswith("-") else set()
    return out.getvalue()


def starting(given):
    assert calib.__version__ in shell("--version")
    assert all(name in shell("examples") for name in call(calib.list_examples))
    shell("init sick-sicker copied")
    assert (call(calib.init, example="sick-sicker", folder="cohort") / "model.py").is_file()
    study = call(calib.load_study, study="cohort")
    assert (study.name, "worsening" in call(study.to_pymc).named_vars) == ("Sick-Sicker", True)
    with pytest.raises(calib.InputError) as error:
        calib.load_study("absent")
    (problem,) = call(calib.InputError, *error.value.problems).problems
    assert problem.what and problem.advice and "absent" in problem.where


def importing(given):
    shutil.copy(given.reference / "imports/pjnz/Botswana2018.PJNZ", "place.PJNZ")
    assert call(calib.init_from, file="place.PJNZ", folder="by-call") in shell("init by-command --from place.PJNZ")

    Path("export.csv").write_text("Country;2020;2020_lower;2020_upper\nHere;1,5;1,0;2,0\nThere;3,5;3,0;4,0\n")
    asked = {"place": "There", "indicator": "prevalence", "sex": "male", "age": "15-49"}
    text = call(calib.import_tables, files=["export.csv"], options=readers.TableOptions(decimal=","), **asked)
    flags = " ".join(f"--{key} {value}" for key, value in asked.items())
    shell(f"import export.csv {flags} --decimal , --delimiter ; --encoding utf-8 --out rows.csv")
    assert Path("rows.csv").read_text() == text
    (row,), _ = readers.read_observations(Path("rows.csv"), {"prevalence": "share"})
    assert (row.sex, row.age, row.value) == ("male", "15-49", approx(0.035))

    pd.DataFrame({"name": ["Here"], "age": ["15-19"], "2020": [2]}).to_excel("popF.xlsx", sheet_name="UN", index=False)
    assert "2020,female,15-19,2000," in shell("import popF.xlsx --sheet UN")


def reading(given):
    Path("wide.csv").write_text("Area;Gender;Measure;Team;2012\nNorth;1;On ARVs;a;1,5\nSouth;1;On ARVs;b;9\n")
    options = call(
        readers.TableOptions,
        encoding="utf-8",
        delimiter=";",
        decimal=",",
        sheet=None,
        sex_codes={"1": "male"},
        columns={"sex": "Gender", "indicator": "Measure"},
        select={"Area": "North"},
        ignore=["Team"],
        labels={"Measure": {"On ARVs": "on_art"}},
        wide="year",
        fill={"source": "Made up"},
        scale={"value": 1000},
    )
    (row,), _ = call(readers.read_observations, path=Path("wide.csv"), indicators={"on_art": "count"}, options=options)
    assert (row.indicator, row.sex, row.start, row.value, row.source) == ("on_art", "male", 2012, 1500, "Made up")
    assert (
        call(readers.Observation, **{key: getattr(row, key) for key in RELEASED["calls"]["calib.readers.Observation"]})
        == row
    )
    assert call(readers.write_observations, rows=[row]).splitlines()[1].startswith("on_art,2012,male")

    Path("long.csv").write_text("year,share\n2000,0.25\n2001,0.5\n")
    plain = readers.TableOptions(decimal=".")
    layout = {"keys": ["year"], "values": ["share"], "optional": ["more"], "shares": ["share"]}
    columns, _ = call(readers.read_input, path=Path("long.csv"), options=plain, **layout)
    assert columns["share"].tolist() == [0.25, 0.5] and np.isnan(columns["more"]).all()
    table = call(readers.read_table, path=Path("long.csv"), options=plain, expect=["year"], problems=None)
    table = call(readers.Table, **{key: getattr(table, key) for key in RELEASED["calls"]["calib.readers.Table"]})
    assert list(call(call(table.rows, indices=[1]).column, name="year")) == ["2001"]
    assert call(table.numbers, column="share", problems=None).tolist() == [0.25, 0.5]
    assert call(table.number, index=0, column="year", is_count=True).amount == 2000
    assert call(table.position_of, column="share") == 1
    assert call(table.where, index=1, column="share") == "long.csv, row 3, column 'share'"


def distributions(given):
    prior = call(priors.from_spec, spec={"family": "normal", "mean": 1, "sd": 2}, size=2)
    assert call(prior.log_density, x=[1, 3]) == approx(stats.norm.logpdf([1, 3], 1, 2).sum())
    assert call(prior.log_density_unbounded, u=[0, 1]) == approx(stats.norm.logpdf([0, 1]).sum())
    assert (call(prior.constrain, u=[0, 1]).tolist(), call(prior.unconstrain, x=[1, 3]).tolist()) == ([1, 3], [0, 1])
    assert call(prior.quantile, q=0.5) == approx([1, 1])
    assert call(prior.sample, rng=np.random.default_rng(1), n=5).shape == (5, 2)
    assert call(prior.standard_form) == ("Normal", (1, 2)) and "normal" in call(prior.describe)

    row = call(likelihoods.Measurement, value=5, lower=None, upper=None, se=3, n=None, events=None)
    likelihood = call(likelihoods.build, family="normal", rows=[row], default_error=0.1)
    at = {"predicted": np.array([6.0]), "extra_sd": 4}
    assert call(likelihood.log_density, **at) == approx(stats.norm.logpdf([5], 6, 5))
    assert np.ravel(call(likelihood.normal_approximation, **at)) == approx([6, 5])
    assert call(likelihood.draw, key=jax.random.key(1), **at).shape == (1,)
    assert "normal" in read(likelihoods).FAMILIES
    for error in (
        call(priors.PriorError, what="Wrong.", advice="Mend it."),
        call(likelihoods.MeasurementError, problems=[(0, "Wrong.", "Mend it.")]),
        call(models_jax.ModelError, what="Wrong.", advice="Mend it.", where="here"),
    ):
        assert isinstance(error, ValueError) and "Wrong." in str(error)


def totals(model, years):
    """Give a builder what all four share, and find its outcomes. `pace` is 0.5, and `amount` costs 2 a unit."""
    about = {"meaning": "Twice the pace", "unit": "a year", "within": (0, 9), "labels": (), "source": "Made up"}
    call(model.parameter, name="twice", default=1, **about)
    call(model.table, name="absent", keys=["age"], values=["rate"], required=False)
    call(model.derive, name="pace", value=lambda v: v.twice / 2)
    call(model.cost, category="all", formula="2 * amount")
    call(model.outcome, name="result", formula="amount")
    (folder := Path(type(model).__name__)).mkdir(exist_ok=True)
    (folder / "model.py").write_text("import models_jax\n\ndef build():\n    return models_jax.built\n")
    (folder / "study.toml").write_text(
        'format = 1\nname = "Made up"\nmodel = "model.py:build"\n[analyses.one]\nstart = 2000\n'
        f'years = {years}\neffect = "result"\neffect_unit = "case"\n'
        "discount_costs = 0\ndiscount_effects = 0\nstrategies.usual = {}"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(models_jax, "built", model, raising=False)
        found = calib.base_case(folder).set_index("outcome")["value"]
    assert found["cost"] == approx(2 * found["result"])
    return found


def compartments(given):
    def decay(when, **steps):
        strata = {"age": ["15-24", "25+"]}
        model = call(models_jax.Compartments, names=["ill"], start_year=2000, end_year=2001, strata=strata, **steps)
        call(model.initial, ill=lambda v: jnp.full(2, 100.0))
        call(model.flow, name="leaving", source="ill", target=None, rate="pace")
        call(model.inflow, name="entering", target="ill", people=lambda v: jnp.full(2, 10.0))
        call(model.move, source="15-24", target="25+", rate=0.1)
        call(model.stock, name="left", amount="ill", per=None, kind="count", meaning="Ill", family="poisson", **when)
        call(model.total, name="amount", amount="leaving", per=None, meaning="Left", family="poisson")
        return model

    stated = totals(decay({"when": 0.5}, steps_per_year=12, solver="rk4"), 1)["result"]
    by_default = decay({})
    assert stated == approx(20 + 160 * (1 - np.exp(-0.5))) and totals(by_default, 1)["result"] == stated
    Path("Compartments/study.toml").write_text('format = 1\nname = "Made up"\nmodel = "model.py:build"')
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(models_jax, "built", by_default, raising=False)
        estimates = calib.fit("Compartments", "decay", quiet=True).estimates
    assert estimates.query("indicator == 'left'")["mean"].max() == approx(40 + 160 * np.exp(-0.25))


def cohort(given):
    span = {"start_year": 2000, "years": 1, "cycles_per_year": 2, "correction": "start"}
    model = call(models_jax.Markov, states=["well", "ill", "dead"], age=30, people=100, tunnels={"ill": 2}, **span)
    call(model.initial, well=1)
    call(model.deaths, "dead", well=0.2)
    call(model.transitions, "well", ill="pace")
    call(model.reward, "amount", meaning="Years well", well=1)
    call(model.one_off, name="amount", amount=10, entering="ill", leaving="well")
    call(model.stock, name="illness", amount="ill", per=1, kind="share", meaning="Ill", family="binomial")
    assert totals(model, 1)["result"] == approx((100 + 40) / 2 + 10 * (40 + 16))


def tree(given):
    model = call(models_jax.DecisionTree, root="invited", year=2000, people=100)
    call(model.fork, "invited", tested="pace", untested=...)
    call(model.payoff, "amount", meaning="Tests", tested=3)
    call(model.stock, name="uptake", amount="tested", per="invited", meaning="Uptake", family="binomial")
    assert totals(model, 1)["result"] == approx(150)


def function(given):
    def growth(twice):
        return {"amount": twice * np.array([3.0, 4.0])}

    model = call(models_jax.Function, function=growth, start_year=2000, end_year=2001, numpy=True)
    call(model.output, name="amount", kind="count", meaning="Cases", family="normal")
    assert totals(model, 2)["result"] == approx(7)


def decisions(given):
    """The new strategy costs 10 and gains `risk`, which is uniform: at 20, EVPI is 2.5."""
    risk, names = np.random.default_rng(1).permutation(np.linspace(0, 1, 201)), ["usual", "new"]
    cost, effect = np.outer(np.ones(201), [0, 10]), np.outer(risk, [0, 1])
    extras = {"parameters": {"risk": risk, "other": risk[::-1]}, "weights": np.ones(201), "chains": np.zeros(201)}
    draws = call(economics.Draws, cost=cost, effect=effect, strategies=names, **extras)
    files = {
        "costs": pd.DataFrame(cost, columns=names),
        "effects": pd.DataFrame(effect, columns=names),
        "parameters": pd.DataFrame(extras["parameters"]),
        "weights": pd.DataFrame({"weight": extras["weights"]}),
    }
    for name, table in files.items():
        table.to_csv(f"{name}.csv", index=False, sep=";", decimal=",")
    wide = pd.concat([files["costs"].add_prefix("cost:"), files["effects"].add_prefix("effect:")], axis=1)
    wide.to_excel("wide.xlsx", sheet_name="PSA", index=False)
    separate = {name: f"{name}.csv" for name in files} | {"options": readers.TableOptions(None, ";", ",")}
    for same in (
        call(economics.Draws.from_frame, frame=wide),
        call(economics.read_draws, table=None, analysis=None, on_note=print, **separate),
    ):
        assert same.effect == approx(effect)

    at, evpi = {"draws": draws, "thresholds": [20]}, approx(2.5, rel=0.01)
    assert call(economics.DecisionCurves, **vars(call(economics.decision_curves, **at))).evpi[0] == evpi
    summary = call(economics.summarise, **at, comparator="usual", evppi=["risk"])
    assert (summary["increments"][0]["icer"], summary["evppi"][0]["value"]) == (approx(20), evpi)
    partial = call(economics.evppi, **at, groups=["risk"])
    for design in (
        call(economics.BinomialSurvey, parameter="risk", design_effect=2),
        call(economics.NormalMeasurement, parameter="risk", sd=1),
        call(economics.TwoArmTrial, control="other", treated="risk", sd=1),
    ):
        sample = call(economics.evsi, **at, design=design, sample_sizes=[10**6], seed=1)
        assert sample[0]["value"] == evpi
    people = {"people": 100, "years": 2, "discount_rate": 0.25}
    assert call(economics.population_evpi, evpi=1, **people) == approx(180)
    prices = {"from_year": 2000, "to_year": 2010, "deflators": {2000: 1, 2010: 2}, "from_rate": 5, "to_rate": 8}
    assert call(economics.convert_cost, amount=4, **prices) == approx(5)
    axes = {"strategies": names, "years": [2000], "comparator": "usual", "weights": extras["weights"]}
    budget = call(economics.budget_impact, costs={"drug": cost[..., None]}, **axes)
    assert budget[-1]["increment"] == approx(10)

    flags = " ".join(f"--{name} {name}.csv" for name in files) + " --decimal , --delimiter ; --encoding utf-8 --wtp 20"
    for study in ("--survey risk --design-effect 2", "--measure risk --sd 1", "--trial other,risk"):
        result = json.loads(shell(f"cea {flags} {study} --sample-size 1000000 --seed 1 --evppi risk --json"))
        assert result["evsi"][0]["value"] == evpi
    result = json.loads(shell(f"cea {flags} --evppi-each --population 100 --years 2 --discount 0.25 --json"))
    assert (len(result["evppi"]), result["thresholds"][0]["population_evpi"] / 180) == (2, evpi)
    assert "usual" in shell("cea wide.xlsx --sheet PSA --wtp 10 30 --comparator new --plots figures")
    assert list(Path("figures").glob("*.png"))

    along, bars = at | {"wtp_label": "X"}, {"labels": ["a"], "low_text": ["1"], "high_text": ["2"], "most": 1}
    plane = {"draws": draws, "comparator": "new", "cost_label": "Y", "effect_label": "X"}
    one = {"values": [0, 1], "net_benefit": {"new": [-1, 1]}, "base": 0.2, "switch_points": [0.5]}
    two = {"x_values": [0, 1], "y_values": [0, 1], "net_benefit": {"a": np.eye(2), "b": 1 - np.eye(2)}, "base": (0, 1)}
    for figure in (
        call(plots.acceptability, **along),
        call(plots.pairwise_acceptability, **along, comparator="new"),
        call(plots.net_benefit, **along, comparator="new", benefit_label="Y"),
        call(plots.expected_loss, **along, loss_label="Y"),
        call(plots.evpi, **along, evpi_label="Y"),
        call(plots.population_evpi, **along, **people, evpi_label="Y"),
        call(plots.plane, **plane, thresholds=[20]),
        call(plots.efficiency_frontier, **plane),
        call(plots.evppi, rows=partial, wtp=20, most=1, value_label="X"),
        call(plots.evsi, rows=sample, size_label="X", value_label="Y"),
        call(plots.tornado, **bars, low=[-1], high=[2], base=1, result_label="X"),
        call(plots.icer_tornado, **bars, low=[(1, 1)], high=[(3, 1)], base=(2, 1), wtp=2, result_label="X"),
        call(plots.one_way, **one, input_label="X", benefit_label="Y"),
        call(plots.two_way, **two, x_label="X", y_label="Y"),
    ):
        assert figure.axes[0].get_xlabel() == "X"
    assert call(plots.budget_impact, rows=budget, strategy="new", incremental=False, cost_label="Y").axes[0].patches


def fitting(given):
    """The line's posterior is conjugate. A finished fit is made again only with `force`."""
    plane = 'planes.both = { strategy = "new", x.reach = [0, 1], y.efficacy = [0, 1], points = 5, draws = 2 }'
    shutil.copytree(given.line.write(extra=f"scenarios.free.set = {{ price = 0 }}\n{plane}"), "line")
    assert "valid" in call(calib.check, study="line", prior=True) and "valid" in shell("check line --prior")
    assert "level,2005" in shell("check line --observations") and "slope" in shell("check line --parameters")
    table = call(calib.base_case, study="line", overrides={"efficacy": 1}, scenario="free")
    assert table.query("strategy == 'new' and outcome == 'cost:care'")["value"].item() == 0
    assert pd.read_csv(StringIO(shell("base-case line --set efficacy=1 --scenario free")))["value"].tolist() == approx(
        table["value"].tolist()
    )

    how = {"sampler": "imis", "seed": 3, "max_draws": 100_000, "quick": False, "force": True, "quiet": True}
    run = call(calib.fit, study="line", out="run", **how)
    assert run.converged and (run.manifest["sampler"], run.manifest["seed"]) == ("imis", 3)
    assert float(run.posterior["posterior"]["slope"].mean()) == approx(given.line.mean[1], abs=0.05)
    shell("fit line --out rough --sampler pymc --seed 4 --max-draws 500 --quick --force --quiet")
    assert [calib.load_run("rough").manifest[key] for key in ("sampler", "seed")] == ["quick", 4]
    shutil.copytree("run", "copy")
    assert len(call(calib.compare, runs=["run", "copy"])) == 2 and "elpd" in shell("compare run copy")

    call(calib.psa, run=run, draws=30, overrides={"price": 0}, analyses=["choice"], quiet=True)
    assert call(run.draws, analysis="choice")["cost:usual"].tolist() == [0] * 30
    shell("psa run --draws 20 --set price=1 --analysis choice --quiet")
    assert call(run.cea, analysis="choice")["draws"] == 20 and "usual" in shell("cea run --analysis choice")
    for member in (run.outcomes, run.increments, run.scenarios, run.budget, run.analysis, run.sensitivity, run.planes):
        assert len(call(member, analysis="choice"))
    assert call(calib.Run, folder=Path("run")).analyses == call(calib.load_run, run="run").analyses == ["choice"]
    assert call(calib.summary, run=run, checks=True).strip() == shell("summary run --checks").strip()

    assert str(call(calib.report, run="copy")) == shell("report copy").strip()
    assert (call(calib.export, run="copy", out="paper") / "tables.xlsx").is_file()
    assert Path(shell("export copy --out again").strip(), "contents.csv").is_file()


def running(given):
    """With no observations there is nothing to sample, which keeps these quick. A batch skips what is done."""
    Path("bare").mkdir()
    Path("bare/study.toml").write_text('format = 1\nname = "Made up"\nmodel = "line"')
    how = {"sampler": "imis", "seed": 3, "quick": False, "force": True, "quiet": True}
    assert call(calib.run, study="bare", out="whole", max_draws=100_000, **how).manifest["seed"] == 3
    flags = "--sampler pymc --seed 4 --quick --force --quiet"
    shell(f"run bare --out whole --max-draws 500 {flags}")
    assert calib.load_run("whole").manifest["seed"] == 4 and Path("whole/report.html").is_file()
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        table = call(calib.batch, studies=["bare"], out="all", scheduler=cluster.scheduler_address, workers=None, **how)
        assert table["study"].tolist() == ["bare"] and calib.load_run("all/bare").manifest["seed"] == 3
        shell(f"batch bare --out all --scheduler {cluster.scheduler_address} {flags}")
    assert "bare" in shell(f"batch bare --out all --workers 1 {flags}")
    assert calib.load_run("all/bare").manifest["seed"] == 4


def optimising(given):
    class Split(given.line.model):
        """Each kit saves a life-year through the first channel, up to 60 of them, and none through the second."""

        def __init__(self, context):
            super().__init__(context)
            self.parameters += [
                Parameter("kits", "", "", POSITIVE, 10.0, "Made up", "projection"),
                Parameter("mix", "", "", SHARE, 0.5, "Made up", "projection", ("a", "b"), sums_to_one=True),
                Parameter("price", "", "", POSITIVE, 2.0, "Made up", "valuation"),
            ]
            self.quantities, self.outcomes = {"saved": "Life-years"}, {"dalys": "-saved"}
            self.allocations = [Allocation("mix", "kits", "kits", ("price", "price"), lambda _: np.array([60.0, 900]))]

        def projector(self, start, years):
            def saved(values):
                return {"saved": jnp.full(years, values["kits"] * values["mix"][0])}

            return lambda values, changes: jax.vmap(lambda changed: saved(values | changed))(changes)

    Path("split").mkdir()
    Path("split/study.toml").write_text(
        'format = 1\nname = "Made up"\nmodel = "split"\n'
        'analyses.kits = { start = 2020, years = 1, costs.all = "kits * price", strategies.usual = { kits = 20 } }'
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(models.MODELS, "split", Blueprint({}, Split(None).indicators, Split))
        run = calib.fit("split", "kits", quiet=True)
        asked = {"analysis": "kits", "strategy": "usual", "objective": "net-benefit", "wtp": 9, "draws": 2}
        best = call(calib.optimise, run=run, **asked, total=100, budget=None, quiet=True)
        assert [option["amount"] for option in best["options"]] == approx([60, 40])
        flags = " ".join(f"--{key} {value}" for key, value in asked.items())
        for amount in ("--total 100", "--kits 100", "--budget 200"):
            assert "60.0%" in shell(f"optimise kits {flags} {amount} --quiet")


PROGRAMS = [starting, importing, reading, distributions, compartments, cohort, tree, function, decisions]
PROGRAMS += [fitting, running, optimising]


@pytest.fixture(scope="module")
def run_once(line, reference, tmp_path_factory):
    @cache
    def run(program):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(tmp_path_factory.mktemp(program.__name__))
            program(SimpleNamespace(line=line, reference=reference))

    return run


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_program_of_that_release_gets_its_answers(program, run_once):
    run_once(program)


def test_those_programs_use_everything_that_it_had(run_once):
    for program in PROGRAMS:
        run_once(program)
    wanted = [(name, {"()", *arguments}) for name, arguments in RELEASED["calls"].items()]
    wanted += [(name, set(attributes)) for name, attributes in RELEASED["attributes"].items()]
    wanted += [(f"calib {name}", {"()", *flags}) for name, flags in RELEASED["commands"].items()]
    assert [(name, parts - USED[name]) for name, parts in wanted if parts - USED[name]] == []


def test_every_argument_keeps_its_place_and_its_default():
    for name, released in RELEASED["calls"].items():
        today = {key: one for key, one in inspect.signature(named(name)).parameters.items() if key != "self"}
        by_position = [key for key, (kind, *_) in released.items() if "positional" in kind]
        assert list(today)[: len(by_position)] == by_position, name
        for key, (kind, *default) in released.items():
            assert today[key].kind.name.lower() == kind, (name, key)
            assert default in ([], [repr(today[key].default)]) or (name, key) in DERIVED_DEFAULTS, (name, key)
        assert all(today[key].default is not inspect.Parameter.empty for key in today.keys() - released.keys()), name


def test_every_flag_keeps_its_default():
    top = typer.main.get_command(app)
    for name, released in RELEASED["commands"].items():
        parameters = (top.commands[name] if name else top).params
        today = {flag if flag[0] == "-" else f"#{at}": one for at, one in enumerate(parameters) for flag in one.opts}
        assert {flag: repr(today[flag].default) for flag in released} == released, name
        assert not any(today[flag].required for flag in today.keys() - released.keys()), name
