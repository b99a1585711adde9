import subprocess
import sys
from pathlib import Path

import pytest

from calib.errors import InputError
from calib.workflow.reporting import write_report


def test_the_page_asks_nothing_of_the_network(full_page):
    anchors = [attributes["id"] for _, attributes in full_page.tags if "id" in attributes]
    assert len(anchors) == len(set(anchors))
    for _, attributes in full_page.tags:
        for address in filter(None, map(attributes.get, ("src", "href"))):
            assert address.startswith("data:") or (address[0] == "#" and address[1:] in anchors)
    assert not any(text in full_page.source for text in ("http:", "https:", "url(", "@import"))


def test_study_text_is_shown_as_typed(full_page):
    assert not {"script", "b"} & {tag for tag, _ in full_page.tags}
    assert "A note <script>alert(1)</script>" in full_page.text("record")
    assert full_page.rows("sources", "observations") == [["observations", 'Stand-in "a" & <b>b</b>']]


def test_every_figure_has_alt_text(full_page):
    assert len(full_page.images) == 2 + 1 + 5 + 2 + 2  # decision, information, fit, estimates, parameters
    assert all(len(image["alt"]) > 20 for image in full_page.images)


def test_parameters_are_summarised_from_their_own_draws(full_page):
    assert full_page.rows("parameters", "contact")[0][1:] == ["1.0 (0.013 to 79)", "2.40 (2.02 to 2.78)"]
    assert full_page.rows("parameters", "uptake[$")[0][2] == "0.220 (0.201 to 0.239)"
    assert full_page.rows("sources", "uptake")[0][1:] == ["Prior: beta a year", "Assumption wide"]


def test_estimates_mark_projections(full_page):
    assert full_page.rows("estimates")[:2] == [
        ["Indicator", "2010", "2015", "2020 (projected)"],
        ["Share positive (%) female, 15+", *["24.0% (22.8% to 25.2%)"] * 3],
    ]


def test_a_converged_run_with_no_data_and_no_analysis(folder):
    page = folder.page()
    assert "The fit converged" in page.text("summary")
    assert "No analysis has been run" in page.text("summary")
    assert "no observations" in page.text("fit")
    assert "123456" in page.text("record")
    assert [row[1:] for row in page.rows("summary")[1:]] == [
        ["1.004", "at most 1.01", "Passes"],
        ["812", "at least 400", "Passes"],
        ["656", "at least 400", "Passes"],
        ["4", "at least 4", "Passes"],
        ["3 of 2,000", "at most 0.5%", "Passes"],
    ]


def test_a_near_miss_is_loud_and_never_rounds_to_a_pass(folder):
    folder.manifest |= {"converged": False, "warnings": ["The chains disagree."]}
    folder.manifest["diagnostics"] |= {"max_rhat": 1.0101, "min_ess_tail": 399.9, "divergences": 11}
    page = folder.analyse({}, has_costs=False).page()
    assert [row[1] for row in page.rows("summary") if row[3] == "Fails"] == ["1.011", "399", "11 of 2,000"]
    assert "The chains disagree." in page.text("summary")
    assert all("NOT CONVERGED" in page.text(section) for section in ("summary", "analysis-choice", "fit"))


def test_a_quick_fit_claims_no_check_that_it_did_not_make(folder):
    diagnostics = {"pareto_k": 0.91, "min_ess_bulk": 35.2, "min_ess_tail": None, "max_rhat": None, "divergences": 0}
    folder.manifest |= {"sampler": "quick", "converged": False, "diagnostics": diagnostics}
    page = folder.page()
    assert "QUICK APPROXIMATION" in page.text("summary")
    assert [row[3] for row in page.rows("summary")[1:]] == ["Not checked", "Fails", "Not checked", "Fails"]


def test_priors_alone_are_called_neither_converged_nor_a_posterior(folder):
    folder.manifest["sampler"] = "prior"
    page = folder.fit_parameters().page()
    assert "Nothing was fitted" in page.text("summary")
    assert "converged" not in page.source
    assert "osterior" not in page.text("parameters")


def test_a_failed_write_leaves_the_earlier_report(folder, monkeypatch):
    run = folder.run()
    earlier, entries = write_report(run).read_bytes(), set(folder.path.iterdir())

    def fill_the_disk(path, *_, **__):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(InputError, match="No space left"):
        write_report(run)
    assert (folder.path / "report.html").read_bytes() == earlier
    assert set(folder.path.iterdir()) == entries


def test_a_report_needs_no_model(folder):
    script = "import sys, calib; calib.report(sys.argv[1]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, folder.run()], capture_output=True, text=True, check=True)
    assert not {"jax", "pymc", "calib.study", "matplotlib.pyplot"} & set(done.stdout.split())
