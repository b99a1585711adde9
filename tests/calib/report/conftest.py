"""Small run folders, written without a fit, and a reader for the page."""

import json
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from calib.economics import Draws, summarise
from calib.runs.folder import load_run
from calib.workflow.reporting import write_report

DRAWS = 400
FIT_COLUMNS = [
    "indicator",
    "year",
    "sex",
    "age",
    "group",
    "use",
    "observed",
    "observed_lower",
    "observed_upper",
    "mean",
]
OBSERVATIONS = [
    ("positive", "2012", "female", "15-19", "", "fit", 0.10, 0.08, 0.12, 0.11),
    ("positive", "2012", "female", "20-24", "", "fit", 0.20, 0.18, 0.22, 0.19),
    ("positive", "2012", "female", "25+", "", "fit", 0.30, 0.28, 0.32, 0.37),
    ("positive", "2012", "female", "15+", "", "holdout", 0.25, 0.23, 0.27, 0.24),
    ("positive", "2014.75", "female", "15+", "", "fit", np.nan, 0.2, 0.3, 0.24),
    ("positive", "2013", "both", "", r"kiosk $\nocommand$", "fit", np.nan, 0.05, np.inf, 0.04),
    ("treated", "2011-2013", "both", "", "", "fit", 1000, 900, 1100, 1100),
    ("treated", "2015", "both", "", "", "fit", 1200, 1100, 1300, 1140),
]


def parameter(name, source="Read: a survey", role="history", labels=(), **setting):
    about = {"name": name, "meaning": f"Meaning of {name}", "unit": "a year", "role": role, "labels": list(labels)}
    return {**about, **setting, "source": source}


class Folder:
    """By default the smallest run, which draws no figure. Each method adds to it."""

    def __init__(self, path):
        self.path = path
        self.manifest = {
            "format": 1,
            "name": "Somewhere",
            "description": "",
            "model": "toy",
            "created": "2025-01-01T00:00:00+00:00",
            "converged": True,
            "warnings": [],
            "sampler": "pymc",
            "diagnostics": {
                **{"chains": 4, "draws": 2000, "divergences": 3},
                **{"max_rhat": 1.004, "min_ess_bulk": 812.4, "min_ess_tail": 655.9},
            },
            "seconds": 12.0,
            "seed": 123456,
            "versions": {"epicalib": "0.1.0"},
            "input_hashes": {"study.toml": "abc123"},
            "settings": {},
            "notes": [],
            "indicators": {
                "positive": {"meaning": "Share positive", "kind": "share"},
                "treated": {"meaning": "People treated", "kind": "count"},
            },
            "parameters": [],
            "sources": {"observations": []},
        }
        self.observe([])
        self.estimate([])

    def observe(self, rows=OBSERVATIONS):
        table = pd.DataFrame(rows, columns=FIT_COLUMNS)
        for name, factor in (("lower", 0.95), ("upper", 1.05), ("predictive_lower", 0.85), ("predictive_upper", 1.15)):
            table[name] = table["mean"] * factor
        table.to_csv(self.path / "fit.csv", index=False)
        return self

    def estimate(self, series=(("positive", "female", "15+", 0.24), ("treated", "both", "", 1140))):
        rows = [
            (name, year, sex, age, mean, mean, 0.95 * mean, 1.05 * mean)
            for name, sex, age, mean in series
            for year in range(2010, 2021)
        ]
        columns = ["indicator", "year", "sex", "age", "mean", "median", "lower", "upper"]
        pd.DataFrame(rows, columns=columns).to_csv(self.path / "estimates.csv", index=False)
        return self

    def fit_parameters(self):
        self.manifest["parameters"] += [
            parameter("contact", prior="lognormal") | {"unit": r"$\nocommand$"},
            parameter("uptake", "Assumption: wide", labels=["2010", r"$\nocommand$"], prior="beta"),
        ]
        even = np.linspace(0, 1, 1001)

        def group(contact, uptake):
            uptakes = np.column_stack([uptake, uptake / 2])[None]
            return xr.Dataset(
                {"contact": (("chain", "draw"), contact[None]), "uptake": (("chain", "draw", "label"), uptakes)}
            )

        groups = {"prior": group(10 ** (4 * even - 2), even), "posterior": group(2 + even * 0.8, 0.4 + even * 0.08)}
        xr.DataTree.from_dict(groups).to_netcdf(self.path / "posterior.nc", engine="h5netcdf")
        return self

    def analyse(self, gains, name="choice", has_costs=True, source="Read: a price list", **changes):
        """`gains` gives each alternative to `usual` its mean extra cost and DALYs averted; each varies by a tenth."""
        rng, names = np.random.default_rng(1), ["usual", *gains]

        def vary(means):
            noise = rng.normal(size=(DRAWS, len(names)))
            return np.array([0, *means]) * (1 + 0.1 * (noise - noise.mean(0)) / noise.std(0))

        shared = np.linspace(0.9, 1.1, DRAWS)[:, None]
        totals = {"dalys": 80_000 * shared - vary([effect for _, effect in gains.values()])}
        totals |= {"dalys_undiscounted": 1.5 * totals["dalys"], "cases": totals["dalys"] / 10}
        if has_costs:
            cost = 5e7 * shared + vary([cost for cost, _ in gains.values()])
            totals |= {"cost": cost, "cost_undiscounted": 1.5 * cost, "cost:drugs": cost}
        about = {
            **{"name": name, "description": "", "start": 2020, "years": 20, "draws": DRAWS, "thresholds": [100, 500]},
            **{"discount_costs": 0.035, "discount_effects": 0.015, "currency": "US$", "notes": []},
            **{"effect": "-dalys", "effect_unit": "DALY averted", "comparator": "usual"},
            "strategies": {one: {"coverage": 0.7} if one in gains else {} for one in names},
            "costs": {"drugs": "price * cases"} if has_costs else {},
            "outcomes": {"dalys": "10 * cases", "cases": "cases"},
            "population": "the whole modelled population",
            "quantities": {"cases": "New cases"},
            "parameters": [parameter("price", source, "valuation", value=25.98)],
            **{"overrides": {}, "warnings": []},
        } | changes
        folder = self.path / "psa" / name
        folder.mkdir(parents=True)
        (folder / "analysis.json").write_text(json.dumps(about))
        self._write_outcomes(folder, names, totals)
        kinds = {"effect": -totals["dalys"]} | ({"cost": totals["cost"]} if has_costs else {})
        draws = pd.DataFrame({f"{kind}:{one}": kinds[kind][:, at] for kind in kinds for at, one in enumerate(names)})
        draws.to_csv(folder / "draws.csv", index=False)
        if has_costs:
            (folder / "cea.json").write_text(json.dumps(summarise(Draws.from_frame(draws), about["thresholds"])))
        return self

    def give_official(self, rows):
        columns = ["indicator", "year", "sex", "age", "value", "lower", "upper"]
        table = pd.DataFrame(rows, columns=columns).assign(source="An agency", group="")
        table.to_csv(self.path / "official.csv", index=False)
        return self

    def give_horizons(self, totals, name="choice"):
        """`totals` gives each strategy a function from the horizon to its cost and effect."""
        rows = [(years, one, *total(years)) for years in range(1, 41) for one, total in totals.items()]
        table = pd.DataFrame(rows, columns=["years", "strategy", "cost", "effect"])
        table.to_csv(self.path / "psa" / name / "horizons.csv", index=False)
        return self

    @staticmethod
    def _write_outcomes(folder, names, totals):
        def ends(values):
            return np.quantile(values, (0.025, 0.975))

        outcomes, increments = [], []
        for at, name in enumerate(names):
            for outcome, values in totals.items():
                own, usual = values[:, at], values[:, 0]
                outcomes.append((name, outcome, own.mean(), *ends(own)))
                change = own - usual
                relative = (change.mean() / usual.mean(), *ends(change / usual))
                increments += [(name, outcome, change.mean(), *ends(change), *relative)] * bool(at)
        columns = ["strategy", "outcome", "mean", "lower", "upper"]
        pd.DataFrame(outcomes, columns=columns).to_csv(folder / "outcomes.csv", index=False)
        columns += ["relative", "relative_lower", "relative_upper"]
        pd.DataFrame(increments, columns=columns).to_csv(folder / "increments.csv", index=False)

    def run(self):
        (self.path / "manifest.json").write_text(json.dumps(self.manifest))
        return load_run(self.path)

    def page(self):
        return Page(write_report(self.run()).read_text(encoding="utf-8"))


