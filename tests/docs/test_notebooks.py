"""The notebooks as stored, and the two that a newcomer meets first. `make validate` runs them all in Jupyter."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import calib

CHECKOUT = Path(__file__).resolve().parents[2]
NOTEBOOKS = {path.stem: path for path in sorted(CHECKOUT.glob("notebooks/*.ipynb"))}


def code_cells(name):
    cells = json.loads(NOTEBOOKS[name].read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def code_of(name):
    return "\n".join("".join(cell["source"]) for cell in code_cells(name))


def readme_code():
    return re.findall(r"^```python\n(.*?)^```", (CHECKOUT / "README.md").read_text(encoding="utf-8"), re.M | re.S)[0]


def lines_in(code):
    return sum(bool(line.strip()) for line in code.splitlines())


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_it_is_stored_as_it_ran_from_top_to_bottom(name):
    cells = code_cells(name)
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert "error" not in [output["output_type"] for output in outputs]
    assert [picture for output in outputs if (picture := output.get("data", {}).pop("image/png", None))]
    assert re.findall(r"(?<![\w.<])/(?:home|opt|root|tmp|usr|var|work|Users)/\S*", json.dumps(outputs)) == []


def test_together_they_are_under_five_megabytes():
    assert 0 < sum(path.stat().st_size for path in NOTEBOOKS.values()) < 5_000_000


def test_the_first_examples_are_short():
    assert lines_in(code_of("influenza-outbreak")) < 40
    assert lines_in(code_of("markov-cohort")) < 40
    assert lines_in(readme_code()) <= 20


def test_the_cohort_gives_the_books_result_with_no_file(reference, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code_of("markov-cohort"), names := {})
    book = json.loads((reference / "economics" / "briggs_hiv_markov.json").read_text())["published"]
    found = calib.base_case(names["study"]).set_index(["outcome", "strategy"])["value"]
    for strategy, key in (("monotherapy", "mono"), ("combination", "comb")):
        assert found["cost", strategy] == pytest.approx(book[f"cost_{key}"])
        assert found["life_years", strategy] == pytest.approx(book[f"ly_{key}"])
    assert list(tmp_path.iterdir()) == []


def outbreak_by_quadrature(in_bed):
    """Posterior means and standard deviations of `r0` and `days_ill`, from SciPy's solver on a grid."""
    r0, days = (one.ravel() for one in np.meshgrid(np.linspace(2, 5.5, 70), np.linspace(1.1, 3.2, 70)))

    def change(_, state):
        susceptible, ill = state.reshape(2, -1)
        infections = r0 / days * susceptible * ill / 763
        return np.concatenate([-infections, infections - ill / days])

    start = np.repeat([762.0, 1.0], len(r0))
    ill = integrate.solve_ivp(change, (0, 14), start, t_eval=range(1, 15), rtol=1e-7).y[len(r0) :]

    def prior(value, lower, upper):
        return stats.lognorm.pdf(value, np.log(upper / lower) / (2 * 1.96), scale=np.sqrt(lower * upper))

    weights = prior(r0, 1.5, 8) * prior(days, 1, 6)
    weights *= sum(
        prior(sd, 0.02, 0.4) * stats.nbinom.pmf(in_bed, sd**-2, 1 / (1 + sd**2 * ill)).prod(1)
        for sd in np.linspace(0.02, 1.2, 60)
    )
    grid = {"r0": r0, "days_ill": days}
    return {
        name: (np.average(one, weights=weights), np.cov(one, aweights=weights) ** 0.5) for name, one in grid.items()
    }


@pytest.mark.parametrize("page", ["README", pytest.param("influenza-outbreak", marks=pytest.mark.validation)])
def test_the_outbreak_gives_the_posterior_by_quadrature(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(readme_code() if page == "README" else code_of(page), names := {})
    run = names["run"]
    assert run.converged
    error = 4 / np.sqrt(run.manifest["diagnostics"]["min_ess_bulk"])
    for name, (mean, sd) in outbreak_by_quadrature(names["in_bed"]).items():
        assert run.parameters.loc[name, "mean"] == pytest.approx(mean, abs=error * sd)
        assert float(run.posterior["posterior"][name].std()) == pytest.approx(sd, rel=error)
    assert max(len(line.get_xdata()) for line in run.plot_fit().axes[0].lines) == 15  # a curve from day 0, as pictured
    assert [path.name for path in tmp_path.iterdir()] == ["outbreak.png"] * (page == "README")
