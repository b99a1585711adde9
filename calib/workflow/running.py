"""A study from fit to report, in one call."""

from os import PathLike
from pathlib import Path

from calib.workflow.analysing import psa
from calib.workflow.fitting import fitting, sampler_spec
from calib.workflow.reporting import report
from calib.workflow.results import Run
from calib.workflow.studies import Study, load_study


def run(
    study: Study | str | PathLike[str],
    out: str | PathLike[str],
    *,
    sampler: str | None = None,
    seed: int | None = None,
    max_draws: int | None = None,
    quick: bool = False,
    force: bool = False,
    quiet: bool = False,
) -> Run:
    """`fit`, then `psa` if the study has an analysis, then `report`. The arguments are those of `fit`."""
    study = load_study(study)
    spec = sampler_spec(study, sampler, seed, max_draws)
    with fitting(study, Path(out), spec, quick, force, quiet, "run") as fitted:
        if study.analyses:
            psa(fitted, quiet=quiet)
        report(fitted)
    return fitted