class Page(HTMLParser):
    """The text and table rows of each section, with plain spaces and minus signs; and every tag."""

    def __init__(self, source):
        super().__init__()
        self.source, self.tags = source, []
        self._open, self._text, self._rows, self._cell = [], {}, {}, None
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "section":
            self._open.append(dict(attributes)["id"])
        elif tag == "tr":
            self._rows.setdefault(self._open[-1], []).append([])
        elif tag in ("td", "th"):
            self._cell = ""

    def handle_endtag(self, tag):
        if tag == "section":
            self._open.pop()
        elif tag in ("td", "th"):
            self._rows[self._open[-1]][-1].append(self._plain(self._cell))
            self._cell = None

    def handle_data(self, data):
        for section in self._open:
            self._text[section] = self._text.get(section, "") + data
        if self._cell is not None:
            self._cell += data

    def text(self, section):
        return self._plain(self._text.get(section, ""))

    def rows(self, section, start=""):
        return [row for row in self._rows[section] if row[0].startswith(start)]

    @property
    def images(self):
        return [attributes for tag, attributes in self.tags if tag == "img"]

    @staticmethod
    def _plain(text):
        return " ".join(text.split()).replace("\N{MINUS SIGN}", "-")


@pytest.fixture(scope="session")
def read_page():
    return Page


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture(scope="session")
def full_page(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("run")).observe().estimate().fit_parameters()
    markup = "<script>alert(1)</script>"
    folder.manifest |= {"name": markup, "description": markup, "notes": [f"A note {markup}"]}
    folder.manifest["sources"]["observations"] = ['Stand-in: "a" & <b>b</b>']
    return folder.analyse({rf"{markup} $\nocommand$": (2e6, 1e4)}, description=markup, notes=[markup]).page()


@pytest.fixture
def without_decision_figures(monkeypatch):
    """For tests of words and numbers: these two figures take most of a small report's time."""
    from calib.report.sections import decision

    monkeypatch.setattr(decision, "_pictures", lambda *_: [])
