"""A study in, a run folder out."""

import hashlib
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

import pandas as pd
from pydantic import ValidationError

from calib import examples
from calib._version import VERSION
from calib.checks import run_checks
from calib.compiling import chosen_compiler, single_threaded_libraries
from calib.errors import InputError
from calib.inference.checkpoints import Checkpoints
from calib.inference.density import Density
from calib.inference.methods import draw_sample, require_suitable
from calib.inference.predictive import Predictor
from calib.inference.sample import Sample
from calib.inference.tables import estimates_table, fit_table, official_row, posterior_tree
from calib.progress import Progress
from calib.readers.run_folder import MANIFEST
from calib.runs.result_files import write_results
from calib.runs.writing import new_run
from calib.study.schema import SamplerSpec, explain
from calib.workflow.manifest import manifest_of
from calib.workflow.results import Run
from calib.workflow.studies import Study, load_study


def fit(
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
    """Fit a study, and write a run folder. A fit that did not converge is kept, with `run.converged` false.

    If it is interrupted, the same call takes up where it stopped.

    Args:
        study: A study, its folder, or the name of a bundled one.
        out: The run's folder: new or empty, unless `force` is set.
        sampler: `pymc`, `emcee` or `imis`, in place of the study's own method.
        seed: In place of the study's own. The same seed gives the same draws on the same machine.
        max_draws: The sampler's budget, in place of the study's own.
        quick: An approximation in place of sampling. It never counts as converged.
        force: Replace a run that is already in the folder.
        quiet: Show no progress. Warnings still show.
    """
    study = load_study(study)
    with fitting(study, Path(out), sampler_spec(study, sampler, seed, max_draws), quick, force, quiet) as run:
        return run


@contextmanager
def fitting(
    study: Study, out: Path, spec: SamplerSpec, quick: bool, force: bool, quiet: bool, command: str = "fit"
) -> Iterator[Run]:
    """Fit, and yield the run. Until the block ends the folder stays locked, and the same command may resume in it."""
    began, progress = perf_counter(), Progress(quiet)
    about = (VERSION, study.fit_hash, *study.outside_code.values(), quick, spec.model_dump(exclude={"max_draws"}))
    about += (chosen_compiler(study.is_bundled),)  # one compiler never resumes the other's draws
    density = Density(study)
    require_suitable(density, spec, quick)
    with new_run(out, force, hashlib.sha256(repr(about).encode()).hexdigest()[:16], study.files) as writing:
        for note in study.notes:
            progress.say(f"Note: {note}")
        if writing.is_resuming:
            progress.say("Resuming from the checkpoints in the run's folder")
        with Checkpoints(spec.seed, writing) as checkpoints, single_threaded_libraries():
            sample = draw_sample(density, spec, quick, checkpoints, progress)
            write_results(writing.scratch, _results(study, density, sample, spec.seed, progress), not sample.failures)
        seconds = progress.seconds | {"total": perf_counter() - began}
        write_results(writing.scratch, {MANIFEST: manifest_of(study, density, sample, spec.seed, seconds)})
        can_continue = bool(sample.failures and sample.more_draws)
        writing.publish(keep_checkpoints=can_continue)
        for failure in sample.failures:
            progress.warn(failure)
        if can_continue:
            progress.warn(f"To continue from here: {_continuation(command, study, out, spec, sample)}")
        yield Run(out)


def sampler_spec(study: Study, sampler: str | None, seed: int | None, max_draws: int | None) -> SamplerSpec:
    given = {"method": sampler, "seed": seed, "max_draws": max_draws}
    try:
        return SamplerSpec.model_validate(
            study.spec.sampler.model_dump() | {key: one for key, one in given.items() if one is not None}
        )
    except ValidationError as error:
        flags = {"method": "--sampler", "seed": "--seed", "max_draws": "--max-draws"}
        raise InputError(*explain(error, SamplerSpec, flags.get)) from None


def _results(study: Study, density: Density, sample: Sample, seed: int, progress: Progress) -> dict[str, Any]:
    with progress.stage("predict", "Predicting from each draw", sample.positions[..., :1].size) as count_one:
        predictor = Predictor(study, density, seed)
        density.confirm(sample.positions)
        predictions = predictor(sample.positions, count_one)
        from_prior = predictor.from_prior() if study.likelihood.observations else None
        checks = run_checks(study, density, sample, predictions, from_prior)
    return {f"study/{name}": content for name, content in study.files.items()} | {
        "checks.json": checks | {"warnings": sample.failures},
        "official.csv": pd.DataFrame(map(official_row, study.official_estimates)) if study.official_estimates else None,
        "posterior.nc": posterior_tree(study, density, sample, predictions, from_prior, seed),
        "fit.csv": fit_table(study, predictions),
        "estimates.csv": estimates_table(predictions),
    }


def _continuation(command: str, study: Study, out: Path, spec: SamplerSpec, sample: Sample) -> str:
    name = study.folder.name if study.folder.parent == examples.HOME else study.folder
    # With room, and a quarter more to confirm a pass: it stops once it has converged.
    budget = -(-(sample.spent + 2 * sample.more_draws) // 1000) * 1250
    flags = ["--sampler", spec.method, "--seed", spec.seed, "--max-draws", budget, "--force"]
    return shlex.join(map(str, ["calib", command, name, "--out", out, *flags]))
