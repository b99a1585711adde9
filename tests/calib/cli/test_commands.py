import csv
import io
import json
import shutil
import subprocess
import sys

import pytest

import calib
from calib.cli.options import assignments

SHORT = "[sampler]\nwarmup = 20\ndraws = 10\nmax_draws = 10"


def test_examples_init_and_check(command, tmp_path):
    assert "\nsouth-africa " in command("examples").out
    assert command("init", "south-africa", tmp_path / "mine").code == 0
    checked = command("check", tmp_path / "mine")
    assert checked.code == 0
    assert "prevalence: 138 fitted, 10 held out" in checked.out
    again = command("init", "south-africa", tmp_path / "mine")
    assert again.code == 2
    assert "new or empty" in again.err


def test_check_prints_clean_tables(command):
    rows = list(csv.DictReader(io.StringIO(command("check", "south-africa", "--observations").out)))
    assert len(rows) == 148 + 8 + 50 + 6 + 64 + 5 + 8
    parameters = {
        row["name"]: row for row in csv.DictReader(io.StringIO(command("check", "south-africa", "--parameters").out))
    }
    assert parameters["clinic_volume"]["value"] == "30.0"
    assert all(row["source"] for row in parameters.values())


def test_an_unknown_study_suggests_a_bundled_one(command):
    result = command("check", "south-afrika")
    assert result.code == 2
    assert "Did you mean 'south-africa'?" in result.err


def test_a_fit_that_does_not_converge_is_kept_marked_and_exits_3(command, line, tmp_path):
    result = command("run", line.write(extra=SHORT), "--out", tmp_path / "run")
    run = calib.load_run(tmp_path / "run")
    assert result.code == 3
    assert "NOT CONVERGED" in result.out
    assert "effective sample" in result.err
    assert not run.converged
    assert run.posterior["posterior"].attrs["converged"] == 0
    assert "not converged" in run.cea("choice")["warnings"][0]
    assert "not converged" in (run.folder / "report.html").read_text(encoding="utf-8").lower()


def test_a_run_is_replaced_only_with_force_and_other_files_stay(command, line, line_run, tmp_path):
    folder = shutil.copytree(line_run.folder, tmp_path / "run")
    (folder / "my notes.txt").write_text("keep")
    before = (folder / "posterior.nc").read_bytes()

    refused = command("fit", line.write(), "--out", folder, "--quick")
    assert refused.code == 2
    assert "--force" in refused.err
    assert (folder / "posterior.nc").read_bytes() == before

    assert command("fit", line.write(), "--out", folder, "--quick", "--force").code == 0
    assert calib.load_run(folder).manifest["sampler"] == "quick"
    assert not (folder / "psa").exists()
    assert (folder / "my notes.txt").read_text() == "keep"
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_force_does_not_take_a_users_own_study_folder(command, line, tmp_path):
    study = shutil.copytree(line.write(), tmp_path / "study")
    result = command("fit", study, "--out", tmp_path, "--force")
    assert result.code == 2
    assert (study / "study.toml").exists()


def test_a_failed_fit_leaves_the_old_run_whole(line, line_run, tmp_path, monkeypatch):
    folder = shutil.copytree(line_run.folder, tmp_path / "run")
    monkeypatch.setattr(line.model, "estimates", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        calib.fit(line.write(), folder, quick=True, force=True, quiet=True)
    assert calib.load_run(folder).draws("choice").equals(line_run.draws("choice"))


def test_psa_takes_settings_and_renews_the_report(command, line_run, tmp_path):
    folder = shutil.copytree(line_run.folder, tmp_path / "run")
    assert command("report", folder).out.strip() == str(folder / "report.html")
    result = command("psa", folder, "--draws", 50, "--set", "thresholds=[4321]", "--set", "price = .5")
    assert result.code == 0
    assert "At 4,321 USD per DALY averted" in result.out
    assert len(calib.load_run(folder).draws("choice")) == 50
    assert "4,321" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments", [("--set", "price"), ("--set", "price=cheap"), ("--draws", "0"), ("--analysis", "choise")]
)
def test_bad_psa_flags_exit_2(command, line_run, arguments):
    result = command("psa", line_run.folder, *arguments)
    assert result.code == 2
    assert result.err.startswith("Error: ")


def test_what_is_not_a_run_or_is_from_a_later_release_is_refused(command, tmp_path):
    assert "Expected a finished run" in command("report", tmp_path).err
    (tmp_path / "manifest.json").write_text(json.dumps({"format": 2}))
    assert "Upgrade epicalib" in command("psa", tmp_path).err


def test_the_run_has_the_promised_files_and_columns(line_run):
    assert {"max_rhat", "min_ess_bulk", "min_ess_tail", "divergences"} <= line_run.manifest["diagnostics"].keys()
    assert {"format", "converged", "seconds", "seed", "versions", "input_hashes"} <= line_run.manifest.keys()
    starts = {
        "fit.csv": "indicator,year,sex,age,group,use,observed,mean,lower,upper,predictive_lower,predictive_upper",
        "estimates.csv": "indicator,year,sex,age,mean,median,lower,upper",
        "psa/choice/outcomes.csv": "strategy,outcome,mean,lower,upper",
        "psa/choice/draws.csv": "draw,cost:usual,cost:same,cost:new,effect:usual,effect:same,effect:new,param:intercept",
        "study/study.toml": "\nformat = 1",
    }
    for name, start in starts.items():
        assert (line_run.folder / name).read_text().startswith(start)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_posterior_opens_in_arviz(line_run):
    import arviz

    summary = arviz.summary(arviz.from_netcdf(line_run.folder / "posterior.nc"))
    assert set(summary.index) == {"intercept", "slope"}


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=False)


def test_a_users_own_priors_module_is_named_plainly(tmp_path):
    (tmp_path / "priors.py").write_text("")
    assert "priors.py hides epicalib's own package 'priors'" in python("import calib", tmp_path).stderr


def test_help_imports_nothing_heavy_and_report_stays_a_function(tmp_path):
    code = (
        "import sys, calib.cli; print(sorted({'jax', 'pymc', 'pandas', 'numpy'} & set(sys.modules)));"
        "import calib.report.page; print(callable(calib.report))"
    )
    assert python(code, tmp_path).stdout.split() == ["[]", "True"]


def test_a_setting_that_is_a_word_needs_no_quotes():
    given = ["years_of_life_lost=lifetime", "follow_up_years=20"]
    assert assignments(given) == {"years_of_life_lost": "lifetime", "follow_up_years": 20}


def test_the_base_case_is_a_table_on_a_terminal_and_csv_in_a_pipe(line, command, monkeypatch):
    study = line.write()
    assert command("base-case", study).out.startswith("analysis,strategy,outcome,value\n")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    title, strategies, *rows = (row.split() for row in command("base-case", study).out.splitlines())
    assert (title[0], strategies) == ("choice,", ["usual", "same", "new"])
    assert ["dalys_undiscounted", "540", "540", "378"] in rows  # 2 x 90 x 3 years, less 0.5 x 0.6 of that


def test_check_lists_what_a_formula_may_name_with_units(command):
    rows = [row.split()[:2] for row in command("check", "south-africa").out.splitlines()]
    assert ["art_years", "person-years"] in rows
